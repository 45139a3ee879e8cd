"""Padding: a frame, or the wedges that a rotation leaves, filled by software with one value."""

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull

from napari_pfe._image.filters import local_maximum

_LEAST_INSIDE = 0.25  # of the image; less is an object on a blank background
_MOST_CORNERS = 10  # a turned rectangle within another has eight
_LEAST_TEXTURED = 0.3  # the share of the other pixels that differ from their neighbour
_MOST_ALIKE = 0.1  # the share of the other pixels that have the padding's value
_CORNERS = ((0, 0), (0, -1), (-1, 0), (-1, -1))
_BLENDED = 2  # pixels beside the padding, which interpolation mixes with it


def _count_corners(line: np.ndarray) -> int:
    """The straight pieces that Douglas and Peucker's method leaves of a convex line.

    scikit-image has it too, but that takes most of a second to import.
    """
    along = line[-1] - line[0]
    share = (line - line[0]) @ along / max(along @ along, 1)
    distance = np.linalg.norm(line - line[0] - share.clip(0, 1)[:, None] * along, axis=1)
    farthest = distance.argmax()
    if distance[farthest] <= _BLENDED:
        return 1
    return _count_corners(line[: farthest + 1]) + _count_corners(line[farthest:])


def _around_a_polygon(is_pad: np.ndarray) -> np.ndarray | None:
    """The runs of `is_pad` at both ends of each row, if they leave a large convex polygon."""
    n_columns = is_pad.shape[1]
    rows = np.flatnonzero(~is_pad.all(axis=1))
    left = is_pad[rows].argmin(axis=1)
    right = n_columns - is_pad[rows, ::-1].argmin(axis=1)
    area = (right - left).sum()
    if not _LEAST_INSIDE * is_pad.size < area <= is_pad.size - min(is_pad.shape):
        return None
    ends = [np.column_stack([rows + side, end]) for side in (0, 1) for end in (left, right)]
    hull = ConvexHull(np.vstack(ends))
    dent = (hull.volume - area) / hull.area  # in 2D these are the hull's area and its perimeter
    if dent > 1 or _count_corners(hull.points[[*hull.vertices, hull.vertices[0]]]) > _MOST_CORNERS:
        return None
    padding = np.ones(is_pad.shape, bool)
    columns = np.arange(n_columns)
    padding[rows] = (columns < left[:, None]) | (columns >= right[:, None])
    return padding


def find_padding(channels: np.ndarray) -> np.ndarray | None:
    """The padded rows and columns, as a 2D mask that holds for every plane; None if there is none.

    Its straight edges and the texture within them tell it from a blank background.
    """
    planes = channels.reshape(-1, *channels.shape[-2:])
    if channels.ndim < 3 or min(planes.shape[1:]) <= 4 * _BLENDED:
        return None
    for corner in _CORNERS:
        value = planes[:, *corner]
        is_pad = planes[0] == value[0]
        if np.count_nonzero(is_pad) < min(is_pad.shape):
            continue
        for plane, level in zip(planes[1:], value[1:], strict=True):
            is_pad &= plane == level
        padding = _around_a_polygon(is_pad)
        if padding is None or is_pad[~padding].mean() > _MOST_ALIKE:
            continue
        changes = planes[0, 1:] != planes[0, :-1]
        if changes[~padding[1:]].mean() > _LEAST_TEXTURED:
            return padding
    return None


def _nearest_outside(region: np.ndarray) -> np.ndarray:
    """For each pixel, the row and column of the nearest one that is not in `region`."""
    return ndimage.distance_transform_edt(region, return_distances=False, return_indices=True)


def mirrored_into(channels: np.ndarray, padding: np.ndarray) -> np.ndarray:
    """`channels` with the mirror image of the rest in place of the padding."""
    spoilt = local_maximum(padding.astype(np.float32), [_BLENDED, _BLENDED]) > 0
    last = np.reshape(padding.shape, (2, 1, 1)) - 1
    mirrored = np.clip(2 * _nearest_outside(padding) - np.indices(padding.shape), 0, last)
    rows, columns = _nearest_outside(spoilt)[:, *mirrored]
    return np.asarray(channels[..., rows, columns])
