"""Estimating the object size: a first guess, refined by a rough segmentation."""

import math

import numpy as np

from napari_pfe._embedding.walls import wall_arcs
from napari_pfe._graph.arcs import measure_arcs
from napari_pfe._graph.linkage import average_linkage
from napari_pfe._graph.superpixels import basins
from napari_pfe._image.blobs import OUTLINE, blob_cue, blob_signal
from napari_pfe._image.filters import bin_factors, blur, depth, shrink
from napari_pfe._image.picture import Picture
from napari_pfe._image.ridges import wall_signal

SMALLEST_SIZE = 3.0
_WORKING_SIZE = 20  # larger objects are measured on a binned picture
_MOST_PIXELS = 600_000


def region_size(shape: tuple[int, ...], spacing: np.ndarray) -> float:
    """Regions have no size of their own, so it follows the field of view, as in a photograph."""
    side = math.prod(shape * spacing) ** (1 / len(shape))
    return float(np.clip(side / (4 if len(shape) == 2 else 2), 50, 400))


def busiest_part(picture: Picture, most_pixels: int = _MOST_PIXELS) -> Picture:
    """The crop with the most contrast, or all of a small picture."""
    sides = np.array(picture.shape)
    while sides.prod() > 2 * most_pixels:
        longest = np.argmax(sides * picture.spacing)
        sides[longest] = -(-sides[longest] // 2)
    corners = np.ndindex(*(picture.shape // sides))
    boxes = [tuple(map(slice, corner * sides, (np.add(corner, 1)) * sides)) for corner in corners]
    brightness = picture.brightness()
    inside = np.ones(picture.shape, bool) if picture.mask is None else picture.mask
    box = max(
        boxes, key=lambda b: brightness[b][..., ::3, ::3].std() * inside[b][..., ::3, ::3].mean()
    )
    return Picture(np.ascontiguousarray(brightness[box])[None], picture.spacing, inside[box])


def _binned(picture: Picture, size: float) -> tuple[Picture, float]:
    """A smaller picture in which the objects are still resolved, and its pixel size."""
    factors = bin_factors(max(1, size // _WORKING_SIZE), picture.spacing)
    spacing = picture.spacing * factors
    mask = None if picture.mask is None else shrink(picture.mask, factors) > 0.5
    channels = shrink(picture.brightness(), factors)[None]
    return Picture(channels, spacing / spacing.min(), mask), float(spacing.min())


def _median_diameter(picture: Picture, pixels: np.ndarray, size: float, trust: np.ndarray) -> float:
    """Specks count less, so that clutter does not pull the estimate down."""
    ndim = len(picture.shape)
    diameters = (pixels * picture.spacing.prod() * 2 * ndim / np.pi) ** (1 / ndim)
    order = np.argsort(diameters)
    weight = np.cumsum((trust * np.minimum(diameters, size))[order])
    return float(diameters[order][np.searchsorted(weight, weight[-1] / 2)]) if len(order) else size


def _measure_blobs(picture: Picture, size: float) -> float:
    brightness, spacing = picture.brightness(), picture.spacing
    blobs = blob_cue(brightness, size, spacing, blob_signal(brightness, size, spacing))
    cue = blur(blobs.cue, size / 16 / spacing)
    foreground = cue > OUTLINE if picture.mask is None else (cue > OUTLINE) & picture.mask
    if not foreground.any():
        return size
    inward = blur(depth(foreground, spacing, 1.5 * size), size / 10 / spacing)
    pieces = basins(-inward - size / 8 * cue, foreground)
    necks = measure_arcs(pieces, inward, spacing)
    narrowing = 1 - necks.strength / pieces.maximum(inward)[necks.pairs].min(axis=1)
    groups = average_linkage(necks.with_strength(narrowing), pieces.n_nodes).groups(0.12)
    pixels = np.bincount(groups, pieces.sizes)
    contrast = np.bincount(groups, pieces.sizes * pieces.mean(cue * blobs.peak)) / pixels
    # The outline lies a little inside the visible edge.
    return 1.06 * _median_diameter(picture, pixels, size, np.minimum(contrast, 0.6) ** 2)


def _measure_cells(picture: Picture, size: float) -> float:
    signal = wall_signal(picture.brightness(), size, picture.spacing)
    pieces, arcs, walls = wall_arcs(picture, size, signal)
    if pieces.n_nodes == 0:
        return size
    groups = average_linkage(arcs, pieces.n_nodes).groups(0.33)
    pixels = np.bincount(groups, pieces.sizes)
    clear = 1 - np.bincount(groups, pieces.sizes * pieces.mean(walls)) / pixels
    return _median_diameter(picture, pixels, size, clear**4)


def measured_size(picture: Picture, preset: str, guess: float) -> float:
    """The median diameter of the bright objects, or of the cells between bright walls."""
    size = max(guess, SMALLEST_SIZE)
    for _ in range(2):
        small, step = _binned(picture, size)
        before = size
        measure = _measure_blobs if preset == "objects" else _measure_cells
        size = float(
            np.clip(step * measure(small, size / step), max(size / 2, SMALLEST_SIZE), 2 * size)
        )
        if 0.8 < size / before < 1.25:
            break
    return size
