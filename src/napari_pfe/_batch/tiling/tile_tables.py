"""Measuring labels that are larger than memory, from sums that are pooled over boxes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.tile_plan import cores, widened, within
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._labels.measuring.columns import Grid, Table, cell_columns, object_columns, rings_of
from napari_pfe._labels.measuring.perimeter import line_steps
from napari_pfe._labels.measuring.sums import MeasuredBlock, Sums
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source

_MEASURING_SIDE = {2: 2048, 3: 256}  # pixels along a box that one task measures, by dimension


def _boxes(grid: Grid) -> Iterator[tuple[Box, Box]]:
    """Each box, and the same with the margin that the perimeter looks into."""
    ndim = len(grid.shape)
    margin = np.abs(line_steps(tuple(grid.spacing.tolist()))[0]).max(axis=0)
    for box in cores(grid.shape, [_MEASURING_SIDE[ndim]] * ndim):
        yield box, widened(box, margin, grid.shape)


def _box_sums(labels: np.ndarray, channels: Any, box: Box, seen: Box, grid: Grid) -> Sums:
    block = MeasuredBlock(surroundings=labels, core=within(box, seen), origin=corner(box))
    return Sums.of(block, channels, grid.spacing, poolable=True)


def _pooled_sums(labels: Any, channels: Any, grid: Grid, progress: Progress) -> Sums:
    tasks = [
        task(_box_sums, labels[seen], channels[:, *box] if len(channels) else [], box, seen, grid)
        for box, seen in _boxes(grid)
    ]
    return Sums.pooled(results(tasks, progress, "Measuring"))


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
    channels = standard(source).image if in_full else []
    grid = Grid(shape=shape, spacing=steps, channel_names=source.names if in_full else ())
    sums = _pooled_sums(labels, channels, grid, progress)
    table = object_columns(sums, grid)
    if in_full and around is not None:
        rings = _pooled_sums(rings_of(labels, around.reshape(shape)), channels, grid, progress)
        table |= cell_columns(sums, rings, grid)
    return table
