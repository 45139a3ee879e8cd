"""Dividing one region along the strongest boundaries inside it."""

from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box, as_labels, as_points, corner, nearest, new_ids, region_at
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.windows import in_a_window
from napari_pfe._image.filters import bin_factors, blur, depth, shrink, stretch
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import absorb_small, basins

_MOST_PARTS = 250  # they are numbered in 8 bits

# Empirical; benchmarks/corrections.py measures their effect.
_SIDES_PER_SIGMA = 250  # the image is smoothed by at least the region's side over this ...
_SIZES_PER_SIGMA = 20  # ... and the object size over this
_CELLS_PER_SIDE = 30  # of the coarse grid on which the region's narrowness is measured
_DISTANCE_WEIGHT = 0.1  # of the farthest pixel from a seed, beside an edge strength of 1
_PIT = 1 / 50  # of a seed's even share of the region; a smaller basin is a pit ...
_PIT_RIM = 0.5  # ... whose rim counts by this factor
_SMALLEST_PART = 0.08  # of the region, for a split without seeds
_MOST_PIECES = 300  # that such a split chooses from ...
_SMALLEST_PIECE = 4  # ... with at least so many pixels each

_ANY_FINITE_HEIGHT = float(np.finfo(float).max)


def _terrain(guide: Guide, box: Box, inside: np.ndarray) -> np.ndarray:
    """High on the image's boundaries and, for want of those, where the region is narrow."""
    spacing = guide.spacing
    side = float(np.count_nonzero(inside) * spacing.prod()) ** (1 / inside.ndim)
    sigma = max(1, side / _SIDES_PER_SIGMA, min(guide.size or 0, side) / _SIZES_PER_SIGMA)
    edges = guide.edges(box, inside, sigma)
    factors = bin_factors(side / _CELLS_PER_SIDE, spacing)
    inward = blur(depth(shrink(inside, factors) > 0.5, spacing * factors, side), [1] * inside.ndim)
    narrowness = 1 - inward / max(inward.max(), 1e-6)
    return edges + stretch(guide.aids.waist_weight * narrowness, factors, inside.shape)


