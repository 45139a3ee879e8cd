"""Merges and cuts of a frame or two: faults of the labels, which would pass for divisions.

Once consecutive frames are linked one to one, an object that is left over may lie within one of
the frame beside it that has the size to hold it. Call that its host. A merge is a host that takes
objects in and soon lets them out. A cut lets pieces out and soon takes them in.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_pfe._labels.tracking.assignment import cheapest_of_each
from napari_pfe._labels.tracking.links import Links
from napari_pfe._labels.tracking.spots import NONE, Spots

_LONGEST = 2  # frames that a merge or a cut may last
_HOST_RADII = 1.25  # how far from its centre a host holds an object, which may also have moved
_HELD_SHARE = 0.5  # of an object's size, by which its host must be larger than without it


@dataclass(frozen=True, kw_only=True)
class Fault:
    """A merge or a cut in one frame."""

    mend: Literal["split", "merge"]
    spots: list[int]  # the one to split, or those to merge
    parts: np.ndarray  # for a split, a row for the position of each part


def _hosts(spots: Spots, strays: np.ndarray, others: np.ndarray, own: np.ndarray) -> dict[int, int]:
    """The host of each stray that has one among the `others`, which are linked to their `own`."""
    hosts, strays = spots.nearest(others[own[others] != NONE], strays)
    radii = spots.radii_from(hosts, strays)
    room = spots.sizes[hosts] - spots.sizes[own[hosts]]
    holds = (radii < _HOST_RADII) & (room > _HELD_SHARE * spots.sizes[strays])
    holds &= spots.frames[own[hosts]] == spots.frames[strays]
    best = np.flatnonzero(holds)[cheapest_of_each(strays[holds], radii[holds])]
    return dict(zip(strays[best].tolist(), hosts[best].tolist(), strict=True))


def _by_host(host_of: dict[int, int]) -> dict[int, list[int]]:
    held = defaultdict(list)
    for stray, host in host_of.items():
        held[host].append(stray)
    return dict(held)


class _Mender:
    def __init__(self, spots: Spots, links: Links) -> None:
        self._spots = spots
        self._links = links
        self._ends_in: dict[int, int] = {}  # the host of a track's last spot, in the next frame
        self._starts_in: dict[int, int] = {}  # that of a first spot, in the frame before
        for frame in np.unique(spots.frames)[1:].tolist():
            earlier = spots.of_frame(frame - 1)
            later = spots.of_frame(frame)
            ends = earlier[links.after[earlier] == NONE]
            starts = later[links.before[later] == NONE]
            self._ends_in |= _hosts(spots, ends, later, own=links.before)
            self._starts_in |= _hosts(spots, starts, earlier, own=links.after)
        self._taken_in = _by_host(self._ends_in)
        self._let_out = _by_host(self._starts_in)
        self.faults: list[Fault] = []

    def mend(self) -> None:
        """In the order of time, since in a flicker the end of one fault looks like another."""
        for host in sorted({*self._taken_in, *self._let_out}):
            self._mend_merge(host)
            self._mend_cut(host)

    def _loose_starts(self, host: int) -> list[int]:
        links = self._links
        starts = self._let_out.get(host, ())
        return [
            each for each in starts if links.before[each] == NONE and not links.was_merged[each]
        ]

    def _onward(self, spot: int) -> int:
        follower = int(self._links.after[spot])
        return self._ends_in.get(spot, NONE) if follower == NONE else follower

    def _mend_merge(self, host: int) -> None:
        links = self._links
        ends = [each for each in self._taken_in.get(host, ()) if not links.is_fragment[each]]
        if not ends:
            return
        sizes = self._spots.sizes
        entering = np.array([links.before[host], *ends])
        least = sizes[entering[0]] + _HELD_SHARE * sizes[ends].min()
        merged = [host]
        while not (starts := self._loose_starts(merged[-1])):
            follower = int(links.after[merged[-1]])
            if follower == NONE or sizes[follower] < least:
                return
            merged.append(follower)
        if len(merged) <= _LONGEST:
            self._link_through(merged, entering, np.array([links.after[merged[-1]], *starts]))
        else:  # too long to tell who is who, but still no division
            links.was_merged[starts] = True

    def _link_through(self, merged: list[int], entering: np.ndarray, leaving: np.ndarray) -> None:
        """The first to enter keeps the merged spots, and the tracks of the others pause."""
        if self._links.is_decided[[*merged, *entering, *leaving]].any():
            return
        frames = self._spots.frames
        positions = self._spots.positions
        steps = positions[leaving] - positions[entering, None]
        rows, columns = linear_sum_assignment(np.sum(steps**2, axis=2))
        self._links.remove_into(leaving)
        self._links.add(np.append(merged[-1], entering[1:])[rows], leaving[columns])
        for spot in merged:
            share = (frames[spot] - frames[entering[0]]) / (len(merged) + 1)
            parts = positions[entering[rows]] + share * steps[rows, columns]
            self.faults.append(Fault(mend="split", spots=[spot], parts=parts))

    def _mend_cut(self, host: int) -> None:
        links = self._links
        starts = self._loose_starts(host)
        if not starts or links.after[host] == NONE:
            return
        pieces = [[int(links.after[host]), *starts]]  # for each frame, the host's own first
        for _ in range(_LONGEST):
            onward = [self._onward(piece) for piece in pieces[-1]]
            if onward[0] == NONE:
                return
            rejoin = np.equal(onward, onward[0])
            if rejoin[1:].any():
                self._link_past(np.array(pieces)[:, rejoin], whole=onward[0])
                return
            lasts = np.not_equal(onward, NONE)
            pieces = np.array([*pieces, onward])[:, lasts].tolist()

    def _link_past(self, pieces: np.ndarray, whole: int) -> None:
        """The track goes on through the first column of `pieces`; the others are fragments."""
        links = self._links
        if links.is_decided[[*pieces.flat, whole]].any() or links.before[whole] not in pieces[-1]:
            return
        links.remove_into(np.array([whole]))
        links.add(pieces[-1, :1], np.array([whole]))
        links.is_fragment[pieces[:, 1:]] = True
        no_parts = self._spots.positions[:0]
        self.faults += [Fault(mend="merge", spots=row, parts=no_parts) for row in pieces.tolist()]


def link_through_faults(spots: Spots, links: Links) -> list[Fault]:
    """Keep the tracks through short merges and cuts, and return those frame by frame."""
    mender = _Mender(spots, links)
    mender.mend()
    return sorted(mender.faults, key=lambda fault: min(fault.spots))
