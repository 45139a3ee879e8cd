"""Computing what a request asks for, on any thread."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._batch.frames import SegmentedFrame, each_frame
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._editing.scribbles import propagate
from napari_pfe._result.parts.selection import Frame
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._segmentation.choices import Choices
from napari_pfe._segmentation.doubts.evidence import Evidence
from napari_pfe._segmentation.embedding import Embedding
from napari_pfe._segmentation.hierarchy import RegionTree, build_tree
from napari_pfe._segmentation.labelling import label_and_grow
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.presets import cue_of
from napari_pfe._segmentation.source import Source
from napari_pfe._viewer.runs.request import Request
from napari_pfe._viewer.runs.tiled_runs import TiledOutput, segment_in_tiles
from napari_pfe._viewer.sessions import companions

# Roughly, the shares of a run that have passed when these stages end.
_EMBEDDED = 0.75
_MERGED = 0.95


@dataclass(frozen=True, kw_only=True)
class RunOutput:
    labels: Any = None  # None for a series, whose frames have been handed over already
    solved: SolvedImage | None = None
    tree: RegionTree | None = None
    evidence: Evidence | None = None
    views: tuple[companions.Companion, ...] = ()  # of the embedding
    choices: Choices | None = None
    tiles: TiledOutput | None = None


def compute(
    request: Request,
    progress: Progress,
    on_frame: Callable[[Frame, np.ndarray, Evidence | None], object],
) -> RunOutput:
    frames = list(request.part.axes.frames())
    sources = [request.inputs.source(frame) for frame in frames]
    if request.tiled:
        tiles, choices = segment_in_tiles(request, sources, progress)
        return RunOutput(labels=tiles.store.finest(), tiles=tiles, choices=choices)
    if len(frames) == 1:
        return _one_frame(request, sources[0], progress)

    chosen = []  # the same for every frame

    def finished(index: int, frame: SegmentedFrame) -> None:
        chosen.append(frame.choices)
        on_frame(frames[index], frame.labels, frame.evidence)

    # The result cleans up and grows for itself, since those can be changed afterwards.
    each_frame(sources, request.settings.without_clean_up().without_growth(), finished, progress)
    return RunOutput(choices=chosen[0])


def _one_frame(request: Request, source: Source, progress: Progress) -> RunOutput:
    settings = request.settings
    origin = tuple(request.part.along("ZYX", request.part.starts))
    solved = embed_source(source, settings, part_of(progress, 0, _EMBEDDED), origin=origin)
    merging = part_of(progress, _EMBEDDED, _MERGED)
    tree = build_tree(solved, settings.multiscale, merging, sensitivity=settings.sensitivity)
    if request.scribbles is None:
        labels = label_and_grow(solved, source, settings.without_growth(), tree=tree).labels
    else:
        labels = propagate(Embedding(solved), request.scribbles)
    return RunOutput(
        labels=labels,
        solved=solved,
        tree=tree,
        evidence=tree.evidence,
        views=tuple(companions.embedding(solved)),
        choices=Choices.of(settings, cue_of(solved), solved.statistics),
    )
