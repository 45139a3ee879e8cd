"""How an image is divided into overlapping tiles."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.statistics import ImageStatistics, in_pixels, relative
from napari_pfe._editing.boxes import Box, corner, hull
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


def gathered(boxes: Iterable[Box], sides: Sequence[int]) -> list[Box]:
    """Boxes that cover these and do not overlap: at most one in each of the `cores`."""
    parts = defaultdict(list)
    for box in (box for box in boxes if all(span.start < span.stop for span in box)):
        along_each_axis = [
            [
                (start, slice(max(start, span.start), min(start + side, span.stop)))
                for start in range(span.start // side * side, span.stop, side)
            ]
            for span, side in zip(box, sides, strict=True)
        ]
        for pieces in itertools.product(*along_each_axis):
            place, part = zip(*pieces, strict=True)
            parts[place].append(part)
    return [hull(parts[place]) for place in sorted(parts)]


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
    """Where two tiles meet. They are numbered in the order in which they are segmented."""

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

    def seams(self, tiles: Sequence[Box]) -> list[Seam]:
        """Return those between some of the `cores`."""
        numbers = {tuple(corner(core).tolist()): number for number, core in enumerate(tiles)}
        seams = []
        for axis, step in enumerate(np.diag(self.sides)):
            for start, before in numbers.items():
                if (after := numbers.get(tuple((start + step).tolist()))) is not None:
                    seams.append(Seam(before=before, after=after, axis=axis))
        return seams
