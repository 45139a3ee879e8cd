"""Removing objects that are too small, too large, or cut by the border of the image or mask."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage.measure import label as connected_parts

from napari_pfe._image.layout import Layout
from napari_pfe._settings import Settings


def diameter_of(size: np.ndarray, ndim: int) -> np.ndarray:
    """Return the diameters of the discs with these areas, or the balls with these volumes."""
    return (size * 2 * ndim / np.pi) ** (1 / ndim)


def compacted(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels that can index a short table, and the id that each of its rows stands for."""
    highest = int(labels.max(initial=0))
    if labels.min(initial=0) >= 0 and highest <= labels.size:
        return labels, np.arange(highest + 1, dtype=labels.dtype)
    others = np.unique(labels[labels != 0])
    rows = np.where(labels == 0, 0, np.searchsorted(others, labels) + 1)
    return rows, np.insert(others, 0, 0)


def mask_edge(mask: Any) -> np.ndarray:
    """Return the pixels of a mask that share a side with one outside it."""
    inside = np.asarray(mask) != 0
    edge = np.zeros(inside.shape, bool)
    for axis in range(inside.ndim):
        along = np.moveaxis(inside, axis, 0)
        changes = along[1:] != along[:-1]
        np.moveaxis(edge, axis, 0)[1:] |= changes
        np.moveaxis(edge, axis, 0)[:-1] |= changes
    return edge & inside


@dataclass(frozen=True, kw_only=True)
class LabelCensus:
    """What clean-up judges by. Each array is indexed by the label, from 0."""

    pixels: np.ndarray
    touches_border: np.ndarray

    @classmethod
    def of(
        cls,
        labels: np.ndarray,
        is_border: np.ndarray | None = None,
        *,
        edge: np.ndarray | None = None,
    ) -> "LabelCensus":
        """`is_border` says for each axis whether its first and last planes are the image's.

        The `edge` of a mask is a border too.
        """
        pixels = np.bincount(labels.ravel())
        touches_border = np.zeros(len(pixels), bool)
        if edge is not None:
            touches_border[labels[edge.reshape(labels.shape)]] = True
        for axis in range(labels.ndim):
            for end in (0, -1):
                if is_border is None or is_border[axis, end]:
                    touches_border[labels.take(end, axis)] = True
        return cls(pixels=pixels, touches_border=touches_border)

    def diameters(self, spacing: np.ndarray) -> np.ndarray:
        return diameter_of(self.pixels * spacing.prod(), len(spacing))

    def too_small(self, settings: Settings, spacing: np.ndarray) -> np.ndarray:
        return self.diameters(spacing) < (settings.min_size or 0)

    def rejected(self, settings: Settings, spacing: np.ndarray) -> np.ndarray:
        too_large = self.diameters(spacing) > (settings.max_size or np.inf)
        cut_off = self.touches_border & settings.exclude_border
        return self.too_small(settings, spacing) | too_large | cut_off


def cleaned(
    labels: np.ndarray,
    settings: Settings,
    *,
    mask: Any = None,
    kept: np.ndarray | None = None,
    classes: bool = False,
) -> np.ndarray:
    """`labels` without the objects that `settings` reject, unless they have a `kept` pixel.

    Of `classes`, each connected part is judged on its own.
    """
    if not settings.cleans_up:
        return labels
    layout = Layout.of_labels(labels.shape)
    plain = labels.reshape(layout.solved_shape)
    objects = connected_parts(plain) if classes else compacted(plain)[0]
    census = LabelCensus.of(objects, edge=None if mask is None else mask_edge(mask))
    rejected = census.rejected(settings, layout.solved_spacing(settings.spacing))
    if kept is not None:
        rejected[objects[kept.reshape(objects.shape)]] = False
    return np.where(rejected[objects], 0, plain).reshape(labels.shape)
