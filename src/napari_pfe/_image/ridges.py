"""The cue of "membranes": walls are ridges of brightness, not steps."""

import numpy as np

from napari_pfe._image.blobs import IntensityStatistics, noise_of
from napari_pfe._image.filters import blur, derivative, pointwise, wide_blur

# Empirical values, chosen on the sets of benchmarks/peers.py.
# Sigmas, as shares of the object size:
_SMOOTHING = 1 / 21.5
_RIDGE_WIDTH = 1 / 7.4
_BACKGROUND = 2.05
_NEIGHBOURHOOD = 0.92  # over which contrast and clutter are measured
_GRAINS_PER_CELL = 24  # detail finer than the object size over this is grain
# The least sigmas, in pixels:
_LEAST_SMOOTHING = 0.6
_LEAST_RIDGE_WIDTH = 0.7
# Weights:
_RIDGE_WEIGHT = 1.56  # of curvature, beside brightness above the background
_LINE_WEIGHT = 0.68  # of the eigenvalues' spread, beside their mean
_CONTRAST_FLOOR = 0.35  # of the whole image's, squared; keeps empty areas from being amplified
# In units of the local contrast:
_OFFSET = 0.41  # added to every ridge
_CLUTTER_PENALTY = 0.26  # taken from a ridge in full clutter
_FULL_CLUTTER = 0.07  # the grain that counts as such
_FULL_WALL = 1.52  # the height that gives a strength of 1


def _ridgeness(brightness: np.ndarray, sigma: float, spacing: np.ndarray) -> np.ndarray:
    """Downward curvature, plus the spread of the Hessian's eigenvalues, which favours lines."""
    smooth = blur(brightness, sigma / spacing)
    unit = spacing / sigma
    ndim = len(spacing)
    trace = np.zeros_like(smooth)
    norm = np.zeros_like(smooth)
    for axis in range(ndim):
        slope = derivative(smooth, axis, unit[axis])
        for other in range(axis + 1):
            entry = derivative(slope, other, unit[other])
            times = 1 if other == axis else 2
            norm = pointwise(lambda total, h, times=times: total + times * h * h, norm, entry)
        trace = pointwise(np.add, trace, entry)

    def combined(trace: np.ndarray, norm: np.ndarray) -> np.ndarray:
        spread = np.sqrt(np.maximum(norm - trace * trace / ndim, 0) * ((ndim - 1) / ndim))
        return np.asarray(_LINE_WEIGHT * spread - trace / ndim)

    return np.asarray(pointwise(combined, trace, norm))


def _response(brightness: np.ndarray, size: float, spacing: np.ndarray) -> np.ndarray:
    ridge = _ridgeness(brightness, max(size * _RIDGE_WIDTH, _LEAST_RIDGE_WIDTH), spacing)
    fine = blur(brightness, max(size * _SMOOTHING, _LEAST_SMOOTHING) / spacing)
    wide = wide_blur(brightness, size * _BACKGROUND, spacing)

    def combined(ridge: np.ndarray, fine: np.ndarray, wide: np.ndarray) -> np.ndarray:
        return fine - wide + _RIDGE_WEIGHT * ridge

    return np.asarray(pointwise(combined, ridge, fine, wide))


def wall_signal(brightness: np.ndarray, size: float, spacing: np.ndarray) -> IntensityStatistics:
    squared = pointwise(np.square, _response(brightness, size, spacing))
    contrast = float(np.sqrt(squared.mean(dtype=np.float64)))
    return IntensityStatistics(contrast=contrast, noise=noise_of(brightness, spacing))


def wall_cue(
    brightness: np.ndarray, size: float, spacing: np.ndarray, signal: IntensityStatistics
) -> tuple[np.ndarray, np.ndarray]:
    """The ridges over their local contrast; and from that, wall strength in [0, 1]."""

    def around(image: np.ndarray) -> np.ndarray:
        return wide_blur(image, size * _NEIGHBOURHOOD, spacing)

    response = _response(brightness, size, spacing)
    floor = _CONTRAST_FLOOR * signal.contrast**2 + 1e-8
    energy = around(pointwise(np.square, response))
    contrast = pointwise(lambda energy: 2 * np.sqrt(energy + floor), energy)
    del energy  # it is as large as the image
    # Where the insides of cells are clean, a faint ridge is more likely to be a wall.
    inside = pointwise(lambda ridge: ridge < 0, response)
    smooth = blur(brightness, max(size / _GRAINS_PER_CELL, _LEAST_SMOOTHING) / spacing)
    grain = around(pointwise(lambda raw, s, i: (raw - s) ** 2 * i, brightness, smooth, inside))
    ridges = pointwise(np.divide, response, contrast)

    def strength(
        ridge: np.ndarray, grain: np.ndarray, share: np.ndarray, full: np.ndarray
    ) -> np.ndarray:
        clutter = np.minimum(np.sqrt(grain / (share + 1e-3)) / (full * _FULL_CLUTTER), 1)
        height = ridge + _OFFSET - _CLUTTER_PENALTY * clutter
        return np.asarray(np.clip(height / _FULL_WALL, 0, 1))

    return ridges, pointwise(strength, ridges, grain, around(inside), contrast)
