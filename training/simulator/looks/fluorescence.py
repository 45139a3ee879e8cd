"""Things that shine: nuclei, whole cells with their nuclei, and stained membranes."""

import numpy as np

from napari_pfe._cues.network.architecture import Hint
from training.simulator import layouts, shapes
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import (
    Specimen,
    body,
    chromatin,
    grain,
    partly_blurred,
    walls,
)


def _brightness(dice: Dice, layout: Layout, most: float) -> np.ndarray:
    return np.exp(layout.each(dice, dice.between(0.05, most)))


def _haze(dice: Dice, layout: Layout, light: np.ndarray) -> np.ndarray:
    """Light that is no object: glow, autofluorescence, and objects far out of focus."""
    size = layout.size
    haze = dice.sometimes(0.7, 0, 0.7) * smooth(light, min(size * dice.scale(0.15, 0.8), 14))
    if dice.chance(0.35):
        tissue = dice.patches(size, dice.between(-1.5, 0.5), dice.scale(0.1, 2))
        haze = haze + dice.scale(0.04, 0.5) * tissue * grain(dice, 2 * size, most=0.4)
    if dice.chance(0.3):
        ghosts = dice.spots(min(size * dice.between(0.4, 0.8), 20), dice.scale(0.05, 0.5))
        haze = haze + dice.scale(0.08, 0.45) * ghosts
    if dice.chance(0.15):
        fibres = step(dice.streaks(size * dice.scale(0.03, 0.15), size) - 1.5, 2)
        haze = haze + dice.scale(0.05, 0.5) * fibres * dice.patches(size, 0, 1)
    return haze


def _cytoplasm_around(dice: Dice, nuclei: Layout) -> np.ndarray:
    """The cells in which nuclei lie, with height about 1."""
    size = nuclei.size
    cells = layouts.cells_around(dice, nuclei)
    light = cells.inside * np.exp(cells.each(dice, dice.between(0.1, 0.5)))
    light = light * (1 - dice.sometimes(0.6, 0, 0.9) * cells.rim(size * dice.between(0.03, 0.1)))
    light = smooth(light, size * dice.scale(0.03, 0.2)) * grain(dice, 2 * size, most=0.35)
    return light * (1 - dice.between(0, 1) * nuclei.inside)


def _out_of_plane(dice: Dice, layout: Layout) -> np.ndarray:
    """Objects above or below the focus: dim, soft, and not to be counted."""
    size = layout.size
    habit = layouts.Habit(cover=dice.scale(0.04, 0.5), spread=0.25, clinging=0.4, tolerance=0.3)
    others = layouts.arrange(dice, size, shapes.blobs, habit)
    light = others.inside * np.minimum(np.exp(others.each(dice, 0.5)), 1.5)
    return dice.scale(0.07, 0.35) * smooth(light, min(size * dice.between(0.1, 0.22), 12))


def _flares(dice: Dice, layout: Layout, light: np.ndarray) -> np.ndarray:
    """The rest of a thick object, out of focus, which shows beside the part that is sharp."""
    size = layout.size
    shift = np.rint(dice.random.normal(0, 0.15 * size, 2)).astype(int)
    beside = np.roll(light * layout.some(dice, dice.between(0.3, 1)), shift, axis=(0, 1))
    beside = smooth(beside, min(size * dice.between(0.1, 0.3), 12))
    return dice.between(0.3, 1.1) * beside * np.exp(0.25 * dice.field(size * 0.15))


def _tinted(dice: Dice, light: np.ndarray, size: float) -> list[np.ndarray]:
    """Grey, or the same light in several channels, beside channels that show nothing of it."""
    if dice.chance(0.85):
        return [light]
    others = [
        dice.pick({0: 1.0, 1: 1.0}) * dice.between(0.1, 1) * light
        + dice.sometimes(0.5, 0, 1) * dice.spots(size * dice.between(0.03, 0.1), 0.02)
        + dice.sometimes(0.5, 0, 0.2) * dice.clouds(1, size)
        for _ in range(dice.pick({1: 1, 2: 1}))
    ]
    return [light, *others]


