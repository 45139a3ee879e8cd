"""Named outlines as a mask, which takes memory only where it is read."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_pfe._image.boxes import selected_box

_TOUCH = 1e-6  # pixels; a centre this near to the outline lies within it
_ELLIPSE_ERROR = 0.05  # pixels, at most, between an ellipse and its polygon
_PIXELS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False, kw_only=True)
class Annotation:
    """One piece of an image. It holds what lies within an odd number of its rings."""

    name: str  # empty if it was given none
    rings: Sequence[np.ndarray]  # of rows and columns, which are whole at pixels' centres

    @cached_property
    def area(self) -> float:
        """That of its largest ring."""
        return max(abs(signed_area(ring)) for ring in self.rings)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The first row and column that it may cover, and those after the last."""
        corners = np.vstack(self.rings)
        first = np.ceil(corners.min(axis=0) - _TOUCH)
        return np.array([first, np.floor(corners.max(axis=0) + _TOUCH) + 1]).astype(np.int64)

    def covered(self, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        """Return which pixels it covers, of those from the corner `first` to before `stop`."""
        height, width = stop - first
        starts = np.vstack(self.rings) - first
        ends = np.vstack([np.roll(ring, -1, axis=0) for ring in self.rings]) - first
        steps = np.zeros((height, width + 1), np.int8)
        # Just above and below the centres, so that a level edge counts at the top and the bottom.
        for nudge in np.array([(-_TOUCH, 0), (_TOUCH, 0)]):
            rows, left, right = _spans(starts + nudge, ends + nudge, height)
            np.add.at(steps, (rows, np.ceil(left - _TOUCH).clip(0, width).astype(int)), 1)
            np.add.at(steps, (rows, np.floor(right + _TOUCH + 1).clip(0, width).astype(int)), -1)
        return steps.cumsum(axis=1, dtype=np.int8)[:, :-1] > 0


def signed_area(ring: np.ndarray) -> float:
    rows, columns = (ring - ring[0]).T
    return float(rows @ np.roll(columns, -1) - columns @ np.roll(rows, -1)) / 2


def _spans(starts: np.ndarray, ends: np.ndarray, height: int) -> tuple[np.ndarray, ...]:
    """Return the row, the left end and the right end of each stretch between two edges."""
    levels = np.ceil(np.sort([starts[:, 0], ends[:, 0]], axis=0)).clip(0, height).astype(int)
    counts = levels[1] - levels[0]
    edges = np.repeat(np.arange(len(starts)), counts)
    rows = np.arange(len(edges)) + (levels[1] - counts.cumsum())[edges]
    down, across = (ends - starts)[edges].T
    columns = starts[edges, 1] + (rows - starts[edges, 0]) / down * across
    order = np.lexsort([columns, rows])
    left, right = columns[order].reshape(-1, 2).T
    is_wide = right - left > _TOUCH**1.5  # unlike the cut that leads to a hole and back
    return rows[order][::2][is_wide], left[is_wide], right[is_wide]


def ellipse(corners: np.ndarray) -> np.ndarray:
    """Return the ring of the ellipse within a parallelogram, whose corners are in order."""
    radii = (corners[[1, 3]] - corners[0]) / 2
    count = 4 * math.ceil(2 + math.sqrt(np.abs(radii).sum() / _ELLIPSE_ERROR))
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return corners.mean(axis=0) + np.column_stack([np.cos(angles), np.sin(angles)]) @ radii


@dataclass(frozen=True, eq=False, kw_only=True)
class Annotations:
    """An unread array with each annotation's number from 1, and 0 outside them all.

    They hold for every plane. Where they overlap, the smallest counts. Those of one name are one.
    """

    pieces: Sequence[Annotation]
    shape: tuple[int, ...]
    plane: tuple[int, int]  # the axes of the rows and the columns
    origin: tuple[int, int] = (0, 0)  # the row and column of the array's first pixel

    dtype = np.dtype(np.int32)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @cached_property
    def _piece_names(self) -> list[str]:
        return [each.name or f"annotation {n}" for n, each in enumerate(self.pieces, 1)]

    @cached_property
    def names(self) -> list[str]:
        """In the order of their numbers."""
        return list(dict.fromkeys(self._piece_names))

    @property
    def are_told_apart(self) -> bool:
        """Whether tables name them: a lone shape without a name is just a mask."""
        return len(self.pieces) > 1 or any(each.name for each in self.pieces)

    @cached_property
    def _bounds(self) -> np.ndarray:
        """Each piece's, within the array."""
        bounds = np.reshape([each.bounds for each in self.pieces], (-1, 2, 2)) - self.origin
        return bounds.clip(0, np.take(self.shape, self.plane))

    def _present(self) -> np.ndarray:
        return np.flatnonzero((self._bounds[:, 0] < self._bounds[:, 1]).all(axis=1))

    def _box(self, first: Any, stop: Any) -> tuple[slice, ...]:
        box = [slice(0, length) for length in self.shape]
        for axis, start, end in zip(self.plane, first, stop, strict=True):
            box[axis] = slice(int(start), int(end))
        return tuple(box)

    def boxes(self) -> list[tuple[slice, ...]]:
        """Return a box around each piece that reaches into the array."""
        return [self._box(*bounds) for bounds in self._bounds[self._present()]]

    @cached_property
    def _numbers(self) -> np.ndarray:
        """One plane of the array."""
        numbers = np.zeros(np.take(self.shape, self.plane), np.int32)
        number_of = {name: number for number, name in enumerate(self.names, 1)}
        for index in sorted(self._present(), key=lambda index: -self.pieces[index].area):
            first, stop = self._bounds[index]
            inside = self.pieces[index].covered(first + self.origin, stop + self.origin)
            numbers[tuple(map(slice, first, stop))][inside] = number_of[self._piece_names[index]]
        return numbers

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        numbers = self._numbers if self.plane[0] < self.plane[1] else self._numbers.T
        flat = [length if axis in self.plane else 1 for axis, length in enumerate(self.shape)]
        return np.array(np.broadcast_to(numbers.reshape(flat), self.shape), dtype, copy=copy)

    def __getitem__(self, key: Any) -> Any:
        """A box stays unread."""
        box = selected_box(key, self.shape)
        if box is None:
            return np.asarray(self)[key]
        row, column = np.add(self.origin, [box[axis].start for axis in self.plane]).tolist()
        shape = tuple(side.stop - side.start for side in box)
        return replace(self, shape=shape, origin=(row, column))

    def reshape(self, shape: tuple[int, ...]) -> Any:
        """Add or drop axes of length 1."""
        own = [axis for axis, length in enumerate(self.shape) if length > 1]
        new = [axis for axis, length in enumerate(shape) if length > 1]
        if not set(self.plane) <= set(own):
            return np.asarray(self).reshape(shape)
        rows, columns = (new[own.index(axis)] for axis in self.plane)
        return replace(self, shape=tuple(shape), plane=(rows, columns))

    def sizes(self) -> dict[str, int]:
        """Return the number of pixels in each, by its name."""
        return dict(self._sizes)

    @cached_property
    def _sizes(self) -> dict[str, int]:
        height, width = np.take(self.shape, self.plane).tolist()
        side = math.isqrt(_PIXELS_AT_ONCE)
        counts = Counter(dict.fromkeys(self.names, 0))
        for row in range(0, height, side):
            for column in range(0, width, side):
                part = self[self._box((row, column), (row + side, column + side))]
                if len(bounds := part._bounds[part._present()]):
                    part = part[part._box(bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0))]
                    found = np.bincount(part._numbers.ravel())[1:].tolist()
                    counts.update(dict(zip(self.names, found, strict=False)))
        planes = math.prod(self.shape) // (height * width)
        return {name: count * planes for name, count in counts.items()}
