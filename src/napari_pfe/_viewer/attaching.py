"""Finding the session of a Labels layer: ours, reopened from a file, or another plugin's."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_pfe._editing.boxes import as_labels
from napari_pfe._embedding.result import solved_of
from napari_pfe._files.work import Work, fingerprint
from napari_pfe._image.axes import Axes
from napari_pfe._image.limits import check_editable
from napari_pfe._presets import preset_for
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.inputs import Inputs
from napari_pfe._viewer.selection import Placement, Selection, level_data, read_axes, read_spacing
from napari_pfe._viewer.session import SCRIBBLES, Session, known_session

REOPENED = "napari_pfe_work"  # the metadata in which the reader hands over the saved work


def is_segmentation(layer: Any) -> bool:
    return isinstance(layer, Labels) and layers.role_of(layer) in (None, "labels")


def placement_of(work: Work) -> Placement:
    shape = work.labels.shape
    letters = work._view.get("letters") or _plain_letters(len(shape))
    return Placement(letters, shape, work._view.get("transform", {}))


def _plain_letters(ndim: int) -> str:
    return ("T" * ndim + "ZYX")[-ndim:]


def _whole(image: Image) -> Selection:
    return Selection.of(image, read_axes(image), None)


def matching_inputs(
    viewer: ViewerModel, selection: Selection | None, wanted: str | None, shape: tuple[int, ...]
) -> Inputs | None:
    """The open image that labels of `shape` belong to: by fingerprint, or else by shape alone."""
    for image in filter(layers.is_source, reversed(viewer.layers)):
        if selection is None:
            part = _whole(image)
            if shape not in (Placement.over(image, part).shape, part.axes.lengths("TZYX")):
                continue
        elif tuple(level_data(image).shape) == selection.full_shape and selection.level < len(
            image.level_shapes
        ):
            part = selection
        else:
            continue
        inputs = Inputs.of(image, part)
        if wanted is None or wanted == fingerprint(part.take(inputs.arrays[0])):
            return inputs
    return None


def saved_selection(work: Work) -> Selection | None:
    saved = work._view.get("selection") or {}
    parts: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in saved.items()}
    return Selection(**parts) if parts else None


def _reopened(viewer: ViewerModel, layer: Labels, work: Work) -> Session:
    session, view = Session(viewer, layer, placement_of(work)), work._view
    session.ledger.baseline[...], session.ledger.marks[...] = work.labels, work._marks
    if work.embedding is not None:
        session.solved = solved_of(work.embedding)
        session.settings = session.solved.settings
    session.tree = work.hierarchy._tree if work.hierarchy else None
    session.settings = Settings(**view["settings"]) if "settings" in view else session.settings
    preset_for(session.settings)  # raises if the file names one that is unknown
    session.ledger.note = SCRIBBLES if view.get("by_scribbles") else session.settings
    session.spacing = view.get("spacing") or session.settings.spacing
    session.unit, session.selection, session.fingerprint = (
        view.get("unit"),
        saved_selection(work),
        work._fingerprint,
    )
    return session


def _foreign(viewer: ViewerModel, layer: Labels) -> Session:
    if layer.multiscale:
        raise ValueError("Multiscale labels cannot be edited. Add one level as a layer of its own.")
    layer.metadata.pop(layers.TAG, None)  # a duplicate of ours is the user's own
    data = layer.data
    if not isinstance(data, np.ndarray):
        check_editable(data.shape)
    if not (
        isinstance(data, np.ndarray) and data.dtype in (np.int32, np.int64) and data.flags.writeable
    ):
        layer.data = np.array(as_labels(data))  # new ids must fit, and edits need memory
    inputs = matching_inputs(viewer, None, None, layer.data.shape)
    letters = inputs.selection.axes.label_letters if inputs else ""
    if len(letters) != layer.ndim:
        letters = Axes.infer(layer.data.shape, layer.axis_labels).letters
        letters = _plain_letters(layer.ndim) if "C" in letters else letters
    session = Session(viewer, layer, Placement.of(layer, letters))
    session.spacing, session.unit = read_spacing(layer, session.placement.axes)
    return session


def _link_image(session: Session) -> None:
    inputs = matching_inputs(
        session.viewer, session.selection, session.fingerprint, session.placement.shape
    )
    source = inputs.layer() if inputs else None
    if (
        inputs is None
        or source is None
        or inputs.selection.axes.lengths("ZYX") != session.labels.shape
    ):
        return
    names = session.channel_layers
    others = [
        layer for layer in session.viewer.layers if layers.is_source(layer) and layer.name in names
    ]
    others = [layer for layer in others if np.array_equal(layer.level_shapes, source.level_shapes)]
    session.inputs, session.selection = (
        Inputs.of(source, inputs.selection, others),
        inputs.selection,
    )
    for layer in layers.owned(session.viewer, session.token):  # reopened with the labels
        if isinstance(layer, Image) and layers.role_of(layer) != "locks":
            layer.metadata[layers.TAG] = {
                **layer.metadata[layers.TAG],
                "owner": str(source.unique_id),
            }
    session.refresh()


def session_of(viewer: ViewerModel, layer: Labels) -> Session:
    """The layer's session, which is started if need be."""
    viewer, layer = layers.unwrapped(viewer), layers.unwrapped(layer)
    if not is_segmentation(layer):
        raise TypeError(f"layer must be a Labels layer that holds a segmentation, not {layer!r}.")
    session = known_session(layer)
    if session is None:
        work = layer.metadata.pop(REOPENED, None)
        session = _foreign(viewer, layer) if work is None else _reopened(viewer, layer, work)
        session.channel_layers = work._view.get("channels", []) if work else []
        session.refresh()
    if session.inputs is None:
        _link_image(session)
    return session


def sessions_of(viewer: ViewerModel, image: Image | None = None) -> list[Session]:
    """Those of our own labels, bottom layer first; with `image`, only those made from it."""
    ours = [
        layer
        for layer in viewer.layers
        if layers.role_of(layer) == "labels"
        and (known_session(layer) or REOPENED in layer.metadata)
    ]
    sessions = [session_of(viewer, layer) for layer in ours]
    return [session for session in sessions if image is None or session.source is image]
