"""The cue of "objects": brightness above the local background, over that of the nearest peak."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._image.filters import (
    bin_factors,
    blur,
    correlate,
    local_maximum,
    local_minimum,
    pointwise,
    shrink,
    stretch,
)

# Empirical values, chosen on the sets of benchmarks/peers.py.
OUTLINE = 0.45  # the cue's value on the edge of an object
_HIGHLIGHT = 0.7  # the cue's value above which it is compressed
# Shares of the object size:
_PEAK_BLUR = 1 / 8  # the smoothing before background and peaks are found
_PEAK_REACH = 0.4  # how far a peak sets the cue's scale
_PEAK_SPREAD = 0.15  # the blur between neighbouring peaks' scales
_BACKGROUND_REACH = 1.2  # of the opening that removes the objects
# Shares of the typical contrast:
_DIMMEST_PEAK = 0.12
_NOISE_ALLOWED = 0.035  # the cue is smoothed until no more is left
# Standard deviations of the smoothed noise:
_BACKGROUND_NOISES = 3  # from the noise's troughs up to its mean
_PEAK_NOISES = 5  # the least height of a peak
# The cue's smoothing:
_LEAST_SIGMA = 0.45  # pixels
_MOST_SIGMAS_PER_OBJECT = 35  # where it starts ...
_FEWEST_SIGMAS_PER_OBJECT = 6  # ... and where it stops, however noisy the image
_SIGMA_GROWTH = 1.1  # the factor from one try to the next

_BEYOND_ANY_PEAK = 1e3  # the contrast of an image without objects
_NOISE_BLOCK = 16  # pixels across
_BEND_VARIANCE = 6  # of the second difference of unit noise: 1 + 4 + 1
_AVERAGED_PER_SIGMA = 3.5  # a Gaussian averages 2 sqrt(pi) sigma pixels along an axis


@dataclass(frozen=True)
class IntensityStatistics:
    """What the whole image, series or slide has in common."""

    contrast: float  # of a typical object or wall
    noise: float  # standard deviation in one pixel


def noise_of(brightness: np.ndarray, spacing: np.ndarray) -> float:
    """From second differences; the median over blocks ignores edges but not sparse shot noise."""
    finest_axis = len(spacing) - 1 - int(np.argmin(spacing[::-1]))
    bends = correlate(brightness, [1, -2, 1], finest_axis)
    block_variances = shrink(bends * bends, bin_factors(_NOISE_BLOCK, spacing))
    return float(np.sqrt(np.median(block_variances) / _BEND_VARIANCE))


def noise_after(noise: float, sigma: float, spacing: np.ndarray) -> float:
    """What a Gaussian blur leaves of white noise."""
    pixels_averaged = np.prod(np.maximum(1, _AVERAGED_PER_SIGMA * sigma / spacing))
    return float(noise / np.sqrt(pixels_averaged))


def coarse_factors(size: float, spacing: np.ndarray) -> list[int]:
    """The binning of the grid on which the background and the peaks are found."""
    return bin_factors(size * _PEAK_BLUR, spacing)


def _background_and_height(
    brightness: np.ndarray, size: float, spacing: np.ndarray, noise: float
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Both on a grid that is coarser by the returned factors."""
    factors = coarse_factors(size, spacing)
    span = size / (spacing * factors)
    smooth = blur(shrink(brightness, factors), span * _PEAK_BLUR)
    reach = span * _BACKGROUND_REACH
    background = blur(local_maximum(local_minimum(smooth, reach), reach), reach / 2)
    # An opening follows the troughs of the noise, not its mean.
    background += _BACKGROUND_NOISES * noise_after(noise, size * _PEAK_BLUR, spacing)
    return background, smooth - background, factors


def blob_signal(brightness: np.ndarray, size: float, spacing: np.ndarray) -> IntensityStatistics:
    noise = noise_of(brightness, spacing)
    _, height, factors = _background_and_height(brightness, size, spacing, noise)
    peaks = height[height == local_maximum(height, size / 2 / (spacing * factors))]
    noise_peak = _PEAK_NOISES * noise_after(noise, size * _PEAK_BLUR, spacing)
    peaks = np.sort(peaks[peaks > noise_peak])
    if len(peaks) == 0:
        return IntensityStatistics(contrast=_BEYOND_ANY_PEAK, noise=noise)
    # The median weighted by height, so that many faint specks do not outvote the objects.
    middle = np.searchsorted(np.cumsum(peaks), peaks.sum() / 2)
    return IntensityStatistics(contrast=float(peaks[middle]), noise=noise)


@dataclass(frozen=True)
class BlobCue:
    cue: np.ndarray  # about 0 in the background and 1 in any object, dim or bright
    peak: np.ndarray  # the height that the cue was divided by, over the typical contrast
    sigma: float  # of the smoothing
    noise: float  # left after it, over the typical contrast


def _compress_highlights(cue: np.ndarray) -> np.ndarray:
    excess = np.maximum(cue - _HIGHLIGHT, 0)
    return np.minimum(cue, _HIGHLIGHT) + 0.5 * np.log1p(2 * excess)


def blob_cue(
    brightness: np.ndarray, size: float, spacing: np.ndarray, signal: IntensityStatistics
) -> BlobCue:
    background, height, factors = _background_and_height(brightness, size, spacing, signal.noise)
    span = size / (spacing * factors)
    noise_peak = _PEAK_NOISES * noise_after(signal.noise, size * _PEAK_BLUR, spacing)
    peak = blur(local_maximum(height, span * _PEAK_REACH), span * _PEAK_SPREAD)
    peak = np.maximum(peak, max(_DIMMEST_PEAK * signal.contrast, noise_peak))
    noise = signal.noise / signal.contrast
    sigma = max(_LEAST_SIGMA, size / _MOST_SIGMAS_PER_OBJECT)
    widest = size / _FEWEST_SIGMAS_PER_OBJECT
    while noise_after(noise, sigma, spacing) > _NOISE_ALLOWED and sigma < widest:
        sigma *= _SIGMA_GROWTH
    peak = stretch(peak / signal.contrast, factors, brightness.shape)
    cue = pointwise(
        lambda value, floor, top: _compress_highlights((value - floor) / (top * signal.contrast)),
        blur(brightness, sigma / spacing),
        stretch(background, factors, brightness.shape),
        peak,
    )
    return BlobCue(cue=cue, peak=peak, sigma=sigma, noise=noise_after(noise, sigma, spacing))
