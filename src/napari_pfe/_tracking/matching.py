"""Who follows whom: the two assignments of Jaqaman et al. (2008), on sparse candidates.

The first joins consecutive frames. The second gives each object that is left without a
predecessor either one from before a gap, or a mother.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

NONE = -1
LONGEST_GAP = 2  # frames in which an object may be missing

# Lengths are in median diameters, and costs in their squares. benchmarks/tracking.py chose them.
DEFAULT_REACH = 1.5
_SIZE_WEIGHT = 0.2  # on the squared logarithm of a change in size
_GAP_COST = 0.1  # for each missing frame
_MOST_CANDIDATES = 8  # the nearest ones; this bounds the work in crowds
_LIGHTEST_DAUGHTER = 0.25  # as a share of her sister's size; less is a fragment or a speck
# An object that moves less than this and keeps its size has not divided; it has a new neighbour.
_RESTING_STEP = 0.2
_RESTING_CHANGE = 0.2  # as the logarithm of a ratio of sizes


@dataclass(frozen=True, kw_only=True)
class Spots:
    """The objects of all frames, frame by frame."""

    frames: np.ndarray
    positions: np.ndarray  # a row for each, in median diameters
    sizes: np.ndarray  # areas or volumes

    def of_frame(self, frame: int) -> np.ndarray:
        return np.arange(*np.searchsorted(self.frames, [frame, frame + 1]))

    def near(
        self, earlier: np.ndarray, later: np.ndarray, reach: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of one of `earlier` and one of `later` that lie within `reach`."""
        if not (len(earlier) and len(later)):
            return earlier[:0], later[:0]
        distances, nearest = KDTree(self.positions[earlier]).query(
            self.positions[later], _MOST_CANDIDATES, distance_upper_bound=reach
        )
        found = np.isfinite(distances)
        return earlier[nearest[found]], later[np.nonzero(found)[0]]

    def cost(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        moved = self.positions[later] - self.positions[earlier]
        change = np.log(self.sizes[later] / self.sizes[earlier])
        return (moved**2).sum(axis=1) + _SIZE_WEIGHT * change**2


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


def _division_costs(
    spots: Spots, mothers: np.ndarray, sisters: np.ndarray, daughters: np.ndarray
) -> np.ndarray:
    """Daughters are alike and lie on either side of their mother.

    They need not share her size: condensed chromatin can be smaller than either of them.
    """
    middle = (spots.positions[sisters] + spots.positions[daughters]) / 2
    moved = ((middle - spots.positions[mothers]) ** 2).sum(axis=1)
    unlike = np.abs(np.log(spots.sizes[daughters] / spots.sizes[sisters]))
    step = np.linalg.norm(spots.positions[sisters] - spots.positions[mothers], axis=1)
    change = np.abs(np.log(spots.sizes[sisters] / spots.sizes[mothers]))
    is_resting = (step < _RESTING_STEP) & (change < _RESTING_CHANGE)
    is_plausible = (unlike < -np.log(_LIGHTEST_DAUGHTER)) & ~is_resting
    return np.where(is_plausible, moved + _SIZE_WEIGHT * unlike**2, np.inf)


Candidates = tuple[np.ndarray, np.ndarray, np.ndarray]  # the earlier spots, the later, the costs


def _origins(spots: Spots, before: np.ndarray, reach: float) -> Sequence[Candidates]:
    """For the spots that have nothing `before` them: mothers, and ends of tracks before a gap."""
    after = np.full(len(before), NONE)
    after[before[before != NONE]] = np.flatnonzero(before != NONE)
    found = []
    for frame in np.unique(spots.frames):
        starts = spots.of_frame(frame)
        starts = starts[before[starts] == NONE]
        previous = spots.of_frame(frame - 1)
        mothers, daughters = spots.near(previous[after[previous] != NONE], starts, reach)
        costs = _division_costs(spots, mothers, after[mothers], daughters)
        found.append((mothers, daughters, costs))
        for gap in range(1, LONGEST_GAP + 1):
            ends = spots.of_frame(frame - 1 - gap)
            earlier, later = spots.near(ends[after[ends] == NONE], starts, reach)
            found.append((earlier, later, spots.cost(earlier, later) + _GAP_COST * gap))
    return found


def predecessors(spots: Spots, reach: float) -> np.ndarray:
    """For each spot, the one that it follows, or NONE. Two that follow one are her daughters."""
    before = np.full(len(spots.frames), NONE)
    if not len(before):
        return before
    unmatched = reach**2
    for frame in np.unique(spots.frames):
        earlier, later = spots.near(spots.of_frame(frame - 1), spots.of_frame(frame), reach)
        chosen = _assigned(earlier, later, spots.cost(earlier, later), unmatched)
        before[later[chosen]] = earlier[chosen]
    earlier, later, costs = map(np.concatenate, zip(*_origins(spots, before, reach), strict=True))
    earlier, later, costs = (part[costs < unmatched] for part in (earlier, later, costs))
    chosen = _assigned(earlier, later, costs, unmatched)
    before[later[chosen]] = earlier[chosen]
    return before
