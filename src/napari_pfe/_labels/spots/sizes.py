"""The filter's size: from the spots' given size, or from the image."""

import math

import numpy as np

from napari_pfe._labels.spots.peaks import Peaks, SpotImage, peaks_of, values_at

_SIGMAS_PER_SIZE = 2 * math.sqrt(2 * math.log(2))  # a Gaussian's full width at half maximum
_LEAST_SIGMA = 0.8  # pixels; a narrower filter sees single pixels
_TRIED_SIGMAS = (1, 2, 4)  # in the finest pixels
_PROFILE_REACH = 4  # sigmas of the filter that found the spots


def sigmas_for(size: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The filter for spots of this width at half height, in pixels along each axis."""
    return np.asarray(np.maximum(size / _SIGMAS_PER_SIZE / spacing, _LEAST_SIGMA))


def size_for(sigmas: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The reverse of `sigmas_for`."""
    return np.asarray(sigmas * _SIGMAS_PER_SIZE * spacing)


def _sigma_along(axis: int, peaks: Peaks) -> float:
    """The typical spot's sigma. A Gaussian's curvature changes sign there, on any even slope."""
    pixels = peaks.positions.round().astype(int)
    step = np.eye(pixels.shape[1], dtype=int)[axis]
    reach = math.ceil(_PROFILE_REACH * peaks.sigmas[axis])
    profiles = [
        values_at(peaks.smoothed, pixels + offset * step)
        + values_at(peaks.smoothed, pixels - offset * step)
        for offset in range(-1, reach + 2)
    ]
    curvature = np.median(np.diff(profiles, n=2, axis=0), axis=1)
    inflection = np.interp(0, np.maximum.accumulate(curvature), np.arange(reach + 1))
    return math.sqrt(max(inflection**2 - peaks.sigmas[axis] ** 2, _LEAST_SIGMA**2))


def estimated_sigmas(image: SpotImage, spacing: np.ndarray, threshold: float) -> np.ndarray:
    """Measure the spots of the tried filter that finds most; without any, take the finest."""
    sizes = np.array(_TRIED_SIGMAS) * _SIGMAS_PER_SIZE * spacing.min()
    trials = (peaks_of(image, sigmas_for(size, spacing), threshold) for size in sizes)
    best = max(trials, key=lambda peaks: len(peaks.scores))
    if len(best.scores) == 0:
        return best.sigmas
    return np.array([_sigma_along(axis, best) for axis in range(len(spacing))])