def glowing_bodies(dice: Dice, layout: Layout) -> Specimen:
    """Nuclei, beads or bacteria, each filled with dye."""
    size = layout.size
    light = chromatin(dice, layout) * _brightness(dice, layout, most=0.55)
    light = light * (1 + dice.sometimes(0.5, 0, 0.7) * np.maximum(layout.layers - 1, 0))
    if dice.chance(0.6):  # a skirt of light, which people leave outside the outline that they draw
        skirt = smooth(light, size * dice.between(0.04, 0.1))
        light = np.maximum(light, dice.between(0.7, 1.3) * skirt * (1 - layout.inside))
    if dice.chance(0.35):
        light = partly_blurred(dice, light, size * dice.between(0.04, 0.12), size)
    if dice.chance(0.3):
        light = light + _flares(dice, layout, light)
    light = light + _haze(dice, layout, light)
    if dice.chance(0.3):
        light = light + _out_of_plane(dice, layout)
    if dice.chance(0.27):
        light = light + dice.between(0.05, 0.55) * _cytoplasm_around(dice, layout)
    channels = _tinted(dice, light, size)
    return Specimen(channels, contrast=1, polarity=Hint.BRIGHT, emits=True, noisiest=1.3)


def _cell_stain(dice: Dice, cells: Layout, nuclei: Layout, paired: bool) -> np.ndarray:
    """Cytoplasm, skeleton and membrane in random proportion."""
    size = cells.size
    filled = body(dice, cells) * grain(dice, size, most=0.45)
    if dice.chance(0.45 if paired else 0.15):
        near_nucleus = smooth(nuclei.inside, min(size * dice.between(0.1, 0.2), 10))
        filled = filled * (dice.scale(0.1, 0.7) + 1.5 * near_nucleus)
    if dice.chance(0.25):
        fibres = dice.streaks(size * dice.between(0.02, 0.05), size)
        filled = filled * np.exp(dice.between(0.1, 0.4) * fibres)
    if dice.chance(0.3):
        filled = filled * (1 + dice.scale(0.4, 2) * dice.spots(size * 0.04, dice.scale(0.03, 0.3)))
    # Alone in its channel, a bright nucleus in a dim cell is itself the object.
    brighter = dice.between(0.2, 1.5 if paired else 0.4)
    nucleus_gain = dice.pick({-dice.between(0.3, 0.9): 4, 0.0: 2, brighter: 2})
    filled = filled * (1 + nucleus_gain * smooth(nuclei.inside, size * dice.between(0.02, 0.06)))
    brightness = _brightness(dice, cells, most=0.55)
    membrane_share = dice.sometimes(0.55, 0.15, 0.95)
    faintest = dice.between(0.05 if paired else 0.3, 0.9)
    membrane = walls(dice, cells, size * dice.between(0.02, 0.08), faintest)
    membrane = membrane * smooth(brightness, size * 0.05) * grain(dice, size, most=0.4)
    return (1 - membrane_share) * filled * brightness + 1.5 * membrane_share * membrane


def stained_nuclei(dice: Dice, nuclei: Layout) -> np.ndarray:
    """A nuclear channel to go beside one that shows the cells."""
    light = chromatin(dice, nuclei) * _brightness(dice, nuclei, most=0.6)
    light = smooth(light, nuclei.size * dice.between(0.02, 0.12))
    if dice.chance(0.25):
        light = light * nuclei.some(dice, dice.between(0.4, 0.95))
    return light + dice.sometimes(0.6, 0, 0.6) * smooth(light, min(nuclei.size * 0.5, 12))


def whole_cells(dice: Dice, cells: Layout) -> Specimen:
    """Cells in one channel, most often with their nuclei in another."""
    nuclei = layouts.nuclei_within(dice, cells)
    paired = dice.chance(0.7)
    light = _cell_stain(dice, cells, nuclei, paired)
    channels = [light + 0.5 * _haze(dice, cells, light)]
    if paired:
        channels.append(stained_nuclei(dice, nuclei) + dice.sometimes(0.4, 0, 0.25) * light)
        if dice.chance(0.3):
            channels.append(_cell_stain(dice, cells, nuclei, paired))
    return Specimen(channels, contrast=0.7, polarity=Hint.BRIGHT, emits=True, noisiest=0.35)


