"""The classes of a result's strokes: their colours and names."""

from collections.abc import Callable
from typing import Any

from napari.layers import Labels
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem

_HEIGHT = 110  # screen pixels
_VALUE = Qt.ItemDataRole.UserRole


class ClassList(QListWidget):
    def __init__(self, picked: Callable[[int], None], renamed: Callable[[int, str], None]) -> None:
        super().__init__()
        self._shown: list[tuple[int, str]] = []
        self._renamed = renamed
        self.setFixedHeight(_HEIGHT)
        self.setToolTip("Click a class to paint it. Double-click to name it.")
        self.itemClicked.connect(lambda item: picked(item.data(_VALUE)))
        self.itemChanged.connect(self._on_name)

    def show_classes(self, names: dict[int, str], coloured_as: Labels | None) -> None:
        self.setVisible(bool(names))
        shown = sorted(names.items())
        if coloured_as is None or shown == self._shown:
            return
        self._shown = shown
        self.blockSignals(True)
        while self.count() > len(shown):
            self.takeItem(self.count() - 1)
        for row, (value, name) in enumerate(shown):
            item: Any = self.item(row) or QListWidgetItem(self)
            item.setText(name)
            item.setData(_VALUE, value)
            colour: QColor = QColor.fromRgbF(*map(float, coloured_as.colormap.map(value)[:3]))
            item.setData(Qt.ItemDataRole.DecorationRole, colour)
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        self.blockSignals(False)

    def _on_name(self, item: QListWidgetItem) -> None:
        self._shown = []  # so that a name that is refused is taken back
        self._renamed(item.data(_VALUE), item.text().strip())
