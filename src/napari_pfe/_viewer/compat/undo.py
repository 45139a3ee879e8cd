"""Which pixels of a Labels layer are the user's, kept in step with napari's undo and redo.

napari has no public way to make a lock undoable, to tell that a step was undone, or to store a step
in less than 24 bytes a pixel. So this file, and no other, uses its history directly.
"""

import weakref
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe._editing.boxes import Box, bounding_box
from napari_pfe._editing.corrections import EDITED, LOCKED, touched_regions

Index = tuple[Any, ...]


def checksum(labels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(labels).data)


class Packed:
    """A run-length coded array; NumPy unpacks it on assignment."""

    def __init__(self, array: np.ndarray) -> None:
        flat = array.reshape(-1)
        starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
        self.shape = array.shape
        self._values = flat[starts]
        self._lengths = np.diff(starts, append=flat.size).astype(np.uint32)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(np.repeat(self._values, self._lengths).reshape(self.shape), dtype)


@dataclass(frozen=True, kw_only=True)
class _Patch:
    array: np.ndarray
    before: Packed
    after: Packed


class _Step(tuple):
    """One of napari's atoms, (where, before, after), with the ledger's own changes attached."""

    patches: list[_Patch]
    note_before: Any
    note_after: Any


class _RedoQueue(deque):
    """napari appends to its redo queue on undo, and pops from it on redo."""

    replay: Callable[..., None]

    def append(self, item: list) -> None:
        super().append(item)
        self.replay(item, undoing=True)

    def pop(self) -> list:  # type: ignore[override]
        item = super().pop()
        self.replay(item, undoing=False)
        return item


class Ledger:
    """Pixels that differ from `baseline`, the labels as we last wrote them, were painted."""

    def __init__(self, layer: Labels, note: Any, on_change: Callable[[], None]) -> None:
        self.reference = weakref.ref(layer)
        self.baseline = np.array(layer.data)
        self.marks = np.zeros(self.baseline.shape, np.uint8)
        self.note = note  # what made the labels; undo brings the earlier one back
        self._on_change = on_change
        self._before_preview: np.ndarray | None = None
        self._replayed = False
        self._writing = False
        self._stroke: list | None = None
        self._watch_undo()
        layer.events.paint.connect(self._on_paint)
        layer.events.set_data.connect(self._on_refresh)
        layer.events.labels_update.connect(self._on_refresh)
        layer.events.data.connect(self._on_new_data)

    @property
    def layer(self) -> Labels:
        layer = self.reference()
        assert layer is not None
        return layer

    @property
    def labels(self) -> np.ndarray:
        """The layer's labels, without any preview."""
        return self.layer.data if self._before_preview is None else self._before_preview

    def current_marks(self, index: Index, classes: bool) -> np.ndarray:
        """The marks of one frame, with what was painted since we last wrote."""
        before = self.baseline[index]
        now = self.labels[index]
        painted = before != now if classes else touched_regions(before, now, both_sides=False)
        return np.maximum(self.marks[index], painted * np.uint8(EDITED))

    def preview(self, index: Index, labels: np.ndarray) -> None:
        """Show labels without an undo step; `commit` ends the preview."""
        if self._before_preview is None:
            self._before_preview = self.layer.data.copy()
            self._stroke = None
        self.layer.data[index] = labels
        self.layer.refresh(thumbnail=False, extent=False)

    def commit(self, index: Index, labels: np.ndarray, marks: np.ndarray, note: Any) -> None:
        """Write the labels and marks of one frame as one step of napari's undo."""
        layer = self.layer
        was_previewed = self._before_preview is not None
        if was_previewed:
            layer.data[...] = self._before_preview
            self._before_preview = None
        differs = (layer.data[index] != labels) | (self.baseline[index] != labels)
        box = bounding_box(differs | (self.marks[index] != marks))
        if box is not None:
            step = self._write(_within(index, box), labels[box], marks[box])
            step.note_before = self.note
            step.note_after = note
            self._watch_undo()
            self._writing = True
            try:
                layer._save_history(step)
            finally:
                self._writing = False
        self.note = note
        if box is not None or was_previewed:
            layer.refresh(extent=False)
        self._on_change()

    @property
    def last_step(self) -> object:
        """What undo would take back; None if nothing."""
        history = self.layer._undo_history
        return history[-1] if history else None

    def forget_last_step(self) -> None:
        self.layer._undo_history.pop()

    def join_last_steps(self) -> None:
        """So that one undo takes back both. The earlier stays the `last_step`."""
        history = self.layer._undo_history
        last = history.pop()
        history[-1].extend(last)

    def _write(self, where: Index, labels: np.ndarray, marks: np.ndarray) -> _Step:
        packed = Packed(labels)
        step = _Step((where, Packed(self.layer.data[where]), packed))
        step.patches = [
            _Patch(array=self.baseline, before=Packed(self.baseline[where]), after=packed),
            _Patch(array=self.marks, before=Packed(self.marks[where]), after=Packed(marks)),
        ]
        self.layer.data[where] = labels
        self.baseline[where] = labels
        self.marks[where] = marks
        return step

    def _watch_undo(self) -> None:
        layer = self.layer
        if not isinstance(layer._redo_history, _RedoQueue):  # napari replaces it at times
            queue = _RedoQueue(layer._redo_history, layer._redo_history.maxlen)
            queue.replay = self._replay
            layer._redo_history = queue

    def _replay(self, item: list, *, undoing: bool) -> None:
        self._replayed = True
        for step in (atom for atom in item if isinstance(atom, _Step)):
            self.note = step.note_before if undoing else step.note_after
            for patch in step.patches:
                patch.array[step[0]] = patch.before if undoing else patch.after

    def _on_refresh(self) -> None:
        """Undo, and `paint` called by a script, announce themselves before they write pixels."""
        stroke = self._stroke
        replayed = self._replayed
        self._stroke = None
        self._replayed = False
        if stroke is not None and not replayed and not self.layer._block_history:
            self._guard_locks(stroke)
        if stroke is not None or replayed:
            self._on_change()

    def _on_paint(self, event: Any) -> None:
        self._stroke = None
        if not self._writing:
            self._watch_undo()
            self._guard_locks(event.value)
            self._on_change()
            self._stroke = event.value

    def _guard_locks(self, stroke: list) -> None:
        """Take back what a brush stroke did to locked pixels, within the stroke's own undo step."""
        data = self.layer.data
        locked = self.marks == LOCKED
        if not locked.any():
            return
        where = np.nonzero(locked & (data != self.baseline))
        if len(where[0]):
            stroke.append((where, data[where], self.baseline[where]))
            data[where] = self.baseline[where]
            self.layer.refresh(extent=False)

    def _on_new_data(self) -> None:
        """napari keeps its history when `data` is assigned, and would undo into stale pixels."""
        layer = self.layer
        self._before_preview = None
        self._stroke = None
        layer._reset_history()
        if layer.data.shape != self.baseline.shape:
            self.baseline = np.array(layer.data)
            self.marks = np.zeros(layer.data.shape, np.uint8)
        self._watch_undo()
        self._on_change()


def _within(index: Index, box: Box) -> Index:
    sides = iter(box)
    return tuple(next(sides) if isinstance(part, slice) else part for part in index)
