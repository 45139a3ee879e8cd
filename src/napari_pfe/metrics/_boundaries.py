"""F_b: boundary pixels matched one to one within a tolerance."""

import numpy as np

from napari_pfe._runtime.threads import kernel
from napari_pfe.metrics._overlap import Truths, as_truths, f_measure
from napari_pfe.metrics._thinning import thinned_points

_TOLERANCE = 0.0075  # of the image diagonal, as in the Berkeley benchmark


def boundary_points(labels: np.ndarray) -> np.ndarray:
    """The thinned boundary: pixels whose lower right corner touches two regions."""
    if labels.ndim != 2:
        raise ValueError(f"F_b is defined for 2D labels, not shape {labels.shape}. Score planes.")
    padded = np.pad(labels, ((0, 1), (0, 1)), mode="edge")
    below = padded[1:, :-1]
    right = padded[:-1, 1:]
    diagonal = padded[1:, 1:]
    corner = (labels != below) | (labels != right) | (labels != diagonal)
    return thinned_points(corner)


@kernel
def _largest_matching(
    true: np.ndarray, found_at: np.ndarray, steps: np.ndarray, n_found: int
) -> np.ndarray:
    """Match the nearest pairs first, then grow the matching along shortest augmenting paths.

    Near pairs thus win, as in the official assignment. (SciPy's matching can take minutes here.)
    `true` holds flat indices into `found_at`, an image of the found points' numbers.
    """
    of_true = np.full(len(true), -1)
    of_found = np.full(n_found, -1)
    for step in steps:
        for index in range(len(true)):
            if of_true[index] < 0:
                other = found_at[true[index] + step]
                if other >= 0 and of_found[other] < 0:
                    of_true[index] = other
                    of_found[other] = index
    reached_from = np.full(n_found, -1)
    for root in np.flatnonzero(of_true < 0):
        queue = [root]
        reached = queue[:0]  # empty, but of a type that numba can tell
        free = -1
        for point in queue:
            if free >= 0:
                break
            for step in steps:
                other = found_at[true[point] + step]
                if other >= 0 and free < 0 and reached_from[other] < 0:
                    reached_from[other] = point
                    reached.append(other)
                    if of_found[other] < 0:
                        free = other
                    else:
                        queue.append(of_found[other])
        if free >= 0:  # points reached in a failed search can never help, and stay marked
            while free >= 0:
                point = reached_from[free]
                released = of_true[point]
                of_found[free] = point
                of_true[point] = free
                free = released
            for other in reached:
                reached_from[other] = -1
    return of_true[of_true >= 0]


def _matched(
    found: np.ndarray, truths: list[np.ndarray], shape: tuple[int, ...], tolerance: float
) -> np.ndarray:
    """The found points that have a partner, for one truth after the other."""
    reach = int(tolerance)
    found_at = np.full(np.add(shape, 2 * reach), -1, np.int32)
    found_at[tuple(found.T + reach)] = np.arange(len(found))
    strides = (shape[1] + 2 * reach, 1)
    offsets = np.argwhere(np.ones((2 * reach + 1,) * 2)) - reach
    distance = np.hypot(*offsets.T)
    nearest_first = np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= tolerance)]
    steps = offsets[nearest_first] @ strides
    places = [(true + reach) @ strides for true in truths]
    return np.concatenate(
        [_largest_matching(true, found_at.ravel(), steps, len(found)) for true in places]
    )


def boundary_counts(labels: np.ndarray, true_boundaries: list[np.ndarray]) -> np.ndarray:
    """The counts that `precision_recall` takes. A found point is right if any truth matches it."""
    found = boundary_points(labels)
    tolerance = _TOLERANCE * float(np.hypot(*labels.shape))
    matched = _matched(found, true_boundaries, labels.shape, tolerance)
    n_true = sum(map(len, true_boundaries))
    return np.array([len(np.unique(matched)), len(found), len(matched), n_true], float)


def boundary_f(labels: np.ndarray, truths: Truths) -> float:
    """F_b of the Berkeley benchmark: how well the boundaries agree.

    Thinned boundaries are matched one to one within 0.75% of the image's diagonal. Recall counts
    over all truths, and precision counts what matches in any.

    Parameters
    ----------
    labels : 2D integer array
        The segmentation to score. Label 0 is a region like any other.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.

    Returns
    -------
    score : float
        The harmonic mean of precision and recall, from 0 to 1. Higher is better.

    References
    ----------
    .. [1] P. Arbeláez, M. Maire, C. Fowlkes and J. Malik, "Contour Detection and Hierarchical
           Image Segmentation", IEEE Transactions on Pattern Analysis and Machine Intelligence,
           2011.

    Examples
    --------
    In so large an image, a border that is one pixel off still matches; five pixels are too many.

    >>> columns = np.indices((200, 200))[1]
    >>> boundary_f(columns > 101, columns > 100)
    1.0
    >>> boundary_f(columns > 105, columns > 100)
    0.0
    """
    labels = np.asarray(labels)
    true_boundaries = [boundary_points(truth) for truth in as_truths(labels, truths)]
    return float(f_measure(boundary_counts(labels, true_boundaries)))
