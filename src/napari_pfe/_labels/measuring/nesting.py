"""Objects within objects: each child's parent, and what each parent holds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from napari_pfe._labels.cleaning import compacted
from napari_pfe._labels.measuring.columns import Table, size_name
from napari_pfe._labels.measuring.runs import distinct


def are_points(objects: Any, shape: tuple[int, ...]) -> bool:
    """Whether `objects` are rows of coordinates for labels of this `shape`, and not labels."""
    given = np.shape(objects)
    return given != shape and (given == (0,) or given[1:] == (len(shape),))


def overlaps(children: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Rows for the child, the parent and their shared pixels. A pair may have several columns."""
    is_shared = (children != 0) & (parents != 0)
    pairs = np.array([children[is_shared], parents[is_shared]], np.int64)
    begins = np.ones(pairs.shape[1], bool)
    begins[1:] = (pairs[:, 1:] != pairs[:, :-1]).any(axis=0)
    starts = np.flatnonzero(begins)
    return np.vstack([pairs[:, starts], np.diff(starts, append=len(begins))])


def most_overlapped(child_ids: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """For rising ids and their `overlaps`, the parent of each, or 0 if it overlaps none."""
    if len(child_ids) == 0:
        return np.zeros(0, np.int64)
    children, parents, pixels = shared
    columns, parent_ids = compacted(parents)
    matrix = coo_array(
        (pixels, (np.searchsorted(child_ids, children), columns)),
        shape=(len(child_ids), len(parent_ids)),
    )
    return np.asarray(parent_ids[np.ravel(matrix.tocsr().argmax(axis=1))])


def parents_of_labels(children: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """By rising id, the parent that each child overlaps most, or 0 if it overlaps none."""
    found = most_overlapped(distinct(children[children != 0]), overlaps(children, parents))
    return found.astype(parents.dtype)


def values_under(points: np.ndarray, image: np.ndarray, *, outside: float) -> np.ndarray:
    """The value of the pixel that holds each point."""
    pixels = np.floor(points + 0.5)
    is_inside = ((pixels >= 0) & (pixels < image.shape)).all(axis=1)
    values = np.full(len(points), outside, np.result_type(image.dtype, outside))
    values[is_inside] = image[tuple(pixels[is_inside].astype(int).T)]
    return values


def with_children(
    name: str, *, children: Table, parents: Table, channel_names: Sequence[str], ndim: int
) -> Table:
    """Add to the `parents` what each holds. `children` has a `parent`; points have no size."""
    is_held = np.isin(children["parent"], parents["label"])
    rows = np.searchsorted(parents["label"], children["parent"][is_held])
    count = np.bincount(rows, minlength=len(parents["label"]))
    table = {f"{name}_count": count, f"{name}_density": count / parents[size_name(ndim)]}
    for column in (size_name(ndim), *(f"sum_{channel}" for channel in channel_names)):
        if column in children:
            totals = np.bincount(rows, children[column][is_held], minlength=len(count))
            table[f"{name}_{column}"] = totals.astype(float)
    if taken := sorted(table.keys() & parents.keys()):
        raise ValueError(f"children[{name!r}] would replace {taken[0]}. Give it another name.")
    return parents | table
