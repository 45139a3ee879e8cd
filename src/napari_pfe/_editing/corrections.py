"""Carrying a user's corrections over to a new automatic result."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._editing.boxes import as_labels, bounding_box, nearest

EDITED, LOCKED = 1, 2  # both survive a new result; locked pixels also refuse edits

_SLIVER = 0.2  # what is left of a region beside the corrections, as a share of it


def touched_regions(before: np.ndarray, after: np.ndarray, both_sides: bool) -> np.ndarray:
    """The pixels that changed, and the rest of the regions that they joined.

    With `both_sides`, also what is left of the regions that they were taken from.
    """
    touched = changed = before != after
    if (box := bounding_box(changed)) is None:
        return touched
    values = [image[box][changed[box]] for image in (after, before)[: 1 + both_sides]]
    ids = np.setdiff1d(np.concatenate([_distinct(v) for v in values]), [0])
    alike = np.isin(after, ids, kind="sort") | changed
    if (box := bounding_box(alike)) is not None:
        # Other islands of a cluster or class share its id, but were not touched.
        parts, count = ndimage.label(alike[box], np.ones((3,) * after.ndim))
        reached = np.zeros(count + 1, bool)
        reached[parts[changed[box]]] = True
        touched = np.zeros_like(changed)
        touched[box] = reached[parts] if count > 1 else alike[box]
    return touched


def _distinct(values: np.ndarray) -> np.ndarray:
    """Labels come in runs, so only the runs need sorting."""
    return np.unique(values[np.r_[True, values[1:] != values[:-1]]]) if len(values) else values


def _without_slivers(labels: np.ndarray, kept: np.ndarray, covered_ids: np.ndarray) -> np.ndarray:
    """Hand the fringes of regions that are mostly covered to their neighbours."""
    sizes = np.bincount(labels.ravel())
    left = sizes - np.bincount(covered_ids, minlength=len(sizes))
    fringe = (left > 0) & (left < _SLIVER * sizes) & (np.arange(len(sizes)) > 0)
    if not fringe.any():
        return labels
    orphans = fringe[labels] & ~kept
    for box in ndimage.find_objects((np.cumsum(fringe) * fringe)[labels] * orphans):
        wider = tuple(slice(max(0, side.start - 2), side.stop + 2) for side in box)
        if (known := ~(kept[wider] | orphans[wider])).any():
            labels[wider] = np.where(orphans[wider], nearest(labels[wider], known), labels[wider])
    return labels


def keep_corrections(
    labels: Any, corrected: Any, kept: Any, *, classes: bool = False
) -> np.ndarray:
    """`labels`, but with the values of `corrected` wherever `kept` is true.

    A region whose id a kept region has already gets a new one, unless the values are `classes`.
    """
    labels, corrected = as_labels(labels), as_labels(corrected, "corrected")
    kept = np.asarray(kept, bool)
    if not labels.shape == corrected.shape == kept.shape:
        raise ValueError(
            f"labels, corrected and kept must have one shape, not {labels.shape}, "
            f"{corrected.shape} and {kept.shape}."
        )
    result, values = labels.astype(np.result_type(labels, corrected)), corrected[kept]
    if len(values) and not classes:
        result = _without_slivers(result, kept, labels[kept])
        taken, table = _distinct(values), np.arange(result.max() + 1, dtype=result.dtype)
        clashing = taken[(taken > 0) & (taken < len(table))]
        table[clashing] = max(table[-1], taken[-1]) + 1 + np.arange(len(clashing))
        result = table[result]
    result[kept] = values
    return result
