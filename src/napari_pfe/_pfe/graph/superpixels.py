"""Watershed superpixels.

Each pixel drains to its lowest neighbour. Unlike flooding this needs no queue, so it runs on all
cores, and a crop gets the same basins as the full field.
"""

import numpy as np

from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.graph import components
from napari_pfe._pfe.graph.partition import Partition, flat_strides, locate
from napari_pfe._runtime.threads import kernel, over_ranges

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples fill [0, 1) most evenly


@kernel
def _drain(
    start: int,
    stop: int,
    terrain: np.ndarray,
    zones: np.ndarray,
    grid: tuple[np.ndarray, np.ndarray],
    downhill: np.ndarray,
) -> np.ndarray:
    """Point each pixel of some rows at its lowest neighbour; return those that have none lower.

    Ties go to the earlier pixel, so that plateaus drain too.
    """
    shape, strides = grid
    width = shape[-1]
    last = len(shape) - 1
    steps = np.empty(2 * len(shape), np.int64)
    pits = [np.int32(0) for _ in range(0)]
    for row in range(start, stop):
        steps[0] = -1
        steps[1] = 1
        count = 2
        for axis in range(last):
            position = row * width // strides[axis] % shape[axis]
            if position > 0:
                steps[count] = -strides[axis]
                count += 1
            if position < shape[axis] - 1:
                steps[count] = strides[axis]
                count += 1
        for x in range(width):
            pixel = row * width + x
            best = pixel
            lowest = terrain[pixel]
            zone = zones[pixel]
            for k in range(count if zone else 0):
                if (k == 0 and x == 0) or (k == 1 and x == width - 1):
                    continue
                other = pixel + steps[k]
                height = terrain[other]
                lower = (height < lowest) | ((height == lowest) & (other < best))
                lower &= zones[other] == zone
                best = other if lower else best
                lowest = height if lower else lowest
            downhill[pixel] = best if zone else -1
            if zone and best == pixel:
                pits.append(np.int32(pixel))
    return np.array(pits)


@kernel
def _follow_slope(
    start: int,
    stop: int,
    terrain: np.ndarray,
    zones: np.ndarray,
    grid: tuple[np.ndarray, np.ndarray],
    spacing: np.ndarray,
    downhill: np.ndarray,
) -> None:
    """Share the steps among the axes in proportion to the slope, as a drawn line does.

    Always taking the lowest neighbour makes paths, and so borders, run along the axes.
    """
    shape, strides = grid
    position = np.empty_like(shape)
    no_reach = np.zeros_like(shape)
    drops = np.empty(len(shape))
    ways = np.empty_like(shape)
    for pixel in range(start, stop):
        if downhill[pixel] < 0:
            continue
        locate(pixel, shape, no_reach, position)
        travelled = 0
        total = 0.0
        for axis in range(len(shape)):
            drops[axis] = 0
            ways[axis] = 0
            for way in (-1, 1):
                other = pixel + way * strides[axis]
                if 0 <= position[axis] + way < shape[axis] and zones[other] == zones[pixel]:
                    drop = (terrain[pixel] - terrain[other]) / spacing[axis] ** 2
                    if drop > drops[axis]:
                        drops[axis] = drop
                        ways[axis] = way
            travelled += ways[axis] * position[axis]
            total += drops[axis]
        turn = total * (travelled * _GOLDEN_RATIO % 1)
        for axis in range(len(shape)):
            if 0 <= turn < drops[axis]:
                downhill[pixel] = pixel + ways[axis] * strides[axis]
            turn -= drops[axis]


@kernel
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
    grid = np.array(shape, np.int64), flat_strides(shape)
    downhill = np.empty(size, np.int32)
    n_rows = size // shape[-1]
    pits = np.concatenate(
        over_ranges(_drain, n_rows, heights, flat_zones, grid, downhill, work=size)
    )
    if slope_spacing is not None:
        over_ranges(
            _follow_slope, size, heights, flat_zones, grid, slope_spacing, downhill, work=size
        )
    nodes = np.full(size, -1, np.int32)
    nodes[pits] = np.arange(len(pits))
    over_ranges(_follow, size, downhill, nodes, work=size // 2)
    return Partition(nodes=nodes.reshape(shape), n_nodes=len(pits))


@kernel
def _root(parent: np.ndarray, start: int) -> int:
    node = np.int64(start)
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return int(node)


@kernel
def _absorbing_arcs(pairs: np.ndarray, sizes: np.ndarray, smallest: float) -> np.ndarray:
    parent = np.arange(len(sizes))
    used = np.zeros(len(pairs), np.bool_)
    for arc in range(len(pairs)):
        first = _root(parent, pairs[arc, 0])
        second = _root(parent, pairs[arc, 1])
        if first != second and min(sizes[first], sizes[second]) < smallest:
            parent[second] = first
            used[arc] = True
            sizes[first] += sizes[second]
    return used


def absorb_small(arcs: Arcs, sizes: np.ndarray, smallest: float) -> np.ndarray:
    """Groups in which each node under `smallest` has merged across its weakest arc."""
    pairs = arcs.pairs[np.argsort(arcs.strength, kind="stable")]
    used = _absorbing_arcs(pairs, sizes.astype(np.float64), float(smallest))
    return components(pairs[used], len(sizes))


def superpixels(
    terrain: np.ndarray, mask: np.ndarray | None, smallest: float, spacing: np.ndarray
) -> Partition:
    """Basins of `terrain`, none of fewer than `smallest` pixels unless the mask isolates it."""
    fine = basins(terrain, mask)
    arcs = measure_arcs(fine, terrain, spacing)
    return fine.merged(absorb_small(arcs, fine.sizes, smallest))
