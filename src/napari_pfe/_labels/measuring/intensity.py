"""Statistics of one channel within each object. An edit waits for them, so they are compiled."""

import numpy as np

from napari_pfe._labels.measuring.runs import Runs
from napari_pfe._runtime.threads import kernel

_MOST_BINS = 1024
_VALUES_PER_BIN = 4


@kernel
def _gathered(flat: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    values = np.empty(lengths.sum())
    filled = 0
    for run in range(len(starts)):
        for pixel in range(starts[run], starts[run] + lengths[run]):
            values[filled] = flat[pixel]
            filled += 1
    return values


@kernel
def _near_the_middle(values: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """Far fewer values with exactly the same median, found by a histogram."""
    bins = min(len(values) // _VALUES_PER_BIN, _MOST_BINS)
    scale = bins / (highest - lowest)
    if not 0 < scale < np.inf:  # the values are few, equal or infinite
        return values
    counts = np.zeros(bins + 1, np.int64)
    for value in values:
        counts[int((value - lowest) * scale)] += 1
    # Drop whole bins from each end, while less than half of the values go there.
    first = 0
    below = 0
    while 2 * (below + counts[first]) < len(values):
        below += counts[first]
        first += 1
    last = bins
    above = 0
    while 2 * (above + counts[last]) < len(values):
        above += counts[last]
        last -= 1
    # The dropped values cancel in pairs. An extreme stands in for each one that is left over.
    kept = np.full(len(values) - 2 * min(below, above), lowest if below > above else highest)
    filled = 0
    for value in values:
        # One comparison, as the processor would guess `first <= bin` wrong half of the time.
        if abs(2 * int((value - lowest) * scale) - first - last) <= last - first:
            kept[filled] = value
            filled += 1
    return kept


@kernel
def _statistics(values: np.ndarray, pixels: np.ndarray, with_median: bool) -> np.ndarray:
    found = np.full((5, len(pixels)), np.nan)
    start = 0
    for index, count in enumerate(pixels):
        own = values[start : start + count]
        start += count
        total = 0.0
        lowest = np.inf
        highest = -np.inf
        for value in own:
            total += value
            lowest = min(lowest, value)
            highest = max(highest, value)
        found[0, index] = total
        if np.isnan(total) and np.isnan(own).any():  # opposite infinities also sum to NaN
            continue
        mean = total / count
        deviations = 0.0
        for value in own:
            deviations += (value - mean) ** 2
        found[1, index] = deviations
        found[2, index] = lowest
        found[3, index] = highest
        if with_median:
            found[4, index] = np.median(_near_the_middle(own, lowest, highest))
    return found


def _native(plane: np.ndarray) -> np.ndarray:
    """Flat, and of a type that kernels take."""
    dtype = plane.dtype.newbyteorder("=")
    if dtype.kind == "f" and dtype != np.float64:
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
    return np.ascontiguousarray(plane, dtype).reshape(-1)


def intensity_statistics(plane: np.ndarray, runs: Runs, *, with_median: bool) -> np.ndarray:
    """Rows for the sum, squared deviations, minimum, maximum and median of each object's values."""
    values = _gathered(_native(plane), runs.starts, runs.lengths)
    return _statistics(values, runs.summed(runs.lengths), with_median)
