"""Scores over the levels of a hierarchy and the images of a set: ODS and OIS."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_pfe.metrics._boundaries import boundary_counts, boundary_points
from napari_pfe.metrics._objects import object_f1_of, objects_and_parts_counts
from napari_pfe.metrics._overlap import Overlap, Truths, as_truths, f_measure, precision_recall
from napari_pfe.metrics._regions import covering_of, rand_index_of, variation_of

NAMES = ("covering", "pri", "vi", "f_b", "f_op", "object_f1")
_AVERAGED = {"pri": rand_index_of, "vi": variation_of, "object_f1": object_f1_of}


@dataclass(frozen=True)
class Score:
    """One score over a set of images."""

    ods: float
    """With the one level that is best for the whole set."""
    ois: float
    """With the best level for each image."""
    best_level: int
    """The index of the level that gives `ods`."""
    by_level: np.ndarray
    precision: np.ndarray | None
    """By level, like `recall`; only for "f_b" and "f_op"."""
    recall: np.ndarray | None


def score_levels(
    segmentations: Iterable[np.ndarray], truths: Truths, scores: Sequence[str] = NAMES
) -> dict[str, np.ndarray]:
    """Score one image at each level. Pass the results for all images to `summarise`.

    `scores` names those wanted; "f_b" takes most of the time and needs 2D labels.
    """
    if unknown := set(scores) - set(NAMES):
        raise ValueError(f"scores has unknown names {sorted(unknown)}. Choose from {NAMES}.")
    rows: list[dict[str, Sequence[float] | np.ndarray]] = []
    previous, true_boundaries = None, None
    for labels in map(np.asarray, segmentations):
        if previous is not None and np.array_equal(labels, previous):
            rows.append(rows[-1])
            continue
        previous, images = labels, as_truths(labels, truths)
        overlaps = [Overlap.of(labels, truth) for truth in images]
        row: dict[str, Sequence[float] | np.ndarray] = {}
        for name in scores:
            if name == "covering":
                area = labels.size
                row[name] = [area * sum(map(covering_of, overlaps)), area * len(overlaps)]
            elif name == "f_b":
                true_boundaries = true_boundaries or [boundary_points(truth) for truth in images]
                row[name] = boundary_counts(labels, true_boundaries)
            elif name == "f_op":
                row[name] = objects_and_parts_counts(overlaps)
            else:
                row[name] = [sum(map(_AVERAGED[name], overlaps)) / len(overlaps), 1]
        rows.append(row)
    return {name: np.array([row[name] for row in rows], float) for name in scores}


def _value(counts: np.ndarray) -> np.ndarray:
    return f_measure(counts) if counts.shape[-1] == 4 else counts[..., 0] / counts[..., 1]


def summarise(images: Sequence[Mapping[str, np.ndarray]]) -> dict[str, Score]:
    """Pool the results of `score_levels`, which must all have the same levels."""
    if not images:
        raise ValueError("images is empty. Give the result of score_levels for each image.")
    summary = {}
    for name in images[0]:
        counts = np.array([image[name] for image in images])
        best = np.argmin if name == "vi" else np.argmax
        pooled = counts.sum(axis=0)
        by_level = _value(pooled)
        level = int(best(by_level))
        each_best = counts[np.arange(len(counts)), best(_value(counts), axis=1)].sum(axis=0)
        curves = precision_recall(pooled) if pooled.shape[-1] == 4 else (None, None)
        ods, ois = float(by_level[level]), float(_value(each_best))
        summary[name] = Score(ods, ois, level, by_level, *curves)
    return summary
