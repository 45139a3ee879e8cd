"""Measuring labels that are larger than memory, from sums that are pooled over boxes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.tile_plan import gathered, widened, within
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._image.sparse import filled_chunks
from napari_pfe._labels.measuring.columns import Grid, Table, cell_columns, object_columns, rings_of
from napari_pfe._labels.measuring.masking import MaskCensus
from napari_pfe._labels.measuring.perimeter import line_steps
from napari_pfe._labels.measuring.sums import MeasuredBlock, Sums
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source

MEASURING_SIDE = {2: 2048, 3: 256}  # pixels along a box that one task measures, by dimension


def _boxes(grid: Grid, filled: Sequence[Box]) -> list[tuple[Box, Box]]:
    """Boxes that cover the `filled` ones, each also with the margin that the perimeter needs."""
    ndim = len(grid.shape)
    margin = np.abs(line_steps(tuple(grid.spacing.tolist()))[0]).max(axis=0)
    boxes = gathered(filled or [(slice(0, 1),) * ndim], [MEASURING_SIDE[ndim]] * ndim)
    return [(box, widened(box, margin, grid.shape)) for box in boxes]


def _box_sums(
    labels: np.ndarray, channels: Any, box: Box, seen: Box, grid: Grid, only: np.ndarray | None
) -> Sums:
    block = MeasuredBlock(surroundings=labels, core=within(box, seen), origin=corner(box))
    return Sums.of(block, channels, grid.spacing, only=only, poolable=True)


def _pooled_sums(
    labels: Any,
    channels: Any,
    grid: Grid,
    progress: Progress,
    filled: Sequence[Box] | None = None,
    only: np.ndarray | None = None,
) -> Sums:
    tasks = []
    for box, seen in _boxes(grid, filled_chunks(labels) if filled is None else filled):
        pixels = channels[:, *box] if len(channels) else []
        tasks.append(task(_box_sums, labels[seen], pixels, box, seen, grid, only))
    return Sums.pooled(results(tasks, progress, "Measuring"))


def _mask_census(
    labels: Any, around: Any, mask: Any, boxes: list[tuple[Box, Box]], progress: Progress
) -> MaskCensus:
    tasks = []
    for box, seen in boxes:
        cells = None if around is None else around[box]
        tasks.append(task(MaskCensus.of, labels[box], cells, mask[seen], within(box, seen)))
    return MaskCensus.pooled(results(tasks, progress, "Measuring"))


@dataclass(frozen=True, kw_only=True)
class TiledTable:
    columns: Table
    bounds: np.ndarray  # for each row, the object's first corner and the one after its last


def measure_boxes(
    labels: Any,
    around: Any,
    *,
    channels: Any,
    mask: Any,
    grid: Grid,
    filled: Sequence[Box],
    only: np.ndarray | None = None,
    progress: Progress,
) -> TiledTable:
    """Measure all objects, or `only` some. They and any cells lie within the `filled` boxes."""
    sums = _pooled_sums(labels, channels, grid, progress, filled, only)
    table = object_columns(sums, grid)
    if around is not None:
        rings = _pooled_sums(rings_of(labels, around), channels, grid, progress, filled, only)
        table |= cell_columns(sums, rings, grid)
    if mask is not None:
        census = _mask_census(labels, around, mask, _boxes(grid, filled), progress)
        table = census.added_to(table, mask)
    return TiledTable(columns=table, bounds=np.stack([sums.first.T, sums.last.T + 1], axis=1))


def measure_tiled(
    labels: Any,
    around: Any,
    source: Source,
    spacing: tuple[float, ...] | None,
    *,
    in_full: bool,
    progress: Progress,
) -> Table:
    """Measure one frame, with any labels `around` its objects.

    Unless it is `in_full`, the table has only the geometry, and no pixel of the image is read.
    """
    shape = source.layout.solved_shape
    steps = source.layout.solved_spacing(spacing)
    labels = labels.reshape(shape)
    around = around.reshape(shape) if in_full and around is not None else None
    plain = standard(source)
    measured = measure_boxes(
        labels,
        around,
        channels=plain.image if in_full else [],
        mask=plain.mask,
        grid=Grid(shape=shape, spacing=steps, channel_names=source.names if in_full else ()),
        filled=[*filled_chunks(labels), *([] if around is None else filled_chunks(around))],
        progress=progress,
    )
    return measured.columns
