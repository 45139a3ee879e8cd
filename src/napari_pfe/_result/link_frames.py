"""Linking a result's objects from frame to frame, and keeping the tracks up to date.

Linking can be too slow to wait for after each edit. So `task` gives work for any thread, whose
outcome is taken only if nothing has changed in the meantime.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._labels.tracking.lineage import lineage_of
from napari_pfe._labels.tracking.links import Link, Place
from napari_pfe._labels.tracking.motion import motion_of
from napari_pfe._result.parts.object_sets import Column, frame_index
from napari_pfe._result.parts.packed import checksum
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.parts.tracks import Anchor, LinkEdit, Linking, SeenFrame, Tracking, Tracks
from napari_pfe._result.result import Result

NOT_LINKED = "There are no tracks. Press Link frames first."


def why_not_linkable(result: Result) -> str | None:
    series = sum(length > 1 for length in result.axes.lengths("T"))
    if series == 0:
        return "Linking needs several frames. Tick All frames in Segment, and press Run."
    if series > 1:
        return "Linking needs one axis of time, but these labels step through several."
    if result.provenance.holds_classes:
        return "Linking follows objects, but these labels are classes."
    return None


def link_with(result: Result, linking: Linking) -> Tracking:
    """Ask for tracks, or for other ones. The user's corrections of the links stay."""
    if reason := why_not_linkable(result):
        raise ValueError(reason)
    result.tracking = result.tracking or Tracking(linking=linking)
    result.tracking.linking = linking
    return result.tracking


def outdate(result: Result) -> None:
    """Note that the labels may have changed, in any frame."""
    if result.tracking is not None:
        result.tracking.awaited = object()


def last_tracks(result: Result) -> Tracks | None:
    """Return the tracks as they were last linked, unless the labels are now classes."""
    return result.tracking.tracks if result.tracking and not why_not_linkable(result) else None


def is_outdated(result: Result) -> bool:
    tracking = result.tracking
    if tracking is None or why_not_linkable(result):
        return False
    tracks = tracking.tracks
    if tracks is None or tracking.awaited is not None:
        return True
    made_with = (tracks.linking, tracks.edits, tracks.steps)
    return made_with != (tracking.linking, tracking.edits, result.source.pixel_size.steps)


def _decided(
    edits: Sequence[LinkEdit], place_of: Callable[[Anchor], Place]
) -> tuple[list[Link], list[Link], int]:
    """Return the links to join and to cut, and the number of edits that have lost an object."""
    follows: dict[Place, Place] = {}
    cut: set[Link] = set()
    n_lost = 0
    for edit in edits:
        earlier = place_of(edit.earlier)
        later = [place for place in map(place_of, edit.later) if place[1]]
        n_lost += not earlier[1] or len(later) < len(edit.later)
        links = {(earlier, place) for place in later if earlier[1]}
        if edit.is_cut:
            cut |= links
            follows = {after: each for after, each in follows.items() if (each, after) not in links}
        elif links:
            cut -= links
            follows = {after: each for after, each in follows.items() if each != earlier}
            follows |= dict.fromkeys(later, earlier)
    return [(each, after) for after, each in follows.items()], sorted(cut), n_lost


def _linker(result: Result) -> Callable[[Sequence[Table]], Tracks]:
    """Return a function that links the frames' tables, with the result's choices as they are."""
    assert result.tracking is not None
    linking = result.tracking.linking
    edits = result.tracking.edits
    steps = result.source.pixel_size.steps
    frames = list(result.axes.frames())

    def place_of(anchor: Anchor) -> Place:
        return anchor.frame, int(result.objects.frame(frames[anchor.frame])[anchor.pixel])

    joined, cut, n_lost = _decided(edits, place_of)

    def link(tables: Sequence[Table]) -> Tracks:
        def is_there(link: Link) -> bool:  # on another thread, an edit may have come between
            return all(label in tables[frame]["label"] for frame, label in link)

        lineage = lineage_of(
            tables,
            linking.max_distance,
            max_gap=linking.max_gap,
            joined=filter(is_there, joined),
            cut=filter(is_there, cut),
        )
        return Tracks(
            lineage=lineage,
            motion=motion_of(lineage, linking.interval, keep_shift=linking.keep_shift),
            n_lost_edits=n_lost,
            linking=linking,
            edits=edits,
            steps=steps,
        )

    return link


