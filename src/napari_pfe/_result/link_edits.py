"""The commands that correct links. Objects are given by their frame's number and their label."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage

from napari_pfe._editing.boxes import bounding_box, corner
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._labels.tracking.lineage import Lineage
from napari_pfe._labels.tracking.links import Decisions, Link, Place
from napari_pfe._labels.tracking.spots import NONE
from napari_pfe._result.link_frames import current_tracks
from napari_pfe._result.parts.history import Assignment, Command
from napari_pfe._result.parts.tracks import Anchor, LinkEdit
from napari_pfe._result.result import Result

_ONE_FRAME = "Those objects are in one frame. Click one, go to another frame, and click the other."


def _anchor(result: Result, place: Place) -> Anchor:
    number, label = place
    inside = result.objects.frame(list(result.axes.frames())[number]) == label
    box = bounding_box(inside)
    assert box is not None
    long_axes = [(1, 1) if length > 1 else (0, 0) for length in inside.shape]
    depth = ndimage.distance_transform_edt(np.pad(inside[box], long_axes))
    deepest = np.unravel_index(depth.argmax(), depth.shape)
    pixel = corner(box) + deepest - np.array(long_axes)[:, 0]
    return Anchor(frame=number, pixel=tuple(pixel.tolist()))


def add(result: Result, edits: Sequence[LinkEdit]) -> Command:
    """The frames must have been linked."""
    assert result.tracking is not None
    return Command((Assignment.of(result.tracking, "edits", (*result.tracking.edits, *edits)),))


def _edit(result: Result, earlier: Place, later: Iterable[Place], *, is_cut: bool) -> LinkEdit:
    anchors = tuple(_anchor(result, place) for place in later)
    return LinkEdit(earlier=_anchor(result, earlier), later=anchors, is_cut=is_cut)


def from_pairs(result: Result, joined: Iterable[Link], cut: Iterable[Link]) -> list[LinkEdit]:
    """Return the edits that do what these arguments of `link` do."""
    joined = list(joined)
    cut = list(cut)
    if not (joined or cut):
        return []
    frames = map(result.objects.frame, result.axes.frames())
    ids = [np.setdiff1d(distinct(labels.reshape(-1)), [0]) for labels in frames]
    numbers = np.repeat(np.arange(len(ids)), list(map(len, ids)))
    objects = {"frame": numbers, "label": np.concatenate(ids)}
    decisions = Decisions.of(objects, joined, cut)
    places = list(zip(numbers.tolist(), objects["label"].tolist(), strict=True))
    edits = [_edit(result, places[a], [places[b]], is_cut=True) for a, b in decisions.cut]
    earlier, later = decisions.joined.T
    for row in np.unique(earlier):
        followers = [places[each] for each in later[earlier == row]]
        edits.append(_edit(result, places[row], followers, is_cut=False))
    return edits


def _command(result: Result, earlier: int, later: Sequence[int], *, is_cut: bool) -> Command:
    """`earlier` and `later` are rows of the lineage."""
    place_of = current_tracks(result).lineage.place_of
    return add(result, [_edit(result, place_of(earlier), map(place_of, later), is_cut=is_cut)])


def _where_tracks_meet(
    lineage: Lineage, earlier: Place, later: Sequence[Place]
) -> tuple[int, list[int]]:
    """The user may click anywhere on the tracks. They meet once all the later ones have begun."""
    frames = lineage.objects["frame"]
    ahead = [lineage.rows_on_track_of(place) for place in later]
    begun = max(frames[rows][frames[rows] > earlier[0]][0] for rows in ahead)
    begun = min(begun, *(frame for frame, _ in later))
    behind = lineage.rows_on_track_of(earlier)
    firsts = [int(rows[frames[rows] >= begun][0]) for rows in ahead]
    return int(behind[frames[behind] < begun][-1]), firsts


def link(result: Result, places: Sequence[Place]) -> Command:
    """Make one track of the two objects. Links that contradict it go."""
    earlier, later = sorted(places)
    if earlier[0] == later[0]:
        raise ValueError(_ONE_FRAME)
    lineage = current_tracks(result).lineage
    if lineage.row_of(later) in lineage.rows_on_track_of(earlier):
        raise ValueError("Those objects are on one track already.")
    return _command(result, *_where_tracks_meet(lineage, earlier, [later]), is_cut=False)


def divide(result: Result, places: Sequence[Place]) -> Command:
    """Make the earliest of three objects the mother of the other two."""
    mother, *daughters = sorted(places)
    if mother[0] == daughters[0][0]:
        raise ValueError("Click the mother, go to a later frame, and click both daughters.")
    lineage = current_tracks(result).lineage
    row, daughter_rows = _where_tracks_meet(lineage, mother, daughters)
    if len(set(daughter_rows)) < len(daughters):
        raise ValueError("That is one daughter twice. Click two objects in one frame.")
    return _command(result, row, daughter_rows, is_cut=False)


def unlink(result: Result, places: Sequence[Place]) -> Command:
    """Part an object from an earlier one that it descends from, just before the later."""
    earlier, later = sorted(places)
    if earlier[0] == later[0]:
        raise ValueError(_ONE_FRAME)
    lineage = current_tracks(result).lineage
    own_track = lineage.rows_on_track_of(later)
    ancestor = lineage.row_of(earlier)
    # A daughter is parted from her mother where her track starts.
    row = lineage.row_of(later) if ancestor in own_track else int(own_track[0])
    step = row
    while step not in (ancestor, NONE):
        step = int(lineage.before[step])
    if step == NONE:
        raise ValueError("Those objects are not linked. Click two of one track.")
    return _command(result, int(lineage.before[row]), [row], is_cut=True)
