"""Saving a session's work, and its exports. docs/formats.md lists what the work holds."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._io.exports import write_csv, write_measurements
from napari_pfe._io.label_files import write_tiff
from napari_pfe._io.outline_files import WRITERS, Outlined
from napari_pfe._io.work import SUFFIX, Work, write_work
from napari_pfe._segmentation.hierarchy import Hierarchy
from napari_pfe._viewer import layers
from napari_pfe._viewer.cells import NO_CHANNEL
from napari_pfe._viewer.files.label_header import label_header
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.outlining import in_whole_image
from napari_pfe._viewer.relabelling import uncleaned
from napari_pfe._viewer.sessions.image_matching import chosen_channels
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.sessions.track_layers import OUTDATED, Links
from napari_pfe._viewer.training.saved_examples import pack_examples
from napari_pfe._viewer.training.teaching_state import course_of


def _inputs(session: Session) -> Inputs:
    """For another plugin's labels, the image that they are measured on."""
    if session.inputs is not None:
        return session.inputs
    if session.intensities is None:
        return Inputs()
    return Inputs().with_pixels(session.intensities.pixels)


def _map_facts(found: PixelMap | None) -> dict[str, Any] | None:
    if found is None:
        return None
    return {"name": found.name, "same_in_all_frames": found.is_same_in_all_frames}


def _view_facts(session: Session, inputs: Inputs) -> dict[str, Any]:
    size = session.pixel_size
    links = session.links
    return {
        "name": session.name,
        "letters": session.axes.letters,
        "transform": session.placement.transform,
        "settings": session.settings.keywords(),
        "made_elsewhere": not session.is_from_run,
        "unfinished": sorted(session.unfinished),
        "by_scribbles": session.note.by_scribbles,
        "spacing": size.steps,
        "unit": size.unit,
        "spacing_typed": session.ruler.typed(session.layer) is not None,
        "selection": inputs.selection and asdict(inputs.selection),
        "channels": inputs.layer_names,
        "place": inputs.place,
        "channel_names": inputs.channel_names,
        "measured": chosen_channels(session),
        "class_names": {str(value): name for value, name in session.class_names.items()},
        "links": {"max_distance": links.max_distance} if links and links.hold else None,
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
    if session.solved is None and session.settings.cleans_up:
        frames = [uncleaned(session, frame, session.settings) for frame in session.axes.frames()]
        arrays["uncleaned"] = np.stack(frames)
    return arrays


def _save_work(session: Session, path: Path) -> None:
    inputs = _inputs(session)
    strokes = session.scribbles_layer()
    tree = session.tree_for(session.settings) if session.solved else session.tree
    if session.links is not None:
        session.links.check(session, all_frames=True)
    course = course_of(session.viewer)
    course.follow()
    example_facts, example_arrays = pack_examples(course.examples_of(session))
    work = Work(
        labels=session.ledger.labels,
        embedding=session.embedding,
        hierarchy=Hierarchy(tree) if tree else None,
        scribbles=None if strokes is None else np.asarray(strokes.data),
        _marks=session.all_marks(),
        _fingerprint=inputs.fingerprint,
        _view=_view_facts(session, inputs) | example_facts,
        _view_arrays=_view_arrays(session, inputs) | example_arrays,
    )
    write_work(path, work)


def _write_labels(session: Session, path: Path, stack: np.ndarray) -> None:
    header = label_header(session, _inputs(session).pixels)
    labels = stack.reshape(header.axes.shape)
    if labels.max() <= np.iinfo(np.int32).max:
        labels = labels.astype(np.int32)
    write_tiff(path, labels, header)


def _export_labels(session: Session, path: Path) -> None:
    _write_labels(session, path, session.ledger.labels)


def _export_cells(session: Session, path: Path) -> None:
    session.complete()
    if not session.cells.exist:
        raise ValueError(NO_CHANNEL if session.cells.are_wanted else "These labels have no cells.")
    _write_labels(session, path, session.cells.stack())


def _current_links(session: Session) -> Links:
    session.complete()
    if session.links is None or not session.links.hold:
        raise ValueError(OUTDATED)
    return session.links


def _export_linked(session: Session, path: Path) -> None:
    _write_labels(session, path, _current_links(session).stack(session))


def _export_lineage(session: Session, path: Path) -> None:
    write_csv(path, _current_links(session).lineage)


def _export_table(session: Session, path: Path) -> None:
    size = session.pixel_size
    intensities = session.intensities
    write_measurements(
        path,
        session.tables.of_all_frames(),
        image=intensities.pixels.name if intensities else session.name,
        unit=size.unit,
        spacing=size.steps,
        channel_names=intensities.numbered_names if intensities else (),
    )


def _export_outlines(session: Session, path: Path) -> None:
    session.complete()
    cells = session.cells.stack() if session.cells.exist else None
    outlined = Outlined(
        frames=in_whole_image(session, session.ledger.labels),
        cells=None if cells is None else in_whole_image(session, cells),
        class_names=session.shown_class_names,
    )
    WRITERS[path.suffix.lower()](path, outlined)


def _as_tiff(write: Callable[[Session, Path], None]) -> dict[str, Callable[[Session, Path], None]]:
    return dict.fromkeys((".tif", ".tiff"), write)


_OF_LINKS = {".csv": _export_lineage, **_as_tiff(_export_linked)}
_WRITERS = {
    layers.LABELS: {
        SUFFIX: _save_work,
        **_as_tiff(_export_labels),
        ".csv": _export_table,
        **dict.fromkeys(WRITERS, _export_outlines),
    },
    layers.CELLS: _as_tiff(_export_cells),
    layers.LINKED: _OF_LINKS,
    layers.TRACKS: _OF_LINKS,
}
ROLES = tuple(_WRITERS)
"""Of the layers that can be saved."""


def save(session: Session, path: Path, role: str = layers.LABELS) -> None:
    writers = _WRITERS[role]
    if path.suffix.lower() not in writers:
        raise ValueError(f"path must end in one of {', '.join(writers)}, unlike {path.name}.")
    writers[path.suffix.lower()](session, path)
