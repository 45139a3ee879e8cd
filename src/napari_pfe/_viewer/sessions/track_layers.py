"""The layers of a result's tracks: the linked labels, and napari's Tracks layer."""

import numpy as np
from napari.layers import Layer, Tracks

from napari_pfe._result.table import centroid_axes
from napari_pfe._result.tracks import LinkedFrames
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import Session


def _tracks_layer(session: Session, tracks: LinkedFrames) -> Tracks:
    """napari takes a track's first axis for time, so any axes before that are left out."""
    axes = session.axes
    objects = tracks.lineage.objects
    lineage = tracks.lineage.tracks
    (time,) = (axis for axis in axes.where("T") if axes.shape[axis] > 1)
    points = np.zeros((len(objects["track"]), len(axes.shape)))
    points[:, time] = objects["frame"]
    for name, axis in centroid_axes(axes).items():
        points[:, axes.where("ZYX")[axis]] = objects[name] / tracks.steps[axis]
    pairs = zip(lineage["track"].tolist(), lineage["parent"].tolist(), strict=True)
    layer = Tracks(
        np.column_stack([objects["track"], points[:, time:]]),
        graph={track: [parent] for track, parent in pairs if parent},
        name=f"{session.name} {layers.TRACKS}",
        **Placement.of(session.layer, axes.letters, first_axis=time).keywords(),
    )
    layers.claim(layer, session, layers.TRACKS)
    return layer


def new_track_layers(session: Session, tracks: LinkedFrames) -> list[Layer]:
    labels = session.new_layer(companions.linked(tracks.labels(session.axes)))
    has_tracks = len(tracks.lineage.tracks["track"]) > 0
    return [labels, _tracks_layer(session, tracks)] if has_tracks else [labels]


def show_tracks(session: Session, tracks: LinkedFrames) -> list[Layer]:
    """Give the result these tracks, and replace their layers."""
    viewer = session.viewer
    for earlier in filter(None, map(session.find, (layers.LINKED, layers.TRACKS))):
        layers.discard(viewer, earlier)
        layers.disown(earlier)  # if a padlock kept it, it is the user's now
    added = new_track_layers(session, tracks)
    for layer in added:
        layers.insert(viewer, layer, len(viewer.layers))
    session.result.tracks = tracks
    session.refresh()
    return added
