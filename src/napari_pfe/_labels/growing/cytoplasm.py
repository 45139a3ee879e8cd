"""Growing nuclei through a stain that fills the cells."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_li
from skimage.segmentation import watershed

from napari_pfe._labels.growing.surroundings import Surroundings

_SAMPLED_PIXELS = 1_000_000
_BRIGHTEST_PERCENTILE = 99  # brighter spots must not raise the threshold
_NOISE_STEPS = 2  # median steps between neighbours; a threshold so near the median is in the noise
_PIXELS_PER_NUCLEAR_PIXEL = 50  # enough for the cells and some background
# The dimming, as a share of the stain's contrast, that weighs as much as one nuclear diameter of
# distance. It was chosen on the Cellpose samples and on discs with and without dim borders.
_DISTANCE_WEIGHT = 0.5


def _threshold(values: np.ndarray) -> float:
    return float(threshold_li(np.minimum(values, np.percentile(values, _BRIGHTEST_PERCENTILE))))


@dataclass(frozen=True, kw_only=True)
class StainLevels:
    threshold: float  # between background and stain
    contrast: float  # how far the typical stained pixel lies above it

    @classmethod
    def of(cls, channel: Any, nuclear_share: float) -> "StainLevels":
        """Judge a stain by a regular sample, so that a lazy image stays lazy."""
        step = math.ceil((channel.size / _SAMPLED_PIXELS) ** (1 / channel.ndim))
        sample = np.asarray(channel[(slice(None, None, step),) * channel.ndim], float)
        sample = sample[np.isfinite(sample)]
        if sample.size < 2:
            return cls(threshold=float(sample.max(initial=0)), contrast=1)
        threshold = _threshold(sample)
        noise = np.median(np.abs(np.diff(sample)))
        if abs(threshold - np.median(sample)) <= _NOISE_STEPS * noise:
            # A few cells in a wide field are outvoted by the background, so most of that must go.
            count = math.ceil(_PIXELS_PER_NUCLEAR_PIXEL * nuclear_share * sample.size)
            threshold = _threshold(np.sort(sample)[-count:])
        above = sample[sample > threshold] - threshold
        return cls(threshold=threshold, contrast=float(np.median(above)) if len(above) else 1)


def through_cytoplasm(around: Surroundings, levels: StainLevels, reach: float) -> np.ndarray:
    """The stained pixels of each nucleus's cell. `reach` is in median diameters.

    Neighbours meet where the stain is dimmest, or halfway if it is even.
    """
    is_nucleus = around.nuclei > 0
    is_stained = (around.brightness > levels.threshold) | ndimage.binary_dilation(is_nucleus)
    # A nucleus may lie in a hole of the stain, which its cell must be able to cross.
    is_open = ndimage.binary_fill_holes(is_stained) & (around.distance <= reach) & around.is_known
    height = np.arcsinh((around.brightness - levels.threshold) / levels.contrast)
    terrain = _DISTANCE_WEIGHT * around.distance - height
    # Else a neighbour would take the whole cell, while that is still held back by its dim halo.
    terrain[around.in_halo] = terrain.min() - 1
    cells = watershed(terrain, around.nuclei, mask=is_open | is_nucleus)
    return np.where(is_stained, cells, 0)
