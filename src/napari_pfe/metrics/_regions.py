"""Scores that compare two partitions. Label 0 is a region like any other."""

import numpy as np

from napari_pfe.metrics._overlap import Overlap, Truths, overlaps


def covering_of(overlap: Overlap) -> float:
    best = np.zeros(len(overlap.true_sizes))
    np.maximum.at(best, overlap.true, overlap.iou)
    return float(np.average(best, weights=overlap.true_sizes))


def rand_index_of(overlap: Overlap) -> float:
    total = overlap.shared.sum()
    apart = (overlap.found_sizes**2).sum() + (overlap.true_sizes**2).sum()
    disagreements = apart - 2 * (overlap.shared**2).sum()  # ordered pairs of pixels
    return float(1 - disagreements / max(total * (total - 1), 1))


def variation_of(overlap: Overlap) -> float:
    sizes = overlap.found_sizes[overlap.found] * overlap.true_sizes[overlap.true]
    return float(np.average(np.log2(sizes / overlap.shared**2), weights=overlap.shared))


def covering(labels: np.ndarray, truths: Truths) -> float:
    """Each true region's best intersection over union with a found one, averaged by area.

    Parameters
    ----------
    labels : integer array
        The segmentation to score. Label 0 is a region like any other.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.

    Returns
    -------
    score : float
        From 0 to 1, averaged over the truths. Higher is better.

    References
    ----------
    .. [1] P. Arbeláez, M. Maire, C. Fowlkes and J. Malik, "Contour Detection and Hierarchical
           Image Segmentation", IEEE Transactions on Pattern Analysis and Machine Intelligence,
           2011.

    Examples
    --------
    >>> truth = np.array([[1, 1, 2, 2]])
    >>> covering(np.array([[1, 1, 2, 3]]), truth)
    0.75
    """
    return float(np.mean([covering_of(overlap) for overlap in overlaps(labels, truths)]))


def pri(labels: np.ndarray, truths: Truths) -> float:
    """Probabilistic Rand index: the share of pixel pairs on which labels and a truth agree.

    They agree on a pair if both put it in one region, or both in two.

    Parameters
    ----------
    labels : integer array
        The segmentation to score. Label 0 is a region like any other.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.

    Returns
    -------
    score : float
        From 0 to 1, averaged over the truths. Higher is better.

    References
    ----------
    .. [1] P. Arbeláez, M. Maire, C. Fowlkes and J. Malik, "Contour Detection and Hierarchical
           Image Segmentation", IEEE Transactions on Pattern Analysis and Machine Intelligence,
           2011.

    Examples
    --------
    Of the six pairs, only that of the last two pixels is wrong.

    >>> truth = np.array([[1, 1, 2, 2]])
    >>> round(pri(np.array([[1, 1, 2, 3]]), truth), 3)
    0.833
    """
    return float(np.mean([rand_index_of(overlap) for overlap in overlaps(labels, truths)]))


def vi(labels: np.ndarray, truths: Truths) -> float:
    """Variation of information: what labels and a truth each leave unknown about the other.

    Parameters
    ----------
    labels : integer array
        The segmentation to score. Label 0 is a region like any other.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.

    Returns
    -------
    score : float
        In bits, averaged over the truths; 0 for the same regions. Lower is better.

    References
    ----------
    .. [1] P. Arbeláez, M. Maire, C. Fowlkes and J. Malik, "Contour Detection and Hierarchical
           Image Segmentation", IEEE Transactions on Pattern Analysis and Machine Intelligence,
           2011.

    Examples
    --------
    Halving a region costs one bit for each of its pixels.

    >>> truth = np.array([[1, 1, 2, 2]])
    >>> vi(np.array([[1, 1, 2, 3]]), truth)
    0.5
    """
    return float(np.mean([variation_of(overlap) for overlap in overlaps(labels, truths)]))
