"""The filter's size: from the spots' given size, or from the image."""

import math
from itertools import pairwise

import numpy as np

from napari_pfe._labels.spots.peaks import Peaks, SpotImage, peaks_of, values_at

_SIGMAS_PER_SIZE = 2 * math.sqrt(2 * math.log(2))  # a Gaussian's full width at half maximum
_LEAST_SIGMA = 0.8  # pixels; a narrower filter sees single pixels
_TRIED_SIGMAS = (1, 2, 4)  # in the finest pixels
# In sigmas from a Gaussian's top. Within a small nucleus, its curvature may never reach 0.
_QUARTER_CURVATURE = 0.81
_NEARLY_MOST = 0.5  # a coarser filter also takes small nuclei for spots
_LEAST_FINER_SHARE = 0.1  # of the response; a Gaussian has 0.4 or more at half the sigma
_PROFILE_REACH = 4  # sigmas of the filter that found the spots


def sigmas_for(size: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The filter for spots of this width at half height, in pixels along each axis."""
    return np.asarray(np.maximum(size / _SIGMAS_PER_SIZE / spacing, _LEAST_SIGMA))


def size_for(sigmas: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The reverse of `sigmas_for`."""
    return np.asarray(sigmas * _SIGMAS_PER_SIZE * spacing)


def _sigma_along(axis: int, peaks: Peaks) -> float:
    """The typical spot's sigma, from how its curvature fades, which no even slope changes."""
    pixels = peaks.positions.round().astype(int)
    step = np.eye(pixels.shape[1], dtype=int)[axis]
    reach = math.ceil(_PROFILE_REACH * peaks.sigmas[axis])
    profiles = [
        values_at(peaks.smoothed, pixels + offset * step)
        + values_at(peaks.smoothed, pixels - offset * step)
        for offset in range(-1, reach + 2)
    ]
    curvature = np.median(np.diff(profiles, n=2, axis=0), axis=1)
    faded = np.interp(curvature[0] / 4, np.maximum.accumulate(curvature), np.arange(reach + 1))
    sigma = faded / _QUARTER_CURVATURE
    return math.sqrt(max(sigma**2 - peaks.sigmas[axis] ** 2, _LEAST_SIGMA**2))


def _are_flat_topped(peaks: Peaks, finer: Peaks) -> bool:
    """Whether they are discs, such as small nuclei, in which a finer filter sees nothing."""
    if len(peaks.scores) == 0:
        return False
    pixels = peaks.positions.round().astype(int)
    shares = values_at(finer.response, pixels) / values_at(peaks.response, pixels)
    return bool(np.median(shares) < _LEAST_FINER_SHARE)


def estimated_sigmas(image: SpotImage, spacing: np.ndarray, threshold: float) -> np.ndarray:
    """Measure the spots of the finest filter that finds nearly most; without any, take that."""
    sizes = np.array(_TRIED_SIGMAS) * _SIGMAS_PER_SIZE * spacing.min()
    trials = [peaks_of(image, sigmas_for(size, spacing), threshold) for size in sizes]
    trials[1:] = [each for finer, each in pairwise(trials) if not _are_flat_topped(each, finer)]
    most = max(len(peaks.scores) for peaks in trials)
    best = next(peaks for peaks in trials if len(peaks.scores) >= _NEARLY_MOST * most)
    if len(best.scores) == 0:
        return best.sigmas
    return np.array([_sigma_along(axis, best) for axis in range(len(spacing))])
