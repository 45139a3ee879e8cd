"""Unstained cells, which only delay the light: phase contrast, DIC and bright field."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.fluorescence import stained_nuclei
from training.simulator.looks.specimen import Specimen, grain, partly_blurred, slope, tinted, walls


def _unit(image: np.ndarray, layout: Layout) -> np.ndarray:
    """Scaled so that the objects deviate by about 1 from the background."""
    near = image[(layout.labels > 0) | (layout.distance < 2)]
    return image / np.float32(1.5 * np.sqrt(np.mean(near**2)) + 1e-6) if near.size else image


def _fringe(delay: np.ndarray, sigma: float) -> np.ndarray:
    """What defocus makes of a clear object: a bright and a dark line along each edge."""
    return smooth(delay, sigma) - smooth(delay, 1.6 * sigma)


def _through_optics(dice: Dice, delay: np.ndarray, layout: Layout) -> np.ndarray:
    size = layout.size
    optics = dice.pick({"phase": 4, "dic": 3, "defocus": 3})
    if optics == "phase":
        image = smooth(delay, min(size * dice.scale(0.07, 0.35), 14)) - dice.between(1, 1.3) * delay
        # Thick cells delay the light by so much that they turn bright.
        image = image + dice.sometimes(0.3, 0.5, 2) * np.maximum(delay - 1.1, 0)
    elif optics == "dic":
        image = slope(smooth(delay, dice.between(0.4, 1)), dice.between(0, 2 * np.pi))
        image = image + dice.sometimes(0.5, -0.7, 0.7) * _fringe(delay, 0.8)
    else:
        image = dice.sign() * _fringe(delay, max(0.5, size * dice.scale(0.02, 0.08)))
        image = _unit(image, layout) - dice.sometimes(0.6, 0, 0.6) * delay
    return _unit(image, layout)


def on_glass(dice: Dice, image: np.ndarray, layout: Layout) -> list[np.ndarray]:
    """With dirt out of focus; in grey, or as a colour camera sees it."""
    size = layout.size
    image = image + dice.sometimes(0.4, 0, 0.2) * dice.clouds(size * 0.08, size * 0.6)
    if dice.chance(0.35):
        dirt = dice.spots(min(size * dice.between(0.15, 0.5), 20), dice.scale(0.02, 0.4))
        image = image - dice.scale(0.15, 0.9) * dirt
    if dice.chance(0.75):
        return [image]
    tint = dice.between(0, 0.5) * smooth(layout.inside, 1)
    return [
        image + dice.between(-1, 1) * tint + dice.between(0, 0.12) * dice.field(size * 0.4)
        for _ in range(3)
    ]


def flat_cells(dice: Dice, cells: Layout) -> Specimen:
    """Thin cells, which show by their granules and a faint edge."""
    size = cells.size
    nuclei = layouts.nuclei_within(dice, cells)
    edge = dice.scale(0.12, 1)
    delay = edge * np.minimum(cells.distance / (size * dice.scale(0.03, 0.15)), 1) * cells.inside
    delay = delay * np.exp(dice.between(0, 0.4) * dice.field(size * 0.3))
    delay = delay + dice.scale(0.1, 1) * cells.depth ** dice.between(0.7, 1.5)
    delay = delay * np.exp(cells.each(dice, dice.between(0.05, 0.4)))
    delay = delay + dice.between(-0.25, 0.25) * nuclei.inside
    granular = cells.inside * (0.4 + cells.depth) * (1 - dice.between(0, 0.8) * nuclei.inside)
    delay = delay + dice.scale(0.03, 0.25) * dice.clouds(0.5, max(0.7, size * 0.06)) * granular
    granules = dice.spots(size * dice.between(0.015, 0.05), dice.scale(0.02, 0.2))
    delay = delay + dice.sometimes(0.7, -0.5, 0.9) * granules * granular
    droplets = dice.spots(size * dice.between(0.02, 0.04), dice.scale(0.005, 0.05))
    delay = delay + dice.sometimes(0.4, 0.5, 2) * droplets * granular
    nucleoli = dice.spots(size * dice.between(0.03, 0.06), 0.15) * nuclei.inside
    delay = delay + dice.sometimes(0.6, 0.1, 0.7) * nucleoli
    if dice.chance(0.3):
        delay = delay + 1.5 * cells.some(dice, 0.08) * cells.dome  # rounded up to divide
    image = _through_optics(dice, delay, cells)
    if dice.chance(0.3):
        marker = 2 * stained_nuclei(dice, nuclei)
        return Specimen([marker, image] if dice.chance(0.5) else [image, marker], contrast=1)
    contrast = dice.scale(0.4, 1)  # the cells' edges are fainter than their granules
    return Specimen(on_glass(dice, image / contrast, cells), contrast=1)


def round_cells(dice: Dice, cells: Layout) -> Specimen:
    """Yeast, bacteria, droplets and cells in suspension."""
    size = cells.size
    delay = cells.dome ** dice.between(0.5, 1.5) * np.exp(cells.each(dice, dice.between(0, 0.2)))
    delay = delay * grain(dice, size, most=0.12)
    inclusions = dice.spots(size * dice.scale(0.04, 0.2), dice.between(0.03, 0.2))
    delay = delay * (1 + dice.sometimes(0.5, -0.5, 0.5) * inclusions * step(cells.depth - 0.3, 0.3))
    if dice.chance(0.7):
        image = _through_optics(dice, delay, cells)
    else:
        width = size * dice.between(0.03, 0.07)
        ring = cells.rim(width, at=width * dice.between(0, 1.2))
        halo = cells.rim(1.5 * width, at=dice.sign(0.3) * 2.5 * width)
        image = dice.sign(0.8) * (dice.between(0, 0.7) * halo - ring)
        image = _unit(
            image + dice.between(-0.5, 0.3) * delay - 0.4 * inclusions * cells.depth, cells
        )
    if dice.chance(0.3):
        image = image + dice.between(0.2, 1) * (smooth(image, size * 0.08) - image) * step(
            dice.field(size), 1
        )
    return Specimen(on_glass(dice, image, cells), contrast=1)


def dark_in_phase(dice: Dice, cells: Layout) -> Specimen:
    """Dense bodies in phase contrast: dark, with a halo that fills the gaps of a colony."""
    size = cells.size
    slim = np.minimum(cells.distance / (size * dice.between(0.04, 0.14)), 1) * cells.inside
    slim = slim + dice.sometimes(0.6, 0, 0.65) * (cells.inside - slim)  # seams can be faint
    delay = smooth(slim * grain(dice, size, most=0.12), size * dice.between(0.02, 0.05))
    halo = dice.between(0.3, 1) * smooth(delay, min(size * dice.between(0.15, 0.4), 12))
    halo = halo + dice.between(0, 0.8) * smooth(delay, min(size, 16))
    image = np.exp(dice.between(0.3, 1.5) * (halo - delay)) - 1
    return Specimen([_unit(image, cells)], contrast=1, polarity=Hint.DARK, noisiest=0.2)


def lit_walls(dice: Dice, cells: Layout) -> Specimen:
    """A sheet with dark lines between its cells: endothelium, epidermis or an etched metal."""
    size = cells.size
    lines = walls(dice, cells, size * dice.scale(0.02, 0.08), dice.between(0.15, 0.9))
    image = -lines + dice.sometimes(0.5, 0, 1) * smooth(lines, size * 0.1)
    image = image + dice.sometimes(0.5, 0, 1.2) * slope(smooth(lines, 1), dice.between(0, 6.3))
    image = image + cells.each(dice, dice.scale(0.02, 0.3)) + dice.between(-0.3, 0.4) * cells.depth
    image = image + dice.scale(0.02, 0.2) * dice.clouds(0.7, size * 0.2)
    pits = dice.spots(size * dice.between(0.04, 0.14), dice.scale(0.005, 0.06))
    image = image - dice.sometimes(0.5, 0.2, 1.2) * pits
    return Specimen(on_glass(dice, image, cells), contrast=0.8, wall_polarity=Hint.DARK)


def haloed_cells(dice: Dice, cells: Layout) -> Specimen:
    """Phase contrast in a dish: grey, granular cells with a bright edge, among crumbs."""
    size = cells.size
    nuclei = layouts.nuclei_within(dice, cells)
    thickness = np.exp(cells.each(dice, dice.between(0.1, 0.5))) * cells.inside
    thickness *= np.exp(dice.between(0.1, 0.6) * dice.field(size * 0.3))
    thickness *= dice.between(0.2, 1) + dice.between(0, 1) * cells.depth
    body = smooth(thickness * (1 - dice.between(0, 0.6) * nuclei.inside), size * 0.02)
    halo = smooth(thickness, min(size * dice.between(0.04, 0.14), 10)) * (1 - cells.inside)
    halo += dice.between(0, 0.5) * smooth(cells.seams * thickness, size * 0.02)
    edge = cells.rim(size * 0.02, at=size * 0.025) * thickness
    image = dice.scale(0.8, 6) * halo - dice.between(0.25, 1) * body - dice.between(0, 0.8) * edge
    granular = cells.inside * (0.3 + cells.depth) * (1 - 0.7 * nuclei.inside)
    image += dice.scale(0.05, 0.4) * dice.clouds(0.5, max(0.7, size * 0.05)) * granular
    for height in (-dice.between(0.3, 1.5), dice.sometimes(0.6, 0.5, 4)):
        granules = dice.spots(size * dice.between(0.02, 0.05), dice.scale(0.02, 0.15))
        image += height * granules * granular * cells.some(dice, dice.between(0.4, 1))
    rounded = cells.some(dice, dice.sometimes(0.6, 0, 0.2)) * (cells.radius < 0.45 * size)
    image += dice.between(2, 6) * smooth(rounded * cells.rim(size * 0.06), size * 0.04)
    crumbs = dice.spots(size * dice.between(0.03, 0.09), dice.scale(0.001, 0.02))
    image += dice.between(0, 3) * (smooth(crumbs, size * 0.05) - 1.2 * crumbs)
    return Specimen(on_glass(dice, image, cells), contrast=0.7, noisiest=0.25)


def absorbing_bodies(dice: Dice, layout: Layout) -> Specimen:
    """Worms, spheroids, organoids, eggs and plankton, which are dark in bright field."""
    size = layout.size
    width = layout.width
    roundness = dice.between(0, 1)
    density = (1 - roundness) * layout.inside + roundness * layout.dome
    density = density * grain(dice, size, most=0.4) * np.maximum(layout.layers, 1) ** 0.6
    if dice.chance(0.45):  # clear inside, or with a lumen
        clearness = dice.between(0.3, 0.95) * step(layout.each(dice) + dice.between(0, 2), 1.5)
        wall = np.maximum(width * dice.between(0.05, 0.2), 0.8)
        density = density * (1 - clearness * step(layout.distance - wall, wall))
    elif dice.chance(0.4):  # a gut or a dead core
        density = density * (1 + dice.between(0.3, 1.5) * step(layout.depth - 0.55, 0.4))
    density += dice.sometimes(0.6, 0, 0.8) * layout.rim(width * 0.04, at=0.7) * layout.inside
    density *= np.exp(layout.each(dice, dice.between(0.03, 0.35)))
    density *= 1 - dice.between(-0.3, 0.6) * smooth(layout.seams, 0.6)
    if dice.chance(0.3):
        density = partly_blurred(dice, density, width * dice.between(0.05, 0.15), 2 * size)
    strength = dice.scale(0.25, 2)
    contrast = float(1 - np.exp(-strength)) * 0.8
    light = np.exp(-strength * density)
    light += contrast * dice.sometimes(0.4, 0, 0.4) * layout.rim(width * 0.06, at=-0.12 * width)
    light *= 1 + contrast * dice.sometimes(0.5, 0, 0.15) * dice.clouds(1, size)
    return Specimen(tinted(dice, light, layout, 0.25), contrast, polarity=Hint.DARK)


def droplets(dice: Dice, layout: Layout) -> Specimen:
    """Bubbles, emulsions and beads: lenses with a dark rim and a bright middle."""
    rim_share = dice.between(0.1, 0.75)
    softness = dice.between(0.1, 0.6)
    dark = layout.inside * (1 - step(layout.depth - rim_share, softness))
    light = 1 - dice.between(0.4, 1) * dark + dice.between(-0.4, 0.4) * (layout.inside - dark)
    light += dice.sometimes(0.4, 0, 0.6) * layout.depth**4
    side_light = slope(smooth(layout.dome * layout.radius, 0.7), dice.between(0, 2 * np.pi))
    light += dice.sometimes(0.4, 0, 0.3) * np.tanh(side_light)
    cargo = dice.spots(layout.size * 0.07, 0.04) * layout.some(dice, 0.5)
    light = np.maximum(light - dice.sometimes(0.3, 0.2, 0.7) * cargo, 0.02)
    return Specimen(tinted(dice, light, layout, 0.3), contrast=0.6, noisiest=0.2)
