"""Sample images that need no network: scikit-image's bundled ones, and simulated micrographs."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import data

from napari_pfe._viewer.layers import SUGGESTED_PRESET, LayerData


def _sample(image: np.ndarray, name: str, preset: str, **keywords: Any) -> list[LayerData]:
    return [(image, {"name": name, "metadata": {SUGGESTED_PRESET: preset}, **keywords}, "image")]


def _positions(shape: tuple[int, ...], spacing: tuple[float, ...], wobble: float) -> np.ndarray:
    """Each pixel's position, smoothly distorted so that no outline is a perfect curve."""
    random, steps = np.random.default_rng(1), np.array(spacing)
    noise = ndimage.gaussian_filter(
        random.standard_normal((*shape, len(shape))), [*(7 * wobble / steps), 0]
    )
    return np.moveaxis(np.indices(shape), 0, -1) * steps + wobble * noise / noise.std()


def _centres(positions: np.ndarray, apart: float, tries: int) -> KDTree:
    points = positions.reshape(-1, positions.shape[-1])
    chosen = [points[len(points) // 3]]
    for point in np.random.default_rng(2).choice(points, tries):
        if np.linalg.norm(np.array(chosen) - point, axis=1).min() > apart:
            chosen.append(point)
    return KDTree(chosen)


def _photographed(light: np.ndarray) -> np.ndarray:
    """Blurred, unevenly lit, and with shot noise."""
    lit = ndimage.gaussian_filter(light, 0.9) * np.linspace(0.55, 1, light.shape[-1])
    return np.random.default_rng(3).poisson(150 * lit + 8).astype(np.uint16)


def _nuclei(
    shape: tuple[int, ...], spacing: tuple[float, ...], diameter: float, tries: int
) -> np.ndarray:
    positions, random = _positions(shape, spacing, diameter / 20), np.random.default_rng(4)
    centres = _centres(positions, 0.9 * diameter, tries)
    distance, nearest = centres.query(positions)
    radius, light = (
        diameter * random.uniform(0.42, 0.56, centres.n),
        random.uniform(0.35, 1, centres.n),
    )
    return _photographed((distance < radius[nearest]) * light[nearest])


def photograph() -> list[LayerData]:
    return _sample(data.coffee(), "coffee", "regions")


def tissue() -> list[LayerData]:
    return _sample(data.immunohistochemistry(), "tissue", "regions")


def coins() -> list[LayerData]:
    return _sample(data.coins(), "coins", "objects")


def nuclei() -> list[LayerData]:
    image = _nuclei((400, 500), (0.3, 0.3), 8, 130)
    return _sample(image, "nuclei", "objects", scale=(0.3, 0.3), units="um")


def membranes() -> list[LayerData]:
    positions = _positions((400, 500), (0.3, 0.3), 0.7)
    distances = _centres(positions, 7.5, 900).query(positions, 2)[0]
    image = _photographed(
        0.1 + 0.6 * np.exp(-(((distances[..., 1] - distances[..., 0]) / 0.9) ** 2))
    )
    return _sample(image, "membranes", "membranes", scale=(0.3, 0.3), units="um")


def nuclei_3d() -> list[LayerData]:
    spacing = (0.8, 0.3, 0.3)
    image = _nuclei((30, 160, 160), spacing, 8, 60)
    return _sample(
        image, "nuclei 3D", "objects", scale=spacing, units="um", axis_labels=tuple("zyx")
    )
