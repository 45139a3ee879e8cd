"""Linking a result's objects from frame to frame, and noticing when the tracks no longer hold."""

from collections.abc import Callable

from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._labels.tracking.lineage import lineage_of
from napari_pfe._result.packed import Packed, checksum
from napari_pfe._result.result import Result
from napari_pfe._result.selection import Frame
from napari_pfe._result.tracks import LinkedFrames, track_column
from napari_pfe._settings import checked_or_none

TRACK = "track"  # the column


def why_not_linkable(result: Result) -> str | None:
    series = sum(length > 1 for length in result.axes.lengths("T"))
    if series == 0:
        return "Linking needs several frames. Tick All frames in Segment, and press Run."
    if series > 1:
        return "Linking needs one axis of time, but these labels step through several."
    if result.provenance.holds_classes:
        return "Linking follows objects, but these labels are classes."
    return None


def linking_task(result: Result, max_distance: float | None = None) -> Callable[[], LinkedFrames]:
    """Return a function that links the labels as they are now, on any thread."""
    if reason := why_not_linkable(result):
        raise ValueError(reason)
    reach = checked_or_none("max_distance", max_distance)
    frames = {frame: result.objects.frame(frame).copy() for frame in result.axes.frames()}
    steps = result.source.pixel_size.steps
    measurer = Measurer(result.axes.lengths("ZYX"), spacing=steps)

    def link() -> LinkedFrames:
        return LinkedFrames(
            lineage=lineage_of([measurer.geometry(labels) for labels in frames.values()], reach),
            steps=steps,
            max_distance=max_distance,
            frames={frame: Packed(labels) for frame, labels in frames.items()},
            checksums={frame: checksum(labels) for frame, labels in frames.items()},
        )

    return link


def check_tracks(result: Result, edited: Frame | None = None) -> None:
    """Give the objects their track column if the tracks hold, and take it away if not.

    With `edited`, only that frame is compared. Commands that change other frames also change the
    provenance, and then all are.
    """
    tracks = result.tracks
    if tracks is None:
        return
    objects = result.objects
    if edited is None or result.provenance is not tracks.checked_for:
        tracks.check(objects, tracks.checksums)
    else:
        tracks.check(objects, [edited])
    tracks.checked_for = result.provenance
    objects.columns = {name: each for name, each in objects.columns.items() if name != TRACK}
    if tracks.hold:
        objects.columns[TRACK] = track_column(tracks.lineage, tracks.checksums)
