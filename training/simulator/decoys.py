"""Looks that are made to mislead: smooth noise, blurred dirt, and objects in only one channel."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint
from training.simulator import camera
from training.simulator.dice import Dice, smooth, step
from training.simulator.layouts import Layout
from training.simulator.looks import fluorescence
from training.simulator.looks.specimen import Specimen, chromatin


def _blotches(dice: Dice, size: float) -> np.ndarray:
    """Dirt out of focus, of height about 1: as large as the objects, but without any edge."""
    blotches = np.zeros(dice.shape, np.float32)
    for _ in range(dice.pick({1: 1, 2: 2, 3: 1})):
        radius = min(size * dice.scale(0.12, 0.6), 16)
        spots = dice.spots(radius, dice.scale(0.02, 0.5))
        blotches += dice.between(0.3, 1) * smooth(spots, 0.4 * radius)
    return blotches * step(dice.field(30) + dice.between(0, 2), 2)


def soiled(look: Callable[[Dice, Layout], Specimen], dice: Dice, layout: Layout) -> Specimen:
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


def enlarged_noise(dice: Dice, layout: Layout) -> Specimen:
    """A sensor's noise, enlarged as it is when objects are thought to be small."""
    zoom = dice.scale(1, 5)
    sensor = Dice(dice.random, int(dice.side / zoom) + 2)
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
    enlarged = ndimage.zoom(noise, (1, zoom, zoom), order=1)[:, : dice.side, : dice.side]
    return Specimen(list(enlarged), contrast=dice.scale(1, 8), noisiest=0.02)


def blank(dice: Dice, layout: Layout) -> Specimen:
    """An empty well, in which only the camera and the clutter leave anything."""
    level = np.full(dice.shape, dice.between(0, 1), np.float32)
    channels = [level] * dice.pick({1: 4, 2: 1, 3: 1})
    return Specimen(channels, contrast=1, emits=dice.chance(0.5), noisiest=0.9)


def too_near(arrangement: Callable[[Dice, float], Layout], dice: Dice, size: float) -> Layout:
    """Objects that are so much too large that their granules have the size that is looked for."""
    return arrangement(dice, WORKING_SIZE * dice.scale(2.4, 7))
