"""Saving a session's work, and its exports. docs/formats.md lists what the work holds."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._editing.measure import stacked
from napari_pfe._files.exports import write_measurements
from napari_pfe._files.label_files import write_tiff
from napari_pfe._files.work import SUFFIX, Work, write_work
from napari_pfe._regions.hierarchy import Hierarchy
from napari_pfe._viewer.inputs import Inputs
from napari_pfe._viewer.label_header import label_header
from napari_pfe._viewer.maps import PixelMap
from napari_pfe._viewer.measuring import frame_numbers
from napari_pfe._viewer.session import Session


def _inputs(session: Session) -> Inputs:
    """For another plugin's labels, the image that they are measured on."""
    if session.inputs is not None:
        return session.inputs
    if session.intensities is None:
        return Inputs()
    pixels = session.intensities.pixels
    return Inputs(selection=pixels.selection, pixels=pixels, channel_names=pixels.names[1:])


def _map_facts(found: PixelMap | None) -> dict[str, Any] | None:
    if found is None:
        return None
    return {"name": found.name, "same_in_all_frames": found.is_same_in_all_frames}


def _view_facts(session: Session, inputs: Inputs) -> dict[str, Any]:
    size = session.pixel_size
    return {
        "name": session.name,
        "letters": session.axes.letters,
        "transform": session.placement.transform,
        "settings": session.settings.keywords(),
        "by_scribbles": session.note.by_scribbles,
        "spacing": size.steps,
        "unit": size.unit,
        "spacing_typed": session.ruler.typed(session.layer) is not None,
        "selection": inputs.selection and asdict(inputs.selection),
        "channels": inputs.channel_names,
        "mask": _map_facts(inputs.mask),
        "boundaries": _map_facts(inputs.boundaries),
    }


def _view_arrays(session: Session, inputs: Inputs) -> dict[str, Any]:
    arrays = {}
    if inputs.mask is not None:
        arrays["mask"] = inputs.mask.frames() != 0
    if inputs.boundaries is not None:
        arrays["boundaries"] = inputs.boundaries.frames()
    if aside := session.note.aside:
        arrays["aside_labels"] = np.asarray(aside.labels)
        arrays["aside_marks"] = np.asarray(aside.marks)
    return arrays


def _save_work(session: Session, path: Path) -> None:
    inputs = _inputs(session)
    strokes = session.scribbles_layer()
    tree = session.tree_for(session.settings) if session.solved else session.tree
    marks = np.zeros(session.axes.shape, np.uint8)
    for frame in session.axes.frames():
        marks[session.index(frame)] = session.marks(frame)
    work = Work(
        labels=session.ledger.labels,
        embedding=session.embedding,
        hierarchy=Hierarchy(tree) if tree else None,
        scribbles=None if strokes is None else np.asarray(strokes.data),
        _marks=marks,
        _fingerprint=inputs.fingerprint,
        _view=_view_facts(session, inputs),
        _view_arrays=_view_arrays(session, inputs),
    )
    write_work(path, work)


def _export_labels(session: Session, path: Path) -> None:
    header = label_header(session, _inputs(session).pixels)
    labels = session.ledger.labels.reshape(header.axes.shape)
    if labels.max() <= np.iinfo(np.int32).max:
        labels = labels.astype(np.int32)
    write_tiff(path, labels, header)


def _export_table(session: Session, path: Path) -> None:
    tables = [session.table(frame) for frame in session.axes.frames()]
    size = session.pixel_size
    write_measurements(
        path,
        stacked(tables, frame_numbers(session.axes, session.part)),
        image=session.intensities.pixels.name if session.intensities else session.name,
        unit=size.unit,
        spacing=size.steps,
    )


_WRITERS = {
    SUFFIX: _save_work,
    ".tif": _export_labels,
    ".tiff": _export_labels,
    ".csv": _export_table,
}


def save(session: Session, path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise ValueError(f"path must end in one of {', '.join(_WRITERS)}, unlike {path.name}.")
    _WRITERS[path.suffix.lower()](session, path)
