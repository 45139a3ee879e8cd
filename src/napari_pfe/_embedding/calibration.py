"""What is measured once for a whole image, series or slide, and then holds for each part of it."""

from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._embedding.sizing import SMALLEST_SIZE, busiest_part, measured_size, region_size
from napari_pfe._image.blobs import Signal, blob_signal
from napari_pfe._image.picture import Picture, Range, is_turned, measure_ranges, normalise, turned
from napari_pfe._image.ridges import wall_signal
from napari_pfe._image.scales import Scales
from napari_pfe._settings import SIZED_PRESETS, Settings


@dataclass(frozen=True)
class Calibration:
    ranges: tuple[Range, ...]  # for "objects" and "membranes", turned so that these are bright
    object_size: float  # in the units of the spacing
    signal: Signal

    @property
    def polarity(self) -> str:
        return "dark" if is_turned(self.ranges) else "bright"


def _rounded(size: float) -> float:
    """Three digits, so that an estimate can be typed back in and give the same labels."""
    return float(f"{size:.3g}")


def _check_size(object_size: float, pixel: float, extent: float) -> None:
    pixels = object_size / pixel
    if pixels < SMALLEST_SIZE / 2 or pixels > max(20 * extent, 1000):
        raise ValueError(
            f"object_size {object_size:g} is {pixels:.3g} pixels. It is a diameter in the units of "
            f"spacing, where a pixel is {pixel:g}: correct one of them, or leave it out."
        )


def calibrate(
    channels: np.ndarray,
    mask: np.ndarray | None,
    spacing: np.ndarray,
    settings: Settings,
    full_shape: tuple[int, ...],
) -> tuple[Calibration, Picture]:
    """Calibrate on `channels`, all or a sample of an image of `full_shape`; also normalise them."""
    pixel, ranges = float(spacing.min()), measure_ranges(channels, mask)
    picture = Picture(normalise(channels, ranges, mask), relative(spacing), mask)
    object_size = settings.object_size
    if object_size is not None:
        _check_size(object_size, pixel, max(full_shape * picture.spacing))
    if settings.preset not in SIZED_PRESETS:
        object_size = object_size or _rounded(pixel * region_size(full_shape, picture.spacing))
        return Calibration(ranges, object_size, Signal(1, 0)), picture

    objects = settings.preset == "objects"
    upright = (settings.polarity == "dark") == is_turned(ranges)
    if settings.polarity == "auto" or object_size is None:
        part = busiest_part(picture)
        scales = Scales.of(part.brightness(), part.spacing)
    if settings.polarity == "auto":
        upright = scales.blobs_are_bright() if objects else scales.walls_are_bright()
    if not upright and any(ranges):
        ranges, picture = turned(ranges), replace(picture, channels=1 - picture.channels)
    if object_size is None:
        scales = scales if upright else scales.negative()
        guess = scales.blob_diameter() if objects else scales.cell_diameter()
        part = busiest_part(picture)
        object_size = _rounded(pixel * measured_size(part, settings.preset, guess))
    measure = blob_signal if objects else wall_signal
    signal = measure(picture.brightness(), in_pixels(object_size, spacing), picture.spacing)
    return Calibration(ranges, object_size, signal), picture


def relative(spacing: np.ndarray) -> np.ndarray:
    """In units of the finest axis, rounded so that the choice of unit cannot change the labels."""
    return np.asarray(np.round(spacing / spacing.min(), 6))


def in_pixels(length: float, spacing: np.ndarray) -> float:
    return round(length / float(spacing.min()), 6)
