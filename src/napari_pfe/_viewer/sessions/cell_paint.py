"""Paint on the layers of derived sets, such as cells. It becomes a command of the result."""

import weakref
from collections.abc import Iterable

from napari.layers import Labels

from napari_pfe._result import derived
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._viewer.compat.undo import lend_history
from napari_pfe._viewer.sessions.layer_group import LayerGroup


class CellPaint:
    """Each of these layers shares its array with its set."""

    def __init__(self, group: LayerGroup, result: Result) -> None:
        self._group = group
        self._result = result
        self._watched: weakref.WeakSet[Labels] = weakref.WeakSet()
        self._is_announced = False

    def watch(self, layer: Labels) -> None:
        if layer not in self._watched:
            self._watched.add(layer)
            lend_history(layer, self._result.history)
            layer.events.paint.connect(self._on_paint)
            layer.events.set_data.connect(self._on_written)
            layer.events.labels_update.connect(self._on_written)
            layer.events.data.connect(self._on_new_data)

    def keep(self, frames: Iterable[Frame]) -> bool:
        """Take in what was painted on these frames. Return whether there was anything."""
        result = self._result
        painted = [
            (name, frame)
            for frame in frames
            for name, objects in derived.derived_sets(result).items()
            if objects.is_painted(frame)
        ]
        if painted:
            result.do(derived.repaint(result, painted))
        return bool(painted)

    def _keep_shown(self) -> bool:
        return self._group.is_open and self.keep([self._group.frame])

    def _on_paint(self) -> None:
        """The brush announces a stroke after it has written the pixels, and a script before."""
        self._is_announced = False
        self._is_announced = not self._keep_shown()

    def _on_written(self) -> None:
        if self._is_announced:
            self._is_announced = False
            self._keep_shown()

    def _on_new_data(self) -> None:
        for name, objects in derived.derived_sets(self._result).items():
            layer = self._group.find(name) if self._group.is_open else None
            if layer is not None and layer.data.shape == objects.labels.shape:
                objects.labels[...] = layer.data
        self.keep(self._result.axes.frames())
