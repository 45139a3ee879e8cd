"""Highlighting one object on the canvas, with a ring around it."""

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points

from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_metadata import scene_factors
from napari_pfe._viewer.images.parts import data_point
from napari_pfe._viewer.sessions.session import Session

_RING_MARGIN = 1.5  # the ring's diameter, over the object's longer side
_RING_WIDTH = 0.06  # of its diameter


def update_highlight(viewer: ViewerModel, current: Session | None) -> None:
    """Keep any ring around the selected object of the `current` result, and remove others."""
    for layer in list(viewer.layers):
        if layers.role_of(layer) == layers.SELECTED:
            if current is not None and layers.owner_of(layer) is current:
                highlight(current, current.layer.selected_label, go_there=False)
            else:
                layers.discard(viewer, layer)


def highlight(session: Session, label: int, *, go_there: bool) -> None:
    """Draw a ring around an object. A class gets none, since it is all over the image."""
    viewer = session.viewer
    axes = session.axes
    box = None if session.provenance.holds_classes or not label else session.box_of(label)
    ring = session.find(layers.SELECTED)
    if box is None:
        if ring is not None:
            ring.data = np.zeros((0, len(axes.shape)))
        return
    point = data_point(viewer, session.layer, viewer.dims.point)
    point[axes.where("T")] = session.frame
    point[axes.where("ZYX")] = [(side.start + side.stop - 1) / 2 for side in box]
    point[axes.where("Z")] = np.floor(point[axes.where("Z")])
    sides = dict(zip(axes.where("ZYX"), box, strict=True))
    size = _RING_MARGIN * max(sides[axis].stop - sides[axis].start for axis in axes.where("YX"))
    if ring is None:
        ring = Points(
            point[None],
            name=f"{session.name} {layers.SELECTED}",
            face_color="transparent",
            border_color="yellow",
            border_width=_RING_WIDTH,
            **session.placement.keywords(),
        )
        layers.claim(ring, session, layers.SELECTED)
        layers.insert(viewer, ring, len(viewer.layers))
    ring.data = point[None]
    ring.size = size
    if go_there:
        bring_into_sight(session, point)


def bring_into_sight(session: Session, point: np.ndarray, *, centred: bool = False) -> None:
    """`point` is in the pixels of the labels' layer."""
    viewer = session.viewer
    layer = session.layer
    position = np.array(viewer.dims.point, float)
    position[-layer.ndim :] = np.multiply(layer.data_to_world(point), scene_factors(viewer, layer))
    viewer.dims.point = tuple(position)
    camera = viewer.scene.camera
    shown = position[list(viewer.dims.displayed)]
    reach = np.array(viewer.canvas.size) / camera.zoom / 2
    if centred or len(shown) == 3 or (np.abs(shown - camera.center[-2:]) > reach).any():
        camera.center = tuple(shown)
