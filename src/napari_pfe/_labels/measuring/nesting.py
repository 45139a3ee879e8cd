"""Objects within objects: each child's parent, and what each parent holds."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array

from napari_pfe._labels.cleaning import compacted
from napari_pfe._labels.measuring.columns import Table, size_name
from napari_pfe._labels.measuring.runs import distinct


def parents_of_labels(children: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """By rising id, the parent that each child overlaps most, or 0 if it overlaps none."""
    child_ids = distinct(children[children != 0])
    if len(child_ids) == 0:
        return np.zeros(0, parents.dtype)
    is_shared = (children != 0) & (parents != 0)
    rows = np.searchsorted(child_ids, children[is_shared])
    columns, parent_ids = compacted(parents[is_shared])
    overlaps = coo_array(
        (np.ones(len(rows)), (rows, columns)), shape=(len(child_ids), len(parent_ids))
    )
    return np.asarray(parent_ids[np.ravel(overlaps.tocsr().argmax(axis=1))])


def values_under(points: np.ndarray, image: np.ndarray, *, outside: float) -> np.ndarray:
    """The value of the pixel that holds each point."""
    pixels = np.floor(points + 0.5)
    is_inside = ((pixels >= 0) & (pixels < image.shape)).all(axis=1)
    values = np.full(len(points), outside, np.result_type(image.dtype, outside))
    values[is_inside] = image[tuple(pixels[is_inside].astype(int).T)]
    return values


def child_columns(
    name: str, *, children: Table, parents: Table, channel_names: Sequence[str], ndim: int
) -> Table:
    """A row for each of the `parents`. `children` has a `parent` column; points have no size."""
    is_held = np.isin(children["parent"], parents["label"])
    rows = np.searchsorted(parents["label"], children["parent"][is_held])
    count = np.bincount(rows, minlength=len(parents["label"]))
    table = {f"{name}_count": count, f"{name}_density": count / parents[size_name(ndim)]}
    for column in (size_name(ndim), *(f"sum_{channel}" for channel in channel_names)):
        if column in children:
            totals = np.bincount(rows, children[column][is_held], minlength=len(count))
            table[f"{name}_{column}"] = totals.astype(float)
    return table
