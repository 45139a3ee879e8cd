"""Outlines on the canvas that are no part of the labels, such as those of a likely mend."""

from collections.abc import Sequence

import numpy as np
from napari.components import ViewerModel
from napari.layers import Points
from scipy import ndimage

from napari_pfe._editing.boxes import bounding_box, corner
from napari_pfe._result.parts.selection import Frame
from napari_pfe._viewer import layers
from napari_pfe._viewer.canvas.highlight import bring_into_sight
from napari_pfe._viewer.images.layer_metadata import scene_factors
from napari_pfe._viewer.sessions.session import Session

_DOT_LIMITS = (2, 5)  # screen pixels
# The shares of the canvas that a place may span before the zoom is changed for it.
_SPANS = (0.15, 0.8)


def outline_pixels(session: Session, labels: np.ndarray, ids: Sequence[int]) -> np.ndarray:
    """Return the pixels on the rims of some objects of a frame, plane by plane."""
    chosen = np.isin(labels, ids)
    box = bounding_box(chosen)
    if box is None:
        return np.zeros((0, labels.ndim), int)
    objects = labels[box] * chosen[box]
    letters = session.axes.label_letters.replace("T", "")
    size = [1 if letter == "Z" else 3 for letter in letters]
    lowest = ndimage.minimum_filter(objects, size, mode="constant")
    highest = ndimage.maximum_filter(objects, size, mode="constant")
    return np.asarray(np.argwhere(chosen[box] & (lowest != highest)) + corner(box))


def _in_layer(session: Session, pixels: np.ndarray, frame: Frame) -> np.ndarray:
    axes = session.axes
    points = np.zeros((len(pixels), len(axes.shape)))
    points[:, axes.where("T")] = frame
    points[:, axes.where("ZYX")] = pixels
    return points


def show_outline(
    session: Session, pixels: np.ndarray, frames: Sequence[Frame], colour: str
) -> None:
    points = np.vstack([_in_layer(session, pixels, frame) for frame in frames])
    layer = session.find(layers.OUTLINED)
    if layer is None:
        layer = Points(
            points,
            name=f"{session.name} {layers.OUTLINED}",
            symbol="square",
            size=1,
            border_width=0,
            canvas_size_limits=_DOT_LIMITS,
            **session.placement.keywords(),
        )
        layers.claim(layer, session, layers.OUTLINED)
        layers.insert(session.viewer, layer, len(session.viewer.layers))
    layer.data = points
    layer.selected_data = set()
    layer.face_color = colour
    layer.visible = True
    layers.lift_above(session.viewer, [layer], session.owned_layers())


def clear_outline(session: Session) -> None:
    """The layer stays, since napari takes long to remove one."""
    layer = session.find(layers.OUTLINED) if session.is_open else None
    if layer is not None and len(layer.data):
        layer.data = np.zeros((0, layer.ndim))


def remove_outlines(viewer: ViewerModel) -> None:
    for layer in list(viewer.layers):
        if layers.role_of(layer) == layers.OUTLINED:
            layers.discard(viewer, layer)


def centre_on(session: Session, pixels: np.ndarray, frame: Frame) -> None:
    """Go to these pixels, and zoom if they would be too small or too large to judge."""
    viewer = session.viewer
    layer = session.layer
    points = _in_layer(session, pixels, frame)
    low = points.min(axis=0)
    high = points.max(axis=0)
    middle = (low + high) / 2
    planes = session.axes.where("Z")
    middle[planes] = np.floor(np.median(points[:, planes], axis=0))
    bring_into_sight(session, middle, centred=True)
    sides = (high - low + 1) * np.abs(layer.scale) * scene_factors(viewer, layer)
    span = sides[session.axes.where("YX")].max() / min(viewer.canvas.size)
    camera = viewer.scene.camera
    camera.zoom = float(np.clip(camera.zoom * span, *_SPANS) / span)
