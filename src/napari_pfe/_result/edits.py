"""The commands that change a result, and with them the rules for keeping corrections.

Each function only builds its command. `Result.do` carries it out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box, bounding_box
from napari_pfe._editing.corrections import (
    EDITED,
    LOCKED,
    keep_corrections,
    marked,
    touched_regions,
)
from napari_pfe._editing.guide import Guide
from napari_pfe._result.parts.history import ArrayPatch, Assignment, Command, Index
from napari_pfe._result.parts.object_sets import Column, ObjectSet
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.provenance import Corrections, Provenance
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._settings import Settings

EditingTool = Callable[[np.ndarray, Guide], np.ndarray]


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """Labels and marks that are to replace a part of a result's. A viewer can preview them."""

    index: Index
    labels: np.ndarray
    marks: np.ndarray
    provenance: Provenance


def _within(index: Index, box: Box) -> Index:
    sides = iter(box)
    return tuple(next(sides) if isinstance(part, slice) else part for part in index)


def accept(result: Result, proposal: Proposal) -> Command:
    """Write a proposal. It is no undo step if the labels and marks stay as they are."""
    objects = result.objects
    index = proposal.index
    provenance = Assignment.of(result, "provenance", proposal.provenance)
    differs = objects.labels[index] != proposal.labels
    differs |= objects.baseline[index] != proposal.labels
    differs |= objects.marks[index] != proposal.marks
    box = bounding_box(differs)
    if box is None:
        return Command((provenance,), is_undo_step=False)
    where = _within(index, box)
    labels = Packed(proposal.labels[box])
    patches = [
        ArrayPatch.of(objects, "labels", where, labels),
        ArrayPatch.of(objects, "baseline", where, labels),
    ]
    if not np.array_equal(objects.marks[where], proposal.marks[box]):
        patches.append(ArrayPatch.of(objects, "marks", where, Packed(proposal.marks[box])))
    return Command((*patches, provenance))


def with_corrections(
    labels: np.ndarray, corrected: np.ndarray, marks: np.ndarray, provenance: Provenance
) -> np.ndarray:
    """Return automatic `labels` with the `corrected` ones wherever those are marked."""
    if not marks.any():
        return labels
    return keep_corrections(labels, corrected, marks > 0, classes=provenance.holds_classes)


def propose(
    result: Result,
    frame: Frame,
    labels: np.ndarray,
    *,
    settings: Settings | None = None,
    by_scribbles: bool = False,
) -> Proposal:
    """Combine a frame's new automatic labels with its corrections."""
    earlier = result.provenance
    corrected = result.objects.frame(frame)
    marks = result.marks(frame)
    provenance = replace(earlier, settings=settings or earlier.settings, by_scribbles=by_scribbles)
    if not result.can_switch_to(own_classes=provenance.holds_own_classes):
        raise ValueError("A series cannot hold both classes and regions. Run on one frame.")
    if provenance.holds_own_classes != earlier.holds_own_classes:
        provenance = replace(provenance, aside=Corrections.of(corrected, marks))
        corrected = np.asarray(earlier.aside.labels) if earlier.aside else corrected
        marks = np.asarray(earlier.aside.marks) if earlier.aside else np.zeros_like(marks)
    return Proposal(
        index=result.objects.index(frame),
        labels=with_corrections(labels, corrected, marks, provenance),
        marks=marks,
        provenance=provenance,
    )


def _write_frame(result: Result, frame: Frame, labels: np.ndarray, marks: np.ndarray) -> Command:
    index = result.objects.index(frame)
    proposal = Proposal(index=index, labels=labels, marks=marks, provenance=result.provenance)
    return accept(result, proposal)


def apply_tool(result: Result, frame: Frame, tool: EditingTool, both_sides: bool = True) -> Command:
    """Proofread with a tool such as merge or split, and mark the regions that it touches.

    Without `both_sides`, those that merely lose pixels are not marked.
    """
    before = result.objects.frame(frame)
    marks = result.marks(frame)
    after = tool(before, replace(result.guide(frame), corrected=marks > 0))
    touched = touched_regions(before, after, both_sides)
    if (touched & (marks == LOCKED)).any():
        raise ValueError("That would change a locked region. Release it first.")
    if result.source.knows_inputs and not result.provenance.holds_classes:
        # Objects that were merged need not touch, and must still stay one.
        touched = touched | np.isin(after, np.setdiff1d(after[touched], [0]))
    return _write_frame(result, frame, after, np.maximum(marks, touched * np.uint8(EDITED)))


def mark(result: Result, frame: Frame, points: Any, value: int) -> Command:
    """Lock the regions under `points`, or release them with the `value` 0. None means all."""
    labels = result.objects.frame(frame)
    return _write_frame(result, frame, labels, marked(labels, result.marks(frame), points, value))


def paint(result: Result, where: Any, value: int) -> Command:
    """Paint the pixels that `where` selects from the labels, apart from the locked ones.

    The baseline stays, so the paint counts as a correction just as that of napari's brush does.
    """
    objects = result.objects
    objects.keep_baseline()
    painted = objects.labels.copy()
    painted[where] = value
    objects.spare_locked(painted)
    box = bounding_box(painted != objects.labels)
    if box is None:
        return Command((), is_undo_step=False)
    return Command((ArrayPatch.of(objects, "labels", box, Packed(painted[box])),))


def set_column(objects: ObjectSet, name: str, frame: Frame, ids: Any, value: Any) -> Command:
    """Give some objects a value, such as a class. The others have its type's empty value."""
    column = objects.columns.get(name) or Column(missing=type(value)(), by_frame={})
    columns = objects.columns | {name: column.with_value(frame, np.asarray(ids), value)}
    return Command((Assignment.of(objects, "columns", columns),))
