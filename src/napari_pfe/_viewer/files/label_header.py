"""The sizes and the place that a result's labels are exported with."""

from typing import Any

import numpy as np

from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header, calibrated_header
from napari_pfe._viewer.images.file_headers import file_header
from napari_pfe._viewer.images.layer_metadata import world_steps
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.sessions.session import Session


def _origin(session: Session, pixels: Pixels | None, stated: Header | None) -> dict[str, Any]:
    """Return the labels' origin. The file's counts where the image's layer was not moved."""
    layer = session.layer
    size = session.pixel_size.in_micrometres()
    spatial = session.axes.where("ZYX")
    corner = np.divide(layer.data_to_world(np.zeros(layer.ndim)), world_steps(layer))  # in pixels
    origin = {
        session.axes.letters[axis]: float(corner[axis] * step)
        for axis, step in zip(spatial, size.steps, strict=True)
    }
    if pixels and pixels.layer is not None and stated and stated.unit == size.unit:
        moves = pixels.layer.data_to_world(np.zeros(pixels.layer.ndim))
        for letter, move in zip(pixels.selection.letters, moves, strict=False):
            if letter in origin and not move:
                origin[letter] += stated.origin.get(letter, 0)
    return {letter: (place, size.unit) for letter, place in origin.items()}


def _time_step(session: Session, stated: Header | None) -> tuple[Any, Any]:
    """Return the layer's time step and its unit, or else those of its file."""
    for axis in session.axes.where("T"):
        if (unit := session.layer.units[axis]).is_compatible_with("s"):
            return (world_steps(session.layer)[axis] * unit).to("s").magnitude, "s"
    return (stated.time_step, stated.time_unit) if stated else (None, None)


def label_header(session: Session, pixels: Pixels | None) -> Header:
    """`pixels` are those of the image that the labels lie on."""
    axes = Axes(letters=session.axes.label_letters, shape=session.axes.lengths("TZYX"))
    stated = None if pixels is None or pixels.layer is None else file_header(pixels.layer)
    size = session.pixel_size.in_micrometres()
    steps = dict(zip(axes.letters.replace("T", ""), size.steps, strict=True))
    sizes: dict[str, Any] = {letter: (step, size.unit) for letter, step in steps.items()}
    if stated and not size.unit:  # if only one step is unknown, the others keep their unit
        known = {letter: step for letter, step in stated.steps.items() if letter in steps}
        if stated.assumed_steps and size.steps == stated.spacing:
            sizes = {letter: (step, stated.unit) for letter, step in known.items()}
    sizes["T"] = _time_step(session, stated)
    return calibrated_header(axes, sizes, origin=_origin(session, pixels, stated))
