"""The parts of a result that can be marked as right, as boxes along its spatial axes."""

import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._viewer.images.parts import data_point
from napari_pfe._viewer.sessions.session import Session


def is_volume(session: Session) -> bool:
    return max(session.axes.lengths("Z"), default=1) > 1


def why_not_in_view(session: Session) -> str | None:
    """Why a part cannot be taken from what the canvas shows; None if it can."""
    dims = session.viewer.dims
    shown = {axis - (dims.ndim - session.layer.ndim) for axis in dims.displayed}
    if shown != set(session.axes.where("YX")):
        return "This needs the usual 2D view, of Y and X."
    return None


def box_between(session: Session, corners: np.ndarray | None, *, one_plane: bool) -> Box:
    """`corners` are points in the layer's pixels; without them, all rows and columns are taken."""
    axes = session.axes
    position = np.rint(data_point(session.viewer, session.layer, session.viewer.dims.point))
    box = []
    for axis in axes.where("ZYX"):
        first = 0
        last = axes.shape[axis] - 1
        if axes.letters[axis] == "Z":
            if one_plane and is_volume(session):
                first = int(position[axis])
                last = first
        elif corners is not None:
            first = round(corners[:, axis].min())
            last = round(corners[:, axis].max())
        box.append(slice(max(first, 0), min(last + 1, axes.shape[axis])))
    if any(side.start >= side.stop for side in box):
        raise ValueError("That is outside these labels. Mark a part of them.")
    return tuple(box)


def in_words(session: Session, box: Box) -> str:
    words = []
    sides = dict(zip(session.axes.label_letters.replace("T", ""), box, strict=True))
    if is_volume(session):
        depth = sides["Z"]
        words.append(f"plane {depth.start}" if depth.stop == depth.start + 1 else "all planes")
    lengths = tuple(side.stop - side.start for letter, side in sides.items() if letter != "Z")
    if lengths != session.axes.lengths("YX"):
        words.append(" x ".join(map(str, lengths)) + " px")
    return ", ".join(words) or "all"
