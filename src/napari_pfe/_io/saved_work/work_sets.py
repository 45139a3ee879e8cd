"""A result's sets of objects, with their parents and columns, as a part of saved work.

Sets and columns go by their numbers in the members' names, so that a user's name is never a path.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pfe._image.axes import Axes
from napari_pfe._io.saved_work.work_parts import Arrays, Facts, beneath, prefixed, require
from napari_pfe._result.parts.object_sets import Column, DerivedSet, LabelSet, ObjectSet, PointSet
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import MAIN, Result


def _frame_numbers(by_frame: Mapping[Frame, Any], axes: Axes) -> np.ndarray:
    """Return the number of the frame for each row of all frames."""
    counts = [len(by_frame.get(frame, ())) for frame in axes.frames()]
    return np.repeat(np.arange(len(counts)), counts)


def _all_rows(by_frame: Mapping[Frame, np.ndarray], axes: Axes) -> np.ndarray:
    filled = [by_frame[frame] for frame in axes.frames() if len(by_frame.get(frame, ()))]
    return np.concatenate(filled) if filled else np.zeros(0, int)


def _by_frame(rows: np.ndarray, numbers: np.ndarray, axes: Axes) -> dict[Frame, np.ndarray]:
    frames = list(axes.frames())
    require(numbers.dtype.kind == "i" and numbers.shape == rows.shape[:1], "set of objects")
    require(((numbers >= 0) & (numbers < len(frames))).all(), "set of objects")
    return {frames[number]: rows[numbers == number] for number in np.unique(numbers)}


def _pack_column(name: str, column: Column, axes: Axes) -> tuple[Facts, Arrays]:
    ids = {frame: known for frame, (known, _) in column.by_frame.items()}
    values = _all_rows({frame: given for frame, (_, given) in column.by_frame.items()}, axes)
    facts = {"name": name, "missing": np.asarray(column.missing).item()}
    if isinstance(column.missing, str):  # the arrays of saved work hold numbers alone
        texts, values = np.unique(values, return_inverse=True)
        facts["texts"] = texts.tolist()
    arrays: Arrays = {
        "frames": _frame_numbers(ids, axes),
        "ids": _all_rows(ids, axes),
        "values": values,
    }
    return facts, arrays


def _unpack_column(facts: Facts, arrays: Mapping[str, np.ndarray], axes: Axes) -> Column:
    values = arrays["values"]
    if "texts" in facts:
        values = np.array(facts["texts"], str)[values]
    require(arrays["ids"].ndim == values.ndim == 1, "column")
    require(isinstance(facts["missing"], str if "texts" in facts else int | float), "column")
    ids = _by_frame(arrays["ids"], arrays["frames"], axes)
    given = _by_frame(values, arrays["frames"], axes)
    by_frame = {frame: (ids[frame], given[frame]) for frame in ids}
    return Column(missing=facts["missing"], by_frame=by_frame)


def _pack_set(name: str, objects: ObjectSet, axes: Axes) -> tuple[Facts, Arrays]:
    facts: Facts = {"name": name, "parent": objects.parent, "columns": []}
    arrays: Arrays = {}
    if isinstance(objects, PointSet):
        arrays["frames"] = _frame_numbers(objects.points, axes)
        arrays["points"] = _all_rows(objects.points, axes)
    elif isinstance(objects, LabelSet) and name != MAIN:  # the main labels are the work's own
        arrays["labels"] = objects.labels
    for number, (heading, column) in enumerate(objects.columns.items()):
        column_facts, members = _pack_column(heading, column, axes)
        facts["columns"].append(column_facts)
        arrays |= prefixed(f"columns/{number}", members)
    return facts, arrays


def _unpack_objects(arrays: Mapping[str, np.ndarray], axes: Axes) -> ObjectSet:
    if "labels" in arrays:
        labels = arrays["labels"]
        require(labels.dtype.kind in "iu" and labels.shape == axes.shape, "set of objects")
        return LabelSet(axes=axes, labels=labels)
    points = arrays["points"].reshape(-1, len(axes.where("ZYX"))).astype(float)
    require(np.isfinite(points).all(), "set of objects")
    return PointSet(points=_by_frame(points, arrays["frames"], axes))


def pack_sets(result: Result) -> tuple[Any, Arrays]:
    facts = []
    arrays: Arrays = {}
    given = {name: each for name, each in result.sets.items() if not isinstance(each, DerivedSet)}
    for number, (name, objects) in enumerate(given.items()):
        set_facts, members = _pack_set(name, objects, result.axes)
        facts.append(set_facts)
        arrays |= prefixed(str(number), members)
    return facts, arrays


def unpack_sets(facts: Any, arrays: Mapping[str, np.ndarray], result: Result) -> None:
    for number, saved in enumerate(facts):
        name = str(saved["name"])
        members = beneath(str(number), arrays)
        objects = result.objects if name == MAIN else _unpack_objects(members, result.axes)
        objects.parent = saved["parent"] and str(saved["parent"])
        for place, column in enumerate(saved["columns"]):
            values = beneath(f"columns/{place}", members)
            objects.columns[str(column["name"])] = _unpack_column(column, values, result.axes)
        result.sets[name] = objects
    parents = [each.parent for each in result.sets.values() if each.parent]
    require(set(parents) <= result.label_sets.keys(), "set of objects")
