"""The table of one frame, and keeping it up to date as the labels are edited."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_pfe._image.channels import checked_names
from napari_pfe._image.layout import ChannelAxis, Layout, as_array, masked_as_nan
from napari_pfe._labels.measuring.background import Background, background_levels, less_background
from napari_pfe._labels.measuring.columns import Grid, Table, cell_columns, object_columns, rings_of
from napari_pfe._labels.measuring.context import (
    around_columns,
    neighbour_columns,
    surroundings_sigma,
    texture_columns,
)
from napari_pfe._labels.measuring.lengths import feret_columns, length_columns
from napari_pfe._labels.measuring.nesting import (
    are_points,
    parents_of,
    parents_of_labels,
    point_columns,
    values_under,
    with_children,
)
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._labels.measuring.sums import MeasuredBlock, Sums

EXTRAS = {
    "length": ("length", "width"),
    "feret": ("feret_",),
    "texture": ("gradient_", "granularity_"),
    "neighbourhood": ("nearest_distance", "neighbour_", "around_"),
}
"""The groups of slow columns, with how the names of their columns begin."""


def extras_with(columns: Collection[str]) -> list[str]:
    """Return the extras that these columns come from."""
    return [name for name in EXTRAS if any(each.startswith(EXTRAS[name]) for each in columns)]


@dataclass(frozen=True, kw_only=True)
class FrameObjects:
    """What is measured in a frame, as `measure` describes it. The arrays must not change."""

    labels: np.ndarray
    cells: np.ndarray | None = None
    children: Mapping[str, np.ndarray] = field(default_factory=dict)  # labels or points
    within: np.ndarray | None = None
    is_annotated: bool = False  # `within` holds areas that were marked out, background and all

    @property
    def covering(self) -> list[np.ndarray | None]:
        """The labels outside which the background lies."""
        return [self.labels, self.cells, None if self.is_annotated else self.within]


@dataclass(frozen=True, kw_only=True)
class _Measured:
    objects: FrameObjects
    table: Table


def _changed_ids(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    where = np.flatnonzero(before != after)
    return distinct(np.concatenate([before.take(where), after.take(where)]))


def _changed_objects(before: FrameObjects, after: FrameObjects) -> np.ndarray:
    changed = _changed_ids(before.labels, after.labels)
    if before.cells is None or after.cells is None:
        return changed
    rings = _changed_ids(rings_of(before.labels, before.cells), rings_of(after.labels, after.cells))
    return np.union1d(changed, rings)


def by_rising_label(tables: Iterable[Table]) -> Table:
    """Join the tables of different objects. The first one's columns are kept."""
    first, *others = tables
    table = {name: np.concatenate([each[name] for each in (first, *others)]) for name in first}
    order = np.argsort(table["label"])
    return {name: column[order] for name, column in table.items()}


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
        extras: Collection[str] = (),
    ) -> None:
        layout = Layout.of_labels(shape)
        steps = layout.solved_spacing(spacing)
        self._channels: Any = [] if image is None else _channels_of(image, channel_axis, shape)
        names = checked_names(channel_names, len(self._channels))
        self._grid = Grid(shape=layout.solved_shape, spacing=steps, channel_names=names)
        self._solved_axes = layout.solved_axes
        self._extras = extras
        self._last: _Measured | None = None

    @property
    def _planes(self) -> dict[str, np.ndarray]:
        return dict(zip(self._grid.channel_names, self._channels, strict=True))

    def table(self, objects: FrameObjects, background: Background | None = None) -> Table:
        """Measure a frame. After the first call, only the objects that have changed take time."""
        table = {name: column.copy() for name, column in self._updated(objects).items()}
        if objects.within is not None:
            table["parent"] = parents_of_labels(objects.labels, objects.within)
        levels = self.levels(background, objects.covering)
        table = less_background(table, levels, self._grid)
        for name, children in objects.children.items():
            table = with_children(
                name,
                children=self.nested_table(children, objects.labels, levels),
                cells=None if objects.cells is None else parents_of(children, objects.cells),
                parents=table,
                grid=self._grid,
            )
        return table

    def levels(
        self, background: Background | None, covering: Sequence[np.ndarray | None]
    ) -> dict[str, float]:
        """Each channel's background, which is looked for outside all the `covering` labels."""

        def outside() -> Iterable[np.ndarray]:
            is_free = np.all([each == 0 for each in covering if each is not None], axis=0)
            return (plane[is_free.reshape(self._grid.shape)] for plane in self._channels)

        if background is None:
            return {}
        return background_levels(background, self._grid.channel_names, outside)

    def own_columns(self, objects: FrameObjects, only: np.ndarray | None = None) -> Table:
        """The columns that depend on no other object, for all or `only` those with some ids."""
        grid = self._grid
        labels = objects.labels.reshape(grid.shape)
        sums = Sums.of(MeasuredBlock.whole(labels), self._channels, grid.spacing, only=only)
        table = object_columns(sums, grid)
        if objects.cells is not None:
            block = MeasuredBlock.whole(rings_of(labels, objects.cells.reshape(grid.shape)))
            rings = Sums.of(block, self._channels, grid.spacing, only=only, poolable=True)
            table |= cell_columns(sums, rings, grid)
        if self._extras and only is not None:
            labels = np.where(np.isin(labels, only), labels, 0)
        if "length" in self._extras:
            table |= length_columns(labels, grid.spacing)
        if "feret" in self._extras:
            table |= feret_columns(labels, grid.spacing)
        if "texture" in self._extras:
            table |= texture_columns(labels, self._planes, grid.spacing)
        return table

    def _updated(self, objects: FrameObjects) -> Table:
        grid = self._grid
        last = self._last  # read once, since two threads may measure at a time
        if last is None or (last.objects.cells is None) != (objects.cells is None):
            table = self.own_columns(objects)
        else:
            changed = _changed_objects(last.objects, objects)
            if not len(changed):
                return last.table
            stays = ~np.isin(last.table["label"], changed)
            unchanged = {name: column[stays] for name, column in last.table.items()}
            table = by_rising_label([self.own_columns(objects, only=changed), unchanged])
        if "neighbourhood" in self._extras:
            labels = objects.labels.reshape(grid.shape)
            sigma = surroundings_sigma(table, grid.spacing)
            table |= neighbour_columns(table, grid.channel_names)
            table |= around_columns(labels, self._planes, grid.spacing, sigma)
        self._last = _Measured(objects=objects, table=table)
        return table

    def nested_table(
        self, children: np.ndarray, parents: np.ndarray, levels: dict[str, float]
    ) -> Table:
        """The table of points or labels with each one's `parent`, but no medians or solidity."""
        grid = self._grid
        if are_points(children, parents.shape):
            points = children[:, self._solved_axes]
            intensities = {
                name: values_under(points, plane, outside=np.nan)
                for name, plane in self._planes.items()
            }
            table = point_columns(points, intensities, grid)
        else:
            block = MeasuredBlock.whole(children.reshape(grid.shape))
            sums = Sums.of(block, self._channels, grid.spacing, poolable=True)
            table = object_columns(sums, grid)
        table["parent"] = parents_of(children, parents)
        return less_background(table, levels, grid)

    def geometry(self, labels: np.ndarray) -> Table:
        """Measure all but the intensities and the solidity, which take the most time."""
        grid = replace(self._grid, channel_names=())
        block = MeasuredBlock.whole(labels.reshape(grid.shape))
        return object_columns(Sums.of(block, [], grid.spacing, poolable=True), grid)
