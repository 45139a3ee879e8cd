"""Chi-squared differences between histograms: on the two sides of an arc, and of two regions."""

import numpy as np

from napari_pfe._image.filters import blur, shrink
from napari_pfe._pfe.graph.stencil import flat_strides
from napari_pfe._runtime.threads import kernel

_WINDOW_SIGMA = 0.95  # in cells of the grid; empirical, like the rest of the cue of "regions"
_EMPTY_BIN = np.float32(1e-4)  # a share; keeps bins that are empty on both sides from giving 0 / 0


@kernel
def _tally(owners: np.ndarray, values: np.ndarray, counts: np.ndarray) -> None:
    last = counts.shape[1] - 1.001  # just short of the last bin, so that there is one above
    for index in range(len(owners)):
        if owners[index] >= 0:
            place = min(max(values[index], 0.0), 1.0) * last
            below = int(place)
            counts[owners[index], below] += 1 - (place - below)
            counts[owners[index], below + 1] += place - below


def histograms(owners: np.ndarray, n_owners: int, values: np.ndarray, bins: int) -> np.ndarray:
    """For each owner of pixels, the shares of its values (0 to 1) in soft bins."""
    counts = np.zeros((n_owners, bins), np.float32)
    _tally(owners.ravel(), values.ravel(), counts)
    counts /= np.maximum(counts @ np.ones(bins, np.float32), 1e-6)[:, None]
    return counts


def chi_squared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From 0 for equal histograms to 1 for disjoint ones, row by row."""
    terms = (first - second) ** 2 / (first + second + _EMPTY_BIN)
    return np.asarray(terms @ np.full(terms.shape[1], 0.5, np.float32))


@kernel
def _interpolate(
    cells: np.ndarray, shape: np.ndarray, strides: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The rows of `cells`, a flattened grid, interpolated linearly at `points`."""
    out = np.zeros((len(points), cells.shape[1]), np.float32)
    for index in range(len(points)):
        for corner in range(1 << len(shape)):
            cell = 0
            share = 1.0
            for axis in range(len(shape)):
                place = min(max(points[index, axis], 0.0), shape[axis] - 1.0)
                below = int(place)
                upper = corner >> axis & 1
                cell += min(below + upper, shape[axis] - 1) * strides[axis]
                share *= place - below if upper else 1 - (place - below)
            for column in range(cells.shape[1]):
                out[index, column] += np.float32(share) * cells[cell, column]
    return out


class HalfDiscs:
    """Compares the histograms on either side of each arc, at two distances from it.

    mPb does this for every pixel at eight orientations. An arc knows its orientation, and smooth
    windows stand in for the half discs, so a few look-ups in a coarse grid of histograms suffice.
    """

    def __init__(
        self, shape: tuple[int, ...], cell: list[int], centres: np.ndarray, reach: np.ndarray
    ) -> None:
        """All in pixels; `reach` leads from an arc's centre to the nearer window on one side."""
        self._grid = tuple(-(-length // side) for length, side in zip(shape, cell, strict=True))
        along = [np.arange(length) // side for length, side in zip(shape, cell, strict=True)]
        self._cells = np.ravel_multi_index(np.ix_(*along), self._grid).astype(np.int32)
        self._windows = []  # for each distance, the windows' centres on both sides, in cells
        for distance in (1, 2):
            cell_size = distance * np.array(cell)
            behind = (centres - distance * reach + 0.5) / cell_size - 0.5
            ahead = (centres + distance * reach + 0.5) / cell_size - 0.5
            self._windows.append((behind, ahead))

    def differences(self, values: np.ndarray, bins: int) -> np.ndarray:
        """Shape (2, n_arcs): for the nearer windows, and for those twice as far and as wide."""
        ndim = len(self._grid)
        found = list[np.ndarray]()
        grid = histograms(self._cells, int(np.prod(self._grid)), values, bins)
        grid = grid.reshape(*self._grid, bins)
        for behind, ahead in self._windows:
            if found:  # the farther windows are on a grid twice as coarse
                grid = shrink(grid, [2] * ndim)
            grid = blur(grid, [_WINDOW_SIGMA] * ndim)
            cells = grid.reshape(-1, bins)
            shape = np.array(grid.shape[:-1])
            strides = flat_strides(grid.shape[:-1])
            one_side = _interpolate(cells, shape, strides, behind)
            other_side = _interpolate(cells, shape, strides, ahead)
            found.append(chi_squared(one_side, other_side))
        return np.array(found)
