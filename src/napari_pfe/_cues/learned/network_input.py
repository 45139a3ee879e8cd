"""Normalising an image for a network: the shipped one, or one that was taught."""

import math
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.network.colouring import Colouring, Groups
from napari_pfe._cues.network.exposure import Exposure, Scaling, patches_of
from napari_pfe._cues.network.metadata import ModelMetadata
from napari_pfe._cues.network.planes import Tone
from napari_pfe._cues.statistics import Sample
from napari_pfe._image.margins import without_margins
from napari_pfe._image.normalised import (
    NormalisedImage,
    Range,
    is_turned,
    measure_ranges,
    sample_of,
    turned,
)

_SKEW_SAMPLE = 20_000  # pixels
_CLEAR_SKEW = 0.8  # only a tail this long makes an image the negative of those that were taught


@dataclass(frozen=True, kw_only=True)
class NetworkInput:
    ranges: tuple[Range, ...]
    image: NormalisedImage
    colouring: Colouring
    specimen: np.ndarray | None  # the pixels that count, without margins and data bars

    def negative(self) -> "NetworkInput":
        """The image turned over, while the network sees what it saw."""
        if not any(self.ranges):
            return self
        return replace(
            self,
            ranges=turned(self.ranges),
            image=replace(self.image, channels=1 - self.image.channels),
            colouring=self.colouring.for_negative(),
        )


def shipped_input(sample: Sample) -> NetworkInput:
    """A grey image is turned so that its long tail points up, as in the simulator."""
    specimen = without_margins(sample.channels, sample.mask)
    ranges = measure_ranges(sample.channels, specimen)
    if is_turned(ranges) and sum(found is not None for found in ranges) > 1:
        ranges = turned(ranges)  # a stain's colours tell what it is, so they stay as they are
    image = sample.normalised(ranges)
    colouring = Colouring.of(image.channels, specimen)
    return NetworkInput(ranges=ranges, image=image, colouring=colouring, specimen=specimen)


def upright_input(sample: Sample, groups: Groups) -> NetworkInput:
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
    image = sample.normalised(ranges)
    colouring = Colouring.of(image.channels, specimen, groups)
    return NetworkInput(ranges=ranges, image=image, colouring=colouring, specimen=specimen)


def grey_skew(upright: NetworkInput) -> float:
    """How far the long tail of a grey image points up. Colours are never turned."""
    if len(upright.colouring.groups) > 1:
        return math.inf
    colour = upright.colouring.colours(upright.image.channels)[0]
    values = sample_of(colour, upright.specimen, _SKEW_SAMPLE).clip(0, 1).astype(float)
    if values.size == 0:
        return 0
    values -= values.mean()
    return float(np.mean(values**3) / max(np.mean(values**2) ** 1.5, 1e-30))


def scaled_patches(
    sample: Sample, upright: NetworkInput, colour: int
) -> tuple[np.ndarray, Scaling]:
    """Patches of one colour's channels as they are stored, and how `upright` scales them."""
    group = list(upright.colouring.groups[colour])
    ranges = tuple(ends for index in group if (ends := upright.ranges[index]))
    scaling = Scaling(ranges=ranges, tone=upright.colouring.tones[colour])
    return patches_of(sample.channels, upright.specimen)[group], scaling


def at_exposures(
    sample: Sample, upright: NetworkInput, exposures: tuple[Exposure, ...]
) -> NetworkInput:
    """With each of these colours scaled as its exposure says."""
    if not (exposures and any(upright.ranges)):
        return upright
    ranges = list(upright.ranges)
    tones = list(upright.colouring.tones)
    for exposure in exposures:
        scaling = exposure.scaling_for(*scaled_patches(sample, upright, exposure.colour))
        tones[exposure.colour] = scaling.tone
        group = upright.colouring.groups[exposure.colour]
        for index, ends in zip(group, scaling.ranges, strict=True):
            ranges[index] = ends
    is_same = tuple(ranges) == upright.ranges
    return replace(
        upright,
        ranges=tuple(ranges),
        image=upright.image if is_same else sample.normalised(tuple(ranges)),
        colouring=replace(upright.colouring, tones=tuple(tones)),
    )


def taught_input(sample: Sample, metadata: ModelMetadata) -> NetworkInput:
    """Scaled and turned as the examples were. An image that is clearly their negative is turned
    over, unless brightness is what tells things apart."""
    upright = upright_input(sample, metadata.groups)
    negated = metadata.negated
    goes_by_brightness = metadata.classes or metadata.exposures
    if not goes_by_brightness and abs(skew := grey_skew(upright)) > _CLEAR_SKEW:
        negated = skew < 0
    upright = at_exposures(sample, upright, metadata.exposures)
    if not negated or not any(upright.ranges):
        return upright
    tones = [Tone(centre=1 - tone.centre, spread=tone.spread) for tone in upright.colouring.tones]
    return replace(upright.negative(), colouring=replace(upright.colouring, tones=tuple(tones)))
