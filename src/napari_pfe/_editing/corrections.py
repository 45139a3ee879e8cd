"""Carrying a user's corrections over to a new automatic result."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._editing.boxes import (
    as_labels,
    as_points,
    bounding_box,
    nearest,
    new_ids,
    region_at,
)
from napari_pfe._labels.cleaning import compacted
from napari_pfe._labels.measuring.runs import distinct

# Both marks survive a new result; locked pixels also refuse edits.
EDITED = 1
LOCKED = 2

_SLIVER = 0.2  # what is left of a region beside the corrections, as a share of it
_SLIVER_MARGIN = 2  # pixels; how far around a sliver its new owners are looked for


def touched_regions(before: np.ndarray, after: np.ndarray, both_sides: bool) -> np.ndarray:
    """The pixels that changed, and the rest of the regions that they joined.

    With `both_sides`, also what is left of the regions that they were taken from.
    """
    changed = before != after
    touched = changed
    if (box := bounding_box(changed)) is None:
        return touched
    sides = (after, before) if both_sides else (after,)
    values = [distinct(side[box][changed[box]]) for side in sides]
    ids = np.setdiff1d(np.concatenate(values), [0])
    alike = np.isin(after, ids, kind="sort") | changed
    if (box := bounding_box(alike)) is not None:
        # Other islands of a cluster or class share its id, but were not touched.
        parts, count = ndimage.label(alike[box], np.ones((3,) * after.ndim))
        reached = np.zeros(count + 1, bool)
        reached[parts[changed[box]]] = True
        touched = np.zeros_like(changed)
        touched[box] = reached[parts] if count > 1 else alike[box]
    return touched


def marked(labels: np.ndarray, marks: np.ndarray, points: Any, mark: int) -> np.ndarray:
    """`marks` with `mark` on the regions under `points`, or everywhere if these are None."""
    if points is None:
        return np.full_like(marks, mark)
    points = as_points(points, labels.shape)
    regions = labels
    if not labels[tuple(points.T)].any():
        if mark:
            raise ValueError("That is background. Point at a region.")
        # A deleted region is background, and is found by its mark.
        regions = ((labels == 0) & (marks > 0)).view(np.uint8)
    under = regions[tuple(points.T)]
    marks = marks.copy()
    for value in np.unique(under[under != 0]):
        box, inside = region_at(regions, points[under == value])
        marks[box][inside] = mark
    return marks


def without_slivers(labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Hand the fringes of regions that are mostly covered to their neighbours."""
    sizes = np.bincount(labels.ravel())
    left = sizes - np.bincount(labels[kept], minlength=len(sizes))
    fringe = (left > 0) & (left < _SLIVER * sizes) & (np.arange(len(sizes)) > 0)
    if not fringe.any():
        return labels
    orphans = fringe[labels] & ~kept
    fringe_numbers = np.cumsum(fringe) * fringe  # from 1 without gaps, so that each has a box
    for box in ndimage.find_objects(fringe_numbers[labels] * orphans):
        wider = tuple(
            slice(max(0, side.start - _SLIVER_MARGIN), side.stop + _SLIVER_MARGIN) for side in box
        )
        known = ~(kept[wider] | orphans[wider])
        if known.any():
            labels[wider] = np.where(orphans[wider], nearest(labels[wider], known), labels[wider])
    return labels


def keep_corrections(
    labels: Any, corrected: Any, kept: Any, *, classes: bool = False
) -> np.ndarray:
    """Carry corrected regions over to a new segmentation of the same image.

    Parameters
    ----------
    labels : integer array
        The new segmentation.
    corrected : integer array of the same shape
        The earlier labels, with their corrections.
    kept : bool array of the same shape
        The pixels to take from `corrected`.
    classes : bool
        Whether values stand for classes, which mean the same in both arrays. Otherwise a region
        of `labels` gets a new id if a kept region has its own, and goes to its neighbours if less
        than a fifth of it is left.

    Returns
    -------
    result : integer array
        New labels, with the values of `corrected` wherever `kept` is true.

    Examples
    --------
    >>> labels = np.array([[1, 1, 2, 2]])
    >>> corrected = np.array([[0, 0, 0, 1]])
    >>> keep_corrections(labels, corrected, corrected == 1).tolist()
    [[3, 3, 2, 1]]
    >>> keep_corrections(labels, corrected, corrected == 1, classes=True).tolist()
    [[1, 1, 2, 1]]
    """
    labels = as_labels(labels)
    corrected = as_labels(corrected, "corrected")
    kept = np.asarray(kept, bool)
    if not labels.shape == corrected.shape == kept.shape:
        raise ValueError(
            f"labels, corrected and kept must have one shape, not {labels.shape}, "
            f"{corrected.shape} and {kept.shape}."
        )
    result = labels.astype(np.result_type(labels, corrected))
    values = corrected[kept]
    if len(values) and not classes:
        rows, ids = compacted(result)
        rows = without_slivers(rows, kept)
        taken = distinct(values)
        ids = ids[: rows.max() + 1]
        clashes = np.isin(ids, taken) & (ids != 0)
        ids[clashes] = new_ids(np.concatenate([ids, taken]), int(np.count_nonzero(clashes)))
        result = ids[rows]
    result[kept] = values
    return result
