"""Objects within objects: each child's parent, and what each parent holds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from napari_pfe._labels.cleaning import compacted
from napari_pfe._labels.measuring.columns import Grid, Table, size_name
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


def parents_of(children: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The parent of each point or label."""
    if are_points(children, parents.shape):
        return values_under(children, parents, outside=0)
    return parents_of_labels(children, parents)


def point_columns(points: np.ndarray, intensities: Mapping[str, np.ndarray], grid: Grid) -> Table:
    """Measure points, which are in pixels of the grid, as if each were its pixel."""
    table = {"label": np.arange(1, len(points) + 1)}
    for letter, row in zip("zyx"[-len(grid.shape) :], (points * grid.spacing).T, strict=True):
        table[f"centroid_{letter}"] = row
    for name, values in intensities.items():
        table[f"mean_{name}"] = values.astype(float)
        table[f"sum_{name}"] = values.astype(float)
    return table


def _totals(ids: np.ndarray, owners: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
    """For each of the rising `ids`, how many of the `owners` it is, or the sum of their values."""
    is_held = np.isin(owners, ids)
    rows = np.searchsorted(ids, owners[is_held])
    return np.bincount(rows, None if values is None else values[is_held], minlength=len(ids))


def with_children(
    name: str, *, children: Table, cells: np.ndarray | None, parents: Table, grid: Grid
) -> Table:
    """Add to the `parents` what each holds.

    `children` has a `parent`, and points have no size. `cells` is each child's, if there are any.
    """
    size = size_name(len(grid.shape))
    ids = parents["label"]
    count = _totals(ids, children["parent"])
    table = {f"{name}_count": count, f"{name}_density": count / parents[size]}
    for column in (size, *(f"sum_{channel}" for channel in grid.channel_names)):
        if column in children:
            totals = _totals(ids, children["parent"], children[column])
            table[f"{name}_{column}"] = totals.astype(float)
    if cells is not None:
        table[f"cell_{name}_count"] = _totals(ids, cells)
    if taken := sorted(table.keys() & parents.keys()):
        raise ValueError(f"children[{name!r}] would replace {taken[0]}. Give it another name.")
    return parents | table
