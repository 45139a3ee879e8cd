"""Tracks and their lineage, from the table of each frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.tracking.matching import NONE, Spots, predecessors


@dataclass(frozen=True, kw_only=True)
class Lineage:
    objects: Table  # frame, label, track and the centroid, in the order of the frames' tables
    tracks: Table  # track, first_frame, last_frame and parent

    def relabelled(self, labels: np.ndarray, frame: int) -> np.ndarray:
        """The labels of a frame, or any part of them, with their tracks' ids."""
        rows = slice(*np.searchsorted(self.objects["frame"], [frame, frame + 1]))
        tracks = np.zeros(labels.shape, np.int32)
        inside = labels != 0
        found = np.searchsorted(self.objects["label"][rows], labels[inside])
        tracks[inside] = self.objects["track"][rows][found]
        return tracks


def spots_of(tables: Sequence[Table]) -> tuple[Table, Spots, float]:
    """The objects of all frames: as one table, as spots, and their median diameter."""

    def column(name: str) -> np.ndarray:
        return np.concatenate([table[name] for table in tables])

    frames = np.repeat(np.arange(len(tables)), [len(table["label"]) for table in tables])
    centroid = {name: column(name) for name in tables[0] if name.startswith("centroid_")}
    diameter = float(np.median(column("diameter"))) if len(frames) else 1.0
    spots = Spots(
        frames=frames,
        positions=np.column_stack(list(centroid.values())) / diameter,
        diameters=column("diameter") / diameter,
        sizes=column("pixels"),
    )
    return {"frame": frames, "label": column("label"), **centroid}, spots, diameter


def lineage_from(objects: Table, before: np.ndarray) -> Lineage:
    """From each object's predecessor. A track ends where it divides, and two new ones start."""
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
    return Lineage(objects={"track": track, **objects}, tracks=tracks)


def lineage_of(tables: Sequence[Table], max_distance: float | None = None) -> Lineage:
    """It needs no pixels, so it serves tiled series too."""
    objects, spots, diameter = spots_of(tables)
    reach = None if max_distance is None else max_distance / diameter
    return lineage_from(objects, predecessors(spots, reach))
