"""Dividing one region along the strongest boundaries inside it."""

from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box, as_labels, as_points, corner, nearest, region_at
from napari_pfe._editing.guide import Guide
from napari_pfe._graph.arcs import Arcs, measure_arcs
from napari_pfe._graph.linkage import average_linkage
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import absorb_small, basins
from napari_pfe._image.filters import bin_factors, blur, depth, shrink, stretch

_SMALLEST_PART = 0.08  # of the region, for a split without seeds
_MOST_PARTS = 250


def _terrain(guide: Guide, box: Box, inside: np.ndarray) -> np.ndarray:
    """High on the image's boundaries and, for want of those, where the region is narrow."""
    spacing = guide.spacing
    side = float(np.count_nonzero(inside) * spacing.prod()) ** (1 / inside.ndim)
    terrain = guide.edges(box, inside, max(1, side / 250, min(guide.size or 0, side) / 20))
    factors = bin_factors(side / 30, spacing)
    inward = blur(depth(shrink(inside, factors) > 0.5, spacing * factors, side), [1] * inside.ndim)
    weight = 1.0 if guide.preset == "objects" else 0.3
    return terrain + stretch(weight * (1 - inward / max(inward.max(), 1e-6)), factors, inside.shape)


def _nearest_centre(
    centres: list[np.ndarray], shape: tuple[int, ...], spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each pixel, the number (from 1) of the nearest centre and the distance to it."""
    grid = [along.astype(np.float32) for along in np.indices(shape, sparse=True)]
    zones, least = np.ones(shape, np.uint8), np.full(shape, np.inf, np.float32)
    for number, centre in enumerate(centres, 1):
        parts = zip(grid, centre.tolist(), spacing.tolist(), strict=True)
        squared = sum(((along - middle) * step) ** 2 for along, middle, step in parts)
        np.putmask(zones, squared < least, number)
        np.minimum(least, squared, out=least)
    return zones, np.sqrt(least)


def _with_parts(labels: np.ndarray, box: Box, inside: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The largest of the `parts` (numbered from 1) keeps the id; the others get new ones."""
    if not np.array_equal(parts > 0, inside):  # pieces that hang on by a corner
        parts = nearest(parts, parts > 0) * inside
    numbers = range(1, parts.max() + 1)
    masks = sorted((parts == number for number in numbers), key=np.count_nonzero, reverse=True)
    result = labels.copy()
    for new_id, mask in enumerate(masks[1:], labels.max() + 1):
        result[box][mask] = new_id
    return result


def _grown(marks: np.ndarray, arcs: Arcs) -> np.ndarray:
    """The mark that each piece comes to share a region with; 0 if it touches none."""
    joined = average_linkage(arcs, len(marks), marks).groups(np.finfo(float).max)
    part = np.zeros(joined.max() + 1, np.uint8)
    part[joined[marks > 0]] = marks[marks > 0]
    return part[joined]


def _seed_groups(seeds: Any, shape: tuple[int, ...]) -> list[np.ndarray]:
    if isinstance(seeds, np.ndarray) and seeds.shape == shape:
        groups = [np.argwhere(seeds == value) for value in np.unique(seeds[seeds != 0])]
    else:
        groups = [as_points(seed, shape) for seed in seeds]
    if not 2 <= len(groups) <= _MOST_PARTS or len({group.tobytes() for group in groups}) < len(
        groups
    ):
        raise ValueError(f"seeds must mark 2 to {_MOST_PARTS} different places, one in each part.")
    return groups


def split(labels: Any, seeds: Any, guide: Any = None) -> np.ndarray:
    """Split a region into one part for each seed, along the strongest boundaries between them.

    `seeds` is a list with a point, or the points of a stroke, for each part; or an array like
    `labels` with a value for each part. The largest part keeps the id.
    """
    labels = as_labels(labels)
    groups, seen = _seed_groups(seeds, labels.shape), Guide.of(guide, labels.shape)
    box, inside = region_at(labels, np.vstack(groups))
    groups = [group - corner(box) for group in groups]
    zones, distance = _nearest_centre([g.mean(axis=0) for g in groups], inside.shape, seen.spacing)
    for number, group in enumerate(groups, 1):
        zones[tuple(group.T)] = number
    # The distance decides where the image says nothing, and the zones give each seed a basin.
    terrain = _terrain(seen, box, inside) + distance * (0.1 / max(float(distance.max()), 1))
    pieces = basins(terrain, zones * inside)
    marks = np.zeros(pieces.n_nodes, np.int32)
    for number, group in enumerate(groups, 1):
        marks[pieces.nodes[tuple(group.T)]] = number
    arcs = measure_arcs(pieces, terrain, seen.spacing)
    # A seed in a small pit must not end up with the pit alone.
    smallest = pieces.sizes.sum() / (50 * len(groups))
    cramped = np.bincount(marks, pieces.sizes)[marks] < np.where(marks > 0, smallest, 0)
    arcs = arcs.with_strength(np.where(cramped[arcs.pairs].any(axis=1), 0.5, 1) * arcs.strength)
    return _with_parts(labels, box, inside, pieces.paint(_grown(marks, arcs)))


def _strongest_division(pieces: Partition, arcs: Arcs) -> np.ndarray:
    """1 or 2 for each piece: the last merge of two sizeable parts, undone."""
    tree, smallest = average_linkage(arcs, pieces.n_nodes), _SMALLEST_PART * pieces.sizes.sum()
    last = tree.merges_up_to(np.finfo(float).max)
    for n_merges in range(last - 1, -1, -1):
        tops = tree.tops(n_merges)
        sizes = np.bincount(tops, pieces.sizes)
        if np.sort(sizes)[-2] >= smallest:
            break
    return _grown(np.select([tops == top for top in np.argsort(sizes)[-2:]], [1, 2]), arcs)


def refine(labels: Any, point: Any, guide: Any = None) -> np.ndarray:
    """Split the region at `point` in two, along its strongest inner boundary."""
    labels = as_labels(labels)
    seen = Guide.of(guide, labels.shape)
    box, inside = region_at(labels, as_points(point, labels.shape))
    terrain = _terrain(seen, box, inside)
    pieces = basins(terrain, inside)
    arcs = measure_arcs(pieces, terrain, seen.spacing)
    groups = absorb_small(arcs, pieces.sizes, max(4, pieces.sizes.sum() / 300))
    pieces, arcs = pieces.merged(groups), arcs.between(groups)[0]
    if len(arcs.pairs) == 0:
        raise ValueError("This region has no boundary inside it. Split it with two seeds instead.")
    return _with_parts(labels, box, inside, pieces.paint(_strongest_division(pieces, arcs)))
