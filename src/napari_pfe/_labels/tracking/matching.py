"""Who follows whom: the assignments of Jaqaman et al. (2008), on sparse candidates.

The first joins consecutive frames. The second gives each object that is left without a
predecessor either one from before a gap, or a mother. A third, our own, finds the mothers that
were missing as they divided.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

NONE = -1
_GAPS = (1, 2)  # the numbers of frames in which an object may be missing

# Lengths are in median diameters, and costs in their squares. benchmarks/tracking.py chose them.
_DEFAULT_REACH = 1.5
_SIZE_WEIGHT = 0.2  # on the squared logarithm of a change in size
_GAP_COST = 0.1  # for each missing frame
_MOST_CANDIDATES = 8  # the nearest ones; this bounds the work in crowds
_LIGHTEST_DAUGHTER = 0.25  # as a share of her sister's size; less is a fragment or a speck
# An object that moves less than this and keeps its size has not divided; it has a new neighbour.
_RESTING_STEP = 0.2
_RESTING_CHANGE = 0.2  # as the logarithm of a ratio of sizes

_ROUNDING = 1 + 1e-9  # so that a step of just the reach is within it

Pairs = tuple[np.ndarray, np.ndarray]  # the earlier spots and the later ones
Candidates = tuple[np.ndarray, np.ndarray, np.ndarray]  # the same, and the costs


@dataclass(frozen=True, kw_only=True)
class Spots:
    """The objects of all frames, frame by frame. Lengths are in median diameters."""

    frames: np.ndarray
    positions: np.ndarray  # a row for each
    diameters: np.ndarray
    sizes: np.ndarray  # areas or volumes

    def of_frame(self, frame: int) -> np.ndarray:
        return np.arange(*np.searchsorted(self.frames, [frame, frame + 1]))

    def scale(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Above 1 for large objects, which may move by their diameter, even among many specks."""
        smaller = np.minimum(self.diameters[earlier], self.diameters[later])
        return np.maximum(1, smaller / _DEFAULT_REACH)

    def step(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.positions[later] - self.positions[earlier], axis=1)

    def change(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """How unlike their sizes are."""
        return np.abs(np.log(self.sizes[later] / self.sizes[earlier]))

    def near(self, earlier: np.ndarray, later: np.ndarray, reach: float | None) -> Pairs:
        """The pairs of one of `earlier` and one of `later` within `reach`, or the default one."""
        if not (len(earlier) and len(later)):
            return earlier[:0], later[:0]
        count = min(_MOST_CANDIDATES, len(earlier))
        _, nearest = KDTree(self.positions[earlier]).query(self.positions[later], count)
        earlier = earlier[np.ravel(nearest)]
        later = np.repeat(later, count)
        longest = reach or _DEFAULT_REACH * self.scale(earlier, later)
        is_near = self.step(earlier, later) <= longest * _ROUNDING
        return earlier[is_near], later[is_near]


def _step_costs(spots: Spots, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    moved = spots.step(earlier, later) / spots.scale(earlier, later)
    return moved**2 + _SIZE_WEIGHT * spots.change(earlier, later) ** 2


def _division_costs(
    spots: Spots, mothers: np.ndarray, sisters: np.ndarray, daughters: np.ndarray
) -> np.ndarray:
    """Daughters are alike and lie on either side of their mother.

    They need not share her size: condensed chromatin can be smaller than either of them.
    """
    scale = spots.scale(mothers, daughters)
    middle = (spots.positions[sisters] + spots.positions[daughters]) / 2
    off_centre = np.linalg.norm(middle - spots.positions[mothers], axis=1) / scale
    unlike = spots.change(sisters, daughters)
    has_moved = spots.step(mothers, sisters) / scale >= _RESTING_STEP
    has_changed = spots.change(mothers, sisters) >= _RESTING_CHANGE
    is_plausible = (has_moved | has_changed) & (unlike < -np.log(_LIGHTEST_DAUGHTER))
    return np.where(is_plausible, off_centre**2 + _SIZE_WEIGHT * unlike**2, np.inf)


def _assigned(
    earlier: np.ndarray, later: np.ndarray, costs: np.ndarray, unmatched: float
) -> np.ndarray:
    """Which of these pairs make the cheapest choice in which no spot is used twice on one side."""
    if not len(costs):
        return np.zeros(0, bool)
    rows = np.unique(later, return_inverse=True)[1]
    columns = np.unique(earlier, return_inverse=True)[1]
    # Each row also has a column of its own, for staying alone. Adding 1 keeps entries from being 0.
    matrix = sparse.csr_array((costs + 1, (rows, columns)))
    alone = sparse.eye_array(matrix.shape[0]) * (unmatched + 1)
    chosen = min_weight_full_bipartite_matching(sparse.hstack([matrix, alone], "csr"))[1]
    return chosen[rows] == columns


class _Links:
    """The links so far, and the candidates for more."""

    def __init__(self, spots: Spots, reach: float | None) -> None:
        self._spots = spots
        self._reach = reach
        self.before = np.full(len(spots.frames), NONE)
        self._after = np.full(len(spots.frames), NONE)  # of two daughters, the one found last
        self._followers = np.zeros(len(spots.frames), int)

    def _near(self, frame: int, gap: int, followers: int) -> Pairs:
        """From spots with so many `followers`, to those of `frame` that follow none."""
        earlier = self._spots.of_frame(frame - 1 - gap)
        earlier = earlier[self._followers[earlier] == followers]
        later = self._spots.of_frame(frame)
        return self._spots.near(earlier, later[self.before[later] == NONE], self._reach)

    def steps(self, frame: int, gap: int) -> Candidates:
        """Into `frame`, of objects that were missing in the `gap` frames before it."""
        earlier, later = self._near(frame, gap, followers=0)
        return earlier, later, _step_costs(self._spots, earlier, later) + _GAP_COST * gap

    def divisions(self, frame: int, gap: int) -> Candidates:
        """The same for second daughters, whose sisters are linked already."""
        mothers, daughters = self._near(frame, gap, followers=1)
        sisters = self._after[mothers]
        costs = _division_costs(self._spots, mothers, sisters, daughters) + _GAP_COST * gap
        return mothers, daughters, np.where(self._spots.frames[sisters] == frame, costs, np.inf)

    def choose(self, candidates: Sequence[Candidates]) -> None:
        """Make the cheapest links among these."""
        # A short reach limits the step alone, and must not forbid gaps or growth.
        unmatched = (max(self._reach or 0, _DEFAULT_REACH) * _ROUNDING) ** 2
        earlier, later, costs = map(np.concatenate, zip(*candidates, strict=True))
        earlier, later, costs = (part[costs < unmatched] for part in (earlier, later, costs))
        chosen = _assigned(earlier, later, costs, unmatched)
        self.before[later[chosen]] = earlier[chosen]
        self._after[earlier[chosen]] = later[chosen]
        self._followers[earlier[chosen]] += 1


def predecessors(spots: Spots, reach: float | None) -> np.ndarray:
    """For each spot, the one that it follows, or NONE. Two that follow one are her daughters."""
    links = _Links(spots, reach)
    frames = np.unique(spots.frames).tolist()
    if not frames:
        return links.before
    for frame in frames:
        links.choose([links.steps(frame, gap=0)])
    divisions = [links.divisions(frame, gap=0) for frame in frames]
    returns = [links.steps(frame, gap) for frame in frames for gap in _GAPS]
    links.choose(divisions + returns)
    links.choose([links.divisions(frame, gap) for frame in frames for gap in _GAPS])
    return links.before