def _nearest_centre(
    centres: list[np.ndarray], shape: tuple[int, ...], spacing: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each pixel's nearest centre, numbered from 1, and its distance to that."""
    grid = [along.astype(np.float32) for along in np.indices(shape, sparse=True)]
    zones = np.ones(shape, np.uint8)
    least = np.full(shape, np.inf, np.float32)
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
    for new_id, mask in zip(new_ids(labels, len(masks) - 1), masks[1:], strict=True):
        result[box][mask] = new_id
    return result


def _grown(marks: np.ndarray, arcs: Arcs) -> np.ndarray:
    """The mark that each piece comes to share a region with; 0 if it touches none."""
    joined = average_linkage(arcs, len(marks), marks).groups(_ANY_FINITE_HEIGHT)
    part = np.zeros(joined.max() + 1, np.uint8)
    part[joined[marks > 0]] = marks[marks > 0]
    return part[joined]


def _seed_groups(seeds: Any, shape: tuple[int, ...]) -> list[np.ndarray]:
    if isinstance(seeds, np.ndarray) and seeds.shape == shape:
        groups = [np.argwhere(seeds == value) for value in np.unique(seeds[seeds != 0])]
    else:
        groups = [as_points(seed, shape) for seed in seeds]
    all_differ = len({group.tobytes() for group in groups}) == len(groups)
    if not (all_differ and 2 <= len(groups) <= _MOST_PARTS):
        raise ValueError(f"seeds must mark 2 to {_MOST_PARTS} different places, one in each part.")
    return groups


@in_a_window
def split(labels: Any, seeds: Any, guide: Any = None) -> np.ndarray:
    """Split a region into one part for each seed, along the strongest boundaries between them.

    Parameters
    ----------
    labels : integer array
        2D or 3D.
    seeds : list or array
        For each part a point, or the points of a stroke, as pixel indices; or an array like
        `labels` with a different value for each part, and 0 elsewhere.
    guide : Embedding or array, optional
        The embedding or image that the labels belong to. Without it, only the shape counts.

    Returns
    -------
    labels : integer array
        A copy in which the largest part keeps the region's id, and the others have new ones.

    Examples
    --------
    >>> image = np.zeros((20, 30))
    >>> image[:, 10:] = 1
    >>> parts = split(np.ones((20, 30), int), [(10, 2), (10, 25)], guide=image)
    >>> parts[10, [7, 12]].tolist()
    [2, 1]
    """
    labels = as_labels(labels)
    groups = _seed_groups(seeds, labels.shape)
    seen = Guide.of(guide, labels.shape)
    box, inside = region_at(labels, np.vstack(groups))
    groups = [group - corner(box) for group in groups]
    centres = [group.mean(axis=0) for group in groups]
    zones, distance = _nearest_centre(centres, inside.shape, seen.spacing)
    for number, group in enumerate(groups, 1):
        zones[tuple(group.T)] = number

    # The distance decides where the image says nothing, and the zones give each seed a basin.
    slope = _DISTANCE_WEIGHT / max(float(distance.max()), 1)
    terrain = _terrain(seen, box, inside) + distance * slope
    pieces = basins(terrain, zones * inside)
    marks = np.zeros(pieces.n_nodes, np.int32)
    for number, group in enumerate(groups, 1):
        marks[pieces.nodes[tuple(group.T)]] = number
    arcs = measure_arcs(pieces, terrain, seen.spacing)

    # A seed in a small pit must not end up with the pit alone.
    smallest = _PIT * pieces.sizes.sum() / len(groups)
    in_pit = (marks > 0) & (np.bincount(marks, pieces.sizes)[marks] < smallest)
    on_rim = in_pit[arcs.pairs].any(axis=1)
    arcs = arcs.with_strength(np.where(on_rim, _PIT_RIM, 1) * arcs.strength)
    return _with_parts(labels, box, inside, pieces.paint(_grown(marks, arcs)))


def _strongest_division(pieces: Partition, arcs: Arcs) -> np.ndarray:
    """1 or 2 for each piece: the last merge of two sizeable parts, undone."""
    merges = average_linkage(arcs, pieces.n_nodes)
    smallest = _SMALLEST_PART * pieces.sizes.sum()
    for n_merges in reversed(range(merges.merges_up_to(_ANY_FINITE_HEIGHT))):
        tops = merges.tops(n_merges)
        sizes = np.bincount(tops, pieces.sizes)
        if np.sort(sizes)[-2] >= smallest:
            break
    two_largest = np.argsort(sizes)[-2:]
    return _grown(np.select([tops == top for top in two_largest], [1, 2]), arcs)


@in_a_window
def refine(labels: Any, point: Any, guide: Any = None) -> np.ndarray:
    """Split the region at a point in two, along its strongest inner boundary.

    Parameters
    ----------
    labels : integer array
        2D or 3D.
    point : sequence of int
        The indices of a pixel in the region.
    guide : Embedding or array, optional
        The embedding or image that the labels belong to. Without it, only the shape counts.

    Returns
    -------
    labels : integer array
        A copy in which the larger part keeps the region's id, and the other has a new one.

    Examples
    --------
    >>> image = np.zeros((20, 30))
    >>> image[:, 10:] = 1
    >>> refine(np.ones((20, 30), int), (10, 2), guide=image)[10, [7, 12]].tolist()
    [2, 1]
    """
    labels = as_labels(labels)
    seen = Guide.of(guide, labels.shape)
    box, inside = region_at(labels, as_points(point, labels.shape))
    terrain = _terrain(seen, box, inside)
    fine = basins(terrain, inside)
    fine_arcs = measure_arcs(fine, terrain, seen.spacing)
    smallest = max(_SMALLEST_PIECE, fine.sizes.sum() / _MOST_PIECES)
    groups = absorb_small(fine_arcs, fine.sizes, smallest)
    pieces = fine.merged(groups)
    arcs, _ = fine_arcs.between(groups)
    if len(arcs.pairs) == 0:
        raise ValueError("This region has no boundary inside it. Split it with two seeds instead.")
    return _with_parts(labels, box, inside, pieces.paint(_strongest_division(pieces, arcs)))
