"""Joining the regions of neighbouring tiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_pfe._batch.tiling.tile_plan import Seam, TilePlan
from napari_pfe._editing.boxes import Box
from napari_pfe._labels.cleaning import LabelCensus, mask_edge
from napari_pfe._pfe.graph.graph import components
from napari_pfe._pfe.graph.pair_keys import pack_pairs, unpack_pairs

_MARGIN = 3  # pixels; a border this near to a seam accounts for it
_VISIBLE_LENGTH = 10  # pixels; a shorter stretch of seam is not noticed
_BANDS_PER_OVERLAP = 3  # only the first third of the overlap is trusted, and compared


@dataclass(frozen=True, kw_only=True)
class Band:
    """A tile's labels on both sides of one of its seams, with the seam's axis first."""

    labels: np.ndarray
    seam: int  # the first plane beyond the seam


@dataclass(frozen=True, kw_only=True)
class TileRim:
    """All that stitching needs of a tile."""

    census: LabelCensus  # of the labels in its core, which come first
    classes: np.ndarray | None  # of each of those, if they are the parts of classes
    start_bands: list[Band]  # for each axis, where the core starts ...
    stop_bands: list[Band]  # ... and where it stops


def core_first(labels: np.ndarray, core: Box) -> np.ndarray:
    """A tile's labels, renumbered so that those found only in the overlap come last."""
    in_core = np.bincount(labels[core].ravel(), minlength=labels.max() + 1)[1:] > 0
    rank = np.argsort(np.argsort(~in_core, kind="stable"))
    return np.r_[0, rank + 1].astype(np.int32)[labels]


def _band(labels: np.ndarray, core: Box, axis: int, seam: int, plan: TilePlan) -> Band:
    """Cut out a tile's `labels` near the plane `seam` and beside the `core`."""
    reach = max(1, min(int(plan.overlap[axis]) // _BANDS_PER_OVERLAP, plan.sides[axis]))
    box = list(core)
    box[axis] = slice(max(0, seam - reach), seam + reach)
    return Band(labels=np.moveaxis(labels[tuple(box)], axis, 0).copy(), seam=seam - box[axis].start)


def rim_of(
    labels: np.ndarray,
    core: Box,
    plan: TilePlan,
    *,
    is_border: np.ndarray,
    mask: np.ndarray | None,
    classes: np.ndarray | None,
) -> TileRim:
    """Return the rim of labels from `core_first`, whose `core` is given within them.

    `classes` is the image of which the labels are the connected parts, if they are.
    """
    edge = None if mask is None else mask_edge(mask)[core]
    census = LabelCensus.of(labels[core], is_border, edge=edge)
    class_of = None
    if classes is not None:
        class_of = np.zeros(len(census.pixels), np.int32)
        class_of[labels[core]] = classes[core]
    return TileRim(
        census=census,
        classes=class_of,
        start_bands=[_band(labels, core, axis, side.start, plan) for axis, side in enumerate(core)],
        stop_bands=[_band(labels, core, axis, side.stop, plan) for axis, side in enumerate(core)],
    )


def _facing(before: Band, after: Band) -> np.ndarray:
    """Return the packed pair of labels that meet at each place on the seam."""
    return pack_pairs(before.labels[before.seam - 1], after.labels[after.seam])


def _unseen_borders(before: Band, after: Band) -> np.ndarray:
    """Packed pairs that meet along a stretch of the seam where one of the tiles sees no border."""
    near = slice(max(0, before.seam - _MARGIN), before.seam + _MARGIN)
    unbroken_before = np.ptp(before.labels[near], axis=0) == 0
    unbroken_after = np.ptp(after.labels[near], axis=0) == 0
    unseen = _facing(before, after)[unbroken_before | unbroken_after]
    keys, length = np.unique(unseen, return_counts=True)
    return keys[length >= _VISIBLE_LENGTH ** (before.labels.ndim - 1)]


def same_regions(earlier: TileRim, later: TileRim, axis: int, seamless: bool) -> np.ndarray:
    """Pairs of a label of the earlier tile and one of the later that are the same region.

    They must meet at the seam, and one must lie mostly within the other where the tiles overlap.
    So a region that only one of the tiles divides is whole, rather than cut off along the seam.
    Large regions overlap only in part; `seamless` joins those too, where a seam would show.
    """
    before = earlier.stop_bands[axis]
    after = later.start_bands[axis]
    keys, shared = np.unique(pack_pairs(before.labels, after.labels), return_counts=True)
    pairs = unpack_pairs(keys)
    size_before, size_after = (np.bincount(side, shared)[side] for side in pairs.T)
    mostly_within = 2 * shared > np.minimum(size_before, size_after)
    same = np.isin(keys, np.unique(_facing(before, after))) & mostly_within
    if seamless:
        same |= np.isin(keys, _unseen_borders(before, after))
    pairs = pairs[same & pairs.all(axis=1)]
    if earlier.classes is not None and later.classes is not None:
        return pairs[earlier.classes[pairs[:, 0]] == later.classes[pairs[:, 1]]]
    return pairs


def global_ids(
    counts: Sequence[int], seams: Sequence[Seam], joins: Sequence[np.ndarray]
) -> list[np.ndarray]:
    """Return for each tile a table from its own labels to ids for the whole image.

    `joins` holds the `same_regions` of each seam.
    """
    first = np.r_[0, np.cumsum(counts)]
    total = int(first[-1])
    if total > np.iinfo(np.int32).max:
        raise ValueError("The image has more than 2 billion regions. Raise object_size or level.")
    joined = [
        pairs - 1 + first[[seam.before, seam.after]]
        for seam, pairs in zip(seams, joins, strict=True)
    ]
    ids = components(np.vstack([np.zeros((0, 2), int), *joined]), total) + 1
    return [np.r_[0, part].astype(np.int32) for part in np.split(ids, first[1:-1])]


def pooled_census(censuses: Sequence[LabelCensus], tables: Sequence[np.ndarray]) -> LabelCensus:
    """Return the whole image's census, from the tiles' and their tables from `global_ids`."""
    ids = np.concatenate(tables)
    pixels = np.bincount(ids, np.concatenate([census.pixels for census in censuses]))
    touches = np.bincount(ids, np.concatenate([census.touches_border for census in censuses]))
    return LabelCensus(pixels=pixels, touches_border=touches > 0)
