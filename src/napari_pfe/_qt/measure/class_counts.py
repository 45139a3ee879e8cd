"""The list of the objects' classes, each with its colour and its count."""

from collections.abc import Callable, Mapping
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

_ROW_HEIGHT = 22  # screen pixels
_MOST_ROWS = 4  # in sight at once
_OWN_NAME = Qt.ItemDataRole.UserRole


class ClassCounts(QTreeWidget):
    def __init__(self, picked: Callable[[], None], renamed: Callable[[str, str], None]) -> None:
        super().__init__()
        self._renamed = renamed
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.setRootIsDecorated(False)
        self.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        self.setToolTip("Double-click a class to name it.")
        header: Any = self.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.currentItemChanged.connect(lambda *_: picked())
        self.itemDoubleClicked.connect(lambda item, _: self.editItem(item, 0))
        self.itemChanged.connect(self._on_name)

    @property
    def chosen(self) -> str | None:
        item = self.currentItem()
        return None if item is None else str(item.data(0, _OWN_NAME))

    def _items(self) -> list[Any]:
        return [self.topLevelItem(row) for row in range(self.topLevelItemCount())]

    def choose(self, name: str) -> None:
        for item in self._items():
            if item.data(0, _OWN_NAME) == name:
                self.setCurrentItem(item)

    def show_classes(self, colours: Mapping[str, str]) -> None:
        chosen = self.chosen
        self.blockSignals(True)
        while self.topLevelItemCount() > len(colours):
            self.takeTopLevelItem(len(colours))
        for row, (name, colour) in enumerate(colours.items()):
            item: Any = self.topLevelItem(row) or QTreeWidgetItem(self)
            item.setText(0, name)
            item.setData(0, _OWN_NAME, name)
            item.setData(0, Qt.ItemDataRole.DecorationRole, QColor(colour))
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
        if colours and (chosen in colours or self.currentItem() is None):
            self.choose(str(chosen) if chosen in colours else next(iter(colours)))
        self.blockSignals(False)
        self.setFixedHeight(_ROW_HEIGHT * min(len(colours), _MOST_ROWS) + 2 * self.frameWidth() + 2)
        self.setVisible(bool(colours))

    def show_counts(self, counts: Mapping[str, str]) -> None:
        self.blockSignals(True)
        for item in self._items():
            item.setText(1, counts.get(item.data(0, _OWN_NAME), ""))
        self.blockSignals(False)

    def _on_name(self, item: QTreeWidgetItem, _: int) -> None:
        name = item.data(0, _OWN_NAME)
        if item.text(0).strip() != name:
            self._renamed(name, item.text(0).strip())
