"""Per-pixel maps of brightness, colour and texture, for any number of channels and axes."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from napari_pfe._image.filters import blur, derivative, gradient_squared, pointwise

# Empirical, like the rest of the cue of "regions"; its coefficients are fitted with these in place.
_DETAIL_SIGMA = 0.6  # cue scales; the blur before slopes are taken
_POOLING_SIGMA = 1.5  # cue scales; the window of the structure tensor
_FAINT_TEXTURE = 0.03  # a gradient of this share of the range fills half the histogram
_NO_DIRECTION = 1e-5  # a squared gradient; with less energy, the direction maps fade to 0.5
_HUE_GAIN = 4  # per unit of an opponent; spreads pale colours over more bins
_BRIGHTNESS_BINS = 16
_HUE_BINS = 24
_TEXTURE_BINS = 8


def opponents(channels: np.ndarray) -> list[np.ndarray]:
    """The differences between channels that are orthogonal to their mean: for RGB, the colour."""
    rows = helmert(len(channels)).astype(np.float32) if len(channels) > 1 else []
    return [
        pointwise(lambda *planes, row=row: sum(map(np.multiply, row, planes)), *channels)
        for row in rows
    ]


def colour_gradient_squared(channels: np.ndarray, sigma: float, spacing: np.ndarray) -> np.ndarray:
    """The squared gradient of all opponents together, scaled as if there were two."""
    total = np.zeros(channels.shape[1:], np.float32)
    share = min(1.0, 2 / max(1, len(channels) - 1)) ** 0.5
    for plane in opponents(channels):
        squared = gradient_squared(blur(plane, sigma / spacing), spacing)
        total = pointwise(lambda so_far, more: so_far + share * more, total, squared)
    return total


def _texture_strength(energy: np.ndarray) -> np.ndarray:
    gradient = np.sqrt(energy)
    return gradient / (gradient + _FAINT_TEXTURE)


def _texture_direction(lean: np.ndarray, energy: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * lean / (energy + _NO_DIRECTION)


def texture_maps(brightness: np.ndarray, scale: float, spacing: np.ndarray) -> list[np.ndarray]:
    """The direction and energy of fine detail, from the structure tensor; all in [0, 1]."""
    smooth = blur(brightness, _DETAIL_SIGMA * scale / spacing)
    slopes = [derivative(smooth, axis, step / scale) for axis, step in enumerate(spacing)]

    def pooled(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return blur(first * second, _POOLING_SIGMA * scale / spacing)

    squares = [pooled(slope, slope) for slope in slopes]
    energy = np.sum(squares, axis=0)
    maps = [pointwise(_texture_strength, energy)]
    for a, b in itertools.combinations(range(len(slopes)), 2):
        along_axes = squares[a] - squares[b]
        along_diagonals = 2 * pooled(slopes[a], slopes[b])
        maps.append(pointwise(_texture_direction, along_axes, energy))
        maps.append(pointwise(_texture_direction, along_diagonals, energy))
    return maps


@dataclass(frozen=True)
class Family:
    """Maps in [0, 1] whose histograms are compared together."""

    maps: list[np.ndarray]
    bins: int
    weight: float  # brings the sum over the maps to that of a 2D colour image


def families(channels: np.ndarray, scale: float, spacing: np.ndarray) -> list[Family]:
    """Brightness, colour and texture. In a grey image, brightness stands in for colour."""
    brightness = channels.mean(axis=0)
    grey = Family(maps=[brightness], bins=_BRIGHTNESS_BINS, weight=1.0)
    colour = grey
    hues = [0.5 + 0.5 * np.tanh(_HUE_GAIN * plane) for plane in opponents(channels)]
    if hues:
        colour = Family(maps=hues, bins=_HUE_BINS, weight=(2 / len(hues)) ** 0.5)
    textures = texture_maps(brightness, scale, spacing)
    texture = Family(maps=textures, bins=_TEXTURE_BINS, weight=3 / len(textures))
    return [grey, colour, texture]
