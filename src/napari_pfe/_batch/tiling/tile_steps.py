"""A recipe's steps on images that are larger than memory."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.segment_tiled import tile_temporarily
from napari_pfe._batch.tiling.tile_plan import gathered, widened
from napari_pfe._batch.tiling.tile_tables import MEASURING_SIDE
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._editing.spots import SpotCandidates, spot_candidates
from napari_pfe._image.sparse import filled_chunks
from napari_pfe._io.header import Header
from napari_pfe._result.answers import nested
from napari_pfe._result.choices.steps import ClassParts, Segmenting, Spots
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source

_SIZED_BOXES = 4  # in which the size of the spots is measured
_MARGIN = 4  # widths of a spot; the filter and its background reach less far


def _spots_in(
    channels: np.ndarray, step: Spots, size: Any, spacing: np.ndarray, names: Sequence[str]
) -> SpotCandidates:
    return spot_candidates(
        channels,
        size,
        spacing=spacing.tolist(),
        sensitivity=step.sensitivity,
        channel_axis=0,
        use_channels=step.use_channels,
        channel_names=names,
    )


def _tiled_spots(
    labels: Any, source: Source, step: Spots, steps: tuple[float, ...], progress: Progress
) -> SpotCandidates:
    """Search the boxes that hold objects, for spots of one size. Each judges its own noise."""
    layout = source.layout
    shape = layout.solved_shape
    spacing = layout.solved_spacing(steps)
    image = standard(source).image
    boxes = gathered(
        filled_chunks(labels.reshape(shape)), [MEASURING_SIDE[len(shape)]] * len(shape)
    )
    if not boxes:
        return SpotCandidates(points=np.zeros((0, len(layout.shape))), scores=np.zeros(0))

    def searched(parts: Sequence[Box], size: Any) -> list[SpotCandidates]:
        tasks = [
            task(_spots_in, image[:, *box], step, size, spacing, source.names) for box in parts
        ]
        return results(tasks, progress, "Finding spots")

    size: Any = step.size
    if size is None:
        trials = searched(boxes[:: max(1, len(boxes) // _SIZED_BOXES)], None)
        size = max(trials, key=lambda each: len(each.points)).size
    seen = [
        widened(box, np.ceil(_MARGIN * np.divide(size, spacing)).astype(int), shape)
        for box in boxes
    ]
    points = []
    scores = []
    for box, wider, found in zip(boxes, seen, searched(seen, size), strict=True):
        places = found.points + corner(wider)
        pixels = np.floor(places + 0.5)
        is_own = ((pixels >= corner(box)) & (pixels < [side.stop for side in box])).all(axis=1)
        points.append(places[is_own])
        scores.append(found.scores[is_own])
    whole = np.zeros((sum(map(len, points)), len(layout.shape)))
    whole[:, layout.solved_axes] = np.vstack(points)
    return SpotCandidates(points=whole, scores=np.concatenate(scores))


def _parts_and_faces(is_inside: np.ndarray) -> tuple[int, list[np.ndarray]]:
    """The number of connected parts, and along each axis their first and their last plane."""
    parts, count = ndimage.label(is_inside)
    return count, [parts.take([0, -1], axis) for axis in range(parts.ndim)]


def _numbered_parts(is_inside: np.ndarray, *, ids: Any, block_id: Any = None) -> np.ndarray:
    return np.asarray(ids(block_id)[ndimage.label(is_inside)[0]])


def _connected_parts(is_inside: da.Array, progress: Progress) -> da.Array:
    """Label each chunk on its own, and join the parts that meet at the seams."""
    blocks = list(itertools.product(*map(range, is_inside.numblocks)))
    tasks = [task(_parts_and_faces, is_inside.blocks[block]) for block in blocks]
    found = dict(zip(blocks, results(tasks, progress, "Finding objects"), strict=True))
    bounds = np.cumsum([0, *(count for count, _ in found.values())])
    firsts = dict(zip(blocks, bounds, strict=False))
    pairs = [np.zeros((2, 0), int)]
    for block, axis in itertools.product(blocks, range(is_inside.ndim)):
        after = (*block[:axis], block[axis] + 1, *block[axis + 1 :])
        if after in found:
            last = found[block][1][axis].take(1, axis)
            first = found[after][1][axis].take(0, axis)
            meet = (last > 0) & (first > 0)
            pairs.append(np.array([last[meet] + firsts[block], first[meet] + firsts[after]]) - 1)
    links = np.hstack(pairs)
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(bounds[-1], bounds[-1]))
    joined = connected_components(graph, directed=False)[1].astype(np.int32) + 1
    ids = {
        block: np.insert(own, 0, 0)
        for block, own in zip(blocks, np.split(joined, bounds[1:-1]), strict=True)
    }
    return is_inside.map_blocks(_numbered_parts, ids=ids.get, meta=np.zeros(0, np.int32))


def find_in_tiles(result: Result, sources: Sequence[Source], progress: Progress) -> None:
    """Give a result, whose labels are a dask array with the T axes first, the sets of its steps."""
    nested.follow(result)
    frames = list(result.axes.frames())
    steps = result.source.pixel_size.steps
    for name, step in result.current_measuring.steps.items():
        if isinstance(step, Spots):
            for frame, source in zip(frames, sources, strict=True):
                spots = _tiled_spots(result.objects.frame(frame), source, step, steps, progress)
                result.findings[name].candidates[frame] = spots
        elif isinstance(step, Segmenting):
            plain = [replace(source, boundaries=None) for source in sources]
            settings = nested.settings_for(result, step)
            labels, _ = tile_temporarily(Header(result.axes, {}), plain, settings, None, progress)
            result.label_sets[nested.set_key(name)].labels = labels
        elif isinstance(step, ClassParts):
            value = nested.class_label(result, step)
            parts = [_connected_parts(result.objects.frame(f) == value, progress) for f in frames]
            result.label_sets[nested.set_key(name)].labels = da.stack(parts).reshape(
                result.axes.shape
            )
    nested.follow(result)
