"""The pixels in each object's convex hull, as scikit-image counts them, but from its runs.

The hull is that of the middles of the pixels' sides. Stretching keeps a hull convex, so the
spacing plays no part.
"""

import itertools

import numpy as np
from scipy.spatial import ConvexHull

from napari_pfe._labels.measuring.runs import Runs
from napari_pfe._runtime.threads import kernel

_ON_THE_HULL = 1e-7  # pixels; a centre that is this near counts as inside
_TO_THE_FACES = np.vstack([np.eye(3), -np.eye(3)]) / 2


@kernel
def _lower_envelope(values: np.ndarray) -> np.ndarray:
    """The highest convex function that is nowhere above `values`, of which the ends are finite."""
    corners = np.empty(len(values), np.int64)
    count = 0
    for here in np.flatnonzero(np.isfinite(values)):
        while count > 1:
            first, middle = corners[count - 2], corners[count - 1]
            rise_to_middle = (values[middle] - values[first]) * (here - first)
            if rise_to_middle < (values[here] - values[first]) * (middle - first):
                break
            count -= 1
        corners[count] = here
        count += 1
    envelope = values.copy()
    for index in range(count - 1):
        first, last = corners[index], corners[index + 1]
        slope = (values[last] - values[first]) / (last - first)
        for step in range(last - first):
            envelope[first + step] = values[first] + slope * step
    return envelope


@kernel
def _convex_areas(
    bounds: np.ndarray, rows: np.ndarray, lefts: np.ndarray, rights: np.ndarray
) -> np.ndarray:
    areas = np.zeros(len(bounds) - 1)
    for index in range(len(areas)):
        top, bottom = rows[bounds[index]], rows[bounds[index + 1] - 1]
        for outward in (-1, 1):
            # How far in the side lies, at every half row from the top edge to the bottom edge.
            side = np.full(2 * (bottom - top) + 3, np.inf)
            for run in range(bounds[index], bounds[index + 1]):
                inset = lefts[run] if outward < 0 else -rights[run]
                middle = 2 * (rows[run] - top) + 1
                side[middle - 1] = min(side[middle - 1], inset)
                side[middle] = min(side[middle], inset - 0.5)
                side[middle + 1] = min(side[middle + 1], inset)
            areas[index] -= np.ceil(_lower_envelope(side)[1::2] - _ON_THE_HULL).sum()
        areas[index] += bottom - top + 1
    return areas


@kernel
def _centres_within(facets: np.ndarray, shape: np.ndarray) -> float:
    """The voxels of a box that lie behind all `facets`, each a normal and an offset."""
    count = 0.0
    for z in range(shape[0]):
        for y in range(shape[1]):
            first, last = 0.0, shape[2] - 1.0
            for facet in facets:
                room = _ON_THE_HULL - facet[0] * z - facet[1] * y - facet[3]
                if facet[2] * last > room:
                    last = np.floor(room / facet[2]) if facet[2] > 0 else -1.0
                if facet[2] * first > room:
                    first = np.ceil(room / facet[2]) if facet[2] < 0 else np.inf
                if first > last:
                    break
            count += max(0.0, last - first + 1)
    return count


def _convex_volume(ends: np.ndarray) -> float:
    """Return the volume of one object's hull, from the first and last voxels of its runs."""
    ends = ends - ends.min(axis=0)
    is_solid = np.linalg.matrix_rank(ends - ends[0]) == 3
    corners = ends[ConvexHull(ends).vertices] if is_solid else ends
    hull = ConvexHull((corners[:, None] + _TO_THE_FACES).reshape(-1, 3))
    return _centres_within(hull.equations, ends.max(axis=0) + 1)


def convex_pixels(runs: Runs) -> np.ndarray:
    """Return the number of pixels in each object's convex hull."""
    first, last = runs.coordinates, runs.last_coordinates
    if len(first) == 2:
        return _convex_areas(runs.bounds, first[0].copy(), first[1].copy(), last[1].copy())
    ends = np.stack([first.T, last.T], axis=1)
    objects = (ends[start:stop].reshape(-1, 3) for start, stop in itertools.pairwise(runs.bounds))
    return np.array([_convex_volume(points) for points in objects])
