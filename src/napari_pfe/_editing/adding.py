"""Adding the object that is clicked."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._cues.learned.clicks import clicked_object
from napari_pfe._editing.boxes import Box, as_labels, as_points, corner, new_ids
from napari_pfe._editing.guide import Guide
from napari_pfe._labels.cleaning import diameter_of

# Empirical values, for where the network does not outline the object.
_DEFAULT_SIZE = 20  # pixels across, with no embedding and no other object to go by
_SEARCH_REACH = 1.2  # object sizes, from the point to each side of the box that is looked at
_SIGMAS_PER_OBJECT = 20  # the smoothing is the object size over this ...
_LEAST_SIGMA = 0.7  # ... but between these, in pixels
_MOST_SIGMA = 3
_OUTLINE = 0.45  # the share of the point's contrast at which its object ends
_FAR = 0.9  # object sizes from the point; an object has leaked if ...
_MOST_FAR_PIXELS = 0.1  # ... more than this share of it lies farther out


def _typical_size(labels: np.ndarray, spacing: np.ndarray) -> float:
    """The diameter of a disc or ball as large as the median region."""
    counts = np.unique_counts(labels[labels != 0]).counts
    if len(counts) == 0:
        return _DEFAULT_SIZE
    return float(diameter_of(np.median(counts) * spacing.prod(), labels.ndim))


def _like_the_point(
    seen: Guide, box: Box, here: tuple[int, ...], free: np.ndarray, apart: np.ndarray, size: float
) -> np.ndarray:
    """The pixels that stand out as the point does, or else a disc. `apart` is in object sizes."""
    sigma = max(_LEAST_SIGMA, min(size / _SIGMAS_PER_OBJECT, _MOST_SIGMA))
    if planes := seen.smoothed(box, sigma):
        around = np.array([plane - np.median(plane[free]) for plane in planes])
        colour = np.array([plane[here] for plane in around])
        height = float(colour @ colour)
        if height > 0:
            likeness = np.tensordot(colour, around, 1)
            return np.asarray((likeness > _OUTLINE * height) & (apart <= 1))
    return apart <= 0.5


def _by_contrast(labels: np.ndarray, centre: np.ndarray, seen: Guide) -> tuple[Box, np.ndarray]:
    """A box, and in it the compact object that stands out around `centre`."""
    size = seen.size or _typical_size(labels, seen.spacing)
    reach = np.ceil(_SEARCH_REACH * size / seen.spacing).astype(int)
    box = tuple(map(slice, np.maximum(centre - reach, 0), centre + reach + 1))
    here = tuple(centre - corner(box))
    free = labels[box] == labels[tuple(centre)]
    offsets = zip(np.indices(free.shape, sparse=True), here, seen.spacing, strict=True)
    distance = np.sqrt(sum(((along - middle) * step) ** 2 for along, middle, step in offsets))

    def around_the_point(shape: np.ndarray) -> np.ndarray:
        parts = ndimage.label(shape & free)[0]
        return np.asarray(ndimage.binary_fill_holes(parts == parts[here]) & free)

    def has_leaked(found: np.ndarray) -> bool:
        far = found & (distance > _FAR * size)
        return bool(np.count_nonzero(far) > _MOST_FAR_PIXELS * np.count_nonzero(found))

    # The network may have seen an object here, but too faintly for the sensitivity.
    plateau = seen.plateau(box, here) if labels[tuple(centre)] == 0 else None
    found = None if plateau is None else around_the_point(plateau)
    if found is None or has_leaked(found):
        found = around_the_point(_like_the_point(seen, box, here, free, distance / size, size))
        if has_leaked(found):
            found &= distance <= size / 2
    return box, found


def _by_network(
    labels: np.ndarray, inside: np.ndarray, outside: np.ndarray, seen: Guide
) -> tuple[Box, np.ndarray]:
    """A box of a 2D image, and in it the free pixels of the object that are joined to a click."""
    box, found = clicked_object(
        seen.channels, seen.spacing, inside=inside, outside=outside, size=seen.size
    )
    free = np.isin(labels[box], [0, *labels[tuple(inside.T)]])
    parts, _ = ndimage.label(found & free, structure=np.ones((3, 3)))
    clicked = parts[tuple((inside - corner(box)).T)]
    return box, np.isin(parts, clicked[clicked > 0])


def add(labels: Any, point: Any, guide: Any = None, *, outside: Any = None) -> np.ndarray:
    """Add the object at a point, whatever its shape.

    In 2D the network outlines it. In a volume, or where the network sees nothing, it is what is as
    bright or dark as the point; or else a disc or ball. It takes pixels only from the background,
    and from the regions that the points are in.

    Parameters
    ----------
    labels : integer array
        The regions, with 0 for background.
    point : sequence of int, or several
        The index of a pixel in the object. Further points grow it, or follow a long object.
    guide : Embedding or array, optional
        The embedding or the image that the labels belong to, with any channels first or as RGB.
        An embedding also tells the typical size.
    outside : (n, labels.ndim) array-like, optional
        In 2D, pixels in parts that do not belong to the object.

    Returns
    -------
    result : integer array
        New labels, in which the object has the id ``labels.max() + 1``, or the lowest free one if
        that would overflow.

    Examples
    --------
    >>> image = np.zeros((40, 40))
    >>> image[15:25, 15:25] = 1
    >>> labels = add(np.zeros((40, 40), int), (20, 20), image)
    >>> np.flatnonzero(labels[20]).tolist()
    [15, 16, 17, 18, 19, 20, 21, 22, 23, 24]
    """
    labels = as_labels(labels)
    inside = as_points(point, labels.shape)
    not_inside = inside[:0] if outside is None else as_points(outside, labels.shape)
    seen = Guide.of(guide, labels.shape)
    found = np.zeros(0, bool)
    if labels.ndim == 2 and seen.channels is not None:
        box, found = _by_network(labels, inside, not_inside, seen)
    if not found.any():
        box, found = _by_contrast(labels, inside[0], seen)
    result = labels.copy()
    result[box][found] = new_ids(labels, 1)[0]
    return result
