"""A result's objects, linked from frame to frame: the linked labels, and napari's Tracks layer."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Layer, Tracks

from napari_pfe._editing.linking import Linked, link
from napari_pfe._image.layout import Layout
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.undo import checksum
from napari_pfe._viewer.images.parts import Frame
from napari_pfe._viewer.notes import Note
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.placement import Placement

if TYPE_CHECKING:
    from napari_pfe._viewer.sessions.session import Session

OUTDATED = "The labels have changed since they were linked. Link them again."
_OUTDATED_ENDING = " (outdated)"


@dataclass(kw_only=True)
class Links:
    """They hold while the labels stay as they were, or are so again after undo."""

    linked: Linked
    steps: tuple[float, ...]  # the pixel size of its centroids
    max_distance: float | None
    checksums: dict[Frame, int]
    _changed: set[Frame] = field(default_factory=set)
    _note: Note | None = None

    @property
    def hold(self) -> bool:
        return not self._changed

    def check(self, session: "Session", *, all_frames: bool) -> None:
        """Edits change only the frame that is shown; whatever changes others makes a new note."""
        is_general = all_frames or session.note is not self._note
        frames = set(self.checksums) if is_general else {session.frame, *self._changed}
        held = self.hold
        self._note = session.note
        self._changed = {
            frame
            for frame in frames
            if checksum(session.ledger.labels[session.index(frame)]) != self.checksums[frame]
        }
        if self.hold == held or not session.is_open:
            return
        for layer in layers.owned(session.viewer, session):
            if layers.role_of(layer) in (layers.LINKED, layers.TRACKS):
                name = layer.name.removesuffix(_OUTDATED_ENDING)
                layer.name = name if self.hold else name + _OUTDATED_ENDING
                layer.visible = self.hold  # or they would cover the edit

    def column(self, frame: Frame) -> np.ndarray:
        """The track of each row in the frame's table."""
        objects = self.linked.objects
        return objects["track"][objects["frame"] == list(self.checksums).index(frame)]

    def stack(self, session: "Session") -> np.ndarray:
        """The linked labels, in the shape of the result's."""
        stack = np.zeros(session.axes.shape, np.int32)
        for frame, labels in zip(self.checksums, self.linked.labels, strict=True):
            stack[session.index(frame)] = labels
        return stack

    @property
    def lineage(self) -> Table:
        return self.linked.tracks


def why_not_linkable(session: "Session") -> str | None:
    series = sum(length > 1 for length in session.axes.lengths("T"))
    if series == 0:
        return "Linking needs several frames. Tick All frames in Segment, and press Run."
    if series > 1:
        return "Linking needs one axis of time, but these labels step through several."
    if session.note.holds_classes:
        return "Linking follows objects, but these labels are classes."
    return None


def linking_task(session: "Session", max_distance: float | None = None) -> Callable[[], Links]:
    """What links the labels as they are now, on any thread."""
    if reason := why_not_linkable(session):
        raise ValueError(reason)
    frames = list(session.axes.frames())
    series = np.stack([session.ledger.labels[session.index(frame)] for frame in frames])
    steps = session.pixel_size.steps

    def work() -> Links:
        return Links(
            linked=link(series, steps, max_distance=max_distance),
            steps=steps,
            max_distance=max_distance,
            checksums=dict(zip(frames, map(checksum, series), strict=True)),
        )

    return work


def _tracks_layer(session: "Session", links: Links) -> Tracks:
    """napari takes a track's first axis for time, so any axes before that are left out."""
    axes = session.axes
    objects = links.linked.objects
    (time,) = (axis for axis in axes.where("T") if axes.shape[axis] > 1)
    points = np.zeros((len(objects["track"]), len(axes.shape)))
    points[:, time] = objects["frame"]
    measured = Layout.of(axes.lengths("ZYX"), None).solved_axes
    for letter, axis in zip("zyx"[-len(measured) :], measured, strict=True):
        points[:, axes.where("ZYX")[axis]] = objects[f"centroid_{letter}"] / links.steps[axis]
    pairs = zip(links.lineage["track"].tolist(), links.lineage["parent"].tolist(), strict=True)
    layer = Tracks(
        np.column_stack([objects["track"], points[:, time:]]),
        graph={track: [parent] for track, parent in pairs if parent},
        name=f"{session.name} {layers.TRACKS}",
        **Placement.of(session.layer, axes.letters, first_axis=time).keywords(),
    )
    layers.claim(layer, session, layers.TRACKS)
    return layer


def linked_layers(session: "Session", links: Links) -> list[Layer]:
    labels = session.new_layer(companions.linked(links.stack(session)))
    has_tracks = len(links.lineage["track"]) > 0
    return [labels, _tracks_layer(session, links)] if has_tracks else [labels]


def show_links(session: "Session", links: Links) -> list[Layer]:
    viewer = session.viewer
    for role in (layers.LINKED, layers.TRACKS):
        if earlier := layers.find(viewer, session, role):
            layers.discard(viewer, earlier)
            layers.disown(earlier)  # if a padlock kept it, it is the user's now
    added = linked_layers(session, links)
    for layer in added:
        layers.insert(viewer, layer, len(viewer.layers))
    session.links = links
    session.refresh()
    return added
