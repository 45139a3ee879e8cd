"""Per-pixel maps of brightness, colour and texture, for any number of channels and axes."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from napari_pfe._image.filters import blur, derivative, gradient_squared, pointwise

_FAINT_TEXTURE = 0.03  # a gradient of this share of the range fills half the histogram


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


def texture_maps(brightness: np.ndarray, scale: float, spacing: np.ndarray) -> list[np.ndarray]:
    """The direction and energy of fine detail, from the structure tensor; all in [0, 1]."""
    smooth = blur(brightness, 0.6 * scale / spacing)
    slopes = [derivative(smooth, axis, step / scale) for axis, step in enumerate(spacing)]

    def pooled(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return blur(first * second, 1.5 * scale / spacing)

    squares = [pooled(slope, slope) for slope in slopes]
    energy = np.sum(squares, axis=0)
    maps = [pointwise(lambda e: np.sqrt(e) / (np.sqrt(e) + _FAINT_TEXTURE), energy)]
    for a, b in itertools.combinations(range(len(slopes)), 2):
        for part in (squares[a] - squares[b], 2 * pooled(slopes[a], slopes[b])):
            maps.append(pointwise(lambda part, e: 0.5 + 0.5 * part / (e + 1e-5), part, energy))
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
    texture = texture_maps(brightness, scale, spacing)
    colour = Family([brightness], 16, 1.0)
    if hues := [0.5 + 0.5 * np.tanh(4 * plane) for plane in opponents(channels)]:
        colour = Family(hues, 24, (2 / len(hues)) ** 0.5)
    return [Family([brightness], 16, 1.0), colour, Family(texture, 8, 3 / len(texture))]
