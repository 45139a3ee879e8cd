"""A first Run on kinds of image that the simulator does not draw, and that nothing was tuned on.

They are drawn here, by other code than the simulator's, so this needs no data.
"""

import numpy as np
from scipy import ndimage

import napari_pfe as pfe

from datasets import each, header, row

SIDE = 384
SIZES = (16, 24, 36, 54)  # pixels; one image of each kind for each


def _gear(along, across):
    return np.hypot(along, across) < 0.7 + 0.12 * np.sign(np.cos(9 * np.arctan2(across, along)))


def _bow_tie(along, across):
    return (np.abs(along) < 0.95) & (np.abs(across) < 0.25 + 0.35 * along**2)


def _triangle(along, across):
    return (along > -0.5) & (np.abs(across) < (1 - along) / np.sqrt(3))


def _key(along, across):
    shaft = (np.abs(along) < 0.95) & (np.abs(across) < 0.17)
    return shaft | (np.hypot(along + 0.5, across) < 0.47)


def _disc(along, across):
    return np.hypot(along, across) < 0.7


def _speckled(inside, along, across):
    """As under a laser."""
    waves = np.random.default_rng(0).normal(size=(2, *inside.shape))
    speckle = np.sum(ndimage.gaussian_filter(waves, (0, 1, 1)) ** 2, axis=0)
    return inside * speckle / speckle.mean()


def _dark_field(inside, along, across):
    """Only the edges that face the lamp, or face away from it, scatter its light."""
    return 3 * np.abs(np.gradient(ndimage.gaussian_filter(inside * 1.0, 1), axis=1)) + 0.15 * inside


def _pitted(inside, along, across):
    """Rows of pores, as on a diatom."""
    return inside * (-0.9 + 0.8 * (np.cos(16 * along) + np.cos(16 * across) > 0.8))


def _shadowed(inside, along, across):
    """Metal that is evaporated from one side leaves a bare patch behind each object."""
    behind = np.any([np.roll(inside, step, axis=1) for step in range(1, 8)], axis=0)
    return ndimage.gaussian_filter(0.5 * inside - 0.7 * (behind & ~inside), 0.8)


def _polarised(inside, along, across):
    """The dark cross of a starch grain between crossed polarisers."""
    return inside * (0.1 + np.sin(2 * np.arctan2(across, along)) ** 2)


KINDS = {
    "speckled gears": (_gear, _speckled),
    "bow ties in dark field": (_bow_tie, _dark_field),
    "pitted triangles": (_triangle, _pitted),
    "shadowed keys": (_key, _shadowed),
    "grains between polarisers": (_disc, _polarised),
}


def drawn(kind, size):
    """An image and its labels. Objects may touch, but do not overlap."""
    shape, look = KINDS[kind]
    random = np.random.default_rng(size)
    rows, columns = np.indices((SIDE, SIDE))
    labels = np.zeros((SIDE, SIDE), np.int32)
    places = np.zeros((SIDE, SIDE), complex)
    for _ in range(int(0.5 * (SIDE / size) ** 2)):
        radius = 0.75 * size * random.uniform(0.75, 1.3)
        centre = complex(*random.uniform(radius, SIDE - radius, 2))
        place = (columns + 1j * rows - centre) * np.exp(2j * np.pi * random.random()) / radius
        inside = shape(place.real, place.imag)
        if not labels[inside].any():
            labels[inside] = labels.max() + 1
            places[inside] = place[inside]
    light = look(labels > 0, places.real, places.imag)
    return light + random.normal(0, 0.08, light.shape), labels


def measure(case):
    image, truth = drawn(*case)
    diameter = np.sqrt(np.median(np.bincount(truth.ravel())[1:]) * 4 / np.pi)
    runs = (pfe.segment(image, "objects"), pfe.segment(image, "objects", object_size=diameter))
    return [pfe.metrics.object_f1(labels, truth) for labels in runs]


if __name__ == "__main__":
    header("Kind", "First Run", "Size given")
    scores = [np.mean(each(measure, [(kind, size) for size in SIZES]), axis=0) for kind in KINDS]
    for kind, cells in zip(KINDS, scores, strict=True):
        row(kind, *cells)
    row("Mean", *np.mean(scores, axis=0))
