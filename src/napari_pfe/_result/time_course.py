"""A column of the table along some tracks."""

from collections.abc import Callable, Iterable

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result import derived
from napari_pfe._result.live_table import snapshot
from napari_pfe._result.parts.tracks import Tracks
from napari_pfe._result.result import Result
from napari_pfe._result.table import frame_table, measuring_task
from napari_pfe._runtime.progress import Progress

Course = tuple[np.ndarray, np.ndarray]  # times and values


class TimeCourses:
    """It keeps the frames' tables while the tracks, and what is measured, stay the same."""

    def __init__(self) -> None:
        self._tables: dict[int, Table] = {}
        self._made_from: list[object] = []

    def follow(self, result: Result, tracks: Tracks, *others: object) -> bool:
        """Return whether the tables still hold. `others` is whatever else they depend on."""
        revisions = [each.revision for each in derived.derived_sets(result).values()]
        made_from = [tracks, result.measuring, result.objects.columns, *revisions, *others]
        holds = list(map(id, made_from)) == list(map(id, self._made_from))
        if not holds:
            self._tables = {}
            self._made_from = made_from
        return holds

    def task(
        self, result: Result, tracks: Tracks, ids: Iterable[int], column: str
    ) -> Callable[[Progress], dict[int, Course]]:
        """Return work for any thread, which gives the course of each of these tracks."""
        result = snapshot(result)
        objects = tracks.motion.objects
        rows = {track: np.flatnonzero(objects["track"] == track) for track in ids}
        frames = list(result.axes.frames())
        numbers = np.unique(objects["frame"][np.concatenate(list(rows.values()))]).tolist()
        tables = self._tables
        needed = [] if column == "speed" else numbers  # the tracks have that already
        lacking = {at: measuring_task(result, frames[at]) for at in needed if at not in tables}

        def value(row: int) -> float:
            if not needed:
                return float(objects[column][row])
            table = tables[objects["frame"][row]]
            (found,) = table[column][table["label"] == objects["label"][row]]
            return float(found)

        def work(progress: Progress) -> dict[int, Course]:
            for done, (number, measure) in enumerate(lacking.items()):
                progress(done / len(lacking), "Measuring the frames")
                tables[number] = frame_table(result, frames[number], measure())
            return {
                track: (objects["time"][own], np.array(list(map(value, own.tolist()))))
                for track, own in rows.items()
            }

        return work
