"""Electron microscopes: surfaces in SEM, shadows in TEM, and sections of tissue."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts, shapes
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, grain, partly_blurred, slope, walls


def _support(dice: Dice, size: float) -> np.ndarray:
    ground = dice.scale(0.01, 0.12) * dice.clouds(0.6, size * dice.scale(0.1, 1))
    if dice.chance(0.2):
        ground = ground + dice.between(0.02, 0.12) * dice.streaks(size * dice.scale(0.03, 0.2), 2)
    if dice.chance(0.15):
        ground = ground + dice.between(-0.3, 0.3) * dice.patches(3 * size, 0.3, 0.03)
    return ground


def scanned_surface(dice: Dice, layout: Layout) -> Specimen:
    """Bodies with bright edges, lit from one side, that cast shadows."""
    size = layout.size
    height = np.minimum(layout.dome * dice.scale(1, 2), 1)
    edge = np.exp(-layout.distance / (size * dice.scale(0.03, 0.2)))
    surface = 1 + dice.between(-0.6, 1) * edge + dice.sometimes(0.4, 0, 0.5) * layout.depth
    lighting = slope(smooth(height, 0.7), dice.between(0, 2 * np.pi)) * np.float32(size / 5)
    surface = surface + dice.sometimes(0.7, 0, 0.7) * np.tanh(lighting)
    surface = (
        surface * grain(dice, size, most=0.2) * np.exp(layout.each(dice, dice.scale(0.02, 0.4)))
    )
    if dice.chance(0.2):
        facets = layouts.sheet(dice, size * 0.7).each(dice, dice.between(0.05, 0.2))
        surface = surface * np.exp(facets)
    surface = surface * (1 - dice.between(0.1, 0.9) * smooth(layout.seams, size * 0.03))
    level = dice.sometimes(0.7, 0, 0.75)
    shadow = dice.sometimes(0.6, 0, 1) * smooth(layout.inside, min(size * 0.15, 10))
    ground = (level + _support(dice, size)) * (1 - shadow)
    image = surface * layout.inside + ground * (1 - layout.inside)
    return Specimen([image], contrast=max(1 - level, 0.4), polarity=Hint.BRIGHT)


def shadows(dice: Dice, layout: Layout) -> Specimen:
    """Particles that stop the beam, on a film; overlaps are darker still."""
    size = layout.size
    roundness = dice.between(0, 1)
    thickness = (1 - roundness) * layout.inside + roundness * layout.dome
    thickness = thickness * np.maximum(layout.layers, 1) * grain(dice, size, most=0.25)
    thickness = thickness * np.exp(layout.each(dice, dice.scale(0.03, 0.5)))
    if dice.chance(0.3):  # a core within a shell, or a hollow
        core = step(layout.depth - dice.between(0.2, 0.5), 0.15)
        thickness = thickness * (1 + dice.between(-0.7, 1.2) * core)
    thickness = thickness * (1 - dice.between(0, 0.7) * smooth(layout.seams, size * 0.03))
    density = dice.scale(0.4, 2.5)
    contrast = float(1 - np.exp(-density))
    image = np.exp(-density * thickness) * (1 + contrast * _support(dice, size))
    fringe = layout.rim(size * 0.03, at=-size * 0.06)
    image = image + dice.sometimes(0.3, 0, 0.3) * contrast * fringe
    return Specimen([image], contrast, polarity=Hint.DARK, noisiest=0.6)


def _organelles(dice: Dice, cells: Layout) -> np.ndarray:
    """Dark vesicles and mitochondria, which lie within cells and must not divide them."""
    size = cells.size
    beads = dice.spots(size * dice.between(0.06, 0.13), dice.between(0.1, 0.7))
    rings = np.exp(-(((beads - 0.45) / 0.2) ** 2)) if dice.chance(0.6) else beads
    dark = dice.between(0.2, 0.75) * rings * step(cells.each(dice) + dice.between(-1, 1), 1)
    if dice.chance(0.8):
        habit = layouts.Habit(cover=dice.between(0.15, 0.5), spread=0.3, warp=0.05)
        bodies = layouts.arrange(dice, size * dice.between(0.6, 2.2), shapes.blobs, habit)
        clearance = np.full(bodies.labels.max() + 1, np.inf, np.float32)
        np.minimum.at(clearance, bodies.labels.ravel(), cells.distance.ravel())
        kept = (clearance > 0.9)[bodies.labels] * bodies.inside
        folds = 1 + dice.between(0.1, 0.4) * dice.streaks(size * 0.03, size * 0.5)
        filling = dice.between(0.4, 0.9) * folds + dice.between(0, 0.5) * bodies.rim(1, at=1)
        dark = dark * (1 - kept) + kept * filling
    return dark


def tissue_in_section(dice: Dice, cells: Layout) -> Specimen:
    """Cells with dark membranes, some smeared by the section's thickness, and grainy insides."""
    size = cells.size
    lines = walls(dice, cells, size * dice.between(0.035, 0.09), dice.between(0.45, 1))
    lines = partly_blurred(dice, lines, size * dice.between(0.05, 0.16), size * 0.5)
    clefts = cells.rim(size * 0.15) * dice.patches(size * 0.35, dice.between(0.8, 2.5))
    inner = np.abs(cells.each(dice, dice.between(0.03, 0.2))) + _organelles(dice, cells)
    dark = np.maximum(np.maximum(lines, clefts), inner)
    dark = dark + dice.between(0.07, 0.26) * dice.clouds(
        0.5, max(0.7, size * dice.between(0.05, 0.18))
    )
    return Specimen([np.exp(-dice.between(0.5, 1.6) * dark)], 0.5, wall_polarity=Hint.DARK)


