"""How two label images overlap, and the counts that scores are pooled from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Truths = np.ndarray | Sequence[np.ndarray]


def as_truths(labels: np.ndarray, truths: Truths) -> list[np.ndarray]:
    """One true label image or several, as a list; all must be integers of the labels' shape."""
    single = isinstance(truths, np.ndarray) and truths.ndim <= labels.ndim
    images = [np.asarray(truths)] if single else [np.asarray(truth) for truth in truths]
    if not images or labels.size == 0:
        raise ValueError("labels or truths is empty. Give at least one true label image.")
    for image in (labels, *images):
        if image.dtype.kind not in "biu":
            raise TypeError(f"Label images hold integers, not {image.dtype}. Use .astype(int).")
        if image.shape != labels.shape:
            raise ValueError(
                f"labels has shape {labels.shape} but a truth has shape {image.shape}. "
                "Score against the truth of the same image."
            )
    return images


@dataclass(frozen=True)
class Overlap:
    """One entry for each found region and true region that share pixels."""

    found: np.ndarray  # indices into found_ids and found_sizes
    true: np.ndarray
    shared: np.ndarray
    found_ids: np.ndarray
    true_ids: np.ndarray
    found_sizes: np.ndarray
    true_sizes: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, truth: np.ndarray) -> "Overlap":
        first = labels.ravel()
        second = truth.ravel()
        # Labels come in runs, so only the runs need sorting.
        changes = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
        starts = np.r_[0, np.flatnonzero(changes) + 1]
        found_ids, found = np.unique(first[starts], return_inverse=True)
        true_ids, true = np.unique(second[starts], return_inverse=True)
        keys, entry = np.unique(found * len(true_ids) + true, return_inverse=True)
        shared = np.bincount(entry, np.diff(starts, append=len(first)))
        found, true = np.divmod(keys, len(true_ids))
        return cls(
            found=found,
            true=true,
            shared=shared,
            found_ids=found_ids,
            true_ids=true_ids,
            found_sizes=np.bincount(found, shared),
            true_sizes=np.bincount(true, shared),
        )

    @property
    def iou(self) -> np.ndarray:
        union = self.found_sizes[self.found] + self.true_sizes[self.true] - self.shared
        return np.asarray(self.shared / union)


def overlaps(labels: np.ndarray, truths: Truths) -> list[Overlap]:
    labels = np.asarray(labels)
    return [Overlap.of(labels, truth) for truth in as_truths(labels, truths)]


def precision_recall(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From rows of: found and right, found, true and found, true. Nothing of nothing is 1."""
    hits = counts[..., ::2]
    totals = counts[..., 1::2]
    shares = np.where(totals > 0, hits / np.where(totals > 0, totals, 1), 1)
    return shares[..., 0], shares[..., 1]


def f_measure(counts: np.ndarray) -> np.ndarray:
    precision, recall = precision_recall(counts)
    return np.asarray(2 * precision * recall / np.maximum(precision + recall, 1e-12))
