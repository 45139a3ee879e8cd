"""Scenes that are made to mislead: smooth noise, blurred dirt, and objects in only one channel.

They come in once the network has learned what objects look like, and so has begun to see them
everywhere.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint
from training.simulator import camera, clutter, layouts
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks import electrons, fluorescence, stains, transmitted
from training.simulator.looks.specimen import Specimen, chromatin
from training.simulator.scenes import SIDE, Look, Looks, Scene, annotated, draw_scene

_EMPTY_SHARE = 0.3


def _blotches(dice: Dice, size: float) -> np.ndarray:
    """Dirt out of focus, of height about 1: as large as the objects, but without any edge."""
    blotches = np.zeros(dice.shape, np.float32)
    for _ in range(dice.pick({1: 1, 2: 2, 3: 1})):
        radius = min(size * dice.scale(0.12, 0.6), 16)
        spots = dice.spots(radius, dice.scale(0.02, 0.5))
        blotches += dice.between(0.3, 1) * smooth(spots, 0.4 * radius)
    return blotches * step(dice.field(30) + dice.between(0, 2), 2)


def soiled(look: Look, dice: Dice, layout: Layout) -> Specimen:
    """Any look, seen through dirty optics."""
    specimen = look(dice, layout)
    size = layout.size
    dirt = -dice.scale(0.3, 2) * _blotches(dice, size)
    dirt += dice.sometimes(0.6, 0, 0.3) * dice.field(min(size * dice.scale(0.1, 0.6), 14))
    channels = [
        channel + specimen.contrast * dirt * dice.between(0.7, 1.3) for channel in specimen.channels
    ]
    return replace(specimen, channels=channels)


def on_smooth_noise(dice: Dice, layout: Layout) -> Specimen:
    """Shining objects on a ground whose grain is nearly their own size."""
    specimen = fluorescence.glowing_bodies(dice, layout)
    sigma = min(layout.size * dice.scale(0.06, 0.3), 8)
    height = dice.scale(0.03, 0.16)
    channels = [channel + height * (3 + dice.field(sigma)) for channel in specimen.channels]
    return replace(specimen, channels=channels, noisiest=0.3)


def populations(dice: Dice, layout: Layout) -> Specimen:
    """Several kinds of object, each with a dye of its own."""
    light = chromatin(dice, layout) * np.exp(layout.each(dice, dice.between(0.05, 0.4)))
    count = dice.pick({2: 1, 3: 2})
    kinds = dice.random.integers(count, size=layout.labels.max() + 1)[layout.labels]
    bleeding = dice.sometimes(0.5, 0, 0.3)
    channels = [light * np.where(kinds == kind, 1, bleeding) for kind in range(count)]
    return Specimen(channels, contrast=1, polarity=Hint.BRIGHT, emits=True, noisiest=0.4)


_ROUND = {layouts.nuclei: 1, layouts.scattered_nuclei: 3, layouts.particles: 1}
DECOY_LOOKS: Looks = {
    partial(soiled, transmitted.round_cells): (4, _ROUND),
    partial(soiled, transmitted.flat_cells): (2, {layouts.adherent_cells: 3, layouts.sheet: 1}),
    partial(soiled, transmitted.dark_in_phase): (0.7, {layouts.bacteria: 1}),
    partial(soiled, stains.smear): (0.7, _ROUND),
    partial(soiled, electrons.shadows): (0.5, {layouts.particles: 1}),
    on_smooth_noise: (2.5, {layouts.scattered_nuclei: 4, layouts.nuclei: 1}),
    populations: (1.5, {**_ROUND, layouts.colonies: 1, layouts.bacteria: 0.7}),
}


def _empty_well(dice: Dice) -> np.ndarray:
    """A sensor's noise, enlarged as it is when objects are thought to be small."""
    zoom = dice.scale(1, 5)
    sensor = Dice(dice.random, int(SIDE / zoom) + 2)
    count = dice.pick({1: 3, 2: 0.5, 3: 1.5})
    if dice.chance(0.2):
        noise = dice.random.poisson(dice.scale(0.05, 4), (count, *sensor.shape)).astype(np.float32)
    else:
        noise = dice.random.standard_normal((count, *sensor.shape), np.float32)
    noise += dice.sometimes(0.5, 0, 3) * noise[0]  # the colours share some of it
    noise = np.stack([smooth(plane, dice.sometimes(0.6, 0.4, 2)) for plane in noise])
    noise /= noise.std() + 1e-6
    if count != 2 and dice.chance(0.3):
        noise = camera.compressed(sensor, noise, headroom=dice.scale(1, 12))
    enlarged = ndimage.zoom(noise, (1, zoom, zoom), order=1)[:, :SIDE, :SIDE]
    enlarged += dice.sometimes(0.5, 0, 1) * dice.scale(1, 30) * clutter.uneven_light(dice)
    return enlarged + dice.sign() * dice.scale(1, 10) * clutter.debris(dice, WORKING_SIZE)


def draw_decoy(random: np.random.Generator) -> Scene:
    dice = Dice(random, SIDE)
    if not dice.chance(_EMPTY_SHARE):
        return draw_scene(random, DECOY_LOOKS)
    channels, labels = annotated(dice, _empty_well(dice), np.zeros(dice.shape, np.int32))
    hints = dice.pick({(): 4, (Hint.BRIGHT,): 1, (Hint.DARK,): 1})
    return Scene(channels, labels, WORKING_SIZE, hints)
