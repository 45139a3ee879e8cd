"""Time series and plane-by-plane stacks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._batch.sampling import shared_calibration, sliceable
from napari_pfe._batch.tasks import checkpoint, compute, task
from napari_pfe._embedding.calibration import Calibration
from napari_pfe._embedding.pipeline import Source, embed_source
from napari_pfe._embedding.result import Embedding
from napari_pfe._image.layout import ChannelAxis, Layout, as_array
from napari_pfe._regions.labelling import label
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._settings import Settings


@dataclass(frozen=True)
class SegmentedFrame:
    labels: np.ndarray
    channels: np.ndarray | None  # of the embedding, if they were asked for


def _segment_frame(
    image: Any,
    mask: Any,
    boundaries: Any,
    layout: Layout,
    settings: Settings,
    calibration: Calibration | None,
    with_embedding: bool,
) -> SegmentedFrame:
    solved = embed_source(
        Source(image, layout, mask, boundaries), settings, checkpoint, calibration
    )
    channels = Embedding(solved).channels if with_embedding else None
    return SegmentedFrame(label(solved, settings, checkpoint), channels)


def each_frame(
    frames: Sequence[Source],
    settings: Settings,
    finished: Callable[[int, SegmentedFrame], None],
    progress: Progress = silent,
    with_embedding: bool = False,
) -> None:
    """Segment the frames with one normalisation and object size; they finish in any order."""
    frames[0].check_memory(settings)
    calibration = shared_calibration(frames, settings, progress) if len(frames) > 1 else None
    shared = frames[0].layout, settings, calibration, with_embedding
    tasks = [task(_segment_frame, f.image, f.mask, f.boundaries, *shared) for f in frames]
    compute(tasks, finished, progress, "Segmenting frames")


def segment_frames(
    frames: Any,
    preset: str = "regions",
    *,
    channel_axis: ChannelAxis = "auto",
    mask: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> np.ndarray:
    """Segment each frame along the first axis, with one normalisation and object size for all.

    Takes the keywords of `segment` but `boundaries`. They describe one frame.
    """
    chosen, series = (
        Settings.from_keywords({"preset": preset, **settings}),
        sliceable(as_array(frames, "frames")),
    )
    if series.ndim < 3 or len(series) == 0:
        raise ValueError(f"frames of shape {series.shape} is no series. Use segment for one image.")
    sources = [Source.of(series[index], channel_axis, mask) for index in range(len(series))]
    labels = np.zeros((len(sources), *sources[0].layout.shape), np.int32)
    each_frame(
        sources, chosen, lambda i, done: np.copyto(labels[i], done.labels), progress or silent
    )
    return labels
