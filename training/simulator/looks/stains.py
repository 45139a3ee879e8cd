"""Dyes that absorb: tissue sections and smears in colour."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, chromatin, grain, partly_blurred, walls

# How much red, green and blue light each dye takes.
HAEMATOXYLIN = (0.62, 0.74, 0.3)
EOSIN = (0.15, 0.9, 0.33)
_DAB = (0.3, 0.57, 0.78)


def dye(dice: Dice, usual: tuple[float, float, float] | None = None) -> np.ndarray:
    """A known dye as some laboratory mixed it, or any dye at all."""
    if usual is None:
        absorption = dice.random.uniform(0.1, 1, 3)
    else:
        absorption = np.array(usual) * np.exp(dice.random.normal(0, 0.22, 3))
    return (absorption / np.linalg.norm(absorption)).astype(np.float32)[:, None, None]


def _seen(dice: Dice, density: np.ndarray) -> list[np.ndarray]:
    light = np.exp(-density)
    return [light.mean(axis=0)] if dice.chance(0.1) else list(light)


def stroma(dice: Dice, nuclei: Layout) -> np.ndarray:
    """What lies between nuclei: cytoplasm, fibres and empty clefts, with density about 1."""
    size = nuclei.size
    tissue = (
        grain(dice, size, most=0.3)
        * grain(dice, 2 * size, most=0.4)
        * np.exp(dice.between(0, 0.4) * dice.field(size))
    )
    if dice.chance(0.6):
        fibres = dice.streaks(size * dice.scale(0.04, 0.2), size * dice.between(0.2, 1))
        fibrous = dice.patches(1.5 * size, dice.between(-1.5, 0.5), 1)
        tissue = tissue * np.exp(dice.between(0.15, 0.6) * fibres * fibrous)
    if dice.chance(0.5):
        cells = layouts.cells_around(dice, nuclei)
        if dice.chance(0.3):
            cells = layouts.colonies(dice, size * dice.between(0.8, 1.8))
        filled = cells.inside * np.exp(cells.each(dice, 0.25))
        filled = filled + dice.between(0, 0.8) * (1 - cells.inside)
        filled = filled * (
            1 + dice.between(-0.9, 0.7) * cells.rim(size * 0.06) * dice.patches(size, -0.3)
        )
        tissue = tissue * smooth(filled, size * dice.between(0.03, 0.08))
    for _ in range(dice.pick({0: 1, 1: 2, 2: 3, 3: 1})):
        extent = size * dice.scale(0.1, 0.8)
        clefts = dice.patches(extent, dice.between(0, 1.5), dice.between(1, 4) / extent)
        tissue = tissue * (1 - dice.between(0.6, 1) * clefts)
    if dice.chance(0.25):
        halo = nuclei.rim(size * dice.between(0.06, 0.15)) * dice.patches(size, 0, 1)
        tissue = tissue * (1 - dice.between(0.4, 0.9) * halo)
    return tissue


def tissue_section(dice: Dice, nuclei: Layout) -> Specimen:
    """Nuclei, from solid to open and pale, in counterstained tissue."""
    size = nuclei.size
    usual = dice.chance(0.8)
    nuclear_dye = dye(dice, HAEMATOXYLIN if usual else None)
    counter_dye = dye(dice, dice.pick({EOSIN: 5, HAEMATOXYLIN: 1, _DAB: 1}) if usual else None)
    crowded = dice.chance(0.65)  # by deeply stained tissue, in which nuclei stand out little
    strength = dice.scale(1.3, 3.2) if crowded else dice.scale(0.7, 2.8)

    openness = step(nuclei.each(dice) + dice.between(-2, 1), 2) * dice.between(0.3, 0.8)
    envelope = nuclei.rim(size * dice.between(0.03, 0.06), at=size * 0.04) * nuclei.inside
    nucleoli = dice.spots(size * dice.between(0.05, 0.11), dice.between(0.05, 0.25))
    open_nuclei = (0.25 + nucleoli) * grain(dice, size, most=0.5) * nuclei.inside + 0.8 * envelope
    stained = (1 - openness) * chromatin(dice, nuclei) + openness * open_nuclei
    stained = stained * np.exp(nuclei.each(dice, dice.between(0.05, 0.3)))
    stained = stained * np.maximum(nuclei.layers, 1) ** 0.5
    if dice.chance(0.5):
        stained = partly_blurred(dice, stained, size * dice.between(0.03, 0.09), size)
    density = nuclear_dye * stained
    if dice.chance(0.15):
        density = density + (dye(dice, _DAB) * 1.3 - nuclear_dye) * stained * nuclei.some(dice, 0.5)

    between = stroma(dice, nuclei)
    between = between + nuclei.inside * (dice.between(0.4, 1) - between)
    bluish = dice.between(0.1, 0.9 if crowded else 0.5) * step(dice.field(size) + 1, 3)
    mixed = counter_dye * (1 - bluish) + nuclear_dye * bluish
    counterstain = dice.between(0.35, 0.85) if crowded else dice.between(0.05, 0.45)
    density = density + counterstain * mixed * between
    if dice.chance(0.3):
        ghosts = dice.spots(min(size * dice.between(0.3, 0.5), 20), dice.scale(0.03, 0.2))
        density = density + dice.between(0.1, 0.3) * nuclear_dye * ghosts
    if usual and dice.chance(0.2):
        blood = step(dice.spots(min(size * 0.3, 20), 0.2) - 0.5, 0.3) * dice.patches(size, 0.7)
        density = density + dice.between(0.4, 1) * dye(dice, EOSIN) * blood * (1 - nuclei.inside)
    contrast = 0.2 if crowded else 0.35
    return Specimen(_seen(dice, strength * density), contrast, polarity=Hint.DARK, noisiest=0.18)


def smear(dice: Dice, cells: Layout) -> Specimen:
    """Whole cells on glass: blood with its pale centres, cytology, pollen and algae."""
    size = cells.size
    stained = chromatin(dice, cells) * np.exp(cells.each(dice, dice.between(0.03, 0.3)))
    stained = stained * np.maximum(cells.layers, 1)
    if dice.chance(0.35):
        pallor = step(cells.depth - dice.between(0.45, 0.75), dice.between(0.3, 0.7))
        stained = stained * (1 - dice.between(0.3, 0.9) * pallor * cells.some(dice, 0.9))
    density = dye(dice, dice.pick({EOSIN: 1, None: 2})) * stained
    if dice.chance(0.45):
        nuclei = layouts.nuclei_within(dice, cells)
        nuclear = chromatin(dice, nuclei) * cells.some(dice, dice.pick({0.1: 1, 1.0: 1}))
        density = density + dice.between(0.4, 1.5) * dye(dice, HAEMATOXYLIN) * nuclear
    density = density + dice.sometimes(0.5, 0, 0.2) * dye(dice) * grain(dice, 2 * size, most=0.5)
    return Specimen(_seen(dice, dice.scale(0.4, 2) * density), 0.3, Hint.DARK, noisiest=0.2)


def stained_walls(dice: Dice, cells: Layout) -> Specimen:
    """Fat, muscle fibres, wood and epithelium: cells parted by dark walls or by pale gaps."""
    size = cells.size
    lines = walls(dice, cells, size * dice.scale(0.02, 0.1), dice.between(0.2, 0.9))
    filling = np.exp(cells.each(dice, dice.between(0.02, 0.4))) * grain(dice, size, most=0.25)
    filling = dye(dice, dice.pick({EOSIN: 1, None: 1})) * filling * cells.inside
    pale_gaps = dice.chance(0.35)
    if pale_gaps:
        density = filling * (1 - dice.between(0.6, 1) * lines)
    else:
        density = dice.between(0, 0.5) * filling + dye(dice) * lines * grain(dice, size, most=0.3)
    if dice.chance(0.4):
        dots = dice.spots(size * dice.between(0.05, 0.12), 0.15) * cells.rim(size * 0.1)
        if dice.chance(0.5):
            dots = smooth(layouts.nuclei_within(dice, cells).inside, 1) * dice.between(0.2, 0.7)
        density = density + dye(dice, HAEMATOXYLIN) * dots
    polarity = Hint.BRIGHT if pale_gaps else Hint.DARK
    channels = _seen(dice, dice.scale(0.4, 2) * density)
    return Specimen(channels, contrast=0.3, wall_polarity=polarity, noisiest=0.2)


def open_nuclei(dice: Dice, nuclei: Layout) -> Specimen:
    """Tumour and stroma: large nuclei are as pale as the tissue, but for an envelope and specks."""
    size = nuclei.size
    nuclear_dye = dye(dice, HAEMATOXYLIN)
    counter_dye = dye(dice, dice.pick({EOSIN: 6, _DAB: 0.5, None: 0.5}))
    largeness = nuclei.radius / np.float32(nuclei.width / 2) - 1
    openness = step(2 * largeness + nuclei.each(dice, 0.6) + dice.between(-0.3, 1.2), 1.5)
    envelope = nuclei.rim(size * dice.between(0.025, 0.05), at=size * 0.04)
    envelope *= np.exp(dice.between(0.15, 0.5) * dice.field(size * 0.15))
    specks = dice.spots(size * dice.between(0.04, 0.1), dice.between(0.1, 0.4))
    pale = dice.between(0.15, 0.55) * grain(dice, size, most=0.5)
    pale += dice.between(0.3, 0.8) * envelope + dice.between(0.3, 0.9) * specks
    solid = dice.between(0.7, 1.3) * grain(dice, size, most=0.3)
    stained = nuclei.inside * (solid + openness * (pale - solid))
    stained *= np.exp(nuclei.each(dice, dice.between(0.1, 0.35)))
    stained = partly_blurred(dice, stained, size * dice.between(0.02, 0.07), size)
    between = stroma(dice, nuclei)
    crowding = smooth(nuclei.inside, min(size * 0.7, 14))
    bluish = dice.between(0.05, 0.3) + dice.between(0, 0.7) * crowding
    around = counter_dye * dice.between(0.25, 0.6) + nuclear_dye * bluish * dice.between(0.4, 1)
    between += nuclei.inside * (dice.between(0.2, 0.7) - between)
    density = dice.scale(1, 2.4) * (nuclear_dye * stained + around * between)
    return Specimen(_seen(dice, density), contrast=0.2, polarity=Hint.DARK, noisiest=0.15)