def organelles(dice: Dice, layout: Layout) -> Specimen:
    """Mitochondria and granules, among the membranes and vesicles of a section."""
    size = layout.size
    cells = layouts.foam(dice, min(size * dice.between(1.2, 3), dice.side))
    membranes = walls(dice, cells, size * dice.between(0.03, 0.07), dice.between(0.4, 1))
    vesicles = dice.spots(size * dice.between(0.05, 0.1), 0.3) * cells.some(dice, 0.4)
    around = dice.between(0.4, 1) * membranes + dice.between(0.1, 0.6) * vesicles
    around += np.abs(cells.each(dice, 0.12))
    folds = 1 + dice.between(0.05, 0.35) * dice.streaks(size * dice.between(0.02, 0.05), size)
    within = dice.between(0.45, 1) * folds * np.exp(layout.each(dice, 0.15))
    within += dice.between(0, 0.5) * layout.rim(size * 0.03, at=size * 0.03)
    dark = around + layout.inside * (within - around)
    dark += dice.between(0.05, 0.2) * dice.clouds(0.5, max(0.7, size * 0.1))
    return Specimen([np.exp(-dice.between(0.5, 1.5) * dark)], contrast=0.35, polarity=Hint.DARK)


def negative_stain(dice: Dice, layout: Layout) -> Specimen:
    """Viruses and vesicles, pale in a pool of stain on a grainy film."""
    size = layout.size
    pool = smooth(layout.inside, min(size * dice.between(0.1, 0.4), 12))
    stain = dice.between(0.1, 0.8) + dice.between(0.5, 2) * pool
    stain = stain * np.exp(dice.between(0.05, 0.3) * dice.clouds(0.6, size))
    collapsed = dice.sometimes(0.5, 0.2, 0.8) * step(layout.depth - 0.4, 0.3)
    cleared = layout.inside * (0.5 + 0.5 * layout.dome) * (1 - collapsed * layout.some(dice, 0.6))
    image = np.exp(-stain * (1 - dice.between(0.6, 1) * cleared)) * grain(dice, size, most=0.15)
    return Specimen([image], contrast=0.35, polarity=Hint.BRIGHT, noisiest=0.5)
