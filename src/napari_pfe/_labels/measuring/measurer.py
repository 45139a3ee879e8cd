"""The table of one frame, and keeping it up to date as the labels are edited."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._image.channels import checked_names
from napari_pfe._image.layout import ChannelAxis, Layout, as_array, masked_as_nan
from napari_pfe._labels.measuring.columns import Grid, Table, cell_columns, object_columns, rings_of
from napari_pfe._labels.measuring.context import neighbourhood_columns, texture_columns
from napari_pfe._labels.measuring.lengths import feret_columns, length_columns
from napari_pfe._labels.measuring.nesting import values_under
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._labels.measuring.sums import MeasuredBlock, Sums

EXTRAS = ("length", "feret", "texture", "neighbourhood")


@dataclass(frozen=True, kw_only=True)
class _Measured:
    labels: np.ndarray
    cells: np.ndarray | None
    table: Table


def _changed_ids(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    where = np.flatnonzero(before != after)
    return distinct(np.concatenate([before.take(where), after.take(where)]))


def _channels_of(image: Any, channel_axis: ChannelAxis, shape: tuple[int, ...]) -> np.ndarray:
    """Return the image with its channels first, checked against labels of this `shape`."""
    image = as_array(image)
    layout = Layout.of(image.shape, None if image.shape == shape else channel_axis)
    if not layout.fits(shape):
        raise ValueError(
            f"labels has shape {shape}, but the image has spatial shape {layout.shape}. "
            "Use the labels' own image, and say with channel_axis where its channels are."
        )
    return layout.channels_first(np.asarray(masked_as_nan(image)))


class Measurer:
    """Measures labels of one `shape` on one image. The other arguments are those of `measure`."""

    def __init__(
        self,
        shape: tuple[int, ...],
        image: Any = None,
        *,
        channel_axis: ChannelAxis = "auto",
        spacing: Sequence[float] | None = None,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        layout = Layout.of_labels(shape)
        steps = layout.solved_spacing(spacing)
        self._channels: Any = [] if image is None else _channels_of(image, channel_axis, shape)
        names = checked_names(channel_names, len(self._channels))
        self._grid = Grid(shape=layout.solved_shape, spacing=steps, channel_names=names)
        self._last: _Measured | None = None

    @property
    def grid(self) -> Grid:
        return self._grid

    def median_outside(self, labels: np.ndarray) -> np.ndarray:
        """Each channel's median where there is no label, or NaN if it has no such pixel."""
        is_outside = labels.reshape(self._grid.shape) == 0
        samples = (plane[is_outside & np.isfinite(plane)] for plane in self._channels)
        return np.array(
            [np.median(each.astype(float)) if each.size else np.nan for each in samples]
        )

    def above(self, background: np.ndarray) -> "Measurer":
        """A measurer of the same image, less a `background` for each channel."""
        other = copy.copy(self)
        other._channels = [
            plane - np.float64(level)
            for plane, level in zip(self._channels, background, strict=True)
        ]
        other._last = None
        return other

    def table(
        self, labels: np.ndarray, cells: np.ndarray | None = None, only: np.ndarray | None = None
    ) -> Table:
        """Measure all objects, or `only` those with some ids."""
        grid = self._grid
        labels = labels.reshape(grid.shape)
        sums = Sums.of(MeasuredBlock.whole(labels), self._channels, grid.spacing, only=only)
        table = object_columns(sums, grid)
        if cells is not None:
            block = MeasuredBlock.whole(rings_of(labels, cells.reshape(grid.shape)))
            rings = Sums.of(block, self._channels, grid.spacing, only=only, poolable=True)
            table |= cell_columns(sums, rings, grid)
        return table

    def extra_columns(self, labels: np.ndarray, table: Table, extras: Sequence[str]) -> Table:
        """The slow columns of some `EXTRAS`, for the labels' `table`."""
        spacing = self._grid.spacing
        labels = labels.reshape(self._grid.shape)
        channels = dict(zip(self._grid.channel_names, self._channels, strict=True))
        columns: Table = {}
        if "length" in extras:
            columns |= length_columns(labels, spacing)
        if "feret" in extras:
            columns |= feret_columns(labels, spacing)
        if "texture" in extras:
            columns |= texture_columns(labels, channels, spacing)
        if "neighbourhood" in extras:
            columns |= neighbourhood_columns(labels, channels, spacing, table)
        return columns

    def point_table(self, points: np.ndarray) -> Table:
        """Measure points, which are in pixels of the `grid`, as if each were its pixel."""
        grid = self._grid
        table = {"label": np.arange(1, len(points) + 1)}
        for letter, row in zip("zyx"[-len(grid.shape) :], (points * grid.spacing).T, strict=True):
            table[f"centroid_{letter}"] = row
        for name, plane in zip(grid.channel_names, self._channels, strict=True):
            values = values_under(points, plane, outside=np.nan).astype(float)
            table[f"mean_{name}"] = values
            table[f"sum_{name}"] = values.copy()
        return table

    def totals(self, labels: np.ndarray) -> Table:
        """Measure all but the medians and the solidity."""
        grid = self._grid
        block = MeasuredBlock.whole(labels.reshape(grid.shape))
        return object_columns(Sums.of(block, self._channels, grid.spacing, poolable=True), grid)

    def geometry(self, labels: np.ndarray) -> Table:
        """Measure all but the intensities and the solidity, which take the most time."""
        grid = replace(self._grid, channel_names=())
        block = MeasuredBlock.whole(labels.reshape(grid.shape))
        return object_columns(Sums.of(block, [], grid.spacing, poolable=True), grid)

    def updated(self, labels: np.ndarray, cells: np.ndarray | None = None) -> Table:
        """Return what `table` would, but measure only the objects that changed since last time."""
        last = self._last
        if last is None or (last.cells is None) != (cells is None):
            table = self.table(labels, cells)
        else:
            changed = _changed_ids(last.labels, labels)
            if last.cells is not None and cells is not None:
                rings = _changed_ids(rings_of(last.labels, last.cells), rings_of(labels, cells))
                changed = np.union1d(changed, rings)
            fresh = self.table(labels, cells, only=changed)
            stays = ~np.isin(last.table["label"], changed)
            table = {name: np.append(last.table[name][stays], fresh[name]) for name in fresh}
            order = np.argsort(table["label"])
            table = {name: column[order] for name, column in table.items()}
        self._last = _Measured(
            labels=labels.copy(), cells=None if cells is None else cells.copy(), table=table
        )
        return {name: column.copy() for name, column in table.items()}
