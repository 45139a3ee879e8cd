"""Watershed superpixels.

Each pixel drains to its lowest neighbour. Unlike flooding this needs no queue, so it runs on all
cores, and a crop gets the same basins as the full field.
"""

import numpy as np

from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.graph import components
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.stencil import Stencil, face_offsets, flat_strides, stencil_of
from napari_pfe._runtime.threads import lean_kernel, over_ranges, subroutine

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples fill [0, 1) most evenly


@lean_kernel
def _drain(
    start: int,
    stop: int,
    terrain: np.ndarray,
    zones: np.ndarray,
    stencil: Stencil,
    downhill: np.ndarray,
    is_pit: np.ndarray,
) -> None:
    """Point each of some pixels at its lowest neighbour, or at itself if none is lower.

    Ties go to the earlier pixel, so that plateaus drain too.
    """
    row_of, steps = stencil
    for pixel in range(start, stop):
        best = pixel
        lowest = terrain[pixel]
        zone = zones[pixel]
        row = row_of[pixel]
        for k in range(steps.shape[1] if zone else 0):
            other = pixel + steps[row, k]
            height = terrain[other]
            lower = (height < lowest) | ((height == lowest) & (other < best))
            lower &= zones[other] == zone
            best = other if lower else best
            lowest = height if lower else lowest
        downhill[pixel] = best if zone else -1
        is_pit[pixel] = (zone != 0) & (best == pixel)


@lean_kernel
def _follow_slope(
    start: int,
    stop: int,
    terrain: np.ndarray,
    zones: np.ndarray,
    stencil: Stencil,
    strides: np.ndarray,
    spacing: np.ndarray,
    downhill: np.ndarray,
    drops: np.ndarray,
    ways: np.ndarray,
) -> None:
    """Share the steps among the axes in proportion to the slope, as a drawn line does.

    Always taking the lowest neighbour makes paths, and so borders, run along the axes.
    `drops` and `ways` are scratch space, with a place for each axis.
    """
    row_of, steps = stencil
    ndim = len(strides)
    for pixel in range(start, stop):
        if downhill[pixel] < 0:
            continue
        row = row_of[pixel]
        rest = np.uint32(pixel)
        travelled = 0
        total = 0.0
        for axis in range(ndim):
            position = rest // np.uint32(strides[axis])
            rest = np.uint32(rest - position * np.uint32(strides[axis]))
            drops[axis] = 0
            ways[axis] = 0
            for way, k in ((-1, ndim + axis), (1, axis)):
                other = pixel + steps[row, k]
                if zones[other] == zones[pixel]:
                    drop = (terrain[pixel] - terrain[other]) / spacing[axis] ** 2
                    if drop > drops[axis]:
                        drops[axis] = drop
                        ways[axis] = way
            travelled += ways[axis] * np.int64(position)
            total += drops[axis]
        turn = total * (travelled * _GOLDEN_RATIO % 1)
        for axis in range(ndim):
            if 0 <= turn < drops[axis]:
                downhill[pixel] = pixel + ways[axis] * strides[axis]
            turn -= drops[axis]


@lean_kernel
def _follow(start: int, stop: int, downhill: np.ndarray, nodes: np.ndarray) -> None:
    # Threads may race on `nodes`, but every writer of a pixel writes the same value.
    for pixel in range(start, stop):
        if downhill[pixel] < 0:
            continue
        end = pixel
        while nodes[end] < 0:
            end = downhill[end]
        node = nodes[end]
        step = pixel
        while step != end:
            nodes[step] = node
            step = downhill[step]


def basins(
    terrain: np.ndarray, zones: np.ndarray | None, slope_spacing: np.ndarray | None = None
) -> Partition:
    """The catchment basins of `terrain`. None spans two `zones`, and zone 0 is masked.

    Give `slope_spacing` for a smooth terrain, where no sharp ridge holds the borders in place.
    """
    shape = terrain.shape
    size = terrain.size
    flat_zones = np.ones(size, np.uint8) if zones is None else zones.astype(np.uint8).reshape(-1)
    heights = np.ascontiguousarray(terrain, np.float32).reshape(-1)
    stencil = stencil_of(shape, face_offsets(len(shape)))
    downhill = np.empty(size, np.int32)
    is_pit = np.empty(size, bool)
    over_ranges(_drain, size, heights, flat_zones, stencil, downhill, is_pit, work=size)

    def follow_slope(start: int, stop: int, spacing: np.ndarray) -> None:
        drops = np.empty(len(shape))
        ways = np.empty(len(shape), np.int64)
        strides = flat_strides(shape)
        _follow_slope(
            start, stop, heights, flat_zones, stencil, strides, spacing, downhill, drops, ways
        )

    if slope_spacing is not None:
        over_ranges(follow_slope, size, slope_spacing, work=size)
    pits = np.flatnonzero(is_pit)
    nodes = np.full(size, -1, np.int32)
    nodes[pits] = np.arange(len(pits))
    over_ranges(_follow, size, downhill, nodes, work=size // 2)
    return Partition(nodes=nodes.reshape(shape), n_nodes=len(pits))


@subroutine
def _root(parent: np.ndarray, node: int) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@lean_kernel
def _absorb(
    pairs: np.ndarray, sizes: np.ndarray, smallest: float, parent: np.ndarray, used: np.ndarray
) -> None:
    for arc in range(len(pairs)):
        first = _root(parent, pairs[arc, 0])
        second = _root(parent, pairs[arc, 1])
        if first != second and (sizes[first] < smallest or sizes[second] < smallest):
            parent[second] = first
            used[arc] = True
            sizes[first] += sizes[second]


def absorb_small(arcs: Arcs, sizes: np.ndarray, smallest: float) -> np.ndarray:
    """Groups in which each node under `smallest` has merged across its weakest arc."""
    pairs = arcs.pairs[np.argsort(arcs.strength, kind="stable")]
    parent = np.arange(len(sizes), dtype=pairs.dtype)
    used = np.zeros(len(pairs), bool)
    _absorb(pairs, sizes.astype(np.float64), float(smallest), parent, used)
    return components(pairs[used], len(sizes))


def superpixels(
    terrain: np.ndarray, mask: np.ndarray | None, smallest: float, spacing: np.ndarray
) -> Partition:
    """Basins of `terrain`, none of fewer than `smallest` pixels unless the mask isolates it."""
    fine = basins(terrain, mask)
    arcs = measure_arcs(fine, terrain, spacing)
    return fine.merged(absorb_small(arcs, fine.sizes, smallest))
