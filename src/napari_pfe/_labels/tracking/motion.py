"""Times, speeds and distances along tracks."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.tracking.lineage import Lineage
from napari_pfe._labels.tracking.spots import NONE


@dataclass(frozen=True, kw_only=True)
class Motion:
    """The tables of a lineage, with the columns of its motion."""

    objects: Table
    tracks: Table
    shifts: Table


def _ratio(numerators: np.ndarray, denominators: np.ndarray) -> np.ndarray:
    undefined = np.full(len(numerators), np.nan)
    return np.divide(numerators, denominators, out=undefined, where=denominators > 0)


def _generations(parents: np.ndarray) -> np.ndarray:
    generations = np.zeros(len(parents), np.int64)
    for row in np.flatnonzero(parents):  # a mother's row comes before her daughters'
        generations[row] = generations[parents[row] - 1] + 1
    return generations


def motion_of(lineage: Lineage, interval: float | None, *, keep_shift: bool = False) -> Motion:
    """Times are in frames without an `interval`. The field's shift is left out unless kept."""
    interval = interval or 1.0
    objects = lineage.objects
    tracks = lineage.tracks
    centroids = [name for name in objects if name.startswith("centroid_")]
    positions = np.column_stack([objects[name] for name in centroids])
    if not keep_shift:
        positions = positions - lineage.shifts[objects["frame"]]
    times = objects["frame"] * interval
    track_rows = objects["track"] - 1

    # The first object of a track follows itself, so that it makes no step.
    goes_on = (lineage.before != NONE) & (track_rows[lineage.before] == track_rows)
    before = np.where(goes_on, lineage.before, np.arange(len(times)))
    steps = positions - positions[before]
    lengths = np.linalg.norm(steps, axis=1)

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(track_rows, values).astype(float)

    duration = (tracks["last_frame"] - tracks["first_frame"]) * interval
    path_length = summed(lengths)
    displacement = np.linalg.norm([summed(along) for along in steps.T], axis=0)
    frames = np.arange(len(lineage.shifts))
    shifts = {"frame": frames, "time": frames * interval}
    for name, along in zip(centroids, lineage.shifts.T, strict=True):
        shifts[name.replace("centroid", "shift")] = along
    return Motion(
        objects={**objects, "time": times, "speed": _ratio(lengths, times - times[before])},
        tracks={
            **tracks,
            "duration": duration,
            "path_length": path_length,
            "displacement": displacement,
            "mean_speed": _ratio(path_length, duration),
            "straightness": _ratio(displacement, path_length),
            "generation": _generations(tracks["parent"]),
        },
        shifts=shifts,
    )
