"""What is measured once for a whole image, series or slide, and then holds for each part of it."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.network.colouring import Colouring
from napari_pfe._image.blobs import IntensityStatistics
from napari_pfe._image.limits import check_pixel_sides
from napari_pfe._image.normalised import NormalisedImage, Range, is_turned, normalise

_DECIMALS = 6  # lengths are rounded, so that the choice of unit cannot change the labels


@dataclass(frozen=True)
class ImageStatistics:
    ranges: tuple[Range, ...]  # if the preset has a polarity, turned so that its things are bright
    object_size: float  # in the units of the spacing
    signal: IntensityStatistics
    colouring: Colouring | None = None  # how the network is shown the image, if it is used
    quality: float | None = None  # from 0 to 1, how good the cue expects its labels to be

    @property
    def polarity(self) -> str:
        return "dark" if is_turned(self.ranges) else "bright"


@dataclass(frozen=True, kw_only=True)
class Sample:
    """The pixels to estimate from, as they were read: all of an image, or blocks of a large one."""

    channels: np.ndarray
    mask: np.ndarray | None
    spacing: np.ndarray  # in the caller's units
    full_shape: tuple[int, ...]  # of the whole image

    def __post_init__(self) -> None:
        check_pixel_sides(self.spacing)

    def normalised(self, ranges: tuple[Range, ...]) -> NormalisedImage:
        return NormalisedImage(
            channels=normalise(self.channels, ranges, self.mask),
            spacing=relative(self.spacing),
            mask=self.mask,
        )


def relative(spacing: np.ndarray) -> np.ndarray:
    """The spacing in units of the finest axis."""
    return np.asarray(np.round(spacing / spacing.min(), _DECIMALS))


def in_pixels(length: float, spacing: np.ndarray) -> float:
    """A length in pixels of the finest axis."""
    return round(length / float(spacing.min()), _DECIMALS)
