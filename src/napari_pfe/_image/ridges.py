"""The cue of "membranes": walls are ridges of brightness, not steps."""

import numpy as np

from napari_pfe._image.blobs import Signal, noise_of
from napari_pfe._image.filters import blur, derivative, pointwise, wide_blur

# Lengths are shares of the object size.
_SMOOTHING, _RIDGE_WIDTH, _BACKGROUND, _NEIGHBOURHOOD = 1 / 21.5, 1 / 7.4, 2.05, 0.92
_RIDGE_WEIGHT, _LINE_WEIGHT = 1.56, 0.68
_CONTRAST_FLOOR = 0.35  # of the whole image's, squared; keeps empty areas from being amplified
_OFFSET, _CLUTTER_PENALTY, _FULL_CLUTTER, _FULL_WALL = 0.41, 0.26, 0.07, 1.52


def _ridgeness(brightness: np.ndarray, sigma: float, spacing: np.ndarray) -> np.ndarray:
    """Downward curvature, plus the spread of the Hessian's eigenvalues, which favours lines."""
    smooth, unit, ndim = blur(brightness, sigma / spacing), spacing / sigma, len(spacing)
    trace, norm = np.zeros_like(smooth), np.zeros_like(smooth)
    for axis in range(ndim):
        slope = derivative(smooth, axis, unit[axis])
        for other in range(axis + 1):
            entry, times = derivative(slope, other, unit[other]), 1 if other == axis else 2
            norm = pointwise(lambda total, h, times=times: total + times * h * h, norm, entry)
        trace = pointwise(np.add, trace, entry)

    def combined(trace: np.ndarray, norm: np.ndarray) -> np.ndarray:
        spread = np.sqrt(np.maximum(norm - trace * trace / ndim, 0) * ((ndim - 1) / ndim))
        return np.asarray(_LINE_WEIGHT * spread - trace / ndim)

    return np.asarray(pointwise(combined, trace, norm))


def _response(brightness: np.ndarray, size: float, spacing: np.ndarray) -> np.ndarray:
    return np.asarray(
        pointwise(
            lambda ridge, fine, wide: fine - wide + _RIDGE_WEIGHT * ridge,
            _ridgeness(brightness, max(size * _RIDGE_WIDTH, 0.7), spacing),
            blur(brightness, max(size * _SMOOTHING, 0.6) / spacing),
            wide_blur(brightness, size * _BACKGROUND, spacing),
        )
    )


def wall_signal(brightness: np.ndarray, size: float, spacing: np.ndarray) -> Signal:
    squared = pointwise(np.square, _response(brightness, size, spacing))
    return Signal(float(np.sqrt(squared.mean(dtype=np.float64))), noise_of(brightness, spacing))


def wall_cue(
    brightness: np.ndarray, size: float, spacing: np.ndarray, signal: Signal
) -> tuple[np.ndarray, np.ndarray]:
    """The ridges over their local contrast; and from that, wall strength in [0, 1]."""

    def around(image: np.ndarray) -> np.ndarray:
        return wide_blur(image, size * _NEIGHBOURHOOD, spacing)

    response = _response(brightness, size, spacing)
    floor = _CONTRAST_FLOOR * signal.contrast**2 + 1e-8
    contrast = pointwise(lambda e: 2 * np.sqrt(e + floor), around(pointwise(np.square, response)))
    # Where the insides of cells are clean, a faint ridge is more likely to be a wall.
    inside = pointwise(lambda ridge: ridge < 0, response)
    smooth = blur(brightness, max(size / 24, 0.6) / spacing)
    grain = around(pointwise(lambda raw, s, i: (raw - s) ** 2 * i, brightness, smooth, inside))
    ridges = pointwise(np.divide, response, contrast)

    def strength(
        ridge: np.ndarray, grain: np.ndarray, share: np.ndarray, full: np.ndarray
    ) -> np.ndarray:
        clutter = np.minimum(np.sqrt(grain / (share + 1e-3)) / (full * _FULL_CLUTTER), 1)
        return np.asarray(
            np.clip((ridge + _OFFSET - _CLUTTER_PENALTY * clutter) / _FULL_WALL, 0, 1)
        )

    return ridges, pointwise(strength, ridges, grain, around(inside), contrast)
