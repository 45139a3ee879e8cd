"""Saving a session's work and exports, and the reader that reopens the work."""

import warnings
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import napari
import numpy as np

from napari_pfe._editing.measure import stacked
from napari_pfe._embedding.result import solved_of
from napari_pfe._engine.solved import SolvedImage
from napari_pfe._files.exports import write_measurements, write_tiff
from napari_pfe._files.images import Header, calibrated_header
from napari_pfe._files.work import SUFFIX, Work, fingerprint, load_work, write_work
from napari_pfe._image.axes import Axes
from napari_pfe._regions.hierarchy import Hierarchy
from napari_pfe._viewer import layers
from napari_pfe._viewer.attaching import REOPENED, matching_inputs, placement_of, saved_selection
from napari_pfe._viewer.selection import Placement
from napari_pfe._viewer.session import SCRIBBLES, Session


def _save_work(session: Session, path: Path) -> None:
    placement, inputs, strokes = session.placement, session.inputs, session.scribbles_layer()
    marks = np.zeros(placement.shape, np.uint8)
    for frame in placement.axes.frames():
        marks[placement.index(frame)] = session.marks(frame)
    view = {
        "name": session.name,
        "letters": placement.letters,
        "transform": Placement.of(session.layer, placement.letters).transform,
        "settings": session.settings.keywords(),
        "by_scribbles": session.ledger.note == SCRIBBLES,
        "spacing": session.spacing,
        "unit": session.unit,
        "selection": session.selection and asdict(session.selection),
        "channels": inputs.names[1:] if inputs else session.channel_layers,
    }
    digest = session.fingerprint or (
        fingerprint(inputs.selection.take(inputs.arrays[0])) if inputs else None
    )
    scribbles = None if strokes is None else np.asarray(strokes.data)
    hierarchy = Hierarchy(session.tree) if session.tree else None
    write_work(
        path,
        Work(session.ledger.labels, session.embedding, hierarchy, scribbles, marks, digest, view),
    )


def _header(session: Session) -> Header:
    axes = session.placement.axes
    spatial = [letter for letter in axes.letters if letter in "ZYX"]
    sizes = {
        k: (step, session.unit) for k, step in zip(spatial, session.spacing or (), strict=False)
    }
    return calibrated_header(Axes(axes.label_letters, axes.lengths("TZYX")), sizes)


def _export_labels(session: Session, path: Path) -> None:
    header = _header(session)
    labels = session.ledger.labels.reshape(header.axes.shape)
    write_tiff(path, labels.astype(np.int32) if labels.max() < 2**31 else labels, header)


def _export_table(session: Session, path: Path) -> None:
    table = stacked([session.table(frame) for frame in session.placement.axes.frames()])
    write_measurements(path, table, session.name, session.unit, session.spacing)


def save(session: Session, path: Path) -> None:
    writers = {
        SUFFIX: _save_work,
        ".tif": _export_labels,
        ".tiff": _export_labels,
        ".csv": _export_table,
    }
    if path.suffix.lower() not in writers:
        raise ValueError(f"path must end in one of {', '.join(writers)}, unlike {path.name}.")
    writers[path.suffix.lower()](session, path)


def _stand_in(solved: SolvedImage, placement: Placement, name: str, token: str) -> layers.LayerData:
    channels = solved.picture.channels
    channels = 1 - channels if solved.calibration.polarity == "dark" else channels
    rgb = len(channels) == 3
    shown = np.moveaxis(channels, 0, -1).clip(0, 1) if rgb else channels.mean(axis=0)
    return layers.described("image", shown, placement, name, token, "(normalised copy)", rgb=rgb)


def read_work(path: str) -> list[layers.LayerData]:
    work = load_work(path)
    placement, token, name = (
        placement_of(work),
        layers.new_token(),
        work._view.get("name", Path(path).stem),
    )
    solved, found, viewer = (
        solved_of(work.embedding) if work.embedding else None,
        [],
        napari.current_viewer(),
    )
    if viewer and not matching_inputs(
        viewer, saved_selection(work), work._fingerprint, placement.shape
    ):
        if work._fingerprint and any(map(layers.is_source, viewer.layers)):
            message = (
                "No open image matches the one that this work was made from. "
                "Open that one to run again or to measure intensities."
            )
            warnings.warn(message, UserWarning, stacklevel=2)
        if solved is not None:
            found.append(_stand_in(solved, placement, name, token))
    if solved is not None:
        found += layers.embedding_layers(solved, placement, name, token)
    labels = layers.described(
        "labels", work.labels.copy(), placement, name, token, "labels", opacity=0.5
    )
    labels[1]["metadata"][REOPENED] = work
    found.append(labels)
    if work.scribbles is not None:
        found.append(
            layers.described("labels", work.scribbles, placement, name, token, SCRIBBLES, opacity=1)
        )
    if work._marks.any():
        found.append(layers.marks_layer(work._marks, placement, name, token))
    return found


def get_reader(path: Any) -> Callable[[str], list[layers.LayerData]] | None:
    return (
        read_work if isinstance(path, str | Path) and str(path).lower().endswith(SUFFIX) else None
    )