def marked_tissue(dice: Dice, cells: Layout) -> Specimen:
    """Crowded cells that their nuclei nearly fill, with very unequal surface markers."""
    size = cells.size
    collar = size * dice.between(0.04, 0.18) * np.exp(0.4 * dice.field(size * 0.3))
    within = cells.labels * (cells.distance > collar)
    nuclei = Layout(within, (within > 0).astype(np.float32), 0.75 * size)
    nuclear = chromatin(dice, nuclei) * _brightness(dice, nuclei, most=0.5)
    nuclear = partly_blurred(dice, nuclear, size * dice.between(0.05, 0.12), size)
    channels = [nuclear + _haze(dice, nuclei, nuclear)]
    for _ in range(dice.pick({1: 4, 2: 1})):
        ring = cells.rim(size * dice.between(0.04, 0.1), at=size * dice.between(0.02, 0.1))
        marker = ring + dice.between(0, 0.7) * cells.inside * (1 - 0.7 * nuclei.inside)
        marker = marker * np.exp(dice.between(0.1, 0.6) * dice.field(size * dice.between(0.1, 0.3)))
        strength = cells.inside * np.exp(cells.each(dice, dice.between(0.3, 0.9)))
        marker = smooth(marker * strength, size * dice.between(0.03, 0.07))
        channels.append(marker + dice.sometimes(0.6, 0, 0.6) * smooth(marker, min(size * 0.3, 12)))
    return Specimen(channels, contrast=0.8, polarity=Hint.BRIGHT, emits=True)


def glowing_walls(dice: Dice, cells: Layout) -> Specimen:
    """Stained membranes or cell walls, from crisp to smeared."""
    size = cells.size
    light = walls(dice, cells, size * dice.scale(0.02, 0.11), dice.between(0.1, 0.9))
    light = light * np.exp(dice.between(0, 0.5) * dice.field(size * dice.scale(0.3, 2)))
    light = light * grain(dice, size, most=0.35)
    if dice.chance(0.4):
        # A wall that lies nearly in the plane shows as a broad band.
        band = np.exp(-cells.distance / (size * dice.between(0.1, 0.3)))
        light = light + dice.between(0.2, 0.7) * band * dice.patches(size * 0.4, 0.5, 1)
    inner = dice.sometimes(0.7, 0, 0.3) * np.exp(cells.each(dice, 0.5)) * grain(dice, size, 0.5)
    specks = dice.sometimes(0.4, 0.2, 1) * dice.spots(size * dice.between(0.03, 0.09), 0.03)
    light = light + (inner + specks) * cells.inside
    channels = [light + 0.4 * _haze(dice, cells, light)]
    if dice.chance(0.25):
        marker = stained_nuclei(dice, layouts.nuclei_within(dice, cells))
        channels = [channels[0] + 0.7 * marker] if dice.chance(0.2) else [*channels, marker]
    return Specimen(channels, contrast=0.8, wall_polarity=Hint.BRIGHT, emits=True, noisiest=0.4)


def unequal_bodies(dice: Dice, layout: Layout) -> Specimen:
    """Objects whose brightness differs up to a hundredfold. The dimmest has a contrast of 1."""
    shares = dice.random.random(layout.labels.max() + 1)
    if dice.chance(0.5):
        shares = np.rint(shares) * dice.random.uniform(0.9, 1, len(shares))  # two populations
    brightness = np.float32(dice.scale(4, 100)) ** shares.astype(np.float32)[layout.labels]
    filling = chromatin(dice, layout) if dice.chance(0.7) else layout.inside
    light = filling * brightness
    glow = dice.sometimes(0.5, 0, 0.15) * smooth(light, min(layout.size * dice.scale(0.1, 0.5), 12))
    return Specimen([light + glow], contrast=1, polarity=Hint.BRIGHT, emits=True, noisiest=0.35)


def foci(dice: Dice, layout: Layout) -> Specimen:
    """Blurred points on the glow of far larger nuclei or cells. Each is outlined at half height."""
    size = layout.size
    cell_size = min(size * dice.scale(4, 14), 1.5 * dice.side)
    cells = layouts.arrange(dice, cell_size, shapes.blobs, layouts.Habit(cover=0.9, spread=0.2))
    if dice.chance(0.7):
        on_cells = np.bincount(layout.labels.ravel(), 2 * cells.inside.ravel() - 1) > 0
        layout = layout.only(on_cells[layout.labels])
    points = smooth(layout.depth ** dice.between(0.3, 1), size * dice.between(0.12, 0.22))
    points = 2.2 * points * smooth(_brightness(dice, layout, most=0.5), size * 0.2)
    glow = smooth(cells.inside * np.exp(cells.each(dice, 0.3)), size * dice.between(0.1, 0.6))
    glow = dice.scale(0.1, 2) * glow * np.exp(dice.between(0, 0.15) * dice.field(size))
    return Specimen(
        [points + glow], contrast=1, polarity=Hint.BRIGHT, emits=True, noisiest=0.6, objects=layout
    )
