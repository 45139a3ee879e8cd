"""A result's history, kept within the undo history of its Labels layer.

napari has no public way to make a lock undoable, to tell that a step was undone, or to store a step
in less than 24 bytes a pixel. So this file works on its two queues directly.
"""

import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe._result.parts.history import ArrayPatch, Command, History, Index
from napari_pfe._result.parts.object_sets import LabelSet

_NO_PIXELS = (slice(0, 0), 0, 0)


class _CommandAtom(tuple):
    """One of napari's atoms, (where, before, after), with the rest of its command."""

    command: Command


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


def lend_history(layer: Any, history: History) -> None:
    """Make undo and redo on another layer act on this history, so that a result has only one."""
    layer.undo = history.undo
    layer.redo = history.redo
    layer.bind_key("Control-Z", lambda _: history.undo(), overwrite=True)
    layer.bind_key("Control-Shift-Z", lambda _: history.redo(), overwrite=True)


class LayerHistory(History):
    """The layer and `objects` share one array of labels, except during a preview.

    `changed` is called after each command, brush stroke, undo and redo.
    """

    def __init__(self, layer: Labels, objects: LabelSet, changed: Callable[[], None]) -> None:
        super().__init__()
        self._reference = weakref.ref(layer)
        self._objects = objects
        self._changed = changed
        self._is_previewing = False
        self._is_recording = False
        self._has_replayed = False
        self._stroke: list | None = None  # the last one, whose pixels may not be written yet
        objects.labels = layer.data
        objects.keep_baseline()
        self._watch_undo()
        layer.events.paint.connect(self._on_paint)
        layer.events.set_data.connect(self._on_refresh)
        layer.events.labels_update.connect(self._on_refresh)
        layer.events.data.connect(self._on_new_data)

    @property
    def _layer(self) -> Labels:
        layer = self._reference()
        assert layer is not None
        return layer

    def preview(self, index: Index, labels: np.ndarray) -> None:
        """Show labels that the result does not have. The next command ends the preview."""
        if not self._is_previewing:
            self._is_previewing = True
            self._objects.labels = self._layer.data.copy()
            self._stroke = None
        self._layer.data[index] = labels
        self._layer.refresh(thumbnail=False, extent=False)

    def do(self, command: Command) -> None:
        layer = self._layer
        was_previewing = self._is_previewing
        if was_previewing:
            self._is_previewing = False
            layer.data[...] = self._objects.labels
            self._objects.labels = layer.data
        command.apply()
        if command.is_undo_step:
            self._record(command)
        if was_previewing or self._label_patch(command):
            layer.refresh(extent=False)
        self._changed()

    def undo(self) -> None:
        if layer := self._reference():  # a layer that it was lent to may outlive that one
            layer.undo()

    def redo(self) -> None:
        if layer := self._reference():
            layer.redo()

    def _label_patch(self, command: Command) -> ArrayPatch | None:
        patches = (change for change in command.changes if isinstance(change, ArrayPatch))
        own = (each for each in patches if each.owner is self._objects)
        return next((each for each in own if each.attribute == "labels"), None)

    def _record(self, command: Command) -> None:
        layer = self._layer
        patch = self._label_patch(command)
        atom = _CommandAtom((patch.where, patch.before, patch.after) if patch else _NO_PIXELS)
        others = tuple(change for change in command.changes if change is not patch)
        atom.command = replace(command, changes=others)
        steps = layer._undo_history
        earlier = steps[-1][-1] if steps else None
        joins = isinstance(earlier, _CommandAtom) and command.joins(earlier.command)
        self._watch_undo()
        self._is_recording = True
        try:
            layer._save_history(atom)
        finally:
            self._is_recording = False
        if joins and not layer._block_history:  # or else it has joined a stroke that is under way
            last = steps.pop()
            steps[-1].extend(last)

    def _watch_undo(self) -> None:
        layer = self._layer
        if not isinstance(layer._redo_history, _RedoQueue):  # napari replaces it at times
            queue = _RedoQueue(layer._redo_history, layer._redo_history.maxlen)
            queue.replay = self._replay
            layer._redo_history = queue

    def _replay(self, item: list, *, undoing: bool) -> None:
        """An item of the redo queue has its latest atom first."""
        self._has_replayed = True
        commands = [atom.command for atom in item if isinstance(atom, _CommandAtom)]
        for command in [each.inverse() for each in commands] if undoing else reversed(commands):
            command.apply()

    def _on_refresh(self) -> None:
        """Undo, and `paint` called by a script, announce themselves before they write pixels."""
        stroke = self._stroke
        has_replayed = self._has_replayed
        self._stroke = None
        self._has_replayed = False
        if stroke is not None and not has_replayed and not self._layer._block_history:
            self._spare_locked(stroke)
        if stroke is not None or has_replayed:
            self._changed()

    def _on_paint(self, event: Any) -> None:
        self._stroke = None
        if not self._is_recording:
            self._watch_undo()
            self._spare_locked(event.value)
            self._changed()
            self._stroke = event.value

    def _spare_locked(self, stroke: list) -> None:
        """Take back what a stroke did to locked pixels, within the stroke's own undo step."""
        layer = self._layer
        if layer.data.shape != self._objects.axes.shape:  # its data were replaced
            return
        if spared := self._objects.spare_locked(layer.data):
            where, paint = spared
            stroke.append((where, paint, layer.data[where]))
            layer.refresh(extent=False)

    def _on_new_data(self) -> None:
        """napari keeps its history when `data` is assigned, and would undo into stale pixels."""
        layer = self._layer
        self._is_previewing = False
        self._stroke = None
        layer._reset_history()
        if isinstance(layer.data, np.ndarray) and layer.data.shape == self._objects.axes.shape:
            self._objects.labels = layer.data
        self._watch_undo()
        self._changed()
