"""Which pixels of a Labels layer are the user's, kept in step with napari's undo and redo.

napari has no public way to make a lock undoable, to tell that a step was undone, or to store a step
in less than 24 bytes a pixel. So this file, and no other, uses its history directly.
"""

import weakref
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe._editing.boxes import Box, bounding_box
from napari_pfe._editing.corrections import EDITED, LOCKED, touched_regions


class _Packed:
    """A run-length coded array; NumPy unpacks it on assignment."""

    def __init__(self, array: np.ndarray) -> None:
        flat = array.reshape(-1)
        starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
        self.shape, self._values = array.shape, flat[starts]
        self._lengths = np.diff(starts, append=flat.size).astype(np.uint32)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(np.repeat(self._values, self._lengths).reshape(self.shape), dtype)


class _Step(tuple):
    """One of napari's atoms, (where, before, after), with the ledger's own changes attached."""

    patches: list[tuple[np.ndarray, _Packed, _Packed]]
    notes: tuple[Any, Any]


class _RedoQueue(deque):
    """napari appends to its redo queue on undo, and pops from it on redo."""

    replay: Callable[[list, bool], None]

    def append(self, item: list) -> None:
        super().append(item)
        self.replay(item, True)

    def pop(self) -> list:  # type: ignore[override]
        item = super().pop()
        self.replay(item, False)
        return item


class Ledger:
    """Pixels that differ from `baseline`, the labels as we last wrote them, were painted."""

    def __init__(self, layer: Labels, on_change: Callable[[], None]) -> None:
        self._layer, self._on_change = weakref.ref(layer), on_change
        self.baseline = np.array(layer.data)
        self.marks = np.zeros(self.baseline.shape, np.uint8)
        self.note: Any = None  # what made the labels; undo brings the earlier one back
        self._before_preview: np.ndarray | None = None
        self._replayed = self._writing = False
        self._stroke: list | None = None
        self._watch_undo()
        layer.events.paint.connect(self._on_paint)
        layer.events.set_data.connect(self._on_refresh)
        layer.events.labels_update.connect(self._on_refresh)
        layer.events.data.connect(self._on_new_data)

    @property
    def layer(self) -> Labels:
        layer = self._layer()
        assert layer is not None
        return layer

    @property
    def labels(self) -> np.ndarray:
        """The layer's labels, without any preview."""
        return self.layer.data if self._before_preview is None else self._before_preview

    def current_marks(self, index: tuple[Any, ...], classes: bool = False) -> np.ndarray:
        """The marks of one frame, with what was painted since we last wrote."""
        before, now, marks = self.baseline[index], self.labels[index], self.marks[index]
        painted = before != now if classes else touched_regions(before, now, both_sides=False)
        return np.maximum(marks, painted * np.uint8(EDITED))

    def preview(self, index: tuple[Any, ...], labels: np.ndarray) -> None:
        """Show labels without an undo step; `commit` ends the preview."""
        if self._before_preview is None:
            self._before_preview, self._stroke = self.layer.data.copy(), None
        self.layer.data[index] = labels
        self.layer.refresh(thumbnail=False, extent=False)

    def commit(
        self, index: tuple[Any, ...], labels: np.ndarray, marks: np.ndarray, note: Any
    ) -> None:
        """Write the labels and marks of one frame as one step of napari's undo."""
        layer, previewed = self.layer, self._before_preview is not None
        if self._before_preview is not None:
            layer.data[...], self._before_preview = self._before_preview, None
        before, self.note = self.note, note
        box = bounding_box((layer.data[index] != labels) | (self.marks[index] != marks))
        if box is None:
            if previewed:
                layer.refresh(extent=False)
            return
        step = self._step(_within(index, box), labels[box], marks[box])
        step.notes = before, note
        self._watch_undo()
        self._writing = True
        try:
            layer._save_history(step)
        finally:
            self._writing = False
        layer.refresh(extent=False)
        self._on_change()

    def _step(self, where: tuple[Any, ...], labels: np.ndarray, marks: np.ndarray) -> _Step:
        packed = _Packed(labels)
        step = _Step((where, _Packed(self.layer.data[where]), packed))
        step.patches = [
            (self.baseline, _Packed(self.baseline[where]), packed),
            (self.marks, _Packed(self.marks[where]), _Packed(marks)),
        ]
        self.layer.data[where], self.baseline[where], self.marks[where] = labels, labels, marks
        return step

    def _watch_undo(self) -> None:
        layer = self.layer
        if not isinstance(layer._redo_history, _RedoQueue):  # napari replaces it at times
            queue = _RedoQueue(layer._redo_history, layer._redo_history.maxlen)
            queue.replay, layer._redo_history = self._replay, queue

    def _replay(self, item: list, undoing: bool) -> None:
        self._replayed = True
        for step in (atom for atom in item if isinstance(atom, _Step)):
            self.note = step.notes[not undoing]
            for array, before, after in step.patches:
                array[step[0]] = before if undoing else after

    def _on_refresh(self) -> None:
        """Undo, and `paint` called by a script, announce themselves before they write pixels."""
        stroke, replayed = self._stroke, self._replayed
        self._stroke, self._replayed = None, False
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
        if (locked := self.marks == LOCKED).any() and (
            changed := locked & (data != self.baseline)
        ).any():
            where = np.nonzero(changed)
            stroke.append((where, data[where], self.baseline[where]))
            data[where] = self.baseline[where]
            self.layer.refresh(extent=False)

    def _on_new_data(self) -> None:
        """napari keeps its history when `data` is assigned, and would undo into stale pixels."""
        layer, self._before_preview, self._stroke = self.layer, None, None
        layer._reset_history()
        if layer.data.shape != self.baseline.shape:
            self.baseline, self.marks = np.array(layer.data), np.zeros(layer.data.shape, np.uint8)
        self._watch_undo()
        self._on_change()


def _within(index: tuple[Any, ...], box: Box) -> tuple[Any, ...]:
    sides = iter(box)
    return tuple(next(sides) if isinstance(part, slice) else part for part in index)
