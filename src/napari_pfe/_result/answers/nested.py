"""Keeping the sets of a result's steps up to date: spots, and other children or parents.

As with derived sets, `task` gives work for any thread, and `take` accepts an outcome that still
holds. A step that cannot be carried out, as for lack of its channel, leaves a problem.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import ndimage

from napari_pfe._editing.spots import SpotCandidates, spot_candidates
from napari_pfe._result.choices.steps import ClassParts, Given, Segmenting, Spots, Step
from napari_pfe._result.parts.findings import Findings, PointEdits
from napari_pfe._result.parts.history import Assignment, Command
from napari_pfe._result.parts.lengths import model_spacing, restated
from napari_pfe._result.parts.object_sets import Column, LabelSet, ObjectSet, PointSet
from napari_pfe._result.parts.packed import checksum
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import MAIN, Result
from napari_pfe._segmentation.labelling import label
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

NAME = "name"  # the column of parents that makes them annotations
_KEY_START = "nested "  # so that a step may be called "cells" or "labels"
_HIGHEST_SENSITIVITY = 1.0


def set_key(name: str) -> str:
    """Return the key of a step's set among the result's sets."""
    return _KEY_START + name


def is_of_a_step(key: str) -> bool:
    return key.startswith(_KEY_START)


def children_of(result: Result, key: str) -> dict[str, str]:
    """Return the keys of a set's children, by the name that their columns begin with."""
    return {
        "objects" if other == MAIN else other.removeprefix(_KEY_START): other
        for other, each in result.sets.items()
        if each.parent == key and not (isinstance(each, LabelSet) and each.surrounds_parent)
    }


def names_of_parents(result: Result, key: str) -> Column | None:
    parent = result.sets[key].parent
    return None if parent is None else result.sets[parent].columns.get(NAME)


def _set_for(result: Result, step: Step, earlier: ObjectSet | None) -> ObjectSet:
    if isinstance(step, Given):
        return step.objects
    if isinstance(step, Spots):
        return earlier if isinstance(earlier, PointSet) else PointSet()
    if isinstance(earlier, LabelSet):
        return earlier
    return LabelSet(axes=result.axes, labels=np.zeros_like(result.objects.labels))


def _choose_points(result: Result, name: str, step: Spots) -> None:
    findings = result.findings[name]
    objects: Any = result.sets[set_key(name)]
    for frame, candidates in findings.candidates.items():
        edits = result.point_edits.get(name, {}).get(frame)
        if findings.shown.get(frame) != (candidates, step.sensitivity, edits):
            findings.shown[frame] = (candidates, step.sensitivity, edits)
            points = candidates.at(step.sensitivity)
            objects.points = objects.points | {frame: edits.over(points) if edits else points}
            findings.revision = object()


def follow(result: Result) -> None:
    """Give the result a set for each step and for no other, with the points that are chosen."""
    measuring = result.measuring
    sets = {key: each for key, each in result.sets.items() if not is_of_a_step(key)}
    findings = {}
    for name, step in measuring.steps.items():
        # A given set is never written to, so a step that takes over its name starts anew.
        earlier = result.sets.get(set_key(name)) if name in result.findings else None
        objects = _set_for(result, step, earlier)
        objects.parent = MAIN if name in measuring.children else None
        sets[set_key(name)] = objects
        if not isinstance(step, Given):
            findings[name] = result.findings[name] if objects is earlier else Findings()
    result.sets = sets
    result.findings = findings
    if measuring.parents or result.objects.parent not in sets:
        result.objects.parent = next(map(set_key, measuring.parents), None)
    for name, step in measuring.steps.items():
        if isinstance(step, Spots):
            _choose_points(result, name, step)


def _deciding(result: Result, step: Step) -> Callable[[Frame], object]:
    """Return what gives all that decides a frame's objects: None if that needs a missing image."""
    if isinstance(step, ClassParts):
        classes = (step, result.provenance.holds_classes, dict(result.shown_class_names))
        return lambda frame: (classes, checksum(result.objects.frame(frame)))
    search = replace(step, sensitivity=_HIGHEST_SENSITIVITY) if isinstance(step, Spots) else step
    pixels = result.source.measured_pixels
    inputs = pixels and (search, pixels, result.source.pixel_size)
    return lambda frame: inputs


def outdated(result: Result) -> list[tuple[str, Frame]]:
    """Return each step's name with each of its frames that is still to be searched."""
    steps = result.current_measuring.steps if result.findings else {}
    waiting = []
    for name in filter(result.findings.__contains__, steps):
        made_for = result.findings[name].made_for
        deciding = _deciding(result, steps[name])
        for frame in result.axes.frames():
            if frame not in made_for or made_for[frame] != deciding(frame):
                waiting.append((name, frame))
    return waiting


