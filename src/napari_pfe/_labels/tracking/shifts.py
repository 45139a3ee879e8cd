"""The shift of the whole field between frames, from the centroids. Lengths are in diameters."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from napari_pfe._labels.tracking.spots import DEFAULT_REACH, Spots

_FEWEST = 3  # objects that must move together; fewer say nothing about the field
_MOST_SAMPLED = 1000  # objects on which a shift is tried
_VOTERS = 64  # objects in the middle of the field, which vote for jumps
_VOTES_EACH = 1024  # one for the step to each of so many nearest objects
_VOTE_BIN = 0.5
_JUMPS_TRIED = 8
_REFINEMENTS = 3
_CLOSE_FIT = 0.1  # a misfit below this needs no search for a jump
_LOOSEST_FIT = 0.5  # a jump with a larger misfit is chance
_JUMP_GAIN = 0.7  # a jump must bring the misfit below this share of that without it


def _voted_jumps(earlier: np.ndarray, later: KDTree) -> np.ndarray:
    """The most common steps from an object to any in the next frame."""
    from_middle = np.linalg.norm(earlier - np.median(earlier, axis=0), axis=1)
    voters = earlier[np.argsort(from_middle)[:_VOTERS]]
    _, nearest = later.query(voters, min(_VOTES_EACH, later.n))
    steps = (later.data[nearest] - voters[:, None]).reshape(-1, later.m)
    bins = np.rint(steps / _VOTE_BIN).astype(int)
    bins -= bins.min(axis=0)
    keys = np.ravel_multi_index(tuple(bins.T), tuple(bins.max(axis=0) + 1))
    found, votes = np.unique(keys, return_counts=True)
    winners = found[np.argsort(-votes, kind="stable")[:_JUMPS_TRIED]]
    return np.array([np.median(steps[keys == winner], axis=0) for winner in winners])


def _refined(shift: np.ndarray, sample: np.ndarray, later: KDTree) -> np.ndarray:
    """The median step to the objects that lie nearest after this shift."""
    for _ in range(_REFINEMENTS):
        distances, nearest = later.query(sample + shift)
        is_near = distances <= DEFAULT_REACH
        if len(np.unique(nearest[is_near])) < _FEWEST:
            break
        shift = np.median(later.data[nearest[is_near]] - sample[is_near], axis=0)
    return shift


def _shift_between(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    if len(earlier) > len(later):  # the objects of the emptier frame are likelier to be in both
        return -_shift_between(later, earlier)
    tree = KDTree(later)
    sample = earlier[:: 1 + len(earlier) // _MOST_SAMPLED]
    majority = max(_FEWEST, len(sample) // 2 + 1)

    def misfit(shift: np.ndarray) -> float:
        """Within this distance, most of the shifted objects find one."""
        return float(np.sort(tree.query(sample + shift)[0])[majority - 1])

    drift = _refined(np.zeros(tree.m), sample, tree)
    if misfit(drift) < _CLOSE_FIT:
        return drift
    jump = min((_refined(each, sample, tree) for each in _voted_jumps(earlier, tree)), key=misfit)
    return jump if misfit(jump) < min(_LOOSEST_FIT, _JUMP_GAIN * misfit(drift)) else drift


def field_shifts(spots: Spots, n_frames: int) -> np.ndarray:
    """A row for each frame: how far the field has moved since the first."""
    steps = np.zeros((n_frames, spots.positions.shape[1]))
    telling = np.flatnonzero(np.bincount(spots.frames) >= _FEWEST).tolist()
    for earlier, later in itertools.pairwise(telling):
        steps[later] = _shift_between(
            spots.positions[spots.of_frame(earlier)], spots.positions[spots.of_frame(later)]
        )
    return np.cumsum(steps, axis=0)
