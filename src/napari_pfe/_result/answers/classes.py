"""The class of each object of a result: by its rules, unless one was given by hand."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_pfe._editing.classify import classify, describing_columns
from napari_pfe._editing.corrections import EDITED, LOCKED
from napari_pfe._labels.classifier import Classifier, fitted
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result.choices.measuring import CLASS, Measuring
from napari_pfe._result.edits import Proposal, accept
from napari_pfe._result.parts.history import Assignment, Command
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result


def has_classes(result: Result) -> bool:
    """Whether the table has a class for each row. Labels that are classes themselves get none."""
    return bool(result.measuring.class_names) and not result.provenance.holds_classes


def _labels_under(result: Result, frame: Frame, pixels: Collection[tuple[int, ...]]) -> list[int]:
    labels = result.objects.frame(frame)
    if not pixels:
        return []
    indexed = getattr(labels, "vindex", labels)  # of tiled labels, only those chunks are read
    return list(np.asarray(indexed[tuple(np.transpose(list(pixels)))]).tolist())


def given_by_hand(result: Result, frame: Frame) -> dict[int, str]:
    """The classes that were given in a frame, by the labels that now lie under them."""
    given = result.given_classes.get(frame, {})
    pairs = zip(_labels_under(result, frame, given), given.values(), strict=True)
    return {label: name for label, name in pairs if label}


def classes_of(table: Table, measuring: Measuring, by_hand: dict[int, str]) -> np.ndarray:
    """Each row's class, or "" if it has none."""
    names = classify(table, measuring.ranges).astype(object)
    if measuring.classifier is not None:
        names = np.where(names == "", classify(table, measuring.classifier), names)
    for row in np.flatnonzero(np.isin(table["label"], list(by_hand))):
        names[row] = by_hand[int(table["label"][row])]
    return np.asarray(names.astype(str))


def choose(result: Result, measuring: Measuring) -> Command:
    """Change the choices. What was set by hand goes when its class or its step does."""
    given = _given_with_names(result, {name: name for name in measuring.class_names})
    edits = {name: each for name, each in result.point_edits.items() if name in measuring.steps}
    edited = Assignment.of(result, "point_edits", edits)
    return Command((Assignment.of(result, "measuring", measuring), given, edited))


def _given_with_names(result: Result, names: Mapping[str, str]) -> Assignment:
    given = {
        frame: {pixel: names[name] for pixel, name in by_pixel.items() if name in names}
        for frame, by_pixel in result.given_classes.items()
    }
    return Assignment.of(result, "given_classes", {f: each for f, each in given.items() if each})


def rename(result: Result, name: str, new_name: str) -> Command:
    measuring = result.measuring.with_class_renamed(name, new_name)
    names = {each: each for each in measuring.class_names} | {name: new_name}
    return Command(
        (Assignment.of(result, "measuring", measuring), _given_with_names(result, names))
    )


def give(result: Result, frame: Frame, pixel: tuple[int, ...], name: str) -> Command:
    """Give the object at a pixel a class. If it was given that one, it follows the rules again."""
    earlier = result.given_classes.get(frame, {})
    label, *others = _labels_under(result, frame, [pixel, *earlier])
    if not label:
        raise ValueError("That is background. Click on an object.")
    own = {
        place: earlier[place]
        for place, other in zip(earlier, others, strict=True)
        if other != label
    }
    if dict(zip(others, earlier.values(), strict=True)).get(label) != name:
        own[pixel] = name
    given = {other: each for other, each in (result.given_classes | {frame: own}).items() if each}
    return Command((Assignment.of(result, "given_classes", given),))


def examples_of(result: Result) -> dict[Frame, dict[int, str]]:
    """The objects to learn from: those that were given a class that has no ranges."""
    examples = {
        frame: {
            label: name
            for label, name in given_by_hand(result, frame).items()
            if name not in result.measuring.ranges
        }
        for frame in result.given_classes
    }
    return {frame: each for frame, each in examples.items() if each}


def learned_from(
    examples: Mapping[Frame, Mapping[int, str]],
    tables: Mapping[Frame, Table],
    earlier: Classifier | None,
) -> Classifier | None:
    """Fit a classifier to the tables of the examples' frames, or return None.

    It needs examples of two classes, and of all that an `earlier` one knows, as that of a recipe.
    """
    shown = {name for by_label in examples.values() for name in by_label.values()}
    if len(shown) < 2 or not shown >= set(earlier.classes if earlier else ()):
        return None
    first, *others = tables.values()
    columns = [name for name in describing_columns(first) if all(name in each for each in others)]
    names = [
        examples[frame].get(label)
        for frame in examples
        for label in tables[frame]["label"].tolist()
    ]
    pooled = {
        column: np.concatenate([tables[frame][column] for frame in examples]) for column in columns
    }
    rows = [row for row, name in enumerate(names) if name]
    return fitted(pooled, columns=columns, rows=rows, names=[name for name in names if name])


def members(table: Table, names: Any) -> np.ndarray:
    """The labels of the objects that have one of these classes."""
    return np.asarray(table["label"][np.isin(table[CLASS], names)])


def removal(result: Result, name: str, ids: Mapping[Frame, np.ndarray]) -> Command:
    """Delete a class's objects, apart from locked ones, and have recipes do the same."""
    labels = result.objects.labels.copy()
    marks = result.all_marks()
    for frame, doomed in ids.items():
        index = result.objects.index(frame)
        spared = labels[index][marks[index] == LOCKED]
        where = np.isin(labels[index], np.setdiff1d(doomed, spared))
        labels[index][where] = 0
        marks[index][where] = EDITED
    everything = (slice(None),) * labels.ndim
    proposal = Proposal(index=everything, labels=labels, marks=marks, provenance=result.provenance)
    removed = tuple(dict.fromkeys([*result.measuring.removed, name]))
    noted = Assignment.of(result, "measuring", replace(result.measuring, removed=removed))
    return Command((*accept(result, proposal).changes, noted))
