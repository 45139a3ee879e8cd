"""Growing nuclei through a stain that fills the cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_li
from skimage.segmentation import watershed

from napari_pfe._labels.growing.backdrop import Backdrop
from napari_pfe._labels.growing.surroundings import Surroundings

_SAMPLED_PIXELS = 1_000_000
_BRIGHTEST_PERCENTILE = 99  # brighter spots must not raise the threshold
_NOISE_STEPS = 2  # median steps between neighbours; a threshold so near the median is in the noise
_PIXELS_PER_NUCLEAR_PIXEL = 50  # enough for the cells and some background
# The dimming, as a share of the stain's contrast, that weighs as much as one nuclear diameter of
# distance. It was chosen on the Cellpose samples and on discs with and without dim borders.
_DISTANCE_WEIGHT = 0.5
_FAINTEST_STAIN = 3  # noise steps above the background; a dimmer cell is unstained


def _threshold(values: np.ndarray) -> float:
    return float(threshold_li(np.minimum(values, np.percentile(values, _BRIGHTEST_PERCENTILE))))


@dataclass(frozen=True, kw_only=True)
class StainLevels:
    """Brightness counts from the `backdrop`."""

    backdrop: Backdrop
    noise: float  # the median step between neighbours
    threshold: float  # between background and stain, for the image as a whole
    contrast: float  # how far the typical stained pixel lies above it

    @classmethod
    def of(
        cls, channel: Any, boxes: Sequence[tuple[slice, ...]], nuclear_share: float
    ) -> "StainLevels":
        """Judge a stain by a regular sample of some `boxes`, so that a lazy image stays lazy."""
        size = sum(channel[box].size for box in boxes)
        step = math.ceil((size / _SAMPLED_PIXELS) ** (1 / channel.ndim))
        values = []
        places = []
        for box in boxes:
            part = np.asarray(channel[box][(slice(None, None, step),) * channel.ndim], float)
            is_known = np.isfinite(part)
            values.append(part[is_known])
            places.append(step * np.argwhere(is_known) + [side.start for side in box])
        sample = np.concatenate(values)
        pixels = np.concatenate(places).T
        if sample.size < 2:
            flat = Backdrop(shape=channel.shape, degree=0, weights=np.array([sample.sum()]))
            return cls(backdrop=flat, noise=0, threshold=0, contrast=1)
        noise = float(np.median(np.abs(np.diff(sample))))
        backdrop = Backdrop.of(sample, pixels=pixels, shape=channel.shape, noise=noise)
        sample = sample - backdrop.at(list(pixels))
        threshold = _threshold(sample)
        if abs(threshold - np.median(sample)) <= _NOISE_STEPS * noise:
            # A few cells in a wide field are outvoted by the background, so most of that must go.
            count = math.ceil(_PIXELS_PER_NUCLEAR_PIXEL * nuclear_share * sample.size)
            threshold = _threshold(np.sort(sample)[-count:])
        above = sample[sample > threshold] - threshold
        contrast = float(np.median(above)) if len(above) else 1
        return cls(backdrop=backdrop, noise=noise, threshold=threshold, contrast=contrast)

    def flattened(self, channel: np.ndarray, origin: Sequence[int]) -> np.ndarray:
        """A part of the channel that begins at `origin`, without its background."""
        indices: Sequence[np.ndarray] = np.indices(channel.shape, sparse=True)
        pixels = [row + start for row, start in zip(indices, origin, strict=True)]
        return np.asarray(channel - self.backdrop.at(pixels))


def _thresholds(around: Surroundings, levels: StainLevels) -> np.ndarray:
    """By nucleus, where its cell ends: for a dim one, at half of its own cytoplasm's brightness."""
    thresholds = np.full(around.nuclei.max() + 1, levels.threshold, np.float32)
    collars = np.where(around.in_collar & around.is_known, around.zones, 0)
    for number, box in enumerate(ndimage.find_objects(collars), 1):
        if box is not None:
            collar = around.brightness[box][collars[box] == number]
            dimmer, cytoplasm = np.percentile(collar, [25, 50])
            # A collar that is not level lies on the fading edge of a thin cell, not in a dim one.
            if cytoplasm > _FAINTEST_STAIN * levels.noise and dimmer > cytoplasm / 2:
                thresholds[number] = min(levels.threshold, cytoplasm / 2)
    return thresholds


def through_cytoplasm(around: Surroundings, levels: StainLevels, reach: float) -> np.ndarray:
    """The stained pixels of each nucleus's cell. `reach` is in median diameters.

    Neighbours meet where the stain is dimmest, or halfway if it is even.
    """
    is_nucleus = around.nuclei > 0
    is_core = ndimage.binary_dilation(is_nucleus)
    thresholds = _thresholds(around, levels)
    is_stained = (around.brightness > thresholds[around.zones]) | is_core
    # A nucleus may lie in a hole of the stain, which its cell must be able to cross.
    is_open = ndimage.binary_fill_holes(is_stained) & (around.distance <= reach) & around.is_known
    height = np.arcsinh((around.brightness - levels.threshold) / levels.contrast)
    terrain = _DISTANCE_WEIGHT * around.distance - height
    # Else a neighbour would take the whole cell, while that is still held back by its dim halo.
    terrain[around.in_halo] = terrain.min() - 1
    cells = watershed(terrain, around.nuclei, mask=is_open | is_nucleus)
    return np.where((around.brightness > thresholds[cells]) | is_core, cells, 0)
