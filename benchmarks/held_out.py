"""A first Run on kinds of image that the simulator does not draw, and that nothing was tuned on.

They are drawn here, by other code than the simulator's, so this needs no data.
"""

import numpy as np
from scipy import ndimage

import napari_pfe as pfe

from datasets import each, header, row

SIDE = 384
SIZES = (16, 24, 36, 54)  # pixels; one image of each kind for each


def _star(along, across):
    return np.hypot(along, across) < 0.45 + 0.55 * np.cos(2.5 * np.arctan2(across, along)) ** 4


def _crescent(along, across):
    return (np.hypot(along, across) < 1) & (np.hypot(along - 0.55, across) > 0.85)


def _cross(along, across):
    sides = np.abs([along, across])
    return (sides.max(axis=0) < 0.95) & (sides.min(axis=0) < 0.28)


def _boat(along, across):
    return np.abs(across) < 0.45 * (1 - along**2)


def _disc(along, across):
    return np.hypot(along, across) < 0.7


def _shining(inside, along, across):
    return ndimage.gaussian_filter(inside * 1.0, 1)


def _embossed(inside, along, across):
    return 3 * sum(np.gradient(ndimage.gaussian_filter(inside * 1.0, 1.2)))


def _stained(inside, along, across):
    return np.exp(inside[..., None] * -np.array([1.2, 0.3, 0.9]))


def _ribbed(inside, along, across):
    return inside * (-0.5 - 0.5 * np.cos(22 * along)) - 0.5 * (
        inside & ~ndimage.binary_erosion(inside)
    )


def _fringed(inside, along, across):
    """Newton's rings, as in a hologram."""
    return inside * np.cos(28 * (along**2 + across**2))


KINDS = {
    "shining stars": (_star, _shining),
    "stained crescents": (_crescent, _stained),
    "embossed crosses": (_cross, _embossed),
    "ribbed diatoms": (_boat, _ribbed),
    "fringed discs": (_disc, _fringed),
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
