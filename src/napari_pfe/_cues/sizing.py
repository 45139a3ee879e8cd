"""Two ways to estimate a size: from the field of view, or by measuring objects with filters."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.statistics import ImageStatistics, Sample, in_pixels, relative
from napari_pfe._image.blobs import IntensityStatistics
from napari_pfe._image.filters import bin_factors, shrink
from napari_pfe._image.normalised import NormalisedImage, is_turned, measure_ranges, turned
from napari_pfe._image.scales import Scales
from napari_pfe._settings import Settings

# Sizes are diameters, in pixels of the finest axis.
_SMALLEST_SIZE = 3.0  # that is ever estimated; half of it may be given
_LARGEST_SIZE = 1000  # that may be given for any image ...
_LARGEST_SIZE_IN_IMAGES = 20  # ... and as a multiple of a larger one; more is a mistake of units
_WORKING_SIZE = 20  # larger objects are measured on a binned image
_REGION_SIZES = (50, 400)  # the least and the most
_REGIONS_ACROSS = {2: 4, 3: 2}  # by dimension; a BSDS photograph comes to a size of about 100

_MOST_PIXELS = 1_200_000  # estimates come from a crop of at most so many, for speed
_MEASURING_ROUNDS = 2
_SETTLED = (0.8, 1.25)  # a round that changes the size by a factor within these is the last


@dataclass(frozen=True, kw_only=True)
class Estimators:
    """How to measure what a preset looks for. But for the first, all take it to be bright."""

    are_bright: Callable[[Scales], bool]
    guess_size: Callable[[Scales], float]
    measure_size: Callable[
        [NormalisedImage, float], float
    ]  # by a rough segmentation at a guessed size
    measure_signal: Callable[
        [np.ndarray, float, np.ndarray], IntensityStatistics
    ]  # brightness, size, spacing


def rounded_size(size: float) -> float:
    """Three digits, so that an estimate can be typed back in and give the same labels."""
    return float(f"{size:.3g}")


def check_size(object_size: float | None, sample: Sample) -> None:
    """Refuse a given size that can only be in the wrong units."""
    if object_size is None:
        return
    pixel = float(sample.spacing.min())
    pixels = object_size / pixel
    extent = max(sample.full_shape * relative(sample.spacing))
    if not _SMALLEST_SIZE / 2 <= pixels <= max(_LARGEST_SIZE_IN_IMAGES * extent, _LARGEST_SIZE):
        raise ValueError(
            f"object_size {object_size:g} is {pixels:.3g} pixels. It is a diameter in the units of "
            f"spacing, where a pixel is {pixel:g}: correct one of them, or leave it out."
        )


def estimate_from_field_of_view(
    sample: Sample, settings: Settings
) -> tuple[ImageStatistics, NormalisedImage]:
    """Regions have no size of their own, so it follows the field of view, as in a photograph."""
    check_size(settings.object_size, sample)
    ranges = measure_ranges(sample.channels, sample.mask)
    image = sample.normalised(ranges)
    ndim = len(sample.full_shape)
    side = math.prod(sample.full_shape * image.spacing) ** (1 / ndim)
    size = float(np.clip(side / _REGIONS_ACROSS[ndim], *_REGION_SIZES))
    statistics = ImageStatistics(
        ranges=ranges,
        object_size=settings.object_size or rounded_size(float(sample.spacing.min()) * size),
        signal=IntensityStatistics(contrast=1, noise=0),  # the cue of regions does not use it
    )
    return statistics, image


def estimate_with_filters(
    sample: Sample, settings: Settings, estimators: Estimators
) -> tuple[ImageStatistics, NormalisedImage]:
    """Turn the image so that the `estimators` are bright, and measure their size and contrast."""
    object_size = settings.object_size
    check_size(object_size, sample)
    ranges = measure_ranges(sample.channels, sample.mask)
    image = sample.normalised(ranges)

    if settings.polarity == "auto" or object_size is None:
        part = busiest_part(image)
        scales = Scales.of(part.brightness(), part.spacing)
    if settings.polarity == "auto":
        upright = estimators.are_bright(scales)
    else:
        upright = (settings.polarity == "dark") == is_turned(ranges)
    if not upright and any(ranges):
        ranges = turned(ranges)
        image = replace(image, channels=1 - image.channels)

    if object_size is None:
        guess = estimators.guess_size(scales if upright else scales.negative())
        size = _measured_size(busiest_part(image), estimators, guess)
        object_size = rounded_size(float(sample.spacing.min()) * size)
    size = in_pixels(object_size, sample.spacing)
    signal = estimators.measure_signal(image.brightness(), size, image.spacing)
    return ImageStatistics(ranges=ranges, object_size=object_size, signal=signal), image


def busiest_part(image: NormalisedImage) -> NormalisedImage:
    """The brightness of the crop with the most contrast, or of all of a small image."""
    sides = np.array(image.shape)
    while sides.prod() > _MOST_PIXELS:
        longest = np.argmax(sides * image.spacing)
        sides[longest] = math.ceil(sides[longest] / 2)
    corners = [place * sides for place in np.ndindex(*(image.shape // sides))]
    boxes = [tuple(map(slice, corner, corner + sides)) for corner in corners]
    brightness = image.brightness()
    inside = np.ones(image.shape, bool) if image.mask is None else image.mask

    def contrast(box: tuple[slice, ...]) -> float:
        glance = np.s_[..., ::3, ::3]
        return float(brightness[box][glance].std() * inside[box][glance].mean())

    busiest = max(boxes, key=contrast)
    return NormalisedImage(
        channels=np.ascontiguousarray(brightness[busiest])[None],
        spacing=image.spacing,
        mask=inside[busiest],
    )


def _binned(image: NormalisedImage, size: float) -> tuple[NormalisedImage, float]:
    """A smaller image in which the objects are still resolved, and its pixel size."""
    factors = bin_factors(max(1, size // _WORKING_SIZE), image.spacing)
    spacing = image.spacing * factors
    small = NormalisedImage(
        channels=shrink(image.brightness(), factors)[None],
        spacing=spacing / spacing.min(),
        mask=None if image.mask is None else shrink(image.mask, factors) > 0.5,
    )
    return small, float(spacing.min())


def _measured_size(image: NormalisedImage, estimators: Estimators, guess: float) -> float:
    """Refine a guess; each round may at most halve or double it."""
    size = max(guess, _SMALLEST_SIZE)
    for _ in range(_MEASURING_ROUNDS):
        before = size
        small, pixel = _binned(image, before)
        measured = pixel * estimators.measure_size(small, before / pixel)
        size = float(np.clip(measured, max(before / 2, _SMALLEST_SIZE), 2 * before))
        if _SETTLED[0] < size / before < _SETTLED[1]:
            break
    return size


def median_diameter(
    image: NormalisedImage, pixels: np.ndarray, size: float, trust: np.ndarray
) -> float:
    """The median diameter of regions with so many `pixels`, weighted by `trust`.

    Those below the guessed `size` count less, so that clutter does not pull the estimate down.
    """
    if len(pixels) == 0:
        return size
    ndim = len(image.shape)
    diameters = (pixels * image.spacing.prod() * 2 * ndim / np.pi) ** (1 / ndim)
    order = np.argsort(diameters)
    weight = np.cumsum((trust * np.minimum(diameters, size))[order])
    return float(diameters[order][np.searchsorted(weight, weight[-1] / 2)])
