"""Finding the session of a Labels layer: ours, or one that is started for another plugin's."""

import math

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.axes import Axes
from napari_pfe._image.limits import check_editable
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.object_sets import plain_letters
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions.alignment import ORIGIN
from napari_pfe._viewer.sessions.image_matching import find_image, likeliest_pixels
from napari_pfe._viewer.sessions.layer_group import group_of
from napari_pfe._viewer.sessions.layer_source import Intensities
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import Session, known_session

NOT_IN_MEMORY = (
    "Tiled labels can be proofread, measured and saved, but this needs labels in memory. "
    "Run on a small annotation or the visible region."
)
_LARGEST_LOADED_PLANE = 2**26  # pixels of lazy labels


def is_tiled(layer: Labels) -> bool:
    """Return whether the labels stay on disk when they are corrected."""
    if isinstance(layer.data, np.ndarray):
        return False
    is_large = math.prod(layer.data.shape[-2:]) > _LARGEST_LOADED_PLANE
    return layer.multiscale or is_large or group_of(layer) is not None


def _make_editable(layer: Labels) -> None:
    """Load the labels into memory, in a type that has room for new ids."""
    data = layer.data
    if not isinstance(data, np.ndarray):
        check_editable(data.shape)
    elif data.dtype in (np.int32, np.int64) and data.flags.writeable:
        return
    layer.data = np.array(as_labels(data))


def foreign_letters(viewer: ViewerModel, layer: Labels) -> str:
    """Return the axes of labels that are not ours: those of their likeliest image."""
    pixels = likeliest_pixels(viewer, layer, if_sure=False)
    if pixels is None or pixels.layer is None:
        letters = Axes.infer(layer.data.shape, layer.axis_labels).letters
        return plain_letters(layer.ndim) if "C" in letters else letters
    letters = Placement.over(pixels.layer, pixels.selection).letters
    return letters if len(letters) == layer.ndim else pixels.selection.axes.label_letters


def take_in(viewer: ViewerModel, session: Session) -> Session:
    """Give the new session of another plugin's labels their image and their pixel size."""
    layer = session.layer
    pixels = likeliest_pixels(viewer, layer)
    session.attach(viewer)
    session.source.measure(Intensities(pixels) if pixels else None, is_chosen=False)
    typed = layer.metadata.get(ORIGIN, {}).get("typed")
    if typed and len(typed["steps"]) == len(session.axes.where("ZYX")):
        session.alignment.align_with(
            pixels, PixelSize(steps=tuple(typed["steps"]), unit=typed["unit"])
        )
    else:
        session.alignment.align_with(pixels, typed=None)
    session.refresh()
    return session


def _foreign(viewer: ViewerModel, layer: Labels) -> Session:
    if is_tiled(layer):
        raise ValueError(NOT_IN_MEMORY)
    _make_editable(layer)
    return take_in(viewer, Session.start(layer, foreign_letters(viewer, layer)))


def session_of(viewer: ViewerModel, layer: Labels) -> Session:
    """The layer's session, which is started if need be."""
    viewer = layers.unwrapped(viewer)
    layer = layers.unwrapped(layer)
    if not layers.is_segmentation(layer):
        raise TypeError(f"layer must be a Labels layer that holds a segmentation, not {layer!r}.")
    session = known_session(layer) or _foreign(viewer, layer)
    session.attach(viewer)
    find_image(session)
    while session.once_open and session.is_open:
        session.once_open.pop()()
    return session


def own_sessions(viewer: ViewerModel, image: Image | None = None) -> list[Session]:
    """Return the sessions of our results, the earliest first; with `image`, only its own."""
    known = [layer for layer in viewer.layers if isinstance(layer, Labels) and known_session(layer)]
    sessions = [session_of(viewer, layer) for layer in known]
    ours = [session for session in sessions if session.source.inputs is not None]
    ours.sort(key=lambda session: session.serial_number)
    return [session for session in ours if image is None or session.image is image]


def labels_behind(layer: Layer | None) -> Labels | None:
    """The layer itself if it holds a segmentation, or else the labels that it goes with."""
    if isinstance(layer, Labels) and layers.is_segmentation(layer):
        return layer
    owner = layers.owner_of(layer)
    return owner.layer if isinstance(owner, Session) and owner.is_open else None
