"""Looks that suit any shape, so that what plainly stands out is an object, whatever it is."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.abstract import texture
from training.simulator.looks.faint import enlarged
from training.simulator.looks.specimen import Specimen, body, chromatin, grain, slope


def dyed(dice: Dice, layout: Layout) -> Specimen:
    """Objects of any colour on a clean ground, which is light or of another colour."""
    density = body(dice, layout) if dice.chance(0.5) else layout.inside * (1 - 0.3 * layout.seams)
    density = density * grain(dice, layout.size, most=0.25)
    density *= np.exp(layout.each(dice, dice.between(0, 0.3)))
    absorption = dice.random.uniform(0.1, 1, 3)
    absorption *= dice.scale(0.5, 2) / absorption.max()
    hues = dice.sometimes(0.3, 0, 0.5)
    ground = dice.random.uniform(dice.pick({0.9: 2, 0.4: 1}), 1, 3)
    channels = [
        float(light) * np.exp(-float(taken) * density * np.exp(layout.each(dice, hues)))
        for light, taken in zip(ground, absorption, strict=True)
    ]
    if dice.chance(0.25):
        bright = [1.1 - channel for channel in channels]
        return Specimen(bright, contrast=0.4, polarity=Hint.BRIGHT, noisiest=0.4)
    return Specimen(channels, contrast=0.4, polarity=Hint.DARK, noisiest=0.4)


def _profile(dice: Dice, layout: Layout) -> np.ndarray:
    """A random brightness for each distance from the outline, with an edge at the outline."""
    inward = layout.distance * (2 * layout.inside - 1)
    band = max(layout.width * dice.scale(0.05, 0.2), 0.8)  # pixels
    halo = dice.sometimes(0.6, -0.7, 0.7)
    rim = dice.sign() * dice.between(0.5, 1.2)
    rim -= halo * (halo * rim > 0)
    filling = dice.sometimes(0.75, -1, 1)
    places = band * np.array([-dice.between(1.5, 4), -0.6, 0.5, dice.between(1.2, 2.2), 3.5])
    heights = [0, halo, rim, filling + dice.sometimes(0.5, -0.7, 0.7), filling]
    seam = dice.between(0, 1) * layout.seams
    found = np.interp(inward, places, heights) * (1 - seam) + seam * halo
    core = dice.sometimes(0.4, -0.8, 0.8) * step(layout.depth - dice.between(0.4, 0.8), 0.3)
    return np.asarray(found + core, np.float32)


def profiled(dice: Dice, layout: Layout) -> Specimen:
    """Halos, rims and cores of either sign, as any focus or contrast method may give them."""
    size = layout.size
    strength = np.exp(dice.between(0, 0.45) * dice.field(size * dice.scale(0.15, 0.6)))
    inner = dice.scale(0.03, 0.5) * texture(dice, size) * step(layout.depth - 0.1, 0.2)
    inner *= np.exp(layout.each(dice, 0.4))
    ground = dice.scale(0.01, 0.2) * texture(dice, size * dice.scale(1, 4))
    light = _profile(dice, layout)
    if dice.chance(0.4):  # some are out of focus, or of another kind
        others = smooth(layout.some(dice, dice.between(0.1, 0.5)), 1)
        light += others * dice.between(0.3, 1) * (_profile(dice, layout) - light)
    light = light * strength + inner + ground
    light += dice.sometimes(0.3, 0, 2) * slope(smooth(light, 0.8), dice.between(0, 2 * np.pi))
    if dice.chance(0.8):
        return Specimen([light], contrast=0.8)
    hue = dice.scale(0.1, 0.6) * smooth(layout.inside, 0.7)
    return Specimen([light + dice.between(-1, 1) * hue for _ in range(3)], contrast=0.8)


def embossed(dice: Dice, layout: Layout) -> Specimen:
    """Flat objects that show only by the light and shade of their edges, as in DIC."""
    edge = max(layout.width * dice.scale(0.03, 0.2), 0.6)
    height = layout.inside * np.exp(layout.each(dice, dice.between(0, 0.3))) * (1 - layout.seams)
    height *= grain(dice, layout.size, most=0.15)
    relief = 3 * edge * slope(smooth(height, edge), dice.between(0, 2 * np.pi))
    relief += dice.sometimes(0.4, -0.3, 0.3) * layout.inside
    return Specimen([relief], contrast=0.7, noisiest=0.25)


def drowned(dice: Dice, layout: Layout) -> Specimen:
    """Dim objects in white noise that is as strong as they are, and is enlarged with them."""
    light = chromatin(dice, layout) * np.exp(layout.each(dice, dice.between(0.1, 0.4)))
    zoom = dice.scale(1, 2.2) if dice.chance(0.5) else 1
    side = int(dice.side / zoom)
    noise = enlarged(dice, dice.random.standard_normal((1, side, side), np.float32))[0]
    level = dice.between(0.035, 0.15) * layout.width / zoom
    light = smooth(light, 0.5 * zoom) + min(level, 2.5) * noise
    return Specimen([light], 1, polarity=Hint.BRIGHT, emits=True, noisiest=0.1)
