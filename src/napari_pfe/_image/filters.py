"""Separable float32 filters in any number of dimensions.

They stand in for scipy.ndimage's, which work line by line in float64 on one core and would take
most of a run.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from napari_pfe._runtime.threads import lean_kernel, over_ranges, subroutine

Taps = Sequence[float] | np.ndarray

_NEGLIGIBLE_SIGMA = 0.25  # pixels; each neighbour would get a weight of 0.0003
_BLOCK = 1 << 16  # elements; a formula's temporaries of this size stay in the processor's cache
_CELLS_PER_SIGMA = 3  # of the coarse grid of a wide blur


@subroutine
def _mirror(index: int, length: int) -> int:
    if 0 <= index < length:
        return index
    index %= 2 * length
    return index if index < length else 2 * length - 1 - index


@subroutine
def _apply_tap(target: np.ndarray, line: np.ndarray, tap: float, eroding: bool) -> None:
    if eroding:
        for x in range(len(target)):
            candidate = line[x] + tap
            target[x] = candidate if candidate < target[x] else target[x]
    else:
        for x in range(len(target)):
            target[x] += tap * line[x]


@lean_kernel
def _filter_padded_rows(
    source: np.ndarray, taps: np.ndarray, eroding: bool, padded: np.ndarray, out: np.ndarray
) -> None:
    length = source.shape[1]
    reach = len(taps) // 2
    middle = padded[reach:]
    blank = np.float32(np.inf if eroding else 0)
    for row in range(len(source)):
        line = source[row]
        target = out[row]
        for x in range(length):
            middle[x] = line[x]
            target[x] = blank
        for x in range(reach):
            padded[x] = line[_mirror(x - reach, length)]
            padded[reach + length + x] = line[_mirror(length + x, length)]
        for tap in range(len(taps)):
            _apply_tap(target, padded[tap:], taps[tap], eroding)


def _filter_rows(
    start: int, stop: int, source: np.ndarray, taps: np.ndarray, eroding: bool, out: np.ndarray
) -> None:
    padded = np.empty(source.shape[1] + len(taps), np.float32)
    _filter_padded_rows(source[start:stop], taps, eroding, padded, out[start:stop])


@lean_kernel
def _filter_across_rows(
    start: int, stop: int, source: np.ndarray, taps: np.ndarray, eroding: bool, out: np.ndarray
) -> None:
    length = source.shape[1]
    reach = len(taps) // 2
    blank = np.float32(np.inf if eroding else 0)
    for row in range(start, stop):
        block = row // length
        position = row % length
        target = out[block, position]
        for x in range(len(target)):
            target[x] = blank
        for tap in range(len(taps)):
            line = source[block, _mirror(position + tap - reach, length)]
            _apply_tap(target, line, taps[tap], eroding)


def _around(array: np.ndarray, axis: int) -> np.ndarray:
    """A view of shape (before, along, after) `axis`."""
    return array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)


def _filter(image: np.ndarray, taps: Taps, axis: int, eroding: bool) -> np.ndarray:
    image = np.ascontiguousarray(image, np.float32)
    weights = np.array(taps, np.float32)
    out = np.empty_like(image)
    source = _around(image, axis)
    target = _around(out, axis)
    rows = source.shape[0] * source.shape[1]
    method = _filter_across_rows
    if source.shape[2] == 1:  # the axis is the last one
        rows = len(source)
        method = _filter_rows
        source = source.reshape(rows, -1)
        target = target.reshape(rows, -1)
    over_ranges(method, rows, source, weights, eroding, target, work=image.size * len(taps) // 32)
    return out


def correlate(image: np.ndarray, taps: Taps, axis: int) -> np.ndarray:
    """Correlate along one axis, mirroring at the ends."""
    return _filter(image, taps, axis, eroding=False)


def local_minimum(image: np.ndarray, reaches: Taps) -> np.ndarray:
    """The minimum over a box that extends so many pixels along each axis."""
    for axis, reach in enumerate(reaches):
        image = _filter(image, np.zeros(2 * round(reach) + 1), axis, eroding=True)
    return image


def local_maximum(image: np.ndarray, reaches: Taps) -> np.ndarray:
    """The maximum over a box that extends so many pixels along each axis."""
    return -local_minimum(-image, reaches)


def depth(inside: np.ndarray, spacing: np.ndarray, deepest: float) -> np.ndarray:
    """Each pixel's Euclidean distance to the nearest one outside, up to `deepest`."""
    squared = pointwise(lambda flags: flags * np.float32(deepest**2), inside)
    for axis, step in enumerate(spacing):
        reach = math.ceil(deepest / step)
        parabola = (np.arange(-reach, reach + 1) * step) ** 2
        squared = _filter(squared, parabola, axis, eroding=True)
    return np.asarray(pointwise(np.sqrt, squared))


