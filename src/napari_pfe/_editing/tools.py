"""Merging, adding and deleting regions."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._editing.boxes import Box, as_labels, as_points, corner, new_ids, region_at
from napari_pfe._editing.guide import Guide
from napari_pfe._labels.cleaning import diameter_of

# Empirical values. For `coarsen`:
_EDGE_SIGMA = 1.5  # pixels
_PRIOR_CONTACT = 3  # pixels of full boundary strength that every contact is taken to include
# For `add`:
_DEFAULT_SIZE = 20  # pixels across, with no embedding and no other object to go by
_SEARCH_REACH = 1.2  # object sizes, from the point to each side of the box that is looked at
_SIGMAS_PER_OBJECT = 20  # the smoothing is the object size over this ...
_LEAST_SIGMA = 0.7  # ... but between these, in pixels
_MOST_SIGMA = 3
_OUTLINE = 0.45  # the share of the point's contrast at which its object ends
_FAR = 0.9  # object sizes from the point; an object has leaked if ...
_MOST_FAR_PIXELS = 0.1  # ... more than this share of it lies farther out


def merge(labels: Any, points: Any) -> np.ndarray:
    """Join the regions under some points.

    Parameters
    ----------
    labels : integer array
        The regions, with 0 for background.
    points : (n, labels.ndim) array-like
        Pixel indices in at least two regions, which need not touch. Those on background are
        ignored.

    Returns
    -------
    result : integer array
        New labels, in which these regions have the id of the first. Other islands of the same
        ids stay as they are.

    Examples
    --------
    >>> merge([[1, 1, 2, 3]], [(0, 0), (0, 2)]).tolist()
    [[1, 1, 1, 3]]
    """
    labels = as_labels(labels)
    points = as_points(points, labels.shape)
    under = labels[tuple(points.T)]
    ids = list(dict.fromkeys(under[under != 0].tolist()))
    if len(ids) < 2:
        raise ValueError("Merging needs points in at least two different regions.")
    result = labels.copy()
    for other in ids[1:]:
        box, inside = region_at(labels, points[under == other])
        result[box][inside] = ids[0]
    return result


def delete(labels: Any, point: Any) -> np.ndarray:
    """Turn the region at a point into background.

    Parameters
    ----------
    labels : integer array
        The regions, with 0 for background.
    point : sequence of int
        The index of a pixel in the region.

    Returns
    -------
    result : integer array
        New labels, with 0 in that region. Other islands of the same id stay as they are.

    Examples
    --------
    >>> delete([[1, 1, 2, 1]], (0, 0)).tolist()
    [[0, 0, 2, 1]]
    """
    labels = as_labels(labels)
    box, inside = region_at(labels, as_points(point, labels.shape))
    result = labels.copy()
    result[box][inside] = 0
    return result


def coarsen(labels: Any, point: Any, guide: Any = None) -> np.ndarray:
    """Let the region at a point take in the neighbour from which the weakest boundary parts it.

    Parameters
    ----------
    labels : integer array
        The regions, with 0 for background.
    point : sequence of int
        The index of a pixel in the region, which must touch another.
    guide : Embedding or array, optional
        The embedding or the image that the labels belong to, with any channels first or as RGB.
        Without one, the neighbour with the longest common border is taken.

    Returns
    -------
    result : integer array
        New labels, in which that neighbour has the region's id.

    Examples
    --------
    >>> labels = np.repeat([[1, 2, 3]], 8, axis=1).repeat(8, axis=0)
    >>> image = labels == 1  # there is no edge between 2 and 3
    >>> coarsen(labels, (4, 12), image)[0, ::8].tolist()
    [1, 2, 2]
    """
    labels = as_labels(labels)
    points = as_points(point, labels.shape)
    seen = Guide.of(guide, labels.shape)
    box, inside = region_at(labels, points)
    beside = ndimage.binary_dilation(inside) & ~inside & (labels[box] != 0)
    if not beside.any():
        raise ValueError("This region touches no other. Merge it with one by pointing at both.")
    ids, first, which, length = np.unique_all(labels[box][beside])
    edges = seen.edges(box, inside | beside, _EDGE_SIGMA)[beside]
    # Brief contact says little, so it counts as a strong boundary.
    strength = (np.bincount(which, edges, len(ids)) + _PRIOR_CONTACT) / (length + _PRIOR_CONTACT)
    in_neighbour = np.argwhere(beside)[first[np.argmin(strength)]] + corner(box)
    return merge(labels, [points[0], in_neighbour])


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


def add(labels: Any, point: Any, guide: Any = None) -> np.ndarray:
    """Add the bright or dark object at a point; a disc or ball if none stands out.

    It takes pixels only from the background, or from the region that the point is in.

    Parameters
    ----------
    labels : integer array
        The regions, with 0 for background.
    point : sequence of int
        The index of a pixel near the object's centre.
    guide : Embedding or array, optional
        The embedding or the image that the labels belong to, with any channels first or as RGB.
        The expected size is the embedding's object size, or else that of the median region.
        An embedding with the learned cue also knows the outlines of faint objects.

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
    centre = as_points(point, labels.shape)[0]
    seen = Guide.of(guide, labels.shape)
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
    result = labels.copy()
    result[box][found] = new_ids(labels, 1)[0]
    return result
