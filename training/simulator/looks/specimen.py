"""What a look gives to the camera, and parts that several looks share."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout


@dataclass(frozen=True)
class Specimen:
    channels: list[np.ndarray]  # one to three planes
    contrast: float  # of a typical object; noise and clutter are set against it
    polarity: Hint | None = None  # of the objects, where that is clear
    wall_polarity: Hint | None = None
    emits: bool = False  # fluorescence: black is no light, and noise grows with brightness
    noisiest: float = 0.3  # the most noise under which the objects still show, over the contrast
    objects: Layout | None = None  # what is to be found, if that is not the look's own layout
    needs_polarity: bool = False  # whether other objects are meant unless the polarity is given


def grain(dice: Dice, size: float, most: float) -> np.ndarray:
    """A texture with mean about 1, to multiply by."""
    finest = dice.scale(0.5, max(1.0, size / 16))
    texture = dice.clouds(finest, max(finest, size * dice.scale(0.04, 0.25)))
    return np.exp(np.float32(most * dice.between(0, 1)) * texture)


def body(dice: Dice, layout: Layout) -> np.ndarray:
    """Filled objects of height about 1: flat, domed, peaked, or brighter at the rim."""
    size = layout.size
    roundness = dice.sometimes(0.65, 0, 0.75)
    filled = layout.inside * (1 - roundness) + roundness * 1.2 * layout.dome
    filled = filled + dice.sometimes(0.15, 0, 0.8) * layout.depth**2
    if dice.chance(0.25):
        rim = layout.rim(size * dice.between(0.03, 0.08), at=size * 0.05) * layout.inside
        hollowness = dice.between(0.15, 0.7) * step(layout.each(dice) + dice.between(0, 2), 2)
        filled = filled * (1 - hollowness) + 1.3 * hollowness * rim
    seam = smooth(layout.seams, size * dice.between(0.02, 0.06))
    return filled * (1 - dice.sometimes(0.75, 0.1, 0.7) * np.minimum(seam, 1))


def chromatin(dice: Dice, layout: Layout) -> np.ndarray:
    """A `body` with the texture, nucleoli and bright foci of a nucleus."""
    size = layout.size
    filled = body(dice, layout) * grain(dice, size, most=0.35)
    deep = step(layout.depth - 0.3, 0.3)
    if dice.chance(0.4):
        holes = dice.spots(size * dice.between(0.06, 0.16), dice.between(0.03, 0.2))
        filled = filled * (1 - dice.between(0.3, 0.9) * holes * deep)
    if dice.chance(0.35):
        foci = dice.spots(size * dice.between(0.03, 0.12), dice.between(0.03, 0.25))
        filled = filled * (1 + dice.scale(0.3, 2) * foci * deep)
    return filled


def partly_blurred(dice: Dice, image: np.ndarray, sigma: float, extent: float) -> np.ndarray:
    """Out of focus in patches of about this extent."""
    share = step(dice.field(extent) - dice.between(-0.5, 1), 1.5)
    return image + share * (smooth(image, sigma) - image)


def walls(dice: Dice, layout: Layout, width: float, faintest: float) -> np.ndarray:
    """Lines of height about 1 along the outlines, which fade here and there to `faintest`."""
    size = layout.size
    widths = max(width, 0.45) * np.exp(dice.between(0, 0.35) * dice.field(size * 0.4))
    lines = np.exp(-0.5 * (np.maximum(layout.distance - 0.4, 0) / widths) ** 2)
    fading = step(dice.field(size * dice.scale(0.08, 0.4)) + dice.between(0.5, 2), 2)
    return lines * (faintest + (1 - faintest) * fading)


def tinted(dice: Dice, grey: np.ndarray, layout: Layout, share: float) -> list[np.ndarray]:
    """Grey, or for this share of pictures in colour, with objects of another hue."""
    if not dice.chance(share):
        return [grey]
    hue = smooth(layout.inside * (1 + layout.each(dice, dice.between(0, 0.6))), 0.7)
    strength = dice.scale(0.03, 0.4)
    return [grey * (1 + strength * dice.between(-1, 1) * hue) for _ in range(3)]


def slope(image: np.ndarray, angle: float) -> np.ndarray:
    """The derivative in one direction."""
    down, right = np.gradient(image)
    return down * np.float32(np.sin(angle)) + right * np.float32(np.cos(angle))
