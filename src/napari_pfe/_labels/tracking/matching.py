"""Who follows whom: the assignments of Jaqaman et al. (2008), on sparse candidates.

The first joins consecutive frames. Tracks are then carried through short merges and cuts. The
second gives each object that is left without a predecessor either one from before a gap, or a
mother. A third, our own, finds the mothers that were missing as they divided.
"""

from collections.abc import Sequence

import numpy as np

from napari_pfe._labels.tracking.assignment import assigned
from napari_pfe._labels.tracking.faults import Fault, link_through_faults
from napari_pfe._labels.tracking.links import Decisions, Links
from napari_pfe._labels.tracking.spots import DEFAULT_REACH, NONE, ROUNDING, Pairs, Spots

DEFAULT_GAP = 2  # the most frames in a row in which an object may be missing

# Lengths are in median diameters, and costs in their squares. benchmarks/tracking.py chose them.
_SIZE_WEIGHT = 0.2  # on the squared logarithm of a change in size
_SHAPE_WEIGHT = 0.3  # on the squared deformation
_GAP_COST = 0.1  # for each missing frame; less if longer gaps than the default are allowed
_LIGHTEST_DAUGHTER = 0.45  # as a share of her sister's size; less is a fragment or a speck
# Two daughters together, as a multiple of their mother's mean size; doubling steadily gives 1.44.
_HEAVIEST_PAIR = 1.6
# An object that moves less than this has not divided; it has a new neighbour.
_RESTING_STEP = 0.15

Candidates = tuple[np.ndarray, np.ndarray, np.ndarray]  # earlier spots, later ones and the costs


def _step_costs(spots: Spots, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    moved = spots.step(earlier, later) / spots.scale(earlier, later)
    grown = spots.change(earlier, later)
    deformed = spots.deformation(earlier, later)
    return moved**2 + _SIZE_WEIGHT * grown**2 + _SHAPE_WEIGHT * deformed**2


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
    is_plausible = has_moved & (unlike < -np.log(_LIGHTEST_DAUGHTER))
    return np.where(is_plausible, off_centre**2 + _SIZE_WEIGHT * unlike**2, np.inf)


def _usual_sizes(spots: Spots, links: Links) -> np.ndarray:
    """The mean size of each spot in the frames before its own; infinity if it is new.

    Its own frame is left out, since a mother may be condensed there, or merged with a neighbour.
    """
    total = np.zeros(len(spots.frames))
    times_seen = np.zeros(len(spots.frames), int)
    for frame in np.unique(spots.frames).tolist():
        later = spots.of_frame(frame)
        later = later[links.before[later] != NONE]
        earlier = links.before[later]
        total[later] = total[earlier] + spots.sizes[earlier]
        times_seen[later] = times_seen[earlier] + 1
    return np.divide(total, times_seen, out=np.full(len(total), np.inf), where=times_seen > 0)


class _Matcher:
    """Finds candidates for more links, and chooses among them."""

    def __init__(self, spots: Spots, links: Links, reach: float | None, max_gap: int) -> None:
        self._spots = spots
        self._links = links
        self._reach = reach
        self._gap_cost = _GAP_COST * DEFAULT_GAP / max(max_gap, DEFAULT_GAP)

    def _near(self, frame: int, gap: int, followers: int) -> Pairs:
        """From spots with so many `followers`, to those of `frame` that follow none."""
        links = self._links
        earlier = self._spots.of_frame(frame - 1 - gap)
        earlier = earlier[(links.followers[earlier] == followers) & ~links.is_fragment[earlier]]
        later = self._spots.of_frame(frame)
        later = later[(links.before[later] == NONE) & ~links.is_fragment[later]]
        return self._spots.near(earlier, later, self._reach)

    def steps(self, frame: int, gap: int) -> Candidates:
        """Into `frame`, of objects that were missing in the `gap` frames before it."""
        earlier, later = self._near(frame, gap, followers=0)
        return earlier, later, _step_costs(self._spots, earlier, later) + self._gap_cost * gap

    def divisions(self, frame: int, gap: int, usual: np.ndarray) -> Candidates:
        """The same for second daughters, whose sisters are linked already."""
        mothers, daughters = self._near(frame, gap, followers=1)
        sisters = self._links.after[mothers]
        costs = _division_costs(self._spots, mothers, sisters, daughters) + self._gap_cost * gap
        together = self._spots.sizes[sisters] + self._spots.sizes[daughters]
        is_possible = (
            (self._spots.frames[sisters] == frame)
            & (together < _HEAVIEST_PAIR * usual[mothers])
            & ~self._links.was_merged[daughters]
            & ~self._links.has_given_followers[mothers]
        )
        return mothers, daughters, np.where(is_possible, costs, np.inf)

    def choose(self, candidates: Sequence[Candidates]) -> None:
        """Make the cheapest links among these."""
        # A short reach limits the step alone, and must not forbid gaps or growth.
        unmatched = (max(self._reach or 0, DEFAULT_REACH) * ROUNDING) ** 2
        earlier, later, costs = map(np.concatenate, zip(*candidates, strict=True))
        is_allowed = (costs < unmatched) & ~self._links.are_cut(earlier, later)
        earlier, later, costs = (part[is_allowed] for part in (earlier, later, costs))
        chosen = assigned(later, earlier, costs, unmatched)
        self._links.add(earlier[chosen], later[chosen])


def predecessors(
    spots: Spots, reach: float | None, max_gap: int, decisions: Decisions
) -> tuple[np.ndarray, list[Fault]]:
    """For each spot, the one that it follows, or NONE; and the faults that the tracks pass.

    Two spots that follow one are her daughters.
    """
    links = Links(len(spots.frames), decisions)
    matcher = _Matcher(spots, links, reach, max_gap)
    frames = np.unique(spots.frames).tolist()
    if not frames:
        return links.before, []
    for frame in frames:
        matcher.choose([matcher.steps(frame, gap=0)])
    faults = link_through_faults(spots, links)
    gaps = range(1, min(max_gap, frames[-1]) + 1)
    usual = _usual_sizes(spots, links)
    divisions = [matcher.divisions(frame, gap=0, usual=usual) for frame in frames]
    returns = [matcher.steps(frame, gap) for frame in frames for gap in gaps]
    matcher.choose(divisions + returns)
    if gaps:
        matcher.choose([matcher.divisions(frame, gap, usual) for frame in frames for gap in gaps])
    return links.before, faults
