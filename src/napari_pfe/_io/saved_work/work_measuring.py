"""The choices about a result's tables, and all that was set by hand, as parts of saved work."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_pfe._editing.spots import SpotCandidates
from napari_pfe._io.saved_work.work_parts import Arrays, beneath, prefixed, require
from napari_pfe._labels.classifier import classifier_from, content_of
from napari_pfe._result.answers import nested
from napari_pfe._result.choices.measuring import RANGES_KEY, Measuring
from napari_pfe._result.choices.steps import Given
from napari_pfe._result.parts.findings import Findings, PointEdits
from napari_pfe._result.parts.object_sets import PointSet
from napari_pfe._result.parts.repainted import Repainted
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._settings.kinds import Positive


def _with_open_ends(ranges: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {
        name: {
            column: [None if math.isinf(end) else end for end in limits[column]]
            for column in limits
        }
        for name, limits in ranges.items()
    }


def _frame_in(saved: Mapping[str, Any], result: Result) -> Frame:
    frame = tuple(saved["frame"])
    lengths = result.axes.lengths("T")
    require(all(type(step) is int for step in frame) and len(frame) == len(lengths), "frame")
    require(all(0 <= step < length for step, length in zip(frame, lengths, strict=True)), "frame")
    return frame


def pack_measuring(result: Result) -> tuple[Any, Arrays]:
    measuring = result.measuring
    facts = measuring.entries()
    if not facts:
        return None, {}
    facts[RANGES_KEY] = _with_open_ends(measuring.ranges)
    facts["classifier"] = measuring.classifier and content_of(measuring.classifier)
    facts["pixel_width"] = measuring.pixel_width
    facts["given"] = [
        {"frame": frame, "pixel": pixel, "class": name}
        for frame, by_pixel in result.given_classes.items()
        for pixel, name in by_pixel.items()
    ]
    waiting = {name for name, _ in nested.outdated(result)}
    facts["found"] = [
        name for name, each in result.findings.items() if not (each.problems or name in waiting)
    ]
    return facts, {}


def _restore_findings(result: Result, name: str) -> None:
    """The saved objects hold until there is an image in which to find them again."""
    objects = result.sets[nested.set_key(name)]
    findings = Findings(made_for=dict.fromkeys(result.axes.frames()))
    if isinstance(objects, PointSet):
        for frame in result.axes.frames():
            points = objects.points.get(frame, np.zeros((0, len(result.axes.where("ZYX")))))
            scores = np.full(len(points), np.inf)
            findings.candidates[frame] = SpotCandidates(points=points, scores=scores)
    result.findings[name] = findings


def unpack_measuring(facts: Any, _: Mapping[str, np.ndarray], result: Result) -> None:
    entries = dict(facts)
    entries["classifier"] = facts["classifier"] and classifier_from(facts["classifier"])
    for key in ("children", "parents"):
        entries[key] = {
            name: step or Given(result.sets[nested.set_key(name)])
            for name, step in facts.get(key, {}).items()
        }
    width = facts["pixel_width"]
    require(width is None or Positive().accepts(width), "rule of the classes")
    result.measuring = replace(Measuring.from_entries(entries), pixel_width=width)
    for given in facts["given"]:
        pixel = tuple(map(int, given["pixel"]))
        sides = zip(pixel, result.axes.lengths("ZYX"), strict=True)
        require(all(0 <= place < length for place, length in sides), "class")
        require(given["class"] in result.measuring.class_names, "class")
        result.given_classes.setdefault(_frame_in(given, result), {})[pixel] = given["class"]
    for name in facts["found"]:
        _restore_findings(result, name)
    nested.follow(result)
    require(result.objects.parent in (None, *result.label_sets), "set of objects")


def _pack_by_frame(
    by_name: Mapping[str, Mapping[Frame, Any]], members: tuple[str, ...]
) -> tuple[Any, Arrays]:
    facts: list[Any] = []
    arrays: Arrays = {}
    for name, by_frame in by_name.items():
        for frame, each in by_frame.items():
            arrays |= prefixed(str(len(facts)), {key: getattr(each, key) for key in members})
            facts.append({"name": name, "frame": frame})
    return facts or None, arrays


def pack_point_edits(result: Result) -> tuple[Any, Arrays]:
    return _pack_by_frame(result.point_edits, ("added", "deleted"))


def unpack_point_edits(facts: Any, arrays: Mapping[str, np.ndarray], result: Result) -> None:
    for number, saved in enumerate(facts):
        members = beneath(str(number), arrays)
        edits = PointEdits(added=members["added"], deleted=members["deleted"])
        for points in (edits.added, edits.deleted):
            require(points.shape[1:] == (len(result.axes.where("ZYX")),), "edit of spots")
            require(np.isfinite(points).all(), "edit of spots")
        result.point_edits.setdefault(str(saved["name"]), {})[_frame_in(saved, result)] = edits


def pack_repainted(result: Result) -> tuple[Any, Arrays]:
    return _pack_by_frame(result.repainted, ("pixels", "anchors", "values"))


def unpack_repainted(facts: Any, arrays: Mapping[str, np.ndarray], result: Result) -> None:
    size = math.prod(result.axes.lengths("ZYX"))
    for number, saved in enumerate(facts):
        members = beneath(str(number), arrays)
        paint = Repainted(
            pixels=members["pixels"], anchors=members["anchors"], values=members["values"]
        )
        for array in (paint.pixels, paint.anchors, paint.values):
            require(array.dtype.kind == "i" and array.shape == (len(paint.pixels),), "paint")
        require(
            ((paint.pixels >= 0) & (paint.pixels < size) & (paint.anchors < size)).all(), "paint"
        )
        result.repainted.setdefault(str(saved["name"]), {})[_frame_in(saved, result)] = paint
