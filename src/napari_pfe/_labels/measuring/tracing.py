"""Objects as polygons along their pixels' edges. (0, 0) is the first pixel's outer corner."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator

from napari_pfe._image.sparse import filled_chunks
from napari_pfe._labels.measuring.sums import MeasuredBlock, Sums

Ring = np.ndarray  # rows of whole x and y; the first point is not repeated
Polygon = list[Ring]  # the outer ring, then the holes

_MOST_PIXELS_READ = 2**28  # at once, of lazy labels


@dataclass(frozen=True, kw_only=True)
class Outline:
    """One object in one plane. Where it has no pixels but its cell has, `polygons` is empty."""

    label: int
    plane: int
    polygons: list[Polygon]
    cell_polygons: list[Polygon]


class TooLargeToTraceError(ValueError):
    pass


def _corners(middles: np.ndarray) -> Ring:
    """Return the corners of a ring that is given by the middles of its pixel edges."""
    following = np.roll(middles, -1, axis=0)
    turns = (middles != following).all(axis=1)
    # At a turn, each of the two edges lies at a whole coordinate: one in x, the other in y.
    return np.where(middles % 1 == 0, middles, following)[turns].astype(int)


def _simple_rings(ring: Ring) -> list[Ring]:
    """Cut at each corner that it passes twice, as it does where pixels touch only diagonally."""
    loops = []
    path: dict[tuple[int, ...], None] = {}  # in order, and quick to search
    for point in map(tuple, ring.tolist()):
        loop = []
        while point in path:
            loop.append(path.popitem()[0])
        if loop:
            loops.append(loop[::-1])
        path[point] = None
    return [np.array(loop) for loop in (list(path), *loops)]


def _is_hole(ring: Ring) -> bool:
    """Holes run the other way round, so their signed area is negative."""
    x, y = ring.T
    return bool(x @ np.roll(y, -1) < y @ np.roll(x, -1))


def polygons_of(mask: np.ndarray, corner: np.ndarray) -> list[Polygon]:
    """Trace a 2D `mask` whose first pixel lies at the row and column `corner`.

    They are valid simple features: no ring touches itself, and two touch only in single points.
    """
    # Halfway between two pixels, contourpy keeps those apart that touch only diagonally.
    contours: Any = contour_generator(z=np.pad(mask, 1), fill_type="OuterOffset").filled(0.5, 2)
    polygons = []
    for points, offsets in zip(*contours, strict=True):
        traced = [_corners(ring[:-1] - 0.5) for ring in np.split(points, offsets[1:-1])]
        rings = [simple for ring in traced for simple in _simple_rings(ring)]
        polygons.append([ring + corner[::-1] for ring in sorted(rings, key=_is_hole)])
    return polygons


def _box(first: np.ndarray, last: np.ndarray) -> tuple[slice, ...]:
    return tuple(map(slice, first.tolist(), (last + 1).tolist()))


def _outlines_of(
    label: int, labels: np.ndarray, cells: np.ndarray | None, corner: np.ndarray
) -> Iterator[Outline]:
    """Trace one object in the 3D box around it, which starts at `corner`."""
    for depth, plane in enumerate(labels):
        own = polygons_of(plane == label, corner[1:])
        cell = [] if cells is None else polygons_of(cells[depth] == label, corner[1:])
        if own or cell:
            z = int(corner[0]) + depth
            yield Outline(label=label, plane=z, polygons=own, cell_polygons=cell)


def outlines(labels: Any, cells: Any = None) -> Iterator[Outline]:
    """Trace one 2D or 3D frame. Dask arrays are read piece by piece, as their objects need."""
    chunks = filled_chunks(labels if cells is None else cells)
    if labels.ndim == 2:
        chunks = [(slice(0, 1), *chunk) for chunk in chunks]
        labels = labels[None]
        cells = None if cells is None else cells[None]
    outermost = labels if cells is None else cells
    parts = []
    for chunk in chunks:
        block = MeasuredBlock.whole(np.asarray(outermost[chunk]), [side.start for side in chunk])
        parts.append(Sums.of(block, [], np.ones(3), poolable=True))
    if not parts:
        return
    whole = Sums.pooled(parts)
    waiting = np.ones(len(whole.ids), bool)
    for part in parts:
        # Read once the box around all objects that this chunk is the first to hold.
        rows = np.searchsorted(whole.ids, part.ids)
        rows = rows[waiting[rows]]
        if not len(rows):
            continue
        waiting[rows] = False
        first = whole.first[:, rows].min(axis=1)
        around = _box(first, whole.last[:, rows].max(axis=1))
        if len(parts) > 1 and outermost[around].size > _MOST_PIXELS_READ:
            raise TooLargeToTraceError("a region spans more tiles than can be read at once")
        objects = np.asarray(labels[around])
        grown = None if cells is None else np.asarray(cells[around])
        for row in rows:
            box = _box(whole.first[:, row] - first, whole.last[:, row] - first)
            yield from _outlines_of(
                label=int(whole.ids[row]),
                labels=objects[box],
                cells=None if grown is None else grown[box],
                corner=whole.first[:, row],
            )
