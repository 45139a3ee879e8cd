"""Normalising a picture for a network: the shipped one, or one that was taught."""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.calibration import Sample
from napari_pfe._cues.network.colouring import Colouring, Groups
from napari_pfe._cues.network.lesson import Lesson
from napari_pfe._image.margins import without_margins
from napari_pfe._image.picture import Picture, Range, is_turned, measure_ranges, sample_of, turned

_SKEW_SAMPLE = 20_000  # pixels
_CLEAR_SKEW = 0.8  # only a tail this long makes an image the negative of those that were taught


@dataclass(frozen=True, kw_only=True)
class Shown:
    ranges: tuple[Range, ...]
    picture: Picture
    colouring: Colouring
    specimen: np.ndarray | None  # the pixels that count, without margins and data bars

    def negative(self) -> "Shown":
        """The picture turned over, while the network sees what it saw."""
        if not any(self.ranges):
            return self
        return replace(
            self,
            ranges=turned(self.ranges),
            picture=replace(self.picture, channels=1 - self.picture.channels),
            colouring=self.colouring.for_negative(),
        )


def show(sample: Sample) -> Shown:
    """A grey image is turned so that its long tail points up, as in the simulator."""
    specimen = without_margins(sample.channels, sample.mask)
    ranges = measure_ranges(sample.channels, specimen)
    if is_turned(ranges) and sum(found is not None for found in ranges) > 1:
        ranges = turned(ranges)  # a stain's colours tell what it is, so they stay as they are
    picture = sample.normalised(ranges)
    colouring = Colouring.of(picture.channels, specimen)
    return Shown(ranges=ranges, picture=picture, colouring=colouring, specimen=specimen)


def show_upright(sample: Sample, groups: Groups) -> Shown:
    """Unturned, and with every channel in its place even if it is blank: each has a meaning."""
    specimen = without_margins(sample.channels, sample.mask)
    found = [measure_ranges(channel[None], specimen)[0] for channel in sample.channels]
    ranges: tuple[Range, ...] = tuple(found)
    if any(found):
        levels = [float(np.nan_to_num(channel.flat[0])) for channel in sample.channels]
        ranges = tuple(
            (min(ends), max(ends)) if ends else (level, level + max(1, abs(level)))
            for ends, level in zip(found, levels, strict=True)
        )
    else:
        groups = ((0,),)  # all that is left of a constant image
    picture = sample.normalised(ranges)
    colouring = Colouring.of(picture.channels, specimen, groups)
    return Shown(ranges=ranges, picture=picture, colouring=colouring, specimen=specimen)


def grey_skew(upright: Shown) -> float:
    """How far the long tail of a grey image points up. Colours are never turned."""
    if len(upright.colouring.groups) > 1:
        return math.inf
    colour = upright.colouring.colours(upright.picture.channels)[0]
    values = sample_of(colour, upright.specimen, _SKEW_SAMPLE).clip(0, 1).astype(float)
    if values.size == 0:
        return 0
    values -= values.mean()
    return float(np.mean(values**3) / max(np.mean(values**2) ** 1.5, 1e-30))


def as_taught(upright: Shown, lesson: Lesson) -> Shown:
    """Turned as most of the examples were; classes always, since brightness tells them apart."""
    negated = lesson.negated
    if not lesson.classes and abs(skew := grey_skew(upright)) > _CLEAR_SKEW:
        negated = skew < 0
    if not negated or not any(upright.ranges):
        return upright
    negative = upright.negative()
    groups = upright.colouring.groups
    colouring = Colouring.of(negative.picture.channels, upright.specimen, groups)
    return replace(negative, colouring=colouring)
