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
    return float(1 - (apart - 2 * (overlap.shared**2).sum()) / max(total * (total - 1), 1))


def variation_of(overlap: Overlap) -> float:
    sizes = overlap.found_sizes[overlap.found] * overlap.true_sizes[overlap.true]
    return float(np.average(np.log2(sizes / overlap.shared**2), weights=overlap.shared))


def covering(labels: np.ndarray, truths: Truths) -> float:
    """Each true region's best IoU with a found region, averaged by area over all truths."""
    return float(np.mean([covering_of(overlap) for overlap in overlaps(labels, truths)]))


def pri(labels: np.ndarray, truths: Truths) -> float:
    """Probabilistic Rand index: the share of pixel pairs on which labels and a truth agree."""
    return float(np.mean([rand_index_of(overlap) for overlap in overlaps(labels, truths)]))


def vi(labels: np.ndarray, truths: Truths) -> float:
    """Variation of information in bits, averaged over the truths. Lower is better."""
    return float(np.mean([variation_of(overlap) for overlap in overlaps(labels, truths)]))
