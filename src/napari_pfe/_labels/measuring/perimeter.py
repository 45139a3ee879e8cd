"""Perimeter and surface area by Crofton's formula: from how often lines cross the outline.

scikit-image's `perimeter_crofton` is the case of square pixels. It refuses other pixels and
volumes, and its result cannot be added up over tiles.
"""

import itertools
from functools import cache

import numpy as np
from scipy.spatial import SphericalVoronoi

from napari_pfe._labels.measuring.runs import Runs
from napari_pfe._runtime.threads import kernel

_MEAN_COSINE = {2: 2 / np.pi, 3: 1 / 2}  # between a normal and a random direction, by dimension
_LONGEST_STEP = 16  # pixels


def _shares(directions: np.ndarray) -> np.ndarray:
    """Return for each unit vector the share of all directions nearest to it or its opposite."""
    areas = SphericalVoronoi(np.vstack([directions, -directions])).calculate_areas()
    return 2 * areas[: len(directions)] / areas.sum()


@cache
def line_steps(spacing: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The pixel steps of 4 or 13 directions, and how much outline a crossing stands for in each.

    Diagonals take several pixels along the finer axes, so that they stay diagonal in space.
    """
    sizes = np.array(spacing)
    ndim = len(sizes)
    signs = np.array([s for s in itertools.product((-1, 0, 1), repeat=ndim) if s > (0,) * ndim])
    steps = signs * np.rint(sizes.max() / sizes).clip(max=_LONGEST_STEP).astype(np.int64)
    steps //= np.gcd.reduce(steps, axis=1)[:, None]
    lengths = np.linalg.norm(steps * sizes, axis=1)
    line_cross_section = sizes.prod() / lengths
    shares = _shares(steps * sizes / lengths[:, None])
    return steps, shares * line_cross_section / _MEAN_COSINE[ndim]


@kernel
def _exits(
    labels: np.ndarray, coordinates: np.ndarray, lengths: np.ndarray, steps: np.ndarray
) -> np.ndarray:
    """Count, for each step and run, the pixels from which that step leaves the object, in 3D."""
    depth, height, _ = labels.shape
    exits = np.empty((len(steps), len(lengths)), np.int32)
    for run in range(len(lengths)):
        z, y, x = coordinates[0, run], coordinates[1, run], coordinates[2, run]
        own = labels[z, y, x]
        for index in range(len(steps)):
            to_z, to_y, to_x = z + steps[index, 0], y + steps[index, 1], x + steps[index, 2]
            staying = 0
            if 0 <= to_z < depth and 0 <= to_y < height:
                for other in labels[to_z, to_y, max(to_x, 0) : max(to_x + lengths[run], 0)]:
                    staying += other == own
            exits[index, run] = lengths[run] - staying
    return exits


def perimeters(
    runs: Runs, surroundings: np.ndarray, offset: np.ndarray, spacing: np.ndarray
) -> np.ndarray:
    """Return each object's perimeter. The labels of `runs` lie at `offset` in `surroundings`."""
    steps, weights = line_steps(tuple(spacing.tolist()))
    missing = 3 - surroundings.ndim
    exits = _exits(
        np.ascontiguousarray(surroundings).reshape((1,) * missing + surroundings.shape),
        np.pad(runs.coordinates + offset[:, None], [(missing, 0), (0, 0)]),
        runs.lengths,
        np.pad(steps, [(0, 0), (missing, 0)]),
    )
    # A line enters an object as often as it leaves.
    return 2 * (weights[:, None] * runs.summed(exits)).sum(axis=0)
