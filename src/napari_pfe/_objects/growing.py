"""Cells from nuclei: by a distance, or out to the borders that another channel shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_li
from skimage.segmentation import expand_labels, watershed

from napari_pfe._image.layout import Layout
from napari_pfe._objects.cleaning import Census, compacted
from napari_pfe._settings import Settings

# In median diameters of the nuclei.
_DEFAULT_REACH = 3
_SMOOTHING = 0.05

_SAMPLED_PIXELS = 1_000_000  # for the threshold of a cytoplasmic stain
_BRIGHTEST_PERCENTILE = 99  # brighter spots must not raise that threshold
_ROUNDING = 1 + 1e-9  # so that 3 pixels of 0.1 are within a distance of 0.3


def _stain_threshold(channel: Any) -> float:
    """Between background and stain, from a regular sample, so that a lazy image stays lazy."""
    step = math.ceil((channel.size / _SAMPLED_PIXELS) ** (1 / channel.ndim))
    sample = np.asarray(channel[(slice(None, None, step),) * channel.ndim], float)
    sample = sample[np.isfinite(sample)]
    if not sample.size:
        return np.inf
    return float(threshold_li(np.minimum(sample, np.percentile(sample, _BRIGHTEST_PERCENTILE))))


@dataclass(frozen=True, kw_only=True)
class Growth:
    """How the objects of one frame grow. Its tiles share one, so that they agree."""

    spacing: np.ndarray
    reach: float  # from the object's outline, in the units of `spacing`, as is `smoothing`
    smoothing: float
    threshold: float | None  # of a cytoplasmic stain

    @classmethod
    def of(
        cls, settings: Settings, spacing: np.ndarray, diameters: np.ndarray, channel: Any
    ) -> "Growth":
        """For objects with these `diameters`. Without a `channel` they grow by distance alone."""
        typical = float(np.median(diameters)) if len(diameters) else 0.0
        is_filled = channel is not None and settings.grow_stain == "cytoplasm"
        return cls(
            spacing=spacing,
            reach=(settings.grow_distance or _DEFAULT_REACH * typical) * _ROUNDING,
            smoothing=max(_SMOOTHING * typical, spacing.min()),
            threshold=_stain_threshold(channel) if is_filled else None,
        )

    @property
    def margin(self) -> np.ndarray:
        """The pixels along each axis that a tile must see beyond its core: a cell and its rival."""
        return np.ceil(2 * (self.reach + self.smoothing) / self.spacing).astype(int)

    def applied(self, seeds: np.ndarray, channel: np.ndarray | None) -> np.ndarray:
        """The cells, with the ids of their `seeds`, which are not negative."""
        if not seeds.any():
            return seeds.copy()
        if channel is None:
            return expand_labels(seeds, self.reach, spacing=self.spacing)
        is_seed = seeds > 0
        within_reach = ndimage.distance_transform_edt(~is_seed, self.spacing) <= self.reach
        is_known = np.isfinite(channel)
        values = np.where(is_known, channel, channel[is_known].min(initial=0)).astype(np.float32)
        smooth = ndimage.gaussian_filter(values, self.smoothing / self.spacing)
        if self.threshold is not None:
            # Neighbours meet where the stain is dimmest. A nucleus may be a hole in the stain.
            stained = (smooth > self.threshold) | ndimage.binary_dilation(is_seed)
            inside = ndimage.binary_fill_holes(stained) & within_reach & is_known
            return watershed(np.where(is_seed, -np.inf, -smooth), seeds, mask=inside | is_seed)
        # Neighbours meet on the brightest wall, and so does a cell with what lies out of reach.
        outside = seeds.max() + 1
        markers = np.where(within_reach, seeds, outside)
        cells = watershed(smooth, markers, mask=is_known | is_seed)
        return np.where(cells == outside, 0, cells)


def grown(
    labels: np.ndarray,
    settings: Settings,
    channel: Any = None,
    *,
    uncleaned: np.ndarray | None = None,
) -> np.ndarray:
    """The cells of `labels`. `channel` holds the pixels of `settings.grow_channel`.

    Objects of `uncleaned` that clean-up removed still claim their own cells, which are then left
    empty: or else a neighbour's cytoplasm would take in their nuclei. Mere specks claim nothing.
    """
    layout = Layout.of(labels.shape, None)
    shape = layout.solved_shape
    spacing = layout.solved_spacing(settings.spacing)
    seeds, ids = compacted(labels.reshape(shape))
    diameters = Census.of(seeds).diameters(spacing)[1:]
    if uncleaned is not None and settings.cleans_up:
        before = compacted(uncleaned.reshape(shape))[0]
        census = Census.of(before)
        is_rival = census.rejected(settings, spacing) & ~census.too_small(settings, spacing)
        seeds = np.where(is_rival[before] & (before > 0) & (seeds == 0), len(ids), seeds)
        ids = np.append(ids, np.zeros(1, ids.dtype))
    pixels = None if channel is None else np.asarray(channel).reshape(shape)
    growth = Growth.of(settings, spacing, diameters[diameters > 0], pixels)
    return ids[growth.applied(seeds, pixels)].reshape(labels.shape)