def problems(result: Result) -> list[str]:
    found = (problem for each in result.findings.values() for problem in each.problems.values())
    return list(dict.fromkeys(found))


def check_found(result: Result) -> None:
    """Raise an error if a step could not be carried out, as its counts would all read 0."""
    if found := problems(result):
        raise ValueError(" ".join(found))


def class_label(result: Result, step: ClassParts) -> int:
    if not result.provenance.holds_classes:
        raise ValueError("of_class needs labels that are classes, such as those of a taught model.")
    by_name = {name: value for value, name in result.shown_class_names.items()}
    if isinstance(step.of_class, str) and step.of_class not in by_name:
        known = ", ".join(by_name) or "unnamed, so give a label"
        raise ValueError(f"There is no class {step.of_class!r}. The classes are: {known}.")
    return by_name[step.of_class] if isinstance(step.of_class, str) else step.of_class


def settings_for(result: Result, step: Segmenting) -> Settings:
    size = result.source.pixel_size
    settings = replace(step.settings, spacing=size.steps)
    return settings if settings.model is None else restated(settings, model_spacing(size))


def _searched(result: Result, step: Step, frame: Frame, labels: Any) -> np.ndarray | SpotCandidates:
    if isinstance(step, ClassParts):
        value = class_label(result, step)
        return np.asarray(ndimage.label((labels == value) & (labels != 0))[0])
    channels = result.source.channels(frame)
    names = result.source.channel_names
    if channels is None:
        raise ValueError("It needs an image. Choose one in Measure.")
    if isinstance(step, Segmenting):
        settings = settings_for(result, step)
        return label(embed_source(Source.of(channels, 0, channel_names=names), settings), settings)
    assert isinstance(step, Spots)
    return spot_candidates(
        channels,
        step.size,
        spacing=result.source.pixel_size.steps,
        sensitivity=_HIGHEST_SENSITIVITY,
        channel_axis=0,
        use_channels=step.use_channels,
        channel_names=names,
    )


@dataclass(frozen=True, kw_only=True)
class Searched:
    name: str
    frame: Frame
    made_for: object
    outcome: np.ndarray | SpotCandidates | ValueError


def task(result: Result, name: str, frame: Frame) -> Callable[[], Searched]:
    step = result.current_measuring.steps[name]
    made_for = _deciding(result, step)(frame)
    labels = result.objects.frame(frame).copy()

    def search() -> Searched:
        outcome: Any
        try:
            outcome = _searched(result, step, frame, labels)
        except ValueError as error:
            outcome = error
        return Searched(name=name, frame=frame, made_for=made_for, outcome=outcome)

    return search


def take(result: Result, searched: Searched) -> None:
    name = searched.name
    frame = searched.frame
    step = result.current_measuring.steps.get(name)
    findings = result.findings.get(name)
    if not (step and findings) or _deciding(result, step)(frame) != searched.made_for:
        return
    findings.made_for[frame] = searched.made_for
    findings.problems.pop(frame, None)
    findings.revision = object()
    if isinstance(searched.outcome, ValueError):
        findings.problems[frame] = f"Cannot find {name}: {searched.outcome}"
    elif isinstance(searched.outcome, SpotCandidates):
        findings.candidates[frame] = searched.outcome
        follow(result)
    else:
        objects = result.label_sets[set_key(name)]
        objects.labels[objects.index(frame)] = searched.outcome


def update(result: Result, frames: Iterable[Frame]) -> None:
    """Bring these frames of every step up to date, on this thread."""
    wanted = set(frames)
    follow(result)
    for name, frame in outdated(result):
        if frame in wanted:
            take(result, task(result, name, frame)())


def edit_points(result: Result, name: str, points: dict[Frame, np.ndarray]) -> Command | None:
    """Return the command after which a step has these points, or None if it has them already."""
    objects: Any = result.sets[set_key(name)]
    none = np.zeros((0, len(result.axes.where("ZYX"))))
    earlier = result.point_edits.get(name, {})
    changed = {}
    for frame in result.findings[name].candidates:
        edits = earlier.get(frame) or PointEdits(added=none, deleted=none)
        if now := edits.with_changes(objects.points[frame], points.get(frame, none)):
            changed[frame] = now
    if not changed:
        return None
    every = result.point_edits | {name: earlier | changed}
    return Command((Assignment.of(result, "point_edits", every),))