def gaussian_taps(sigma: float) -> np.ndarray:
    """A normalised Gaussian, cut off at three standard deviations."""
    reach = math.ceil(3 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return taps / taps.sum()


def blur(image: np.ndarray, sigmas: Taps) -> np.ndarray:
    """Gaussian blur of the leading axes, with one sigma in pixels for each."""
    for axis, sigma in enumerate(sigmas):
        if sigma > _NEGLIGIBLE_SIGMA and image.shape[axis] > 1:
            image = correlate(image, gaussian_taps(sigma), axis)
    return np.ascontiguousarray(image, np.float32)


def derivative(image: np.ndarray, axis: int, step: float = 1.0) -> np.ndarray:
    """Central difference along `axis`, whose pixels are `step` apart."""
    return correlate(image, [-0.5 / step, 0, 0.5 / step], axis)


def gradient_squared(image: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    slopes = [derivative(image, axis, step) for axis, step in enumerate(spacing)]
    return np.asarray(pointwise(lambda *parts: sum(part * part for part in parts), *slopes))


def laplacian(image: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    bends = [correlate(image, np.array([1, -2, 1]) / s**2, axis) for axis, s in enumerate(spacing)]
    return np.asarray(pointwise(lambda *parts: sum(parts), *bends))


def pointwise(formula: Callable[..., Any], *images: np.ndarray, dtype: Any = np.float32) -> Any:
    """Evaluate a NumPy `formula` block by block: on all cores, with temporaries that stay small."""
    flat = [image.reshape(-1) for image in images]
    out = np.empty(images[0].shape, dtype)
    target = out.reshape(-1)

    def evaluate(start: int, stop: int) -> None:
        for index in range(start, stop):
            block = slice(index * _BLOCK, (index + 1) * _BLOCK)
            target[block] = formula(*(values[block] for values in flat))

    over_ranges(evaluate, math.ceil(out.size / _BLOCK), work=out.size // 8)
    return out


@lean_kernel
def _bin_axis(start: int, stop: int, source: np.ndarray, factor: int, out: np.ndarray) -> None:
    for row in range(start, stop):
        block = row // out.shape[1]
        cell = row % out.shape[1]
        first = cell * factor
        last = first + factor if first + factor < source.shape[1] else source.shape[1]
        for x in range(out.shape[2]):
            out[block, cell, x] = 0
        for position in range(first, last):
            for x in range(out.shape[2]):
                out[block, cell, x] += source[block, position, x]
        for x in range(out.shape[2]):
            out[block, cell, x] /= last - first


@lean_kernel
def _stretch_axis(start: int, stop: int, source: np.ndarray, factor: int, out: np.ndarray) -> None:
    length = out.shape[1]
    last = source.shape[1] - 1
    block = start // length
    position = start % length
    for _ in range(start, stop):
        place = (position + 0.5) / factor - 0.5
        place = 0.0 if place < 0 else last if place > last else place
        below = np.int64(place)
        above = below + (below < last)
        share = np.float32(place - below)
        for x in range(out.shape[2]):
            low = source[block, below, x]
            out[block, position, x] = low + share * (source[block, above, x] - low)
        position += 1
        if position == length:
            block = block + 1
            position = 0


def _resample(
    method: Callable[..., None], image: np.ndarray, axis: int, factor: int, length: int
) -> np.ndarray:
    image = np.ascontiguousarray(image, np.float32)
    if factor == 1:
        return image
    out = np.empty((*image.shape[:axis], length, *image.shape[axis + 1 :]), np.float32)
    source = _around(image, axis)
    target = _around(out, axis)
    work = max(image.size, out.size) // 4
    over_ranges(method, len(target) * length, source, factor, target, work=work)
    return out


def bin_factors(width: float, spacing: np.ndarray) -> list[int]:
    """Pixels to bin along each axis, for cells about `width` across."""
    return [max(1, round(width / step)) for step in spacing]


def shrink(image: np.ndarray, factors: Sequence[int]) -> np.ndarray:
    """Block means over the leading axes; the last block of an axis may be shorter."""
    for axis, factor in enumerate(factors):
        image = _resample(_bin_axis, image, axis, factor, math.ceil(image.shape[axis] / factor))
    return image


def stretch(image: np.ndarray, factors: Sequence[int], shape: Sequence[int]) -> np.ndarray:
    """Interpolate the result of `shrink` linearly back to `shape`."""
    for axis in reversed(range(len(factors))):
        image = _resample(_stretch_axis, image, axis, factors[axis], shape[axis])
    return image


def wide_blur(image: np.ndarray, sigma: float, spacing: np.ndarray) -> np.ndarray:
    """A blur whose cost does not grow with `sigma`, as it works on a coarser grid."""
    factors = bin_factors(sigma / _CELLS_PER_SIGMA, spacing)
    coarse = blur(shrink(image, factors), sigma / spacing / factors)
    return stretch(coarse, factors, image.shape)
