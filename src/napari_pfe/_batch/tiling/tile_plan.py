"""How an image is divided into overlapping tiles."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.statistics import ImageStatistics, in_pixels, relative
from napari_pfe._editing.boxes import Box, corner
from napari_pfe._image.blobs import coarse_factors
from napari_pfe._image.layout import Layout
from napari_pfe._settings import Settings, checked

_DEFAULT_SIDE = {2: 1024, 3: 256}  # pixels, by dimension


def tile_shape(layout: Layout, tile_size: int | Sequence[int] | None) -> tuple[int, ...]:
    """The sides of a tile's core, for each of the layout's spatial axes."""
    size: Any = _DEFAULT_SIDE[len(layout.solved_shape)] if tile_size is None else tile_size
    sides = list(size) if np.ndim(size) else [size] * len(layout.shape)
    if len(sides) != len(layout.shape):
        raise ValueError(f"tile_size must be one number, or one for each axis of {layout.shape}.")
    return tuple(
        length if side == length else min(checked("tile_size", side), length)
        for side, length in zip(sides, layout.shape, strict=True)
    )


def cores(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    """The boxes with these `sides` that fill `shape`, row by row."""
    along_each_axis = [
        [slice(start, min(start + side, length)) for start in range(0, length, side)]
        for length, side in zip(shape, sides, strict=True)
    ]
    return itertools.product(*along_each_axis)


def widened(box: Box, margin: np.ndarray, shape: Sequence[int]) -> Box:
    """`box` with a `margin` along each axis, as far as `shape` allows."""
    starts = np.maximum(corner(box) - margin, 0)
    stops = np.minimum(np.add([side.stop for side in box], margin), shape)
    return tuple(map(slice, starts.tolist(), stops.tolist()))


def within(box: Box, outer: Box) -> Box:
    """`box`, counted from the corner of `outer`."""
    return tuple(
        slice(side.start - around.start, side.stop - around.start)
        for side, around in zip(box, outer, strict=True)
    )


@dataclass(frozen=True, kw_only=True)
class Seam:
    """Where two tiles meet. They are numbered in the order of `cores`."""

    before: int
    after: int
    axis: int


@dataclass(frozen=True, kw_only=True)
class TilePlan:
    """What the tiles of one frame have in common. Axes of length 1 are left out."""

    cue: Cue
    settings: Settings
    statistics: ImageStatistics
    shape: tuple[int, ...]  # of the frame
    sides: tuple[int, ...]  # of a tile's core
    overlap: np.ndarray  # in pixels along each axis
    grid: list[int]  # tiles start at multiples of these

    @classmethod
    def of(
        cls,
        layout: Layout,
        sides: Sequence[int],
        *,
        cue: Cue,
        settings: Settings,
        statistics: ImageStatistics,
    ) -> "TilePlan":
        """`sides` are those of `tile_shape`."""
        spacing = layout.solved_spacing(settings.spacing)
        size = in_pixels(statistics.object_size, spacing)
        steps = relative(spacing)
        overlap = cue.tiling.overlap[len(spacing)] * size / steps
        return cls(
            cue=cue,
            settings=replace(settings, spacing=tuple(spacing)),
            statistics=statistics,
            shape=layout.solved_shape,
            sides=tuple(sides[axis] for axis in layout.solved_axes),
            overlap=np.ceil(overlap).astype(int),
            grid=coarse_factors(size, steps),  # on the cues' own coarse grid, tiles agree
        )

    def seen_from(self, core: Box) -> Box:
        """A tile's core with its overlap."""
        starts = np.maximum(corner(core) - self.overlap, 0) // self.grid * self.grid
        stops = np.minimum(np.add([side.stop for side in core], self.overlap), self.shape)
        return tuple(map(slice, starts.tolist(), stops.tolist()))

    @property
    def largest_seen(self) -> tuple[int, ...]:
        """The shape of a tile with its overlap, at most."""
        sides = np.add(self.sides, 2 * self.overlap + self.grid)
        return tuple(np.minimum(sides, self.shape).tolist())

    def is_border(self, core: Box) -> np.ndarray:
        """Return for each axis whether the first and the last plane of `core` are the frame's."""
        sides = zip(core, self.shape, strict=True)
        return np.array([(side.start == 0, side.stop == length) for side, length in sides])

    def seams(self) -> list[Seam]:
        counts = [
            math.ceil(length / side) for length, side in zip(self.shape, self.sides, strict=True)
        ]
        numbers = np.arange(math.prod(counts)).reshape(counts)
        seams = []
        for axis in range(numbers.ndim):
            all_but_last = np.delete(numbers, -1, axis).ravel().tolist()
            all_but_first = np.delete(numbers, 0, axis).ravel().tolist()
            for before, after in zip(all_but_last, all_but_first, strict=True):
                seams.append(Seam(before=before, after=after, axis=axis))
        return seams