def link_tables(
    result: Result, measured: Sequence[Table], interval: float | None, unit: str | None
) -> Tracks:
    """Link frames that are measured already, as a batch does. The `interval` is the file's."""
    linking = result.tracking.linking if result.tracking else Linking()
    if linking.interval is None:
        linking = replace(linking, interval=interval, interval_unit=unit)
    tracking = link_with(result, linking)
    tracking.tracks = _linker(result)(measured)
    return tracking.tracks


def task(result: Result) -> Callable[[], Callable[[], None]]:
    """Return work for any thread, which measures only the frames that have changed.

    That work returns what puts the tracks into the result.
    """
    tracking = result.tracking
    assert tracking is not None
    awaited = tracking.awaited
    steps = result.source.pixel_size.steps
    last = tracking.tracks if tracking.tracks and tracking.tracks.steps == steps else None
    choices = (tracking.linking, tracking.edits)
    known = {seen.checksum: seen for seen in last.seen} if last else {}
    link = _linker(result)
    axes = result.axes
    live = result.objects.labels
    indices = [frame_index(axes, frame) for frame in axes.frames()]
    measurer = Measurer(axes.lengths("ZYX"), spacing=steps)

    def see(labels: np.ndarray) -> SeenFrame:
        key = checksum(labels)
        return known.get(key) or SeenFrame(checksum=key, geometry=measurer.geometry(labels))

    def take(tracks: Tracks) -> None:
        if tracking.awaited is awaited:
            tracking.tracks = tracks
            tracking.awaited = None

    def work() -> Callable[[], None]:
        labels = np.array(live)  # the user may go on editing
        seen = [see(labels[index]) for index in indices]
        same_labels = last and [each.checksum for each in seen] == [x.checksum for x in last.seen]
        if last and same_labels and choices == (last.linking, last.edits):
            return lambda: take(last)
        tracks = link([each.geometry for each in seen])
        for number, index in enumerate(indices):
            labels[index] = tracks.lineage.relabelled(labels[index], number)
        linked = labels.astype(np.int32, copy=False)
        return lambda: take(replace(tracks, seen=seen, labels=linked))

    return work


def update(result: Result) -> None:
    """Bring any tracks up to date, on this thread."""
    if is_outdated(result):
        task(result)()()


def current_tracks(result: Result) -> Tracks:
    update(result)
    tracks = last_tracks(result)
    if tracks is None:
        raise ValueError(why_not_linkable(result) or NOT_LINKED)
    return tracks


def track_columns(result: Result, frame: Frame, measured: Table) -> Table:
    """Return each object's track, time and speed, and the shift of its frame."""
    tracks = last_tracks(result)
    if tracks is None:
        return {}
    number = max(frame)  # only one of the axes is longer than 1
    ids = measured["label"]
    rows = tracks.lineage.rows_of(number)
    objects = tracks.motion.objects

    def of_objects(name: str, missing: object) -> np.ndarray:
        known = {frame: (objects["label"][rows], objects[name][rows])}
        return Column(missing=missing, by_frame=known).values(frame, ids)

    of_frame = {
        name: np.full(len(ids), values[number]) for name, values in tracks.motion.shifts.items()
    }
    del of_frame["frame"]
    return {
        "track": of_objects("track", missing=np.int32(0)),
        "time": of_frame.pop("time"),
        "speed": of_objects("speed", missing=np.nan),
        **of_frame,
    }
