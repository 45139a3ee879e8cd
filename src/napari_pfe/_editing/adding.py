"""Adding the object that is clicked, and cutting a part off one."""

from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_pfe._cues.learned.clicks import clicked_object
from napari_pfe._editing.boxes import (
    Box,
    as_labels,
    as_points,
    bounding_box,
    corner,
    new_ids,
    region_at,
)
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.splitting import split
from napari_pfe._editing.windows import in_a_window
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
_FURTHER_REACH = 3.0  # the size of what a further point adds, over the object's greatest depth

_PIECE = 0.8  # a region with this share of itself in the outline is a piece of the object
_FRINGE = 0.25  # of the object; less than this that is left of a clicked region joins it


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


def _by_contrast(
    labels: np.ndarray, centre: np.ndarray, seen: Guide, size: float
) -> tuple[Box, np.ndarray]:
    """A box, and in it the compact object that stands out around `centre`."""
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


def _parts_holding(mask: np.ndarray, points: np.ndarray) -> np.ndarray:
    parts, _ = ndimage.label(mask, structure=np.ones((3,) * mask.ndim))
    held = parts[tuple(points.T)]
    return np.isin(parts, held[held > 0])


def _pieces_within(labels: np.ndarray, outline: np.ndarray, seen: Guide, box: Box) -> np.ndarray:
    """The ids of the regions that a Run has cut the object into. Corrected ones are meant."""
    ids, shared = np.unique_counts(labels[box][outline])
    pixels = np.unique_counts(labels[np.isin(labels, ids[ids != 0])]).counts
    pieces = ids[ids != 0][shared[ids != 0] >= _PIECE * pixels]
    if seen.corrected is None:
        return np.asarray(pieces)
    return np.setdiff1d(pieces, labels[box][seen.corrected[box]])


def _by_network(
    labels: np.ndarray, inside: np.ndarray, outside: np.ndarray, seen: Guide
) -> tuple[Box, np.ndarray]:
    """A box of a 2D image, and in it the free pixels of the object that are joined to a click."""
    box, found = clicked_object(
        seen.channels,
        seen.spacing,
        inside=inside,
        outside=outside,
        size=seen.size,
        is_negative=seen.is_negative,
    )
    clicks = inside - corner(box)
    pieces = _pieces_within(labels, _parts_holding(found, clicks), seen, box)
    free = np.isin(labels[box], [0, *labels[tuple(inside.T)]])
    return box, _parts_holding((found & free) | np.isin(labels[box], pieces), clicks)


def _around_all(
    labels: np.ndarray, inside: np.ndarray, outside: np.ndarray, seen: Guide
) -> np.ndarray:
    """The pixels of an object that holds each of the points `inside`."""
    outline = np.zeros(labels.shape, bool)
    if labels.ndim == 2 and seen.channels is not None:
        box, found = _by_network(labels, inside, outside, seen)
        outline[box] = found
    size = seen.size or _typical_size(labels, seen.spacing)
    if (box_so_far := bounding_box(outline, 1)) and not outline[tuple(inside.T)].all():
        depth = ndimage.distance_transform_edt(outline[box_so_far], seen.spacing)
        size = min(size, _FURTHER_REACH * float(depth.max()))
    for point in inside:
        if not outline[tuple(point)]:
            box, found = _by_contrast(labels, point, seen, size)
            outline[box] |= found
            outline[tuple(point)] = True
    return outline


def _with_fringes(outline: np.ndarray, labels: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """No rim of an object's earlier outline is to stay behind as an object of its own."""
    under = labels[tuple(inside.T)]
    largest = _FRINGE * np.count_nonzero(outline)
    for value in np.unique(under[under != 0]):
        box, region = region_at(labels, inside[under == value])
        parts, _ = ndimage.label(region & ~outline[box])
        outline[box] |= (parts > 0) & (np.bincount(parts.ravel()) < largest)[parts]
    return outline


def _apart_from(
    outline: np.ndarray, inside: np.ndarray, outside: np.ndarray, seen: Guide
) -> np.ndarray:
    """The outline, cut at the strongest boundary before each point `outside` that is in it."""
    for point in outside:
        if outline[tuple(point)]:
            part = _parts_holding(outline, point[None])
            kept = inside[part[tuple(inside.T)]]
            if len(kept):
                halves = split(part, [kept, point[None]], seen)
                part = halves == halves[tuple(point)]
            outline &= ~part
    return outline


def _far_core(region: np.ndarray, away_from: np.ndarray, seen: Guide) -> np.ndarray:
    """A pixel that lies deep in a region, and far from some points."""
    depth = ndimage.distance_transform_edt(np.pad(region, 1), seen.spacing)
    pixels = np.argwhere(region)
    apart = KDTree(away_from * seen.spacing).query(pixels * seen.spacing)[0]
    return np.asarray(pixels[np.argmax(depth[tuple(pixels.T + 1)] * np.sqrt(apart))])


def without_part(
    labels: np.ndarray, points: np.ndarray, seen: Guide, *, kept: np.ndarray
) -> np.ndarray:
    """New labels, in which the part of a region that `points` lie in is background.

    Those of the points `kept` that lie in the region stay in it, or else its core does.
    """
    under = labels[tuple(points.T)]
    if not under.any():
        raise ValueError("That is background. Shift-click the part of an object that is too much.")
    points = points[under == under[under != 0][0]]
    box, within = region_at(labels, points)
    region = np.zeros(labels.shape, bool)
    region[box] = within
    rest = region.copy()
    rest[tuple(points.T)] = False
    kept = kept[rest[tuple(kept.T)]]
    if not rest.any():
        return labels * ~region
    if not len(kept):
        kept = (_far_core(within, points - corner(box), seen) + corner(box))[None]
    outline = _around_all(labels * ~region, kept, points, seen) & region
    outline = _apart_from(outline, kept, points, seen)
    return np.asarray(labels * ~_parts_holding(region & ~outline, points))


@in_a_window
def add(labels: Any, point: Any, guide: Any = None, *, outside: Any = None) -> np.ndarray:
    """Add the object at a point, whatever its shape.

    In 2D the network outlines it. In a volume, or where the network sees nothing, it is what is as
    bright or dark as the point; or else a disc or ball. It takes pixels from the background and
    from the regions that the points are in, and takes in those that lie within its outline.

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
        Pixels in parts that do not belong to the object.

    Returns
    -------
    result : integer array
        New labels, in which the object has the id ``labels.max() + 1``, or the lowest free one if
        that would overflow.

    Examples
    --------
    >>> image = np.random.default_rng(0).normal(0, 0.05, (40, 40))
    >>> image[15:25, 15:25] += 1
    >>> labels = add(np.zeros((40, 40), int), (20, 20), image)
    >>> np.flatnonzero(labels[20]).tolist()
    [15, 16, 17, 18, 19, 20, 21, 22, 23, 24]
    """
    labels = as_labels(labels)
    inside = as_points(point, labels.shape)
    not_inside = inside[:0] if outside is None else as_points(outside, labels.shape)
    if (inside[:, None] == not_inside).all(axis=2).any():
        raise ValueError("A pixel is both in point and in outside. Give it in one of them.")
    seen = Guide.of(guide, labels.shape)
    outline = _with_fringes(_around_all(labels, inside, not_inside, seen), labels, inside)
    outline = _apart_from(outline, inside, not_inside, seen)
    return np.where(outline, new_ids(labels, 1)[0], labels)
