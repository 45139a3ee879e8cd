"""The layers of a result's tracks: the linked labels, and napari's Tracks layer."""

from typing import Any

import numpy as np
from napari.layers import Layer
from napari.layers import Tracks as TracksLayer

from napari_pfe._result.link_frames import last_tracks
from napari_pfe._result.parts.tracks import Tracks
from napari_pfe._result.result import Result
from napari_pfe._result.table import centroid_axes
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.layer_group import LayerGroup
from napari_pfe._viewer.sessions.placement import Placement


def _graph(tracks: Tracks) -> dict[int, list[int]]:
    lineage = tracks.lineage.tracks
    pairs = zip(lineage["track"].tolist(), lineage["parent"].tolist(), strict=True)
    return {track: [parent] for track, parent in pairs if parent}


class TrackLayers:
    """They follow the tracks. One that the user has removed comes back only on request."""

    def __init__(self, group: LayerGroup, result: Result) -> None:
        self._group = group
        self._result = result
        self._drawn: Tracks | None = None
        self._added: set[str] = set()  # the roles

    def _time_axis(self) -> int:
        axes = self._group.axes
        return next(axis for axis in axes.where("T") if axes.shape[axis] > 1)

    def _points(self, tracks: Tracks) -> np.ndarray:
        """napari takes a track's first axis for time, so any axes before that are left out."""
        axes = self._group.axes
        objects = tracks.lineage.objects
        time = self._time_axis()
        points = np.zeros((len(objects["track"]), len(axes.shape)))
        points[:, time] = objects["frame"]
        for name, axis in centroid_axes(axes).items():
            points[:, axes.where("ZYX")[axis]] = objects[name] / tracks.steps[axis]
        return np.column_stack([objects["track"], points[:, time:]])

    def _new_layer(self, role: str, tracks: Tracks) -> Layer:
        group = self._group
        self._added.add(role)
        if role == layers.LINKED:
            return group.new_layer(companions.linked(tracks.labels))
        placement = Placement.of(group.layer, group.axes.letters, first_axis=self._time_axis())
        layer = TracksLayer(
            self._points(tracks),
            graph=_graph(tracks),
            name=f"{group.name} {role}",
            **placement.keywords(),
        )
        layers.claim(layer, group, role)
        return layer

    def _update(self, layer: Any, tracks: Tracks) -> None:
        if layers.role_of(layer) == layers.LINKED:
            companions.linked(tracks.labels).update(layer, self._group.placement)
        else:
            layer.data = self._points(tracks)
            layer.graph = _graph(tracks)

    def _wanted(self) -> dict[str, Tracks]:
        """By role. napari has no empty Tracks layer."""
        tracks = last_tracks(self._result)
        if tracks is None:
            return {}
        roles = [layers.LINKED, layers.TRACKS] if len(tracks.lineage.before) else [layers.LINKED]
        return dict.fromkeys(roles, tracks)

    def new_layers(self) -> list[Layer]:
        """Return the layers for a reader to add."""
        self._drawn = last_tracks(self._result)
        return [self._new_layer(role, tracks) for role, tracks in self._wanted().items()]

    def bring_back(self) -> None:
        """Let the next `draw` add the layers that the user has removed."""
        self._added.clear()

    def draw(self) -> None:
        viewer = self._group.viewer
        wanted = self._wanted()
        drawn = self._drawn
        self._drawn = last_tracks(self._result)
        for role in (layers.LINKED, layers.TRACKS):
            layer = self._group.find(role)
            if role not in wanted:
                self._added.discard(role)
                if layer is not None:
                    layers.discard(viewer, layer)
            elif layer is None:
                if role not in self._added:
                    layers.insert(viewer, self._new_layer(role, wanted[role]), len(viewer.layers))
            else:
                self._added.add(role)
                if wanted[role] is not drawn:
                    self._update(layer, wanted[role])
