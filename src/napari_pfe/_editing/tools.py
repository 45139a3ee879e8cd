"""Merging and deleting regions."""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._editing.boxes import as_labels, as_points, corner, region_at
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.windows import in_a_window

# Empirical values, for `coarsen`.
_EDGE_SIGMA = 1.5  # pixels
_PRIOR_CONTACT = 3  # pixels of full boundary strength that every contact is taken to include


@in_a_window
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


@in_a_window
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


@in_a_window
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
