"""The layers of what a result's steps have found. Spots are Points, which can be edited."""

from typing import Any

import numpy as np
from napari.layers import Layer, Points

from napari_pfe._image.axes import Axes
from napari_pfe._result.answers import nested
from napari_pfe._result.parts.findings import SAME_POINT, is_near
from napari_pfe._result.parts.object_sets import LabelSet, PointSet
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.undo import lend_history
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.layer_group import LayerGroup

FINISHED_EDITS = ("added", "removed", "changed")  # napari's actions; a drag is "changing"
_USUAL_SPOT = 3  # pixels across
_RING_SIZE = 2.5  # in widths of a spot, which stays in sight within it
_RING_WIDTH = 0.12  # of its diameter


def _are_the_same(first: np.ndarray, second: np.ndarray) -> bool:
    return len(first) == len(second) and bool(is_near(first, second, SAME_POINT).all())


def points_by_frame(rows: np.ndarray, axes: Axes) -> dict[Frame, np.ndarray]:
    """Sort points, which have a coordinate for each of the `axes`, into their frames."""
    steps = np.rint(rows[:, axes.where("T")])
    spatial = rows[:, axes.where("ZYX")]
    return {frame: spatial[(steps == frame).all(axis=1)] for frame in axes.frames()}


class FoundLayers:
    """A layer that the user has removed comes back when its objects change."""

    def __init__(self, group: LayerGroup, result: Result) -> None:
        self._group = group
        self._result = result
        self._revisions: dict[str, object] = {}
        self._is_drawing = False

    def _rows(self, objects: PointSet) -> np.ndarray:
        """Return the points of all frames, with a coordinate for each axis of the labels."""
        axes = self._group.axes
        parts = [np.zeros((0, len(axes.shape)))]
        for frame, points in sorted(objects.points.items()):
            rows = np.zeros((len(points), len(axes.shape)))
            rows[:, axes.where("T")] = frame
            rows[:, axes.where("ZYX")] = points
            parts.append(rows)
        return np.vstack(parts)

    def _ring_size(self, name: str) -> float:
        candidates = self._result.findings[name].candidates.values()
        step = self._result.source.pixel_size.steps[-1]
        widths = [each.size[-1] / step for each in candidates if each.size]
        return _RING_SIZE * float(np.median(widths or [_USUAL_SPOT]))

    def new_layer(self, name: str) -> Layer:
        group = self._group
        objects = self._result.sets[nested.set_key(name)]
        if isinstance(objects, LabelSet):
            layer = companions.found(name, objects.labels).layer(group.name, group.placement)
        else:
            assert isinstance(objects, PointSet)
            layer = Points(
                self._rows(objects),
                name=f"{group.name} {name}",
                size=self._ring_size(name),
                face_color="transparent",
                border_color="white",
                border_width=_RING_WIDTH,
                **group.placement.keywords(),
            )
            layer.events.data.connect(self._on_points)
            lend_history(layer, self._result.history)
        layers.claim(layer, group, nested.set_key(name))
        self._revisions[name] = self._result.findings[name].revision
        return layer

    def _update(self, layer: Any, name: str) -> None:
        objects = self._result.sets[nested.set_key(name)]
        self._revisions[name] = self._result.findings[name].revision
        if isinstance(objects, LabelSet):
            companions.found(name, objects.labels).update(layer, self._group.placement)
        elif isinstance(objects, PointSet) and not _are_the_same(self._rows(objects), layer.data):
            layer.selected_data = set()
            layer.current_size = self._ring_size(name)
            layer.data = self._rows(objects)
            layer.size = self._ring_size(name)

    def draw(self) -> None:
        group = self._group
        findings = self._result.findings
        kinds = {key: isinstance(each, PointSet) for key, each in self._result.sets.items()}
        self._revisions = {name: each for name, each in self._revisions.items() if name in findings}
        for layer in group.owned_layers():
            role = layers.role_of(layer) or ""
            is_wanted = role in map(nested.set_key, findings)
            if nested.is_of_a_step(role) and not (
                is_wanted and kinds[role] == isinstance(layer, Points)
            ):
                layers.discard(group.viewer, layer)
                layers.disown(layer)  # if a padlock kept it, it is the user's now
        self._is_drawing = True
        try:
            for name, each in findings.items():
                if not each.made_for or each.revision is self._revisions.get(name):
                    continue
                if layer := group.find(nested.set_key(name)):
                    self._update(layer, name)
                else:
                    layers.insert(group.viewer, self.new_layer(name), len(group.viewer.layers))
        finally:
            self._is_drawing = False

    def _on_points(self, event: Any) -> None:
        if self._is_drawing or event.action not in FINISHED_EDITS or not self._group.is_open:
            return
        for name in list(self._result.findings):
            if self._group.find(nested.set_key(name)) is event.source:
                points = points_by_frame(np.asarray(event.source.data, float), self._group.axes)
                if command := nested.edit_points(self._result, name, points):
                    self._result.do(command)
