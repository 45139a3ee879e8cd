"""napari's reader for saved work. It returns finished layers, whose locks hold at once."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Labels, Layer

from napari_pfe._io.work import SUFFIX, Work, load_work
from napari_pfe._segmentation.embedding import solved_of
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.undo import Packed
from napari_pfe._viewer.images.layer_metadata import PixelSize, own_pixel_size
from napari_pfe._viewer.images.parts import Selection
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.notes import Corrections, Note
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.image_matching import link
from napari_pfe._viewer.sessions.placement import Placement, plain_letters
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.sessions.track_layers import linked_layers, linking_task
from napari_pfe._viewer.training.saved_examples import unpack_examples
from napari_pfe._viewer.training.teaching_state import outlines

_NO_MATCH = (
    "No open image matches the one that this work was made from. "
    "Open that one to run again or to measure intensities."
)


def _saved_map(work: Work, name: str, part: Selection) -> PixelMap | None:
    """The "mask" or the "boundaries"."""
    facts = work._view.get(name)
    frames = work._view_arrays.get(name)
    if facts and frames is not None:
        same = facts["same_in_all_frames"]
        return PixelMap.from_frames(facts["name"], part, frames, is_same_in_all_frames=same)
    if name in work._view or work.embedding is None:
        return None
    # Version 1, and a script's work, have them only within the embedding.
    frame = getattr(solved_of(work.embedding).picture, name)
    if frame is None:
        return None
    return PixelMap.from_frames(f"saved {name}", part, frame[None], is_same_in_all_frames=False)


def _inputs(work: Work, session: Session) -> Inputs:
    saved = work._view.get("selection")
    selection = Selection.from_saved(saved) if saved else None
    part = selection or Selection.whole(session.axes)
    return Inputs(
        selection=selection,
        saved_fingerprint=work._fingerprint,
        layer_names=tuple(work._view.get("channels", ())),
        place=work._view.get("place", 0),
        channel_names=tuple(work._view.get("channel_names", ())),
        mask=_saved_map(work, "mask", part),
        boundaries=_saved_map(work, "boundaries", part),
    )


def _note(work: Work) -> Note:
    settings = solved_of(work.embedding).settings if work.embedding else Settings()
    if "settings" in work._view:
        settings = Settings(**work._view["settings"])
    preset_for(settings)  # raises if the file names one that is unknown
    aside_labels = work._view_arrays.get("aside_labels")
    aside_marks = work._view_arrays.get("aside_marks")
    aside = None
    if aside_labels is not None and aside_marks is not None:
        aside = Corrections.of(aside_labels, aside_marks)
    return Note(settings=settings, by_scribbles=bool(work._view.get("by_scribbles")), aside=aside)


def _restore_pixel_size(session: Session, view: dict[str, Any]) -> None:
    steps = view.get("spacing") or session.note.settings.spacing
    own = own_pixel_size(session.layer, session.axes)
    if steps and len(steps) == len(own.steps):
        size = PixelSize(steps=tuple(steps), unit=view.get("unit"))
        # In version 1, a typed size is one that is not the layer's and has no unit.
        is_typed = view.get("spacing_typed", size.unit is None and size != own)
        session.ruler.state(session.layer, size, is_typed=is_typed)


def _restored(work: Work, layer: Labels, letters: str) -> Session:
    session = Session(layer, letters)
    layers.claim(layer, session, layers.LABELS)
    session.ledger.marks[...] = work._marks
    session.ledger.note = _note(work)
    session.run_settings = session.note.settings
    session.solved = solved_of(work.embedding) if work.embedding else None
    session.tree = work.hierarchy._tree if work.hierarchy else None
    session.inputs = _inputs(work, session)
    session.was_made_elsewhere = bool(work._view.get("made_elsewhere"))
    session.unfinished = set(map(tuple, work._view.get("unfinished", ())))
    session.awaited_channels = work._view.get("measured", [])
    named = {int(value): str(name) for value, name in work._view.get("class_names", {}).items()}
    session.class_names = (work.model.classes if work.model else {}) | named
    session.awaited_examples = unpack_examples(session, work._view, work._view_arrays)
    if (uncleaned := work._view_arrays.get("uncleaned")) is not None:
        session.uncleaned = dict(zip(session.axes.frames(), map(Packed, uncleaned), strict=True))
    _restore_pixel_size(session, work._view)
    if (links := work._view.get("links")) is not None:
        session.links = linking_task(session, links["max_distance"])()
    session.refresh()
    return session


def read_work(path: str) -> list[Layer]:
    work = load_work(path)
    name = work._view.get("name", Path(path).stem)
    letters = work._view.get("letters") or plain_letters(work.labels.ndim)
    saved = Placement(
        letters=letters, shape=work.labels.shape, transform=work._view.get("transform", {})
    )
    labels = companions.labels(np.array(work.labels)).layer(name, saved)
    session = _restored(work, labels, letters)
    beneath = list(companions.embedding(session.solved)) if session.solved else []
    if viewer := layers.unwrapped(napari.current_viewer()):
        session.attach(viewer)
        link(session)
        if session.source is None:
            if work._fingerprint and any(map(layers.is_source, viewer.layers)):
                warnings.warn(_NO_MATCH, UserWarning, stacklevel=2)
            if session.solved is not None:
                beneath.insert(0, companions.stand_in(session.solved))
    if session.cells.are_wanted:
        session.complete()
        beneath.append(companions.cells(session.cells.stack()))
    linked = linked_layers(session, session.links) if session.links else []
    above = []
    if work.scribbles is not None:
        above.append(companions.strokes(work.scribbles))
    if work._marks.any():
        above.append(companions.marks(work._marks, letters))
    if lines := outlines(session, session.awaited_examples):
        above.append(lines)
    return [*map(session.new_layer, beneath), labels, *linked, *map(session.new_layer, above)]


def get_reader(path: Any) -> Callable[[str], list[Layer]] | None:
    is_work = isinstance(path, str | Path) and str(path).lower().endswith(SUFFIX)
    return read_work if is_work else None
