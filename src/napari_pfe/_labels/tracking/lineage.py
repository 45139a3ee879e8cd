"""Tracks and their lineage, from the table of each frame."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.tracking.links import Decisions, Link, Place
from napari_pfe._labels.tracking.matching import DEFAULT_GAP, predecessors
from napari_pfe._labels.tracking.shifts import field_shifts
from napari_pfe._labels.tracking.spots import NONE, spots_of


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """A place where the neighbouring frames suggest that the labels are wrong."""

    frame: int
    mend: Literal["split", "merge"]
    labels: list[int]  # the one to split, or those to merge
    parts: np.ndarray  # for a split, a row for each part's centroid, in the units of the table


@dataclass(frozen=True, kw_only=True)
class Lineage:
    objects: Table  # frame, label, track and the centroid, in the order of the frames' tables
    tracks: Table  # track, first_frame, last_frame and parent
    before: np.ndarray  # for each object, the row of the one that it follows, or NONE
    shifts: np.ndarray  # a row for each frame: how far the field has moved since the first
    doubts: Sequence[Doubt]

    def rows_of(self, frame: int) -> slice:
        return slice(*np.searchsorted(self.objects["frame"], [frame, frame + 1]))

    def row_of(self, place: Place) -> int:
        frame, label = place
        rows = self.rows_of(frame)
        return int(rows.start + np.searchsorted(self.objects["label"][rows], label))

    def place_of(self, row: int) -> Place:
        return int(self.objects["frame"][row]), int(self.objects["label"][row])

    def rows_on_track_of(self, place: Place) -> np.ndarray:
        """In the order of time."""
        tracks = self.objects["track"]
        return np.flatnonzero(tracks == tracks[self.row_of(place)])

    def family(self, track: int) -> list[int]:
        """The track, its daughters, theirs, and so on."""
        members = [track]
        for member in members:
            members += self.tracks["track"][self.tracks["parent"] == member].tolist()
        return members

    def relabelled(self, labels: np.ndarray, frame: int) -> np.ndarray:
        """The labels of a frame, or any part of them, with their tracks' ids."""
        rows = self.rows_of(frame)
        tracks = np.zeros(labels.shape, np.int32)
        inside = labels != 0
        found = np.searchsorted(self.objects["label"][rows], labels[inside])
        tracks[inside] = self.objects["track"][rows][found]
        return tracks


def tracks_from(objects: Table, before: np.ndarray) -> tuple[np.ndarray, Table]:
    """Each object's track, and the table of tracks. One ends where it divides, and two start."""
    follows = before != NONE
    followers = np.bincount(before[follows], minlength=len(before))
    starts = np.flatnonzero(~follows | (followers[before] > 1))
    track = np.zeros(len(before), np.int32)
    track[starts] = np.arange(1, len(starts) + 1)
    for row in np.flatnonzero(track == 0):  # a predecessor comes earlier, so it has its track
        track[row] = track[before[row]]
    last_frames = np.zeros(len(starts), np.int64)
    np.maximum.at(last_frames, track - 1, objects["frame"])
    tracks = {
        "track": track[starts],
        "first_frame": objects["frame"][starts],
        "last_frame": last_frames,
        "parent": np.where(follows[starts], track[before[starts]], 0),
    }
    return track, tracks


def lineage_of(
    tables: Sequence[Table],
    max_distance: float | None = None,
    *,
    max_gap: int = DEFAULT_GAP,
    joined: Iterable[Link] = (),
    cut: Iterable[Link] = (),
) -> Lineage:
    """It needs no pixels, so it serves tiled series too."""
    objects, spots, diameter = spots_of(tables)
    decisions = Decisions.of(objects, joined, cut)
    reach = None if max_distance is None else max_distance / diameter
    shifts = field_shifts(spots, n_frames=len(tables))
    steadied = replace(spots, positions=spots.positions - shifts[spots.frames])
    before, faults = predecessors(steadied, reach, max_gap, decisions)
    track, tracks = tracks_from(objects, before)
    doubts = []
    for fault in faults:
        frame = int(spots.frames[fault.spots[0]])
        labels = sorted(objects["label"][fault.spots].tolist())
        parts = (fault.parts + shifts[frame]) * diameter
        doubts.append(Doubt(frame=frame, mend=fault.mend, labels=labels, parts=parts))
    return Lineage(
        objects={"track": track, **objects},
        tracks=tracks,
        before=before,
        shifts=shifts * diameter,
        doubts=doubts,
    )
