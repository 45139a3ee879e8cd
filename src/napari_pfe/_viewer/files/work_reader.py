"""napari's reader for saved work. It returns finished layers, whose locks hold at once."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Labels, Layer

from napari_pfe._io.annotation_files import unpack_annotations
from napari_pfe._io.label_store import MASK, LabelStore
from napari_pfe._io.saved_work import unsaved
from napari_pfe._io.saved_work.work import SUFFIX, Work, load_work
from napari_pfe._result.derived import derived_sets
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.drawn_annotations import annotations_over
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.image_matching import find_image
from napari_pfe._viewer.sessions.placement import Placement
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.tiled.levels import labels_layer
from napari_pfe._viewer.tiled.session import TiledSession
from napari_pfe._viewer.training.saved_examples import unpack_examples
from napari_pfe._viewer.training.teaching_state import outlines, teaching_state

_NO_MATCH = (
    "No open image matches the one that this work was made from. "
    "Open that one to run again or to measure intensities."
)


def _saved_map(work: Work, name: str, part: Selection) -> PixelMap | None:
    """Return the work's "mask" or "boundaries", or None if it has none."""
    facts = work._view.get(name)
    frames = work._view_arrays.get(name)
    solved = work._result.solved
    if facts and "annotations" in facts:
        drawn = annotations_over(unpack_annotations(facts["annotations"]), part)
        return PixelMap.from_annotations(facts["name"], part, drawn)
    if facts and work._store is not None and name == "mask":
        stored = LabelStore(work._store.path / MASK).finest()
        is_same = facts["same_in_all_frames"]
        return PixelMap(
            name=facts["name"],
            selection=part,
            read=stored.__getitem__,
            is_same_in_all_frames=is_same,
        )
    if facts and frames is not None:
        same = facts["same_in_all_frames"]
        return PixelMap.from_frames(facts["name"], part, frames, is_same_in_all_frames=same)
    if name in work._view or solved is None:
        return None
    # Version 1, and a script's work, have them only within the embedding.
    frame = getattr(solved.image, name)
    if frame is None:
        return None
    return PixelMap.from_frames(f"saved {name}", part, frame[None], is_same_in_all_frames=False)


def _inputs(work: Work) -> Inputs:
    selection = work._result.source.part
    part = selection or Selection.whole(work._result.axes)
    return Inputs(
        selection=selection,
        saved_fingerprint=work._fingerprint,
        probe=Selection.from_saved(probe) if (probe := work._view.get("probe")) else None,
        layer_names=tuple(work._view.get("channels", ())),
        place=work._view.get("place", 0),
        channel_names=tuple(work._view.get("channel_names", ())),
        mask=_saved_map(work, "mask", part),
        boundaries=_saved_map(work, "boundaries", part),
    )


def _restored(work: Work, layer: Labels, path: Path) -> Session:
    result = work._result
    view = work._view
    inputs = _inputs(work)
    size = result.source.pixel_size
    if work._store is None:
        session = Session(layer, result)
        layers.claim(layer, session, layers.LABELS)
    else:
        session = TiledSession(layer, result, work._store, path)
        layers.claim(layer, session, layers.TILED)
    if work._store is None or inputs.probe:  # or else they are from elsewhere, and still are
        session.source.take_inputs(inputs)
    session.source.awaited_channels = view.get("measured", [])
    if view.get("spacing") or size.is_known:
        # In version 1, a typed size is one that is not the layer's and has no unit.
        is_typed = view.get("spacing_typed", size.unit is None and size != session.pixel_size)
        session.source.state_pixel_size(size, is_typed=is_typed)
    session.refresh()
    return session


def _tiled_layers(
    work: Work, store: LabelStore, path: Path, name: str, placement: Placement
) -> list[Layer]:
    if unsaved.is_unsaved(path):
        unsaved.hold(path, store)
    store.find_highest()
    labels = labels_layer(store, name, placement)
    session = _restored(work, labels, path)
    assert isinstance(session, TiledSession)
    return [labels, session.new_marks_layer()] if store.has_corrections else [labels]


def read_work(path: str) -> list[Layer]:
    work = load_work(path)
    result = work._result
    axes = result.axes
    name = work._view.get("name", Path(path).stem)
    transform = work._view.get("transform", {})
    placement = Placement(letters=axes.letters, shape=axes.shape, transform=transform)
    if work._store is not None:
        return _tiled_layers(work, work._store, Path(path).resolve(), name, placement)
    labels = companions.labels(np.array(work.labels)).layer(name, placement)
    session = _restored(work, labels, Path(path))
    examples = unpack_examples(session, work._view, work._view_arrays)
    session.once_open.append(lambda: teaching_state(session.viewer).take_up(session, examples))
    beneath = list(companions.embedding(result.solved)) if result.solved else []
    if viewer := layers.unwrapped(napari.current_viewer()):
        session.attach(viewer)
        find_image(session)
        if session.image is None:
            if work._fingerprint and any(map(layers.is_source, viewer.layers)):
                warnings.warn(_NO_MATCH, UserWarning, stacklevel=2)
            if result.solved is not None:
                beneath.insert(0, companions.stand_in(result.solved))
    session.complete()
    beneath += [
        companions.derived(role, each.labels) for role, each in derived_sets(result).items()
    ]
    tracks = session.track_layers.new_layers()
    above = []
    if work.scribbles is not None:
        above.append(companions.strokes(work.scribbles))
    if result.objects.marks.any():
        above.append(companions.marks(result.objects.marks, axes.letters))
    if lines := outlines(session, examples):
        above.append(lines)
    lower = [session.new_layer(each) for each in beneath]
    for layer in lower:
        if layers.role_of(layer) in derived_sets(result):
            session.cell_paint.watch(layer)
    found = [session.found_layers.new_layer(name) for name in result.findings]
    return [*lower, labels, *tracks, *found, *map(session.new_layer, above)]


def get_reader(path: Any) -> Callable[[str], list[Layer]] | None:
    is_work = isinstance(path, str | Path) and str(path).lower().endswith(SUFFIX)
    return read_work if is_work else None
