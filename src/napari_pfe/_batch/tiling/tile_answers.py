"""What a recipe adds to a table of tiles: slow columns, a background, children and parents."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.tile_plan import gathered, widened
from napari_pfe._batch.tiling.tile_tables import MEASURING_SIDE, TiledTable, measure_boxes
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._image.sparse import filled_chunks
from napari_pfe._labels.measuring.background import background_levels, less_background
from napari_pfe._labels.measuring.columns import Grid, Table
from napari_pfe._labels.measuring.context import (
    around_columns,
    neighbour_columns,
    surroundings_sigma,
)
from napari_pfe._labels.measuring.measurer import FrameObjects, Measurer, by_rising_label
from napari_pfe._labels.measuring.nesting import (
    most_overlapped,
    overlaps,
    point_columns,
    values_under,
    with_children,
)
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._result.answers import nested
from napari_pfe._result.parts.object_sets import PointSet
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import MAIN, Result
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source

_MOST_PIXELS_READ = 2**27  # at once, around the objects that begin in one box
_BACKGROUND_SAMPLE = 2**23  # pixels, at most
_TEXTURE_MARGIN = 8  # pixels
_AROUND_MARGIN = 4  # sigmas
_OF_WHOLE_OBJECTS = ("median_", "solidity")  # how the columns begin that no sums give


def _between_objects(channels: np.ndarray, every: int, *covering: np.ndarray) -> np.ndarray:
    return channels[:, np.all([each == 0 for each in covering], axis=0)][:, ::every]


def _whole_object_columns(
    labels: np.ndarray,
    channels: np.ndarray,
    ids: np.ndarray,
    grid: Grid,
    extras: Sequence[str],
    sigma: float,
) -> Table:
    measurer = Measurer(
        labels.shape,
        channels,
        channel_axis=0,
        spacing=grid.spacing.tolist(),
        channel_names=grid.channel_names,
        extras=extras,
    )
    table = measurer.own_columns(FrameObjects(labels=labels), only=ids)
    if "neighbourhood" in extras:
        planes = dict(zip(grid.channel_names, channels, strict=True))
        is_own = np.isin(distinct(labels[labels != 0]), ids)
        around = around_columns(labels, planes, grid.spacing, sigma)
        table |= {name: column[is_own] for name, column in around.items()}
    return table


def _under_points(points: np.ndarray, planes: np.ndarray) -> np.ndarray:
    return np.array([values_under(points, plane, outside=0) for plane in planes], float)


class TiledFrame:
    """Measures the sets of one frame, box by box, as `measure_frame` does in memory."""

    def __init__(self, result: Result, frame: Frame, source: Source, progress: Progress) -> None:
        self._result = result
        self._frame = frame
        self._layout = source.layout
        self._source = standard(source)
        self._progress = progress
        self._grid = Grid(
            shape=source.layout.solved_shape,
            spacing=source.layout.solved_spacing(result.source.pixel_size.steps),
            channel_names=source.names,
        )
        self._sides = np.full(len(self._grid.shape), MEASURING_SIDE[len(self._grid.shape)])
        self._own_tables: dict[str, Table] = {}
        background = result.measuring.background
        self._levels: dict[str, float] = {}
        if background is not None:
            self._levels = background_levels(background, source.names, self._outside)

    def _labels(self, key: str) -> Any:
        return self._result.label_sets[key].frame(self._frame).reshape(self._grid.shape)

    def _cells(self, key: str) -> Any:
        around = self._result.surrounding(key)
        return around and around.frame(self._frame).reshape(self._grid.shape)

    def _boxes(self, key: str) -> list[Box]:
        first = [(slice(0, 1),) * len(self._sides)]
        return gathered(filled_chunks(self._labels(key)) or first, self._sides.tolist())

    def _computed(self, tasks: Sequence[Any]) -> list[Any]:
        return results(tasks, self._progress, "Measuring")

    def _outside(self) -> np.ndarray:
        """An even sample of the pixels between the objects, in the boxes that hold any."""
        covering = [self._labels(MAIN)]
        if (cells := self._cells(MAIN)) is not None:
            covering.append(cells)
        if parent := self._result.objects.parent:
            covering.append(self._labels(parent))
        boxes = self._boxes(MAIN)
        every = math.ceil(sum(covering[0][box].size for box in boxes) / _BACKGROUND_SAMPLE)
        image = self._source.image
        tasks = [
            task(_between_objects, image[:, *box], every, *(each[box] for each in covering))
            for box in boxes
        ]
        return np.hstack(self._computed(tasks))

    def _grouped(self, pixels: np.ndarray) -> list[np.ndarray]:
        """The rows of these pixels, box by box."""
        numbers = np.ravel_multi_index(tuple((pixels // self._sides).T), self._grid.shape)
        order = np.argsort(numbers, kind="stable")
        return np.split(order, np.unique(numbers[order], return_index=True)[1])[1:]

    def _with_whole_objects(self, measured: TiledTable, key: str) -> Table:
        """Read each object in one piece, for the columns that cannot be pooled."""
        grid = self._grid
        table = measured.columns
        extras = self._result.measuring.all_extras
        sigma = surroundings_sigma(table, grid.spacing)
        reach = _AROUND_MARGIN * sigma / grid.spacing * ("neighbourhood" in extras)
        margin = np.ceil(reach).astype(int) + _TEXTURE_MARGIN
        labels = self._labels(key)
        tasks = []
        for rows in self._grouped(measured.bounds[:, 0]) or [np.zeros(0, int)]:
            first = measured.bounds[rows, 0].min(axis=0) if len(rows) else 0 * margin
            stop = measured.bounds[rows, 1].max(axis=0, initial=1)
            box = widened(tuple(map(slice, first, stop)), margin, grid.shape)
            if labels[box].size > _MOST_PIXELS_READ:
                raise ValueError(
                    "An object spans more tiles than can be read at once. Leave out the extra "
                    "columns, and any rule on a median or on solidity."
                )
            pixels = self._source.image[:, *box]
            ids = table["label"][rows]
            tasks.append(task(_whole_object_columns, labels[box], pixels, ids, grid, extras, sigma))
        table = by_rising_label(self._computed(tasks)) | table  # only these know the places
        if "neighbourhood" in extras:
            table |= neighbour_columns(table, grid.channel_names)
        return table

    def _label_table(self, key: str) -> Table:
        labels = self._labels(key)
        cells = self._cells(key)
        measured = measure_boxes(
            labels,
            cells,
            channels=self._source.image,
            mask=self._source.mask,
            grid=self._grid,
            filled=[*filled_chunks(labels), *([] if cells is None else filled_chunks(cells))],
            progress=self._progress,
        )
        table = measured.columns
        measuring = self._result.measuring
        is_ruled = any(column.startswith(_OF_WHOLE_OBJECTS) for column in measuring.rule_columns)
        if measuring.extra or (key == MAIN and (measuring.all_extras or is_ruled)):
            table = self._with_whole_objects(measured, key)
        return table

    def _points(self, key: str) -> np.ndarray | None:
        objects = self._result.sets[key]
        if not isinstance(objects, PointSet):
            return None
        return objects.points[self._frame][:, self._layout.solved_axes]

    def _under(self, points: np.ndarray, planes: Any) -> np.ndarray:
        """A row for each of the `planes`, with its value at each point."""
        pixels = np.floor(points + 0.5).astype(int).clip(0, np.array(self._grid.shape) - 1)
        groups = self._grouped(pixels)
        tasks = []
        for rows in groups:
            box = tuple(map(slice, pixels[rows].min(axis=0), pixels[rows].max(axis=0) + 1))
            tasks.append(task(_under_points, points[rows] - corner(box), planes[:, *box]))
        values = np.zeros((len(planes), len(points)))
        for rows, found in zip(groups, self._computed(tasks), strict=True):
            values[:, rows] = found
        return values

    def _parents(self, key: str, ids: np.ndarray, parents: Any) -> np.ndarray:
        if (points := self._points(key)) is not None:
            return np.asarray(self._under(points, parents[None])[0], np.int64)
        labels = self._labels(key)
        tasks = [task(overlaps, labels[box], parents[box]) for box in self._boxes(key)]
        return most_overlapped(ids, np.hstack(self._computed(tasks)))

    def _own_table(self, key: str) -> Table:
        if key not in self._own_tables:
            if (points := self._points(key)) is None:
                table = self._label_table(key)
            else:
                values = self._under(points, self._source.image)
                intensities = dict(zip(self._grid.channel_names, values, strict=True))
                table = point_columns(points, intensities, self._grid)
            if parent := self._result.sets[key].parent:
                table["parent"] = self._parents(key, table["label"], self._labels(parent))
            self._own_tables[key] = less_background(table, self._levels, self._grid)
        return self._own_tables[key]

    def table(self, key: str) -> Table:
        table = self._own_table(key)
        cells = self._cells(key)
        for name, child in nested.children_of(self._result, key).items():
            children = self._own_table(child)
            table = with_children(
                name,
                children=children,
                cells=None if cells is None else self._parents(child, children["label"], cells),
                parents=table,
                grid=self._grid,
            )
        return table
