"""What the user sees of a Labels layer, and which of its pixels they point at."""

from collections.abc import Generator
from itertools import pairwise
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe._viewer.sessions.session import Session

DRAG = 4  # screen pixels; a shorter move is a click
LEFT_BUTTON = 1

_SAMPLES_PER_PIXEL = 2  # along a line of sight


def obstacle(session: Session) -> str | None:
    """Why a click would not edit what the canvas shows; None if it would."""
    layer = session.layer
    dims = session.viewer.dims
    shown = [axis - (dims.ndim - layer.ndim) for axis in dims.displayed]
    if not layer.visible:
        return "The labels are hidden. Show their layer to edit them."
    if min(shown) < 0 or any(session.axes.letters[axis] not in "ZYX" for axis in shown):
        return "The view includes an axis that is not one of space. Use the usual 2D view."
    if len(shown) < dims.ndisplay:
        return "These labels are flat. Use the 2D view."
    if dims.ndisplay == 3 and not isinstance(layer.data, np.ndarray):
        return "Tiled labels are corrected plane by plane. Use the 2D view."
    if not session.is_frame_shown:
        return "These labels are of another frame. Go back to it, or press Run on this one."
    if layer.show_selected_label:
        return 'Only one label is shown. Untick "show selected" to edit.'
    return None


def under_cursor(layer: Labels, event: Any) -> np.ndarray | None:
    """Return the pixel under the cursor; in 3D, the middle of the first region in sight."""
    if len(event.dims_displayed) < 3 or layer.ndim < 3:
        return np.rint(layer.world_to_data(event.position)).astype(int)
    near, far = layer.get_ray_intersections(
        event.position, event.view_direction, event.dims_displayed
    )
    if near is None or not isinstance(layer.data, np.ndarray):  # a ray would read many chunks
        return None
    count = 2 + int(_SAMPLES_PER_PIXEL * np.linalg.norm(far - near))
    ray = np.rint(np.linspace(near, far, count)).astype(int)
    ray = ray.clip(0, np.array(layer.data.shape) - 1)
    values = np.append(layer.data[tuple(ray.T)], 0)  # so that the last region ends too
    if not values.any():
        return None
    entry = int(np.argmax(values != 0))
    depth = int(np.argmax(values[entry:] != values[entry]))
    return ray[entry + depth // 2]


def is_click(event: Any) -> Generator[None, None, bool]:
    """Wait in a mouse callback for the release, and return whether it was a plain click."""
    pressed = np.array(event.pos)
    is_plain = bool(event.button == LEFT_BUTTON)
    yield
    while event.type == "mouse_move":
        is_plain = is_plain and np.abs(event.pos - pressed).max() <= DRAG
        yield
    return is_plain


def joined(points: list[np.ndarray]) -> np.ndarray:
    """Every pixel on the way: mouse events come far apart in a quick stroke."""
    lines = [np.linspace(a, b, np.abs(b - a).max() + 1) for a, b in pairwise(points)]
    return np.rint(np.vstack([points[0], *lines])).astype(int)
