"""Saving a session's work, and its exports. docs/formats.md lists what the work holds."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._editing.linking import Linked
from napari_pfe._io.annotation_files import pack_annotations
from napari_pfe._io.exporting.exports import export_table
from napari_pfe._io.exporting.outline_files import WRITERS, export_outlines
from napari_pfe._io.exporting.track_files import save_tracks, write_tracks
from napari_pfe._io.label_files import write_tiff
from napari_pfe._io.saved_work.work import SUFFIX, Work, write_work
from napari_pfe._result.answers import nested
from napari_pfe._result.derived import DERIVATIONS, lacks_input
from napari_pfe._result.link_frames import current_tracks
from napari_pfe._result.live_table import snapshot
from napari_pfe._result.parts.tracks import Tracks
from napari_pfe._result.result import MAIN, Result
from napari_pfe._viewer import layers
from napari_pfe._viewer.files.label_header import label_header
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.sessions.image_matching import chosen_channels
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.saved_examples import pack_examples
from napari_pfe._viewer.training.teaching_state import teaching_state

Writer = Callable[[Session, Path], None]


def _inputs(session: Session) -> Inputs:
    """Return the run's inputs; for another plugin's labels, the image that they are measured on."""
    source = session.source
    if source.inputs is not None:
        return source.inputs
    if source.intensities is None:
        return Inputs()
    return Inputs().with_pixels(source.intensities.pixels)


def _map_facts(found: PixelMap | None) -> dict[str, Any] | None:
    if found is None:
        return None
    facts: dict[str, Any] = {"name": found.name, "same_in_all_frames": found.is_same_in_all_frames}
    if drawn := found.annotations:
        facts["annotations"] = pack_annotations(drawn.pieces)
    return facts


def layer_facts(session: Session, inputs: Inputs) -> dict[str, Any]:
    return {
        "name": session.name,
        "transform": session.placement.transform,
        "spacing_typed": session.source.typed_pixel_size is not None,
        "selection": inputs.selection and asdict(inputs.selection),
        "channels": inputs.layer_names,
        "place": inputs.place,
        "channel_names": inputs.channel_names,
        "measured": chosen_channels(session),
        "mask": _map_facts(inputs.mask),
        "boundaries": _map_facts(inputs.boundaries),
    }


def _layer_arrays(inputs: Inputs) -> dict[str, Any]:
    arrays = {}
    if inputs.mask is not None and inputs.mask.annotations is None:
        arrays["mask"] = inputs.mask.frames() != 0
    if inputs.boundaries is not None:
        arrays["boundaries"] = inputs.boundaries.frames()
    return arrays


def _save_work(session: Session, path: Path) -> None:
    result = session.result
    session.cell_paint.keep(session.axes.frames())
    if result.findings:  # they are saved, as the work may be opened without its image
        session.complete_sets()
    inputs = _inputs(session)
    strokes = session.scribbles_layer()
    if result.solved is not None:
        result.tree_for(result.settings)  # undo may have brought another sensitivity back
    teaching = teaching_state(session.viewer)
    teaching.follow()
    example_facts, example_arrays = pack_examples(teaching.examples_of(session))
    work = Work(
        _result=result,
        scribbles=None if strokes is None else np.asarray(strokes.data),
        _fingerprint=inputs.fingerprint,
        _view=layer_facts(session, inputs) | example_facts,
        _view_arrays=_layer_arrays(inputs) | example_arrays,
    )
    write_work(path, work)


def _write_labels(session: Session, path: Path, stack: np.ndarray) -> None:
    header = label_header(session, _inputs(session).pixels)
    labels = stack.reshape(header.axes.shape)
    if labels.max() <= np.iinfo(np.int32).max:
        labels = labels.astype(np.int32)
    write_tiff(path, labels, header)


def _export_labels(session: Session, path: Path) -> None:
    _write_labels(session, path, session.result.objects.labels)


def _export_derived(name: str, session: Session, path: Path) -> None:
    session.complete_sets()
    if name not in session.result.sets:
        raise ValueError(lacks_input(session.result, name) or f"These labels have no {name}.")
    _write_labels(session, path, session.result.label_sets[name].labels)


def _current_tracks(session: Session) -> Tracks:
    session.complete_sets()
    return current_tracks(session.result)


def _export_linked(session: Session, path: Path) -> None:
    _write_labels(session, path, _current_tracks(session).labels)


def _export_lineage(session: Session, path: Path) -> None:
    write_tracks(path, _current_tracks(session), session.pixel_size)


def export_for_challenge(session: Session, folder: Path) -> None:
    tracks = _current_tracks(session)
    frames = [tracks.labels[session.result.objects.index(each)] for each in session.axes.frames()]
    motion = tracks.motion
    save_tracks(folder, Linked(np.stack(frames), tracks=motion.tracks, objects=motion.objects))


def stated_interval(session: Session) -> tuple[float | None, str | None]:
    """Return the time between frames and its unit, as the layer or its file gives them."""
    header = label_header(session, _inputs(session).pixels)
    return header.time_step, header.time_unit


def frozen_result(session: Session) -> Result:
    """Return a complete copy of the result, whose tables any thread can measure."""
    session.complete_sets()
    nested.check_found(session.result)
    result = snapshot(session.result)
    for objects in result.label_sets.values():
        objects.labels = np.array(objects.labels)
    return result


def _export_table(session: Session, path: Path, name: str = MAIN) -> None:
    export_table(path, frozen_result(session), name)


def _export_outlines(session: Session, path: Path) -> None:
    export_outlines(path, frozen_result(session))


def _as_tiff(write: Writer) -> dict[str, Writer]:
    return dict.fromkeys((".tif", ".tiff"), write)


_OF_TRACKS = {".csv": _export_lineage, **_as_tiff(_export_linked), "": export_for_challenge}
_WRITERS = {
    layers.LABELS: {
        SUFFIX: _save_work,
        **_as_tiff(_export_labels),
        ".csv": _export_table,
        **dict.fromkeys(WRITERS, _export_outlines),
    },
    **{name: _as_tiff(partial(_export_derived, name)) for name in DERIVATIONS},
    layers.LINKED: _OF_TRACKS,
    layers.TRACKS: _OF_TRACKS,
}


def _writers_for(role: str | None) -> dict[str, Writer]:
    if role is not None and nested.is_of_a_step(role):
        return {".csv": partial(_export_table, name=role)}
    return _WRITERS.get(role or "", {})


def can_save(role: str | None) -> bool:
    return bool(_writers_for(role))


def save(session: Session, path: Path, role: str = layers.LABELS) -> None:
    writers = _writers_for(role)
    if path.suffix.lower() not in writers:
        suffixes = ", ".join(filter(None, writers))
        raise ValueError(f"path must end in one of {suffixes}, unlike {path.name}.")
    writers[path.suffix.lower()](session, path)
