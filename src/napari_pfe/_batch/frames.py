"""Time series and plane-by-plane stacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np

from napari_pfe._batch.sampling import shared_statistics, sliceable
from napari_pfe._batch.tasks import checkpoint, compute, task
from napari_pfe._cues.cue import Cue
from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._image.layout import ChannelAxis, Layout, as_array
from napari_pfe._image.limits import needed_memory
from napari_pfe._result.cells import CELLS
from napari_pfe._result.result import MAIN
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._segmentation.choices import Choices
from napari_pfe._segmentation.doubts.evidence import Evidence
from napari_pfe._segmentation.embedding import Embedding
from napari_pfe._segmentation.labelling import Segmented, label_and_grow, tree_to_cut
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import SegmentKeywords, Settings


@dataclass(frozen=True, kw_only=True)
class SegmentedFrame(Segmented):
    channels: np.ndarray | None  # of the embedding, if they were asked for
    evidence: Evidence | None  # for the confidence; classes have none
    choices: Choices
    object_size: float  # as given or estimated

    @property
    def sets(self) -> dict[str, np.ndarray]:
        """The labels of each set of objects, by its name."""
        return {MAIN: self.labels} if self.cells is None else {MAIN: self.labels, CELLS: self.cells}


@dataclass(frozen=True, kw_only=True)
class _SeriesPlan:
    """What the frames have in common."""

    layout: Layout
    channel_names: tuple[str, ...]
    cue: Cue
    settings: Settings
    statistics: ImageStatistics | None  # None for a single frame, which calibrates on itself
    with_embedding: bool


def _segment_frame(image: Any, mask: Any, boundaries: Any, plan: _SeriesPlan) -> SegmentedFrame:
    source = Source(
        image=image,
        layout=plan.layout,
        mask=mask,
        boundaries=boundaries,
        channel_names=plan.channel_names,
    )
    solved = embed_source(
        source, plan.settings, checkpoint, cue=plan.cue, statistics=plan.statistics
    )
    tree = tree_to_cut(solved, plan.settings, checkpoint)
    found = label_and_grow(solved, source, plan.settings, checkpoint, tree)
    return SegmentedFrame(
        labels=found.labels,
        cells=found.cells,
        uncleaned=found.uncleaned,
        channels=Embedding(solved).channels if plan.with_embedding else None,
        evidence=None if tree is None else tree.evidence,
        choices=Choices.of(plan.settings, plan.cue, solved.statistics),
        object_size=solved.statistics.object_size,
    )


def frame_memory(source: Source, settings: Settings, shape: tuple[int, ...] | None = None) -> int:
    """The bytes that a task needs for `source`, or for a part of it with this `shape`."""
    cue = source.cue(settings)
    radius = cue.completed(settings).radius if settings.exact else None
    return needed_memory(
        shape or source.layout.solved_shape,
        n_channels=len(source.used_channels(settings)),
        exact_radius=radius,
        runs_network=cue.runs_network,
    )


def each_frame(
    frames: Sequence[Source],
    settings: Settings,
    finished: Callable[[int, SegmentedFrame], None],
    progress: Progress = silent,
    with_embedding: bool = False,
) -> None:
    """Segment the frames with one normalisation and object size; they finish in any order."""
    cue = frames[0].cue(settings)
    frames[0].check_memory(cue, settings)
    statistics = None
    if len(frames) > 1:
        statistics = shared_statistics(frames, cue, settings, progress)
    plan = _SeriesPlan(
        layout=frames[0].layout,
        channel_names=frames[0].names,
        cue=cue,
        settings=settings,
        statistics=statistics,
        with_embedding=with_embedding,
    )
    tasks = [
        task(_segment_frame, frame.image, frame.mask, frame.boundaries, plan) for frame in frames
    ]
    needed = frame_memory(frames[0], settings)
    compute(tasks, finished, progress, "Segmenting frames", bytes_each=needed)


def segment_frames(
    frames: Any,
    preset: str | None = None,
    *,
    channel_axis: ChannelAxis = "auto",
    channel_names: Sequence[str] | None = None,
    mask: Any = None,
    progress: Progress | None = None,
    **settings: Unpack[SegmentKeywords],
) -> np.ndarray:
    """Segment each frame of a series, with one normalisation and object size for all.

    Runs on the active `distributed.Client`, or else on local threads.

    Parameters
    ----------
    frames : array
        2D or 3D frames along the first axis. The other arguments describe one frame.
    preset : str, optional
        What the frames show, as in `segment`.
    channel_axis : "auto", int or None
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    channel_names : sequence of str, optional
        A name for each channel, by which the settings can then refer to it.
    mask : array of a frame's spatial shape, optional
        Only pixels where it is not 0 are segmented.
    progress : callable, optional
        Called with the share done (0 to 1) and the stage's name. What it raises ends the run.
    **settings
        `object_size`, `spacing`, `level` and the other keywords of `segment`, except
        `boundaries`.

    Returns
    -------
    labels : int32 array of shape (n_frames, *spatial shape)
        From 1 in each frame; 0 is background or masked.

    Examples
    --------
    >>> frames = np.zeros((3, 40, 60))
    >>> frames[:, :, 30:] = 1
    >>> segment_frames(frames).max(axis=(1, 2)).tolist()
    [2, 2, 2]
    """
    chosen = Settings.from_keywords({"preset": preset, **settings})
    series = sliceable(as_array(frames, "frames"))
    if series.ndim < 3 or len(series) == 0:
        raise ValueError(f"frames of shape {series.shape} is no series. Use segment for one image.")
    sources = [
        Source.of(series[index], channel_axis, mask=mask, channel_names=channel_names)
        for index in range(len(series))
    ]
    labels = np.zeros((len(sources), *sources[0].layout.shape), np.int32)

    def keep(index: int, frame: SegmentedFrame) -> None:
        labels[index] = frame.outermost

    each_frame(sources, chosen, finished=keep, progress=progress or silent)
    return labels
