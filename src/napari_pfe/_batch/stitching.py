"""Joining the regions of neighbouring tiles."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._graph.graph import components

_MARGIN, _VISIBLE_LENGTH = 3, 10  # pixels


@dataclass(frozen=True)
class Band:
    """A tile's labels on both sides of one of its seams, with the seam's axis first."""

    labels: np.ndarray
    seam: int  # the first plane beyond the seam


def band(labels: np.ndarray, core: Box, axis: int, seam: int, reach: int) -> Band:
    """Of a tile's `labels`, those within `reach` of the plane `seam`, beside the `core`."""
    box = list(core)
    box[axis] = slice(max(0, seam - reach), seam + reach)
    return Band(np.moveaxis(labels[tuple(box)], axis, 0).copy(), seam - box[axis].start)


def _unseen_borders(before: Band, after: Band) -> np.ndarray:
    """Pairs that meet along a stretch of the seam where one of the tiles sees no border."""
    near = slice(max(0, before.seam - _MARGIN), before.seam + _MARGIN)
    unbroken = [np.ptp(each.labels[near], axis=0) == 0 for each in (before, after)]
    keys = before.labels[before.seam - 1].astype(np.int64) << 32 | after.labels[after.seam]
    keys, length = np.unique(keys[unbroken[0] | unbroken[1]], return_counts=True)
    return keys[length >= _VISIBLE_LENGTH ** (before.labels.ndim - 1)]


def links(before: Band, after: Band, seamless: bool) -> np.ndarray:
    """Pairs of a label of the earlier tile and one of the later that are the same region.

    They must meet at the seam, and one must lie mostly within the other where the tiles overlap.
    So a region that only one of the tiles divides is whole, rather than cut off along the seam.
    Large regions overlap only in part; `seamless` joins those too, where a seam would show.
    """
    first, second = before.labels.astype(np.int64), after.labels
    meeting = np.unique(first[before.seam - 1] << 32 | second[after.seam])
    keys, shared = np.unique(first << 32 | second, return_counts=True)
    pairs = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1)
    sizes = [np.bincount(side, shared)[side] for side in pairs.T]
    same = np.isin(keys, meeting) & (2 * shared > np.minimum(*sizes))
    if seamless:
        same |= np.isin(keys, _unseen_borders(before, after))
    return pairs[same & pairs.all(axis=1)]


def global_ids(counts: list[int], seams: list[tuple[int, int, np.ndarray]]) -> list[np.ndarray]:
    """For each tile, a table from its own labels, 0 to its count, to ids for the whole image."""
    first = np.r_[0, np.cumsum(counts)]
    if first[-1] >= 2**31:
        raise ValueError("The image has more than 2 billion regions. Raise object_size or level.")
    joined = [pairs - 1 + first[[before, after]] for before, after, pairs in seams]
    ids = components(np.vstack([np.zeros((0, 2), int), *joined]), int(first[-1])) + 1
    return [np.r_[0, part].astype(np.int32) for part in np.split(ids, first[1:-1])]
