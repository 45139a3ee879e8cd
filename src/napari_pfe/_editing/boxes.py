"""Small helpers for working on the part of a label image that an edit concerns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._image.boxes import Box as Box
from napari_pfe._image.boxes import bounding_box as bounding_box
from napari_pfe._image.boxes import corner as corner

_ROOMY_INT32 = 2**30  # ids below this leave as many again for new regions
_REGION_MARGIN = 3  # pixels; so that a region's box shows its neighbours


def as_labels(labels: Any, name: str = "labels") -> np.ndarray:
    """An in-memory integer array that has room for new ids. It may be the input itself."""
    labels = np.asarray(labels)
    if labels.dtype.kind not in "biu":
        raise TypeError(f"{name} must hold integers, not {labels.dtype}. Use .astype(int).")
    if labels.dtype in (np.int32, np.int64):
        return labels
    return labels.astype(np.int32 if labels.max(initial=0) < _ROOMY_INT32 else np.int64)


def new_ids(used: np.ndarray, count: int) -> np.ndarray:
    """Ids above all that are `used`; or the lowest free ones, if their type has no such room."""
    highest = int(used.max(initial=0))
    if highest + count <= np.iinfo(used.dtype).max:
        return np.arange(1, count + 1, dtype=used.dtype) + highest
    taken = np.unique(used)
    return np.setdiff1d(np.arange(1, len(taken) + count + 1), taken)[:count].astype(used.dtype)


def as_points(points: Any, shape: tuple[int, ...]) -> np.ndarray:
    """One point or several as rows of pixel indices."""
    rows = np.atleast_2d(np.asarray(points, float))
    if rows.ndim != 2 or rows.shape[1] != len(shape) or not np.isfinite(rows).all():
        raise ValueError(f"Each point needs {len(shape)} coordinates, for labels of shape {shape}.")
    rows = np.rint(rows).astype(int)
    outside = ((rows < 0) | (rows >= shape)).any(axis=1)
    if outside.any():
        raise ValueError(f"Point {rows[outside][0].tolist()} is outside labels of shape {shape}.")
    return rows


def region_at(labels: np.ndarray, points: np.ndarray) -> tuple[Box, np.ndarray]:
    """The connected parts of one label that hold the points: a box, and their mask within it."""
    ids = np.unique(labels[tuple(points.T)])
    if len(ids) > 1:
        raise ValueError("The points lie in different regions. Put them all inside one.")
    if ids[0] == 0:
        raise ValueError("That is background. Point at a region.")
    same = labels == ids[0]
    box = bounding_box(same, _REGION_MARGIN)
    assert box is not None
    parts, count = ndimage.label(same[box], np.ones((3,) * labels.ndim))
    chosen = np.zeros(count + 1, bool)
    within_box = points - corner(box)
    chosen[parts[tuple(within_box.T)]] = True
    return box, chosen[parts] if count > 1 else same[box]


def hull(boxes: Sequence[Box]) -> Box:
    """The smallest box around all of these."""
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*boxes, strict=True)
    )


def overlap(first: Box, second: Box) -> Box | None:
    sides = zip(first, second, strict=True)
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in sides)
    return box if all(side.start < side.stop for side in box) else None


def shifted(box: Box, offset: Any) -> Box:
    steps = zip(box, map(int, offset), strict=True)
    return tuple(slice(int(side.start) + step, int(side.stop) + step) for side, step in steps)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(int(side.stop - side.start) for side in box)


def nearest(labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each pixel with the label of the nearest `known` one."""
    indices = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return labels[tuple(indices)]
