"""Images whose true segmentation is known."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree


def noisy(image, sigma, seed=0):
    return image + np.random.default_rng(seed).normal(0, sigma, image.shape)


def patches(side=120):
    """A background, a disc and two rectangles in colour, under shading and noise."""
    rows, columns = np.indices((side, side)) / side
    truth = np.ones((side, side), np.int32)
    truth[np.hypot(rows - 0.3, columns - 0.3) < 0.2] = 2
    truth[(rows > 0.62) & (columns < 0.55)] = 3
    truth[columns > 0.7] = 4
    colours = np.array(
        [[0, 0, 0], [0.2, 0.3, 0.6], [0.8, 0.2, 0.2], [0.3, 0.7, 0.3], [0.8, 0.8, 0.4]]
    )
    return noisy(colours[truth] * (0.75 + 0.25 * rows)[..., None], 0.03), truth


def balls(shape, centres, diameter, spacing=None, heights=None):
    steps = np.ones(len(shape)) if spacing is None else np.array(spacing)
    distance, nearest = KDTree(np.array(centres) * steps).query(
        np.moveaxis(np.indices(shape), 0, -1) * steps
    )
    truth = np.where(distance < diameter / 2, nearest + 1, 0).astype(np.int32)
    light = np.r_[0, np.ones(len(centres)) if heights is None else heights][truth]
    return ndimage.gaussian_filter(light, 0.8 / steps), truth


def jittered_grid(shape, pitch, jitter, seed=0):
    grid = np.array(list(itertools.product(*(np.arange(pitch / 2, n, pitch) for n in shape))))
    return grid + np.random.default_rng(seed).uniform(-jitter, jitter, grid.shape)


def nuclei(shape=(128, 160), seed=0):
    """Separate discs, 16 pixels across, of uneven brightness."""
    centres = jittered_grid(shape, 32, 5, seed)
    image, truth = balls(
        shape, centres, 16, heights=np.random.default_rng(seed).uniform(0.5, 1, len(centres))
    )
    return noisy(image, 0.03, seed), truth


def cells(shape=(120, 144), seed=0):
    """Cells about 27 pixels across, between bright walls."""
    positions = np.moveaxis(np.indices(shape), 0, -1)
    distance, nearest = KDTree(jittered_grid(shape, 24, 6, seed)).query(positions, 2)
    walls = np.exp(-(((distance[..., 1] - distance[..., 0]) / 3) ** 2))
    return noisy(walls, 0.05, seed), (nearest[..., 0] + 1).astype(np.int32)


def striped_squares(seed):
    """Faint squares of stripes are wanted, and the bright discs between them are not."""
    shape = (160, 160)
    centres = jittered_grid(shape, 32, 4, seed).round().astype(int)
    image = 0.5 + balls(shape, centres[1::2], 17)[0]
    truth = np.zeros(shape, np.int32)
    for number, (row, column) in enumerate(centres[::2], start=1):
        truth[row - 9 : row + 9, column - 9 : column + 9] = number
    image += 0.15 * (truth > 0) * np.sin(np.indices(shape).sum(axis=0) * 1.1)
    return noisy(image, 0.03, seed), truth


EXAMPLES = {"regions": patches, "objects": nuclei, "membranes": cells}


def as_bytes(image):
    return np.rint(255 * (image - image.min()) / np.ptp(image)).astype(np.uint8)


def same_partition(first, second):
    pairs = np.unique(np.stack([first.ravel(), second.ravel()]), axis=1).shape[1]
    return pairs == len(np.unique(first)) == len(np.unique(second))


def all_connected(labels):
    ids = np.unique(labels[labels > 0])
    return all(ndimage.label(labels == each)[1] == 1 for each in ids)
