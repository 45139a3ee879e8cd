"""Scores that count whole regions."""

import numpy as np

from napari_pfe.metrics._overlap import Overlap, Truths, f_measure, overlaps

_MATCHING_IOU = 0.5  # above this, an object can match only one other
# The constants of F_op, from Pont-Tuset and Marques.
_WHOLE = 0.9  # the share of a region that must lie in another, to count as inside it
_PART = 0.25  # the share of that other region that it must fill, to count as a part
_PART_CREDIT = 0.1  # where a whole object earns 1
_CANDIDATE_AREA = 0.99  # the share of the image that the regions which count must cover


def object_f1_of(overlap: Overlap) -> float:
    objects = (overlap.found_ids[overlap.found] != 0) & (overlap.true_ids[overlap.true] != 0)
    count = np.count_nonzero(overlap.found_ids) + np.count_nonzero(overlap.true_ids)
    matches = np.count_nonzero(objects & (overlap.iou > _MATCHING_IOU))
    return float(2 * matches / count) if count else 1.0


def object_f1(labels: np.ndarray, truths: Truths) -> float:
    """F1 of the objects that match a true one at an intersection over union (IoU) above 0.5.

    Parameters
    ----------
    labels : integer array
        The objects to score. Label 0 is background, here and in the truths.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.

    Returns
    -------
    score : float
        Twice the matches over the number of found and true objects, averaged over the truths.
        From 0 to 1, and 1 if neither side has objects. Higher is better.

    Examples
    --------
    One of two objects is found, and the other is too small to match.

    >>> truth = np.array([[1, 1, 0, 2, 2, 2]])
    >>> object_f1(np.array([[7, 7, 0, 0, 0, 8]]), truth)
    0.5
    """
    return float(np.mean([object_f1_of(overlap) for overlap in overlaps(labels, truths)]))


def _candidates(sizes: np.ndarray) -> np.ndarray:
    """Which regions count: the largest, until they cover nearly all of the image."""
    order = np.argsort(-sizes, kind="stable")
    chosen = np.empty(len(sizes), bool)
    chosen[order] = np.cumsum(sizes[order]) - sizes[order] < _CANDIDATE_AREA * sizes.sum()
    return chosen


def _standing(
    region: np.ndarray, own_share: np.ndarray, other_share: np.ndarray, eligible: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For one side's regions: the credit as object or part, and the fragmentation."""
    inside = eligible & (own_share >= _WHOLE)
    earned = np.select([other_share >= _WHOLE, other_share >= _PART], [1, _PART_CREDIT]) * inside
    credit = np.zeros(region.max() + 1)
    np.maximum.at(credit, region, earned)
    is_fragment = (other_share >= _WHOLE) & (own_share < _WHOLE)
    return credit, np.bincount(region, own_share * is_fragment)


def objects_and_parts_counts(all_overlaps: list[Overlap]) -> np.ndarray:
    """Precision and recall as counts out of 1, so that each image of a set weighs the same."""
    found = _candidates(all_overlaps[0].found_sizes)
    found_standings = []
    recalled = []
    for overlap in all_overlaps:
        true = _candidates(overlap.true_sizes)
        of_found = overlap.shared / overlap.found_sizes[overlap.found]
        of_true = overlap.shared / overlap.true_sizes[overlap.true]
        eligible = found[overlap.found] & true[overlap.true]
        found_standings.append(_standing(overlap.found, of_found, of_true, eligible))
        credit, fragmentation = _standing(overlap.true, of_true, of_found, eligible)
        recalled.append(np.where(credit > 0, credit, fragmentation)[true])
    credit = np.max(found_standings, axis=0)[0]
    fragmentation = np.mean(found_standings, axis=0)[1]
    precision = np.where(credit > 0, credit, fragmentation)[found].mean()
    return np.array([precision, 1, np.concatenate(recalled).mean(), 1])


def objects_and_parts_f(labels: np.ndarray, truths: Truths) -> float:
    """F_op: credit for regions that are whole objects, parts of one, or divided into fragments.

    The object threshold is 0.9, the part threshold 0.25 and the credit for a part 0.1. Only the
    largest regions, which together cover 99% of the image, count.

    Parameters
    ----------
    labels : integer array
        The segmentation to score. Label 0 is a region like any other.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.

    Returns
    -------
    score : float
        The harmonic mean of precision and recall, from 0 to 1. Higher is better.

    References
    ----------
    .. [1] J. Pont-Tuset and F. Marques, "Measures and Meta-Measures for the Supervised
           Evaluation of Image Segmentation", CVPR 2013.

    Examples
    --------
    One region is right and the other is cut in two parts: precision is 1.2 / 3 and recall is 1.

    >>> truth = np.array([[1, 1, 2, 2]])
    >>> round(objects_and_parts_f(np.array([[1, 1, 2, 3]]), truth), 3)
    0.571
    """
    return float(f_measure(objects_and_parts_counts(overlaps(labels, truths))))
