"""napari's brush on tiled labels, by way of a layer that holds only the region in view."""

import math
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe._editing.boxes import Box, corner, shape_of
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.lazy_layers import is_in_a_stroke, take_over_undo
from napari_pfe._viewer.images.parts import corners_in_view, data_point
from napari_pfe._viewer.sessions.placement import translate_at
from napari_pfe._viewer.tiled.session import TiledSession

_MOST_PIXELS = 2**22
_OPACITY = 0.3  # it lies over the same labels


def _box_in_view(session: TiledSession) -> Box:
    """Return what the canvas shows of the labels, along all the axes of their layer."""
    layer = session.layer
    first, last = corners_in_view(session.viewer, layer)
    point = data_point(session.viewer, layer, session.viewer.dims.point)
    point = np.rint(point).clip(0, np.array(session.axes.shape) - 1)
    is_shown = last > first
    first = np.where(is_shown, first, point).astype(int)
    last = np.where(is_shown, last, point).astype(int)
    return tuple(map(slice, first.tolist(), (last + 1).tolist()))


class _Brush:
    """Each stroke on its layer becomes an edit of the tiled labels, and each edit shows in it."""

    def __init__(self, session: TiledSession, box: Box) -> None:
        self._session = session
        self._frame = session.frame
        self._box = tuple(box[axis] for axis in session.axes.where("ZYX"))
        self._shown = session.tiles.labels(self._frame, self._box)
        self._n_changes = len(session.tiles.changes)
        tiled = session.layer
        keywords = session.placement.keywords()
        keywords["translate"] = translate_at(tiled, corner(box))
        self.layer = Labels(
            self._shown.reshape(shape_of(box)).copy(),
            name=f"{session.name} {layers.BRUSH}",
            opacity=_OPACITY,
            colormap=tiled.colormap,
            **keywords,
        )
        self.layer.selected_label = session.tiles.store.find_highest() + 1
        take_over_undo(self.layer, undo=self.undo, redo=self.redo)  # which also keeps us alive
        # A stroke is announced after its pixels are written, and a script's paint before.
        self.layer.events.paint.connect(self._on_paint)
        self.layer.events.set_data.connect(self._on_refresh)
        self.layer.events.labels_update.connect(self._on_refresh)
        session.changed.connect(self._follow)

    def undo(self) -> None:
        self._session.undo()

    def redo(self) -> None:
        self._session.redo()

    def _on_refresh(self) -> None:
        if not is_in_a_stroke(self.layer):
            self._on_paint()

    def _on_paint(self) -> None:
        session = self._session
        painted = self.layer.data.reshape(self._shown.shape)
        where = np.nonzero(painted != self._shown)
        if not (len(where[0]) and session.is_open):
            return
        values = painted[where]
        # An id that is not in sight starts an object, though the slide may have it elsewhere.
        highest = session.tiles.store.find_highest()
        unseen: Any = [] if session.provenance.holds_classes else np.setdiff1d(values, self._shown)
        for value in (value for value in unseen if 0 < value <= highest):
            self.layer.selected_label = int(max(highest, values.max())) + 1
            values[values == value] = self.layer.selected_label
        painted[where] = self._shown[where]  # until the edit is made, which a lock may prevent
        self._n_changes = -1
        session.paint(self._frame, np.transpose(where) + corner(self._box), values)
        self._follow()

    def _follow(self) -> None:
        tiles = self._session.tiles
        if self._n_changes != len(tiles.changes):
            self._n_changes = len(tiles.changes)
            self._shown = tiles.labels(self._frame, self._box)
            self.layer.data[...] = self._shown.reshape(self.layer.data.shape)
            self.layer.refresh(extent=False)


def paint_in_view(session: TiledSession) -> Labels:
    """Add the layer to paint in, in place of any earlier one, and take up the brush."""
    viewer = session.viewer
    if viewer.dims.ndisplay != 2:
        raise ValueError("Tiled labels are painted plane by plane. Use the 2D view.")
    box = _box_in_view(session)
    if math.prod(shape_of(box)) > _MOST_PIXELS:
        raise ValueError("Too much is in view to paint on. Zoom in first.")
    if earlier := session.find(layers.BRUSH):
        layers.discard(viewer, earlier)
    layer = _Brush(session, box).layer
    layers.claim(layer, session, layers.BRUSH)
    viewer.layers.append(layer)
    layer.mode = "paint"
    return layer
