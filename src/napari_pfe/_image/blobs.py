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

OUTLINE = 0.45  # the cue's value on the edge of an object

# Lengths are shares of the object size.
_PEAK_BLUR, _PEAK_REACH, _PEAK_SPREAD, _BACKGROUND_REACH = 1 / 8, 0.4, 0.15, 1.2
_DIMMEST_PEAK = 0.12  # of the typical contrast
_NOISE_ALLOWED = 0.035  # of the typical contrast; the cue is smoothed until no more is left
_BACKGROUND_NOISES, _PEAK_NOISES = 3, 5
_BEYOND_ANY_PEAK = 1e3  # the contrast of a picture without objects


@dataclass(frozen=True)
class Signal:
    """What the whole image, series or slide has in common."""

    contrast: float  # of a typical object or wall
    noise: float  # standard deviation in one pixel


def noise_of(brightness: np.ndarray, spacing: np.ndarray) -> float:
    """From second differences; the median over blocks ignores edges but not sparse shot noise."""
    finest_axis = len(spacing) - 1 - int(np.argmin(spacing[::-1]))
    bends = correlate(brightness, [1, -2, 1], finest_axis)
    return float(np.sqrt(np.median(shrink(bends * bends, bin_factors(16, spacing))) / 6))


def noise_after(noise: float, sigma: float, spacing: np.ndarray) -> float:
    """What a Gaussian blur leaves of white noise."""
    return float(noise / np.sqrt(np.prod(np.maximum(1, 3.5 * sigma / spacing))))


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


def blob_signal(brightness: np.ndarray, size: float, spacing: np.ndarray) -> Signal:
    noise = noise_of(brightness, spacing)
    _, height, factors = _background_and_height(brightness, size, spacing, noise)
    peaks = height[height == local_maximum(height, size / 2 / (spacing * factors))]
    peaks = np.sort(peaks[peaks > _PEAK_NOISES * noise_after(noise, size * _PEAK_BLUR, spacing)])
    if len(peaks) == 0:
        return Signal(_BEYOND_ANY_PEAK, noise)
    return Signal(float(peaks[np.searchsorted(np.cumsum(peaks), peaks.sum() / 2)]), noise)


@dataclass(frozen=True)
class BlobCue:
    cue: np.ndarray  # about 0 in the background and 1 in any object, dim or bright
    peak: np.ndarray  # the height that the cue was divided by, over the typical contrast
    sigma: float  # of the smoothing
    noise: float  # left after it, over the typical contrast


def _compress_highlights(cue: np.ndarray) -> np.ndarray:
    return np.minimum(cue, 0.7) + 0.5 * np.log1p(2 * np.maximum(cue - 0.7, 0))


def blob_cue(brightness: np.ndarray, size: float, spacing: np.ndarray, signal: Signal) -> BlobCue:
    background, height, factors = _background_and_height(brightness, size, spacing, signal.noise)
    span = size / (spacing * factors)
    noise_peak = _PEAK_NOISES * noise_after(signal.noise, size * _PEAK_BLUR, spacing)
    peak = blur(local_maximum(height, span * _PEAK_REACH), span * _PEAK_SPREAD)
    peak = np.maximum(peak, max(_DIMMEST_PEAK * signal.contrast, noise_peak))
    sigma, noise = max(0.45, size / 35), signal.noise / signal.contrast
    while noise_after(noise, sigma, spacing) > _NOISE_ALLOWED and sigma < size / 6:
        sigma *= 1.1
    peak = stretch(peak / signal.contrast, factors, brightness.shape)
    cue = pointwise(
        lambda value, floor, top: _compress_highlights((value - floor) / (top * signal.contrast)),
        blur(brightness, sigma / spacing),
        stretch(background, factors, brightness.shape),
        peak,
    )
    return BlobCue(cue, peak, sigma, noise_after(noise, sigma, spacing))
