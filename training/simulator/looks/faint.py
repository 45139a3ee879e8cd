"""Things that are easily taken for background, and backgrounds that are easily taken for things."""

import numpy as np
from scipy import ndimage

from napari_pfe._cues.network.architecture import Hint
from training.simulator import camera, layouts, shapes
from training.simulator.dice import Dice, smooth
from training.simulator.layouts import Layout
from training.simulator.looks.specimen import Specimen, chromatin


def enlarged(dice: Dice, planes: np.ndarray) -> np.ndarray:
    """Planes of a coarser sensor, at the picture's size."""
    zoom = dice.side / planes.shape[-1]
    return ndimage.zoom(planes, (1, zoom, zoom), order=1)


def dim_beside_bright(dice: Dice, layout: Layout) -> Specimen:
    """Two populations, such as cells with and without a marker, on a clean background."""
    filling = chromatin(dice, layout) if dice.chance(0.5) else layout.inside
    brightness = 1 + dice.scale(15, 150) * layout.some(dice, dice.between(0.15, 0.7))
    light = filling * brightness * np.exp(layout.each(dice, dice.between(0, 0.25)))
    return Specimen([light], contrast=1, polarity=Hint.BRIGHT, emits=True, noisiest=0.2)


def point_sources(dice: Dice, layout: Layout) -> Specimen:
    """Spots that are nothing but the optics' blur, enlarged with their noise, on a strong glow."""
    size = layout.size
    cell_size = min(size * dice.scale(5, 16), 2 * dice.side)
    cells = layouts.arrange(dice, cell_size, shapes.blobs, layouts.Habit(cover=1.2, spread=0.2))
    if dice.chance(0.6):
        on_cells = np.bincount(layout.labels.ravel(), 2 * cells.inside.ravel() - 1) > 0
        layout = layout.only(on_cells[layout.labels])
    sigma = max(size / dice.between(2.6, 4), 0.6)
    points = (layout.depth == 1).astype(np.float32)
    points /= np.maximum(np.bincount(layout.labels.ravel(), points.ravel()), 1)[layout.labels]
    spots = smooth(points * np.exp(layout.each(dice, 0.35)), sigma) * (2 * np.pi * sigma**2)
    glow = dice.scale(0.2, 3) * smooth(cells.inside, size * dice.between(0.15, 0.5))
    sensor = int(dice.side / dice.between(1, max(size / 4, 1)))
    noise = enlarged(dice, dice.random.standard_normal((1, sensor, sensor)))[0]
    light = spots + glow + dice.scale(0.02, 0.15) * np.sqrt(0.3 + glow) * noise
    return Specimen([light], 0.6, Hint.BRIGHT, emits=True, noisiest=0.03, objects=layout)


def spoilt_blank(dice: Dice, layout: Layout) -> Specimen:
    """An empty field with the blocks of a JPEG, or with single photons, somewhat enlarged."""
    side = int(dice.side / dice.scale(1, 4))
    if dice.chance(0.3):
        noise = dice.random.poisson(dice.scale(0.1, 2), (1, side, side)).astype(np.float32)
    else:
        noise = dice.random.standard_normal((dice.pick({1: 1, 3: 2}), side, side), np.float32)
        noise = camera.compressed(dice, noise, headroom=dice.scale(3, 14))
    return Specimen(list(enlarged(dice, noise)), contrast=0.3, noisiest=0.02)
