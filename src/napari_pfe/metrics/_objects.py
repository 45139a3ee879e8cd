"""Scores that count whole regions."""

import numpy as np

from napari_pfe.metrics._overlap import Overlap, Truths, f_measure, overlaps

_WHOLE, _PART, _PART_CREDIT, _CANDIDATE_AREA = 0.9, 0.25, 0.1, 0.99


def object_f1_of(overlap: Overlap) -> float:
    objects = (overlap.found_ids[overlap.found] != 0) & (overlap.true_ids[overlap.true] != 0)
    count = np.count_nonzero(overlap.found_ids) + np.count_nonzero(overlap.true_ids)
    return float(2 * np.count_nonzero(objects & (overlap.iou > 0.5)) / count) if count else 1.0


def object_f1(labels: np.ndarray, truths: Truths) -> float:
    """F1 of objects that match at IoU above 0.5. Label 0 is background."""
    return float(np.mean([object_f1_of(overlap) for overlap in overlaps(labels, truths)]))


def _candidates(sizes: np.ndarray) -> np.ndarray:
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
    return credit, np.bincount(region, own_share * ((other_share >= _WHOLE) & (own_share < _WHOLE)))


def objects_and_parts_counts(all_overlaps: list[Overlap]) -> np.ndarray:
    """Precision and recall as counts out of 1, so that each image of a set weighs the same."""
    found = _candidates(all_overlaps[0].found_sizes)
    found_standings, recalled = [], []
    for overlap in all_overlaps:
        true = _candidates(overlap.true_sizes)
        of_found = overlap.shared / overlap.found_sizes[overlap.found]
        of_true = overlap.shared / overlap.true_sizes[overlap.true]
        eligible = found[overlap.found] & true[overlap.true]
        found_standings.append(_standing(overlap.found, of_found, of_true, eligible))
        credit, fragmentation = _standing(overlap.true, of_true, of_found, eligible)
        recalled.append(np.where(credit > 0, credit, fragmentation)[true])
    credit, fragmentation = np.max(found_standings, axis=0)[0], np.mean(found_standings, axis=0)[1]
    precision = np.where(credit > 0, credit, fragmentation)[found].mean()
    return np.array([precision, 1, np.concatenate(recalled).mean(), 1])


def objects_and_parts_f(labels: np.ndarray, truths: Truths) -> float:
    """F_op of Pont-Tuset and Marques: credit for whole objects, parts and fragmentations."""
    return float(f_measure(objects_and_parts_counts(overlaps(labels, truths))))
