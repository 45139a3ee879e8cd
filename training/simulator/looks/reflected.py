"""Things that are lit from above: stones and seeds, colonies on agar, and polished sections."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, grain, slope, tinted


def _lit(dice: Dice, height: np.ndarray, size: float) -> np.ndarray:
    """The light on a relief: brighter toward the lamp, and dark in cracks and cast shadows."""
    angle = dice.between(0, 2 * np.pi)
    facing = np.tanh(slope(smooth(height, 0.6), angle))
    hollow = np.maximum(smooth(height, min(size * dice.between(0.08, 0.25), 10)) - height, 0)
    reach = size * dice.between(0.05, 0.25)
    shift = np.rint([reach * np.sin(angle), reach * np.cos(angle)]).astype(int)
    shadow = step(np.roll(height, shift, axis=(0, 1)) - height - 1.3 * reach, reach)
    light = (1 + dice.between(0.05, 0.45) * facing) * np.exp(-dice.scale(1, 8) * hollow / size)
    return light * (1 - dice.sometimes(0.7, 0.2, 0.85) * smooth(shadow, size * 0.04))


def stones(dice: Dice, layout: Layout) -> Specimen:
    """Solid bodies, each of its own colour, on sand or on an even ground."""
    size = layout.size
    roughness = dice.scale(0.015, 0.14) if dice.chance(0.7) else 0.003
    sand = size * roughness * dice.clouds(max(0.6, size * 0.04), size * dice.between(0.1, 0.3))
    flatness = dice.between(0.4, 1)
    bodies = layout.dome**flatness * np.minimum(layout.radius, size) * dice.between(0.5, 1)
    bodies += size * (0.1 + np.abs(layout.each(dice, 0.15)))
    bodies += size * dice.scale(0.002, 0.025) * dice.clouds(0.6, size * 0.3)
    light = _lit(dice, sand + layout.inside * (bodies - sand), size)
    light *= 1 - dice.between(0.1, 0.8) * smooth(layout.seams, 0.6)
    variety = dice.between(0.03, 0.35)
    shade = np.exp(layout.each(dice, variety)) * grain(dice, size, most=0.15)
    veins = step(dice.streaks(size * 0.08, size * 0.3) - 1.8, 0.5) * layout.some(dice, 0.15)
    shade *= 1 + dice.sometimes(0.4, -0.4, 0.6) * veins
    ground = dice.scale(0.3, 1.4) * np.exp(3 * roughness * dice.clouds(0.5, size * 0.5))
    dusty = dice.sometimes(0.4, 0.2, 0.8) * dice.patches(size * 0.5, 0.6, 1.5)
    warmth = layout.each(dice, dice.between(0.02, 0.2)) + dice.between(-0.2, 0.2)
    ground_warmth = dice.between(-0.15, 0.4)
    channels = []
    for redness in dice.pick({(1, dice.between(-0.3, 0.6), -1): 3, (0,): 1}):
        own = shade * np.exp(redness * warmth)
        around = ground * np.float32(np.exp(redness * ground_warmth))
        channels.append(light * (around + layout.inside * (1 - dusty) * (own - around)))
    return Specimen(channels, contrast=0.45, noisiest=0.15)


def glossy_domes(dice: Dice, layout: Layout) -> Specimen:
    """Colonies on agar, beads and eggs, each with the lamp's reflection."""
    size = layout.size
    opacity = layout.dome ** dice.between(0.1, 1) * np.exp(layout.each(dice, 0.12))
    opacity *= 1 + dice.sometimes(0.4, -0.4, 0.5) * step(layout.depth - 0.6, 0.3)
    facing = slope(smooth(layout.dome * layout.radius, 0.7), dice.between(0, 2 * np.pi))
    gleam = np.exp(-(((facing - 0.6) / 0.2) ** 2) - ((layout.depth - 0.5) / 0.15) ** 2)
    sign = dice.sign(0.7)
    light = 1 + 0.6 * sign * opacity + dice.between(0, 0.15) * np.tanh(facing)
    light += dice.sometimes(0.6, 0.2, 1) * gleam + dice.scale(0.01, 0.06) * dice.clouds(1, size)
    polarity = Hint.BRIGHT if sign > 0 else Hint.DARK
    return Specimen(tinted(dice, light, layout, 0.7), contrast=0.55, polarity=polarity)


def polished_section(dice: Dice, layout: Layout) -> Specimen:
    """Pores, inclusions, fibres and precipitates in a matrix with grains of its own."""
    size = layout.size
    matrix = dice.scale(0.02, 0.2) * dice.clouds(0.6, size * dice.scale(0.1, 1))
    if dice.chance(0.4):
        grains = layouts.sheet(dice, min(size * dice.scale(1.5, 5), dice.side))
        matrix += grains.each(dice, dice.between(0.03, 0.15))
        matrix -= dice.sometimes(0.6, 0.1, 0.5) * grains.rim(0.6)
    sign = dice.sign(0.4)
    phase = sign * np.exp(layout.each(dice, dice.between(0, 0.25))) * grain(dice, size, most=0.2)
    image = matrix + layout.inside * (phase - matrix)
    image -= sign * dice.sometimes(0.5, 0.2, 1) * layout.rim(size * 0.03, at=-size * 0.03)
    relief = slope(smooth(layout.inside, 0.8), dice.between(0, 2 * np.pi))
    image += dice.sometimes(0.4, 0, 1.5) * relief
    polarity = Hint.BRIGHT if sign > 0 else Hint.DARK
    return Specimen(tinted(dice, image + 2, layout, 0.15), contrast=1, polarity=polarity)
