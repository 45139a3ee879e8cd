"""Objects as polygons along their pixels' edges. (0, 0) is the first pixel's outer corner."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator

from napari_pfe._measuring.sums import Block, Sums

Ring = np.ndarray  # rows of x and y; the first point is not repeated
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


def _without_straight_points(ring: Ring) -> Ring:
    incoming = ring - np.roll(ring, 1, axis=0)
    outgoing = np.roll(incoming, -1, axis=0)
    return ring[incoming[:, 0] * outgoing[:, 1] != incoming[:, 1] * outgoing[:, 0]]


def _along_edges(middles: Ring, cut_corners: np.ndarray) -> Ring:
    """From the middles of the pixel edges that a ring follows, with the corners between them."""
    following = np.roll(middles, -1, axis=0)
    corners = np.where(middles % 1 == 0, middles, following)
    turns = (middles != following).all(axis=1)
    columns, rows = corners.astype(int).T
    wanted = np.column_stack([np.ones(len(middles), bool), turns & ~cut_corners[rows, columns]])
    return _without_straight_points(np.stack([middles, corners], axis=1)[wanted])


def polygons_of(mask: np.ndarray, corner: np.ndarray, bevelled: bool) -> list[Polygon]:
    """Of a 2D `mask` whose first pixel lies at the row and column `corner`.

    Where pixels touch only diagonally, `bevelled` cuts that corner, so no ring touches itself.
    """
    padded = np.pad(mask, 1)
    is_diagonal = (padded[:-1, :-1] == padded[1:, 1:]) & (padded[:-1, 1:] == padded[1:, :-1])
    contours: Any = contour_generator(z=padded, fill_type="OuterOffset").filled(0.5, 2)
    return [
        [
            _along_edges(ring[:-1] - 0.5, is_diagonal & bevelled) + corner[::-1]
            for ring in np.split(points, offsets[1:-1])
        ]
        for points, offsets in zip(*contours, strict=True)
    ]


def _chunks(labels: Any) -> list[tuple[slice, ...]]:
    if isinstance(labels, np.ndarray):
        return [tuple(slice(0, length) for length in labels.shape)]
    from dask.array.core import slices_from_chunks

    return slices_from_chunks(labels.chunks)


def _box(first: np.ndarray, last: np.ndarray) -> tuple[slice, ...]:
    return tuple(map(slice, first.tolist(), (last + 1).tolist()))


def outlines(labels: Any, cells: Any = None, *, bevelled: bool) -> Iterator[Outline]:
    """Of one 2D or 3D frame. Dask arrays are read piece by piece, as their objects need."""
    if labels.ndim == 2:
        labels = labels[None]
        cells = None if cells is None else cells[None]
    outermost = labels if cells is None else cells
    parts = []
    for chunk in _chunks(outermost):
        block = Block.whole(np.asarray(outermost[chunk]), [side.start for side in chunk])
        parts.append(Sums.of(block, [], np.ones(3), poolable=True))
    whole = Sums.pooled(parts)
    waiting = np.ones(len(whole.ids), bool)
    for part in parts:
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
            label = int(whole.ids[row])
            start = whole.first[:, row]
            box = _box(start - first, whole.last[:, row] - first)
            for depth, plane in enumerate(objects[box]):
                own = polygons_of(plane == label, start[1:], bevelled)
                cell = []
                if grown is not None:
                    cell = polygons_of(grown[box][depth] == label, start[1:], bevelled)
                if own or cell:
                    z = int(start[0]) + depth
                    yield Outline(label=label, plane=z, polygons=own, cell_polygons=cell)
