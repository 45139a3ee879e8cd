"""Objects from the pieces of the foreground: split where they touch, and the false dropped."""

import numpy as np

from napari_pfe._cues.classic.evidence import Coefficients, Evidence, weigh
from napari_pfe._cues.classic.objects.waists import SADDLE_POWER, ForegroundPieces, cut_pieces
from napari_pfe._cues.leaves import Leaves, uncertainty_from
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._runtime.progress import Progress

# benchmarks/fit_objects.py fits both.
SPLIT_COEFFICIENTS = {
    "neck_width": -3.4,
    "valley": 31.37,
    "smaller_size": -0.23,
    "joint_size": 3.01,
    "texture": -4.73,
    "contrast_difference": 3.02,
    "constant": 0.73,
}
KEEP_COEFFICIENTS = {
    "size": 2.59,
    "contrast": 2.88,
    "sharpness": 19.48,
    "noisiness": -6.54,
    "constant": 0.28,
}

# Probabilities.
SURE_MERGES = (0.1, 0.2)  # after each, the necks are measured anew between the larger pieces
_EVEN_ODDS = 0.5
_DROPPED_BELOW = 0.4

# Limits on the evidence for keeping an object, beyond which it says no more.
_CONTRAST_FLOOR = 0.05  # of the typical contrast
_FULL_SHARPNESS = 0.3
_FULL_NOISINESS = 0.5

# The rule for waists.
_UNPINCHED_WIDTH = {2: 0.83, 3: 0.69}  # by dimension: what a cut through an ellipsoid measures
_CHANCE_PER_PINCH = 3  # the probability of a split, for each share by which a waist is narrower
_SUREST_WAIST = 0.7  # the most that it comes to
_FULL_SIZED = 0.7  # of the typical area; the waist of a smaller part counts less


def split_evidence(pieces: ForegroundPieces, groups: np.ndarray) -> tuple[Arcs, Evidence]:
    """The borders between groups of pieces, and the evidence that each parts two objects."""
    neck, _ = pieces.neck.between(groups)
    valley, _ = pieces.valley.between(groups)
    sides = neck.pairs.T
    areas = pieces.area_of(groups)[sides]
    return neck, {
        "neck_width": neck.strength / pieces.deepest_of(groups)[sides].min(axis=0),
        "valley": valley.strength,
        "smaller_size": np.log(areas.min(axis=0)) / pieces.ndim,
        "joint_size": np.log(areas.sum(axis=0)) / pieces.ndim,
        "texture": np.sqrt(pieces.mean_of(pieces.texture, groups)[sides].mean(axis=0)),
        "contrast_difference": np.ptp(np.log(pieces.contrast_of(groups))[sides], axis=0),
    }


def keep_evidence(pieces: ForegroundPieces, groups: np.ndarray) -> Evidence:
    """For each group of pieces, the evidence that it is an object."""
    contrast = pieces.contrast_of(groups)
    rim = pieces.mean_of(pieces.rim, groups)
    sharpness = pieces.mean_of(pieces.rim_slope, groups) / (rim + 1e-6)
    return {
        "size": np.log(np.minimum(pieces.area_of(groups), 1)) / pieces.ndim,
        "contrast": np.log(np.minimum(contrast, 1) + _CONTRAST_FLOOR),
        "sharpness": np.minimum(sharpness, _FULL_SHARPNESS),
        "noisiness": np.minimum(pieces.noise / contrast, _FULL_NOISINESS),
    }


def _waist(pieces: ForegroundPieces, groups: np.ndarray) -> np.ndarray:
    """A clear waist between two full-sized parts divides them, even where the light is even."""
    saddle, _ = pieces.saddle.between(groups)
    sides = saddle.pairs.T
    width = saddle.strength ** (1 / SADDLE_POWER) / pieces.deepest_of(groups)[sides].min(axis=0)
    pinch = 1 - width / _UNPINCHED_WIDTH[pieces.ndim]
    chance = np.clip(_CHANCE_PER_PINCH * pinch, 0, _SUREST_WAIST)
    smaller = pieces.area_of(groups)[sides].min(axis=0)
    return chance * np.minimum(smaller / _FULL_SIZED, 1)


def judge_splits(
    pieces: ForegroundPieces, coefficients: Coefficients, given: Arcs | None = None
) -> tuple[Arcs, np.ndarray]:
    """Each arc's probability of parting two objects; and each piece's object at even odds.

    `given` holds another tool's boundary probabilities on the same arcs.
    """
    groups = np.arange(pieces.partition.n_nodes)
    strength = np.zeros(len(pieces.neck.pairs))
    first, second = pieces.neck.pairs.T
    for height in (*SURE_MERGES, _EVEN_ODDS):
        borders, evidence = split_evidence(pieces, groups)
        chance = np.maximum(weigh(evidence, coefficients), _waist(pieces, groups))
        if given is not None:
            given_borders, _ = given.between(groups)
            chance = np.maximum(chance, given_borders.strength)
        _, border_of = pieces.neck.between(groups)
        strength = np.where(border_of < 0, strength, np.append(chance, 0)[border_of])
        merges = average_linkage(borders.with_strength(chance), groups.max() + 1)
        groups = merges.groups(height)[groups]
        if height in SURE_MERGES:
            merged = groups[first] == groups[second]
            strength[merged] = np.minimum(strength[merged], height)
    return pieces.neck.with_strength(strength), groups


def object_leaves(solved: SolvedImage, progress: Progress) -> Leaves:
    """The pieces of the objects, with background as -1, and the strength of the cuts between."""
    pieces = cut_pieces(solved)
    progress(0.8, "Splitting touching objects")
    partition = pieces.partition
    image = solved.image
    if partition.n_nodes == 0:
        return Leaves(partition=partition, arcs=pieces.neck, uncertainty=np.zeros(0))
    given = None
    if image.boundaries is not None:
        given = measure_arcs(partition, image.boundaries, image.spacing)
    arcs, objects = judge_splits(pieces, SPLIT_COEFFICIENTS, given)
    chance = weigh(keep_evidence(pieces, objects), KEEP_COEFFICIENTS)
    uncertainty = uncertainty_from(chance[objects], scale=(0, _DROPPED_BELOW, 1))
    return Leaves(partition=partition, arcs=arcs, uncertainty=uncertainty)
