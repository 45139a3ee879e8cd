"""Merging, adding and deleting regions."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._editing.boxes import as_labels, as_points, corner, region_at
from napari_pfe._editing.guide import Guide

_DEFAULT_SIZE = 20


def merge(labels: Any, points: Any) -> np.ndarray:
    """Give the regions under `points` the id of the first. Background among them is ignored."""
    labels = as_labels(labels)
    points = as_points(points, labels.shape)
    under = labels[tuple(points.T)]
    ids = list(dict.fromkeys(under[under != 0].tolist()))
    if len(ids) < 2:
        raise ValueError("Merging needs points in at least two different regions.")
    result = labels.copy()
    for other in ids[1:]:
        box, inside = region_at(labels, points[under == other])
        result[box][inside] = ids[0]
    return result


def delete(labels: Any, point: Any) -> np.ndarray:
    """Turn the region at `point` into background."""
    labels = as_labels(labels)
    box, inside = region_at(labels, as_points(point, labels.shape))
    result = labels.copy()
    result[box][inside] = 0
    return result


def coarsen(labels: Any, point: Any, guide: Any = None) -> np.ndarray:
    """Let the region at `point` take in the neighbour from which the weakest boundary parts it."""
    labels = as_labels(labels)
    points, seen = as_points(point, labels.shape), Guide.of(guide, labels.shape)
    box, inside = region_at(labels, points)
    beside = ndimage.binary_dilation(inside) & ~inside & (labels[box] != 0)
    if not beside.any():
        raise ValueError("This region touches no other. Merge it with one by pointing at both.")
    ids, first, which, length = np.unique_all(labels[box][beside])
    edges = seen.edges(box, inside | beside, 1.5)[beside]
    # Brief contact says little, so it counts as a strong boundary.
    weakest = np.argmin((np.bincount(which, edges, len(ids)) + 3) / (length + 3))
    return merge(labels, [points[0], np.argwhere(beside)[first[weakest]] + corner(box)])


def _typical_size(labels: np.ndarray, spacing: np.ndarray) -> float:
    counts = np.unique_counts(labels[labels != 0]).counts
    if len(counts) == 0:
        return _DEFAULT_SIZE
    return float(np.median(counts) * spacing.prod() * 2 * labels.ndim / np.pi) ** (1 / labels.ndim)


def add(labels: Any, point: Any, guide: Any = None) -> np.ndarray:
    """Add the bright or dark object at `point`, with a new id; a disc if none stands out.

    It takes pixels only from the background, or from the region that `point` is in.
    """
    labels = as_labels(labels)
    centre, seen = as_points(point, labels.shape)[0], Guide.of(guide, labels.shape)
    size = seen.size or _typical_size(labels, seen.spacing)
    reach = np.ceil(1.2 * size / seen.spacing).astype(int)
    box = tuple(map(slice, np.maximum(centre - reach, 0), centre + reach + 1))
    here, free = tuple(centre - corner(box)), labels[box] == labels[tuple(centre)]
    offsets = zip(np.indices(free.shape, sparse=True), here, seen.spacing, strict=True)
    distance = np.sqrt(sum(((along - middle) * step) ** 2 for along, middle, step in offsets))
    shape = distance <= size / 2
    if planes := seen.smoothed(box, max(0.7, min(size / 20, 3))):
        around = np.array([plane - np.median(plane[free]) for plane in planes])
        colour = around[(slice(None), *here)]
        if (height := float(colour @ colour)) > 0:
            shape = (np.tensordot(colour, around, 1) > 0.45 * height) & (distance <= size)
    parts = ndimage.label(shape & free)[0]
    found = ndimage.binary_fill_holes(parts == parts[here]) & free
    if np.count_nonzero(found & (distance > 0.9 * size)) > 0.1 * np.count_nonzero(found):
        found &= distance <= size / 2  # it has leaked into the surroundings
    result = labels.copy()
    result[box][found] = labels.max() + 1
    return result
