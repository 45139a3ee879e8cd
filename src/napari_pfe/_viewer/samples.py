"""Sample images that need no network: scikit-image's bundled ones, and simulated micrographs."""

from importlib import resources
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree
from skimage import data

from napari_pfe._viewer.layers import SUGGESTED_PRESET, LayerData

# Lengths are in micrometres.
_PIXEL = 0.3
_PLANE = (400, 500)
_NUCLEUS = 8.0
_NUCLEUS_RADII = (0.42, 0.56)  # in diameters
_NUCLEUS_LIGHT = (0.35, 1.0)
_WOBBLE_WAVES = 7  # the distortion changes over so many times its own height
_BLUR = 0.9  # pixels
_DIMMEST_LIGHT = 0.55  # at the left edge
_PHOTONS = 150  # from the brightest thing ...
_DARK_PHOTONS = 8  # ... and from nothing


def _sample(image: np.ndarray, name: str, preset: str, **keywords: Any) -> list[LayerData]:
    return [(image, {"name": name, "metadata": {SUGGESTED_PRESET: preset}, **keywords}, "image")]


def _drawn(name: str) -> np.ndarray:
    """A picture that `python -m training.samples` made with the network's simulator."""
    with resources.files(__package__).joinpath("pictures", f"{name}.png").open("rb") as file:
        return np.array(Image.open(file))


def _positions(shape: tuple[int, ...], spacing: tuple[float, ...], wobble: float) -> np.ndarray:
    """Each pixel's position, smoothly distorted so that no outline is a perfect curve."""
    steps = np.array(spacing)
    noise = np.random.default_rng(1).standard_normal((*shape, len(shape)))
    noise = ndimage.gaussian_filter(noise, [*(_WOBBLE_WAVES * wobble / steps), 0])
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
    lit = ndimage.gaussian_filter(light, _BLUR) * np.linspace(_DIMMEST_LIGHT, 1, light.shape[-1])
    return np.random.default_rng(3).poisson(_PHOTONS * lit + _DARK_PHOTONS).astype(np.uint16)


def _nuclei(shape: tuple[int, ...], spacing: tuple[float, ...], tries: int) -> np.ndarray:
    random = np.random.default_rng(4)
    positions = _positions(shape, spacing, wobble=_NUCLEUS / 20)
    centres = _centres(positions, apart=0.9 * _NUCLEUS, tries=tries)
    distance, nearest = centres.query(positions)
    radius = _NUCLEUS * random.uniform(*_NUCLEUS_RADII, centres.n)
    light = random.uniform(*_NUCLEUS_LIGHT, centres.n)
    return _photographed((distance < radius[nearest]) * light[nearest])


def photograph() -> list[LayerData]:
    return _sample(data.coffee(), "coffee", "regions")


def tissue() -> list[LayerData]:
    return _sample(data.immunohistochemistry(), "tissue", "regions")


def coins() -> list[LayerData]:
    return _sample(data.coins(), "coins", "objects")


def nuclei() -> list[LayerData]:
    spacing = (_PIXEL, _PIXEL)
    image = _nuclei(_PLANE, spacing, tries=130)
    return _sample(image, "nuclei", "objects", scale=spacing, units="um")


def membranes() -> list[LayerData]:
    spacing = (_PIXEL, _PIXEL)
    positions = _positions(_PLANE, spacing, wobble=0.7)
    distances = _centres(positions, apart=7.5, tries=900).query(positions, 2)[0]
    wall_width = 0.9
    walls = np.exp(-(((distances[..., 1] - distances[..., 0]) / wall_width) ** 2))
    image = _photographed(0.1 + 0.6 * walls)
    return _sample(image, "membranes", "membranes", scale=spacing, units="um")


def nuclei_3d() -> list[LayerData]:
    spacing = (0.8, _PIXEL, _PIXEL)
    image = _nuclei((30, 160, 160), spacing, tries=60)
    return _sample(
        image, "nuclei 3D", "objects", scale=spacing, units="um", axis_labels=tuple("zyx")
    )


def section() -> list[LayerData]:
    return _sample(_drawn("section"), "stained section", "objects")


def bacteria() -> list[LayerData]:
    return _sample(_drawn("bacteria"), "bacteria", "objects")


def unstained() -> list[LayerData]:
    return _sample(_drawn("unstained"), "unstained cells", "objects")


def particles() -> list[LayerData]:
    return _sample(_drawn("particles"), "particles", "objects")


def cells() -> list[LayerData]:
    membrane, dna = np.moveaxis(_drawn("cells"), -1, 0)
    return [
        *_sample(dna, "DNA", "objects", colormap="green", blending="additive"),
        *_sample(membrane, "membrane", "objects", colormap="magenta", blending="additive"),
    ]
