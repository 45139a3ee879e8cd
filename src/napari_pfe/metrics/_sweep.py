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
    """One score over a set of images, as `summarise` returns it.

    Attributes
    ----------
    ods : float
        The score with the one level that is best for the whole set (optimal dataset scale).
    ois : float
        The score with the best level for each image (optimal image scale).
    best_level : int
        The index of the level that gives `ods`.
    by_level : (n_levels,) array
        The set's score at each level.
    precision, recall : (n_levels,) array or None
        At each level; only for "f_b" and "f_op".

    Examples
    --------
    >>> truth = np.array([[1, 1, 2, 2]])
    >>> score = summarise([score_levels([np.ones_like(truth), truth], truth)])["covering"]
    >>> score.by_level.tolist(), score.best_level
    ([0.5, 1.0], 1)
    """

    ods: float
    ois: float
    best_level: int
    by_level: np.ndarray
    precision: np.ndarray | None
    recall: np.ndarray | None


def score_levels(
    segmentations: Iterable[np.ndarray], truths: Truths, scores: Sequence[str] = NAMES
) -> dict[str, np.ndarray]:
    """Score one image at each level. Pass the results for all images to `summarise`.

    Parameters
    ----------
    segmentations : iterable of integer arrays
        The image's labels at each level, such as the cuts of a hierarchy.
    truths : integer array or sequence of them
        One or more true segmentations, each of the labels' shape.
    scores : sequence of str
        Those wanted of "covering", "pri", "vi", "f_b", "f_op" and "object_f1"; all by default.
        "f_b" takes most of the time and needs 2D labels.

    Returns
    -------
    counts : dict of str to array
        For each score, a row for each level, of the counts that `summarise` pools.

    Examples
    --------
    >>> truth = np.array([[1, 1, 2, 2]])
    >>> counts = score_levels([np.ones_like(truth), truth], truth, scores=["vi"])
    >>> summarise([counts])["vi"].by_level.tolist()
    [1.0, 0.0]
    """
    if unknown := set(scores) - set(NAMES):
        raise ValueError(f"scores has unknown names {sorted(unknown)}. Choose from {NAMES}.")
    rows: list[dict[str, Sequence[float] | np.ndarray]] = []
    previous = None
    true_boundaries = None
    for labels in map(np.asarray, segmentations):
        if previous is not None and np.array_equal(labels, previous):
            rows.append(rows[-1])
            continue
        previous = labels
        images = as_truths(labels, truths)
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


def _is_f_measure(counts: np.ndarray) -> bool:
    """Such counts hold a ratio each for precision and recall; the others hold a single ratio."""
    return counts.shape[-1] == 4


def _value(counts: np.ndarray) -> np.ndarray:
    return f_measure(counts) if _is_f_measure(counts) else counts[..., 0] / counts[..., 1]


def summarise(images: Sequence[Mapping[str, np.ndarray]]) -> dict[str, Score]:
    """Pool the scores of a set of images, and find the best levels.

    Parameters
    ----------
    images : sequence of dict
        The result of `score_levels` for each image, all with the same levels and scores.

    Returns
    -------
    summary : dict of str to Score
        By the scores' names.

    References
    ----------
    .. [1] P. Arbeláez, M. Maire, C. Fowlkes and J. Malik, "Contour Detection and Hierarchical
           Image Segmentation", IEEE Transactions on Pattern Analysis and Machine Intelligence,
           2011.

    Examples
    --------
    Each of two images is right at another level, so no one level suits both.

    >>> whole = np.array([[1, 1, 1, 1]])
    >>> halves = np.array([[1, 1, 2, 2]])
    >>> images = [score_levels([whole, halves], truth) for truth in (whole, halves)]
    >>> score = summarise(images)["covering"]
    >>> score.ods, score.ois
    (0.75, 1.0)
    """
    if not images:
        raise ValueError("images is empty. Give the result of score_levels for each image.")
    summary = {}
    for name in images[0]:
        counts = np.array([image[name] for image in images])
        best = np.argmin if name == "vi" else np.argmax
        pooled = counts.sum(axis=0)
        by_level = _value(pooled)
        level = int(best(by_level))
        own_levels = best(_value(counts), axis=1)
        at_own_levels = counts[np.arange(len(counts)), own_levels].sum(axis=0)
        precision, recall = precision_recall(pooled) if _is_f_measure(pooled) else (None, None)
        summary[name] = Score(
            ods=float(by_level[level]),
            ois=float(_value(at_own_levels)),
            best_level=level,
            by_level=by_level,
            precision=precision,
            recall=recall,
        )
    return summary
