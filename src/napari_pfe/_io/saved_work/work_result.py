"""A result as the facts and arrays of saved work.

Every name that reaches the file is spelt out here, so that renaming a field changes no format.
Derived sets and tracks are not saved, since they are computed again from the labels.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._cues.network.model import model_of
from napari_pfe._io.saved_work.work_evidence import pack_evidence, unpack_evidence
from napari_pfe._io.saved_work.work_measuring import (
    pack_measuring,
    pack_point_edits,
    pack_repainted,
    unpack_measuring,
    unpack_point_edits,
    unpack_repainted,
)
from napari_pfe._io.saved_work.work_parts import (
    VIEW,
    Arrays,
    Facts,
    beneath,
    pack_embedding,
    pack_hierarchy,
    prefixed,
    unpack_embedding,
    unpack_hierarchy,
)
from napari_pfe._io.saved_work.work_sets import pack_sets, unpack_sets
from napari_pfe._io.saved_work.work_tracking import pack_tracking, unpack_tracking
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.object_sets import plain_letters
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.provenance import Corrections, Provenance
from napari_pfe._result.parts.result_source import FixedSource
from napari_pfe._result.parts.selection import Selection
from napari_pfe._result.parts.tracks import Linking, Tracking
from napari_pfe._result.relabelling import uncleaned
from napari_pfe._result.result import Result
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings

# The view's first facts, in their order. The viewer gives those that are not the result's.
_VIEW_ORDER = (
    *("name", "letters", "transform", "settings", "made_elsewhere", "unfinished", "by_scribbles"),
    *("spacing", "unit", "spacing_typed", "selection", "channels", "place", "channel_names"),
    *("measured", "class_names"),
)


@dataclass(frozen=True, kw_only=True)
class Part:
    """Something that a result holds beside its labels and embedding."""

    pack: Callable[[Result], tuple[Any, Arrays]]  # plain facts, or None if there is nothing to save
    unpack: Callable[[Any, Mapping[str, np.ndarray], Result], None]  # into the result


# By its key in work.json, which is also the folder of its arrays. They are unpacked in this order.
_PARTS = {
    "sets": Part(pack=pack_sets, unpack=unpack_sets),
    "evidence": Part(pack=pack_evidence, unpack=unpack_evidence),
    "tracking": Part(pack=pack_tracking, unpack=unpack_tracking),
    "point_edits": Part(pack=pack_point_edits, unpack=unpack_point_edits),
    "measuring": Part(pack=pack_measuring, unpack=unpack_measuring),
    "repainted": Part(pack=pack_repainted, unpack=unpack_repainted),
}


def pack_parts(result: Result) -> tuple[Facts, Arrays]:
    """Return the embedding, the hierarchy and each `Part` that the result has."""
    facts: Facts = {}
    arrays: Arrays = {}
    for name, part in _PARTS.items():
        part_facts, members = part.pack(result)
        if part_facts is not None:
            facts[name] = part_facts
            arrays |= prefixed(name, members)
    if result.solved is not None:
        facts["embedding"], members = pack_embedding(result.solved)
        arrays |= members
    if result.tree is not None:
        facts["hierarchy"], members = pack_hierarchy(result.tree)
        arrays |= members
    return facts, arrays


def pack_view(result: Result, viewer_facts: Facts, viewer_arrays: Arrays) -> tuple[Facts, Arrays]:
    """Add the result's settings and state to what a viewer saves of its layers."""
    size = result.source.pixel_size
    facts = viewer_facts | {
        "letters": result.axes.letters,
        "settings": result.settings.keywords(),
        "made_elsewhere": not result.is_from_run,
        "unfinished": sorted(result.unfinished),
        "by_scribbles": result.provenance.by_scribbles,
        "spacing": size.steps,
        "unit": size.unit,
        "class_names": {str(value): name for value, name in result.class_names.items()},
    }
    arrays = dict(viewer_arrays)
    if aside := result.provenance.aside:
        arrays["aside_labels"] = np.asarray(aside.labels)
        arrays["aside_marks"] = np.asarray(aside.marks)
    is_in_memory = not result.is_tiled
    if is_in_memory and result.solved is None and result.settings.cleans_up:
        frames = [uncleaned(result, frame, result.settings) for frame in result.axes.frames()]
        arrays["uncleaned"] = np.stack(frames)
    ordered = {name: facts[name] for name in _VIEW_ORDER if name in facts} | facts
    return ordered, {VIEW + name: array for name, array in arrays.items()}


def _unpack_provenance(view: Facts, arrays: Mapping[str, np.ndarray], run: Settings) -> Provenance:
    settings = Settings(**view["settings"]) if "settings" in view else run
    preset_for(settings)  # raises if the file names one that is unknown
    aside = None
    if VIEW + "aside_labels" in arrays and VIEW + "aside_marks" in arrays:
        aside = Corrections.of(arrays[VIEW + "aside_labels"], arrays[VIEW + "aside_marks"])
    return Provenance(settings=settings, by_scribbles=bool(view.get("by_scribbles")), aside=aside)


def _unpack_source(view: Facts, settings: Settings, ndim: int) -> FixedSource:
    steps = tuple(view.get("spacing") or settings.spacing or ())
    size = PixelSize(steps=steps, unit=view.get("unit"))
    return FixedSource(
        name=view.get("name", ""),
        pixel_size=size if len(steps) == ndim else PixelSize.unknown(ndim),
        part=Selection.from_saved(view["selection"]) if view.get("selection") else None,
    )


def unpack_result(facts: Facts, arrays: Mapping[str, np.ndarray]) -> Result:
    view = facts["view"]
    labels = arrays["labels"]
    letters = view.get("letters") or plain_letters(labels.ndim)
    solved = unpack_embedding(facts["embedding"], arrays) if "embedding" in facts else None
    provenance = _unpack_provenance(view, arrays, run=solved.settings if solved else Settings())
    settings = provenance.settings
    model = model_of(settings)
    named = {int(value): str(name) for value, name in view.get("class_names", {}).items()}
    result = Result.of(
        labels,
        letters,
        source=_unpack_source(view, settings, ndim=sum(letter in "ZYX" for letter in letters)),
        run_settings=settings,
        provenance=provenance,
        was_made_elsewhere=bool(view.get("made_elsewhere")),
        class_names=(model.classes if model else {}) | named,
        unfinished=set(map(tuple, view.get("unfinished", ()))),
        solved=solved,
        tree=unpack_hierarchy(facts["hierarchy"], arrays) if "hierarchy" in facts else None,
    )
    result.objects.marks = arrays["marks"].astype(np.uint8)
    if VIEW + "uncleaned" in arrays:
        packed = map(Packed, arrays[VIEW + "uncleaned"])
        result.uncleaned = dict(zip(result.axes.frames(), packed, strict=True))
    if (links := view.get("links")) is not None:  # version 2
        result.tracking = Tracking(linking=Linking(max_distance=links["max_distance"]))
    for name, part in _PARTS.items():
        if name in facts:
            part.unpack(facts[name], beneath(name, arrays), result)
    return result
