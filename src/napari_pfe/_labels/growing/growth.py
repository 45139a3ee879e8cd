"""Cells from nuclei: by a distance, or out to the borders that another channel shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.segmentation import expand_labels

from napari_pfe._image.layout import Layout, masked_as_nan
from napari_pfe._labels.cleaning import LabelCensus, compacted, mask_edge
from napari_pfe._labels.growing.cytoplasm import StainLevels, through_cytoplasm
from napari_pfe._labels.growing.surroundings import Surroundings, smoothing_for
from napari_pfe._labels.growing.walls import out_to_walls
from napari_pfe._settings import Settings

_DEFAULT_REACH = 3  # median diameters of the nuclei
_ROUNDING = 1 + 1e-9  # so that 3 pixels of 0.1 are within a distance of 0.3


def _covered_share(diameters: np.ndarray, spacing: np.ndarray, pixels: int) -> float:
    """Return the share of so many `pixels` that discs or balls with these `diameters` cover."""
    ndim = len(spacing)
    return float((np.pi / (2 * ndim) * diameters**ndim).sum() / (pixels * spacing.prod()))


@dataclass(frozen=True, kw_only=True)
class Growth:
    """How the objects of one frame grow. Its tiles share one, so that they agree.

    Lengths are in the units of `spacing`.
    """

    spacing: np.ndarray
    diameter: float  # of the median object
    reach: float  # of a cell, from its object's outline
    sight: float  # how far from that outline the channel counts
    stain: StainLevels | None  # if the channel shows the cytoplasm

    @classmethod
    def of(
        cls,
        settings: Settings,
        spacing: np.ndarray,
        diameters: np.ndarray,
        channel: Any,
        boxes: Sequence[tuple[slice, ...]] = (),
    ) -> "Growth":
        """Plan how objects with these `diameters` grow: without a `channel`, by distance alone.

        With `boxes`, only those parts of the channel are read.
        """
        diameter = float(np.median(diameters) if len(diameters) else spacing.min())
        reach = (settings.grow_distance or _DEFAULT_REACH * diameter) * _ROUNDING
        sight = reach
        stain = None
        if channel is not None and settings.grow_stain == "membrane":
            sight = max(reach, _DEFAULT_REACH * diameter)  # a wall may lie beyond a short reach
        elif channel is not None:
            boxes = boxes or [tuple(slice(0, length) for length in channel.shape)]
            pixels = sum(channel[box].size for box in boxes)
            stain = StainLevels.of(channel, boxes, _covered_share(diameters, spacing, pixels))
        return cls(spacing=spacing, diameter=diameter, reach=reach, sight=sight, stain=stain)

    @property
    def margin(self) -> np.ndarray:
        """The pixels along each axis that a tile must see beyond its core: a cell and its rival."""
        length = self.sight + smoothing_for(self.diameter, self.spacing)
        return np.ceil(2 * length / self.spacing).astype(int)

    def applied(
        self, seeds: np.ndarray, channel: np.ndarray | None, origin: Sequence[int]
    ) -> np.ndarray:
        """The cells, with the ids of their `seeds`, which are not negative.

        `origin` is where the arrays begin in the frame.
        """
        if not seeds.any():
            return seeds.copy()
        if channel is None:
            return expand_labels(seeds, self.reach, spacing=self.spacing)
        if self.stain is not None:
            channel = self.stain.flattened(channel, origin)
        around = Surroundings.of(seeds, channel, self.spacing, self.diameter)
        if self.stain is None:
            cells = out_to_walls(around, self.sight / self.diameter)
        else:
            cells = through_cytoplasm(around, self.stain, self.sight / self.diameter)
        ids = np.zeros(around.nuclei.max() + 1, seeds.dtype)
        ids[around.nuclei] = seeds
        return ids[self._filled_and_trimmed(cells, around)]

    def _filled_and_trimmed(self, cells: np.ndarray, around: Surroundings) -> np.ndarray:
        """Each cell with the holes that it alone surrounds, and within reach of its own nucleus."""
        result = around.nuclei.copy()
        for number, box in enumerate(ndimage.find_objects(cells), 1):
            is_own = cells[box] == number
            is_own |= ndimage.binary_fill_holes(is_own) & (cells[box] == 0)
            distance = ndimage.distance_transform_edt(around.nuclei[box] != number, self.spacing)
            result[box][is_own & around.is_known[box] & (distance <= self.reach)] = number
        return result


def grown(
    labels: np.ndarray,
    settings: Settings,
    channel: Any = None,
    *,
    uncleaned: np.ndarray | None = None,
    mask: Any = None,
) -> np.ndarray:
    """The cells of `labels`. `channel` holds the pixels of `settings.grow_channel`.

    Objects of `uncleaned` that clean-up removed still claim their own cells, which are then left
    empty: or else a neighbour's cytoplasm would take in their nuclei. Mere specks claim nothing.
    """
    layout = Layout.of_labels(labels.shape)
    shape = layout.solved_shape
    spacing = layout.solved_spacing(settings.spacing)
    seeds, ids = compacted(labels.reshape(shape))
    diameters = LabelCensus.of(seeds).diameters(spacing)[1:]
    if uncleaned is not None and settings.cleans_up:
        before = compacted(uncleaned.reshape(shape))[0]
        census = LabelCensus.of(before, edge=None if mask is None else mask_edge(mask))
        is_rival = census.rejected(settings, spacing) & ~census.too_small(settings, spacing)
        seeds = np.where(is_rival[before] & (before > 0) & (seeds == 0), len(ids), seeds)
        ids = np.append(ids, np.zeros(1, ids.dtype))
    pixels = None if channel is None else np.asarray(masked_as_nan(channel)).reshape(shape)
    growth = Growth.of(settings, spacing, diameters[diameters > 0], pixels)
    return ids[growth.applied(seeds, pixels, origin=[0] * len(shape))].reshape(labels.shape)
