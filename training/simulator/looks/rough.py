"""Looks with as much texture as outline, which are learned once the plainer ones are."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts, shapes
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks import stains, transmitted
from training.simulator.looks.specimen import Specimen, grain, slope


def roughened(look: Callable[[Dice, Layout], Specimen], dice: Dice, layout: Layout) -> Specimen:
    """Any look, with a strong grain that grows with brightness, in uneven light, and sharpened."""
    specimen = look(dice, layout)
    size = layout.size
    texture = dice.clouds(dice.scale(0.5, 1), max(1, size * dice.between(0.04, 0.12)))
    texture *= dice.between(0.08, 0.3) * np.exp(dice.between(0, 0.5) * dice.field(size))
    gain = np.exp(dice.sometimes(0.6, 0, 0.3) * dice.field(size * dice.scale(0.7, 3)))
    sharpening = dice.sometimes(0.5, 0.5, 2)
    channels = []
    for channel in specimen.channels:
        light = channel - channel.min()
        light = gain * (light + texture * np.sqrt(specimen.contrast * light))
        channels.append(np.maximum(light + sharpening * (light - smooth(light, 1.2)), 0))
    return replace(specimen, channels=channels, noisiest=min(specimen.noisiest, 0.15))


def clumped_chromatin(dice: Dice, nuclei: Layout) -> Specimen:
    """Crowded nuclei, each a broken envelope around dark clumps, in deeply stained cytoplasm."""
    size = nuclei.size
    nuclear_dye = stains.dye(dice, stains.HAEMATOXYLIN)
    counter_dye = stains.dye(dice, stains.EOSIN)
    clumps = dice.clouds(max(0.6, size * 0.035), size * dice.between(0.05, 0.09))
    envelope = nuclei.rim(size * dice.between(0.03, 0.055), at=size * dice.between(0.03, 0.06))
    chromatin = dice.between(0.25, 0.75) + nuclei.each(dice, dice.between(0.05, 0.2))
    chromatin += dice.between(0.25, 0.75) * envelope
    chromatin = np.maximum(chromatin, 0.1) * np.exp(
        dice.between(0.35, 0.95) * np.tanh(clumps) - 0.15
    )
    is_solid = nuclei.some(dice, dice.between(0, 0.6)) * (nuclei.radius < 0.55 * nuclei.width)
    chromatin += is_solid * dice.between(0.3, 0.9)
    crowding = np.minimum(2 * smooth(nuclei.inside, min(size * 0.6, 14)), 1)
    fibres = np.exp(dice.between(0.1, 0.5) * dice.streaks(size * dice.between(0.03, 0.08), size))
    tissue = stains.stroma(dice, nuclei) * fibres
    cytoplasm = np.exp(dice.between(0.1, 0.3) * dice.clouds(0.6, size * 0.1))
    tissue += dice.between(0.3, 1) * crowding * (cytoplasm - tissue)
    bluish = dice.between(0.05, 0.25) + dice.between(0.05, 0.4) * crowding
    around = tissue * (dice.between(0.2, 0.5) * counter_dye + bluish * nuclear_dye)
    within = nuclear_dye * chromatin + dice.between(0.05, 0.3) * counter_dye
    density = around + smooth(nuclei.inside, 0.5) * (within - around)
    light = np.exp(-dice.scale(1.1, 2.2) * density)
    sharpening = dice.sometimes(0.6, 0.3, 1.5)
    channels = [channel + sharpening * (channel - smooth(channel, 1.2)) for channel in light]
    return Specimen(channels, contrast=0.2, polarity=Hint.DARK, noisiest=0.12)


def gravel(dice: Dice, layout: Layout) -> Specimen:
    """Smooth stones, half sunk in grit that is full of crumbs and hollows, in a low sun."""
    size = layout.size
    angle = dice.between(0, 2 * np.pi)
    crumbs = dice.clouds(max(0.6, size * 0.035), size * dice.between(0.06, 0.15))
    crumbs *= dice.between(0.05, 0.25) * np.exp(0.5 * dice.field(size * 0.6))
    hollows = dice.patches(size * dice.between(0.15, 0.5), dice.between(0.7, 2), 1.5)
    grit = np.exp(
        0.6 * np.tanh(1.5 * crumbs + 3 * slope(crumbs, angle))
        + dice.between(0.05, 0.25) * dice.field(size)
    )
    grit *= dice.scale(0.55, 1.25) * (1 - dice.between(0.3, 0.8) * hollows)
    reach = size * dice.between(0.06, 0.2)
    shift = np.rint([reach * np.sin(angle), reach * np.cos(angle)]).astype(int)
    raised = layout.some(dice, dice.between(0.6, 1))
    cast = np.roll(layout.labels * raised, shift, axis=(0, 1))
    shadow = smooth(cast > layout.labels, size * dice.between(0.03, 0.08))
    shadow *= step(dice.field(size * 0.4) + dice.between(0.5, 2), 2)
    facing = np.tanh(slope(smooth(layout.dome * layout.radius, 0.8), angle))
    surface = np.exp(layout.each(dice, dice.between(0.1, 0.3)) + dice.between(0.1, 0.5) * facing)
    surface *= grain(dice, size, most=0.12) * np.exp(0.08 * dice.field(size * 0.4))
    surface *= 1 - dice.between(0, 0.5) * smooth(layout.seams, 0.7)
    bare = smooth(layout.inside, 0.6)
    bare *= 1 - dice.between(0, 0.7) * dice.patches(size * 0.4, 0.5, 1.5) * (1 - layout.depth)
    warmth = layout.each(dice, dice.between(0.04, 0.15)) + dice.between(-0.15, 0.1)
    grit_warmth = dice.between(0, 0.35) + 0.06 * dice.field(size * 0.3)
    light = 1 - dice.between(0.4, 0.9) * shadow
    channels = []
    for redness in dice.pick({(1, dice.between(0.1, 0.6), -1): 5, (0,): 1}):
        around = grit * np.exp(redness * grit_warmth)
        channels.append(light * (around + bare * (surface * np.exp(redness * warmth) - around)))
    return Specimen(channels, contrast=0.4, noisiest=0.08)


def thin_lamellae(dice: Dice, cells: Layout) -> Specimen:
    """Spread cells in phase contrast: a granular middle, and a wide skirt that barely shows."""
    size = cells.size
    thick = step(cells.depth + 0.15 * dice.field(size * 0.15) - dice.between(0.3, 0.65), 0.4)
    thick *= cells.inside
    slim = np.clip(0.35 * size / np.maximum(cells.radius, 1), 0.4, 3) ** dice.between(0.5, 1.5)
    skirt = dice.between(0.15, 0.6) * np.exp(cells.each(dice, 0.3) + 0.3 * dice.field(size * 0.15))
    stretches = step(dice.field(size * 0.25) + dice.between(-0.5, 1), 1.5)  # where it is taut
    taut = cells.rim(size * 0.025, at=size * 0.025) * cells.inside * stretches
    darkness = (skirt * cells.inside + dice.between(0.3, 1.2) * taut) * slim
    darkness += dice.between(0, 0.6) * thick
    halo = smooth(darkness + taut * slim, size * dice.between(0.03, 0.07)) * (1 - cells.inside)
    image = dice.scale(1, 5) * halo - darkness
    image += dice.between(0.1, 0.5) * dice.clouds(0.5, max(0.7, size * 0.04)) * thick
    for height in (-dice.between(0.5, 1.5), dice.sometimes(0.6, 1, 4)):
        granules = dice.spots(size * dice.between(0.025, 0.05), dice.scale(0.03, 0.2))
        image += height * granules * thick * cells.some(dice, dice.between(0.3, 1))
    if dice.chance(0.5):  # cells that have rounded up, and glare
        habit = layouts.Habit(cover=dice.scale(0.01, 0.05), spread=0.15)
        rounded = layouts.arrange(dice, size * dice.between(0.45, 0.7), shapes.spheres, habit)
        glare = dice.between(3, 8) * (1 - step(rounded.depth - 0.5, 0.3)) - 1
        image += smooth(rounded.inside, 0.6) * (glare - image)
        labels = np.where(rounded.labels > 0, rounded.labels + cells.labels.max(), cells.labels)
        cells = Layout(labels, cells.layers, size)
    image -= dice.between(0.3, 1.5) * dice.spots(size * 0.05, dice.scale(0.002, 0.02))
    channels = transmitted.on_glass(dice, image, cells) if dice.chance(0.3) else [image]
    return Specimen(channels, contrast=0.45, noisiest=0.2, objects=cells)
