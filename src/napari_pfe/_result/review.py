"""Going through a result's doubtful places, the most doubtful first."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_pfe._editing.corrections import LOCKED
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._result import link_frames
from napari_pfe._result.doubts import Doubt, doubt_of_tracks, doubts_in
from napari_pfe._result.parts.packed import checksum
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.relabelling import cleaned_up
from napari_pfe._result.result import Result
from napari_pfe._result.table import centroid_axes
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import DEFAULT_SENSITIVITY


@dataclass(frozen=True, kw_only=True)
class Place:
    frame: Frame
    doubt: Doubt
    checksum: int  # of the frame's labels, for which alone the mend holds
    identity: tuple[object, ...]  # it stays while other objects are edited


def why_no_doubts(result: Result) -> str | None:
    if result.provenance.holds_classes:
        return "Doubtful places are found among objects, but these labels are classes."
    if not (result.evidence or result.solved or result.tracking):
        return "Doubtful places are known for the labels of a Run, and for linked frames."
    return None


def _faults_of_tracks(result: Result) -> dict[Frame, list[Doubt]]:
    tracks = link_frames.last_tracks(result)
    frames = list(result.axes.frames())
    axes = list(centroid_axes(result.axes).values())
    doubts: dict[Frame, list[Doubt]] = {}
    for fault in tracks.lineage.doubts if tracks else ():
        steps = np.array(result.source.pixel_size.steps)
        parts = np.zeros((len(fault.parts), len(steps)))
        parts[:, axes] = fault.parts / steps[axes]
        doubts.setdefault(frames[fault.frame], []).append(doubt_of_tracks(fault, parts))
    return doubts


class Review:
    """It remembers which places were passed and skipped, and what it found in each frame."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self._found: dict[Frame, tuple[object, list[Place]]] = {}
        self._passed: set[object] = set()  # they come again after the last place
        self._skipped: set[object] = set()

    def _places_in(self, frame: Frame, faults: list[Doubt], sensitivity: float) -> list[Place]:
        result = self.result
        labels = result.objects.frame(frame).copy()
        marks = result.marks(frame)
        evidence = result.evidence.get(frame)
        key = checksum(labels)
        subjects = [(fault.mend, fault.subject) for fault in faults]
        made_from = (key, checksum(marks), evidence, sensitivity, subjects)
        if frame in self._found and self._found[frame][0] == made_from:
            return self._found[frame][1]
        # The user has decided on what they edited, though without the neighbouring frames.
        locked = set(distinct(labels[marks == LOCKED]).tolist())
        corrected = set(distinct(labels[marks > 0]).tolist())
        corrected |= {label for fault in faults for label in fault.subject}
        doubts = [fault for fault in faults if locked.isdisjoint(fault.subject)]
        if evidence is not None:
            marked_pieces = set(distinct(evidence.pieces(labels.shape)[marks > 0]).tolist())
            for doubt in doubts_in(evidence, labels, sensitivity):
                if (marked_pieces if doubt.mend == "add" else corrected).isdisjoint(doubt.subject):
                    doubts.append(doubt)
        sizes = dict(zip(*np.unique(labels[labels != 0], return_counts=True), strict=True))

        def place(doubt: Doubt) -> Place:
            state = evidence if doubt.mend == "add" else tuple(map(sizes.get, doubt.subject))
            identity = (frame, doubt.mend, doubt.subject, state)
            return Place(frame=frame, doubt=doubt, checksum=key, identity=identity)

        self._found[frame] = (made_from, list(map(place, doubts)))
        return self._found[frame][1]

    def search(self) -> Callable[[Progress], list[Place]]:
        """Return work for any thread, which lists the places. The tracks must be up to date."""
        result = self.result
        if reason := why_no_doubts(result):
            raise ValueError(reason)
        frames = list(result.axes.frames())
        if result.solved is not None and not result.evidence:  # as in earlier saved work
            result.tree = None
            evidence = result.tree_for(result.settings).evidence
            result.evidence = dict.fromkeys(frames, evidence) if evidence else {}
        faults = _faults_of_tracks(result)
        chosen = result.settings.sensitivity
        sensitivity = DEFAULT_SENSITIVITY if chosen is None else chosen

        def work(progress: Progress) -> list[Place]:
            places = []
            for number, frame in enumerate(frames):
                progress(number / len(frames), "Looking for doubtful places")
                places += self._places_in(frame, faults.get(frame, []), sensitivity)
            return sorted(places, key=lambda place: place.doubt.confidence)

        return work

    def holds(self, place: Place) -> bool:
        return checksum(self.result.objects.frame(place.frame)) == place.checksum

    def skip(self, place: Place) -> None:
        self._skipped.add(place.identity)

    def _mended(self, place: Place) -> np.ndarray | None:
        """Return the frame as the mend leaves it; None if that cannot or should not be done."""
        result = self.result
        labels = result.objects.frame(place.frame)
        try:
            mended = place.doubt.tool(labels, result.guide(place.frame))
        except ValueError:  # such as an object that is too small to split
            return None
        new = np.where(mended != labels, mended, 0)
        if place.doubt.mend == "add":
            return mended if cleaned_up(result, place.frame, new, result.settings).any() else None
        return None if np.array_equal(mended, labels) else mended

    def next_of(self, places: list[Place]) -> tuple[Place, np.ndarray, int] | None:
        """Return the next place, its frame as mended, and how many places are left with it."""
        left = [place for place in places if place.identity not in self._skipped]
        if all(place.identity in self._passed for place in left):
            self._passed.clear()
        for place in sorted(left, key=lambda each: each.identity in self._passed):
            self._passed.add(place.identity)
            mended = self._mended(place)
            if mended is not None:
                return place, mended, sum(each.identity not in self._skipped for each in left)
            self.skip(place)
        return None
