"""A table of measurements on the screen, with their units, which can be sorted."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtWidgets import QAbstractItemView, QTableView

from napari_pfe._labels.measuring.columns import Table

_DIGITS = 4
_ROW_HEIGHT = 20  # screen pixels
_HEADING_MARGIN = 34  # screen pixels, with room for the arrow of sorting
_LEAST_HEIGHT = 90


def _written(value: Any) -> str:
    if not isinstance(value, np.floating):
        return str(value)
    if np.isnan(value):
        return ""
    return f"{value:.0f}" if abs(value) >= 10**_DIGITS else f"{value:.{_DIGITS}g}"


class _Rows(QAbstractTableModel):
    """Only the cells in sight are ever written out, so its size does not matter."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.table: Table = {}
        self.headings: dict[str, str] = {}  # by column, in the order in which they are shown
        self.order = np.zeros(0, int)

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.order)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.headings)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        return _written(self.table[list(self.headings)[index.column()]][self.order[index.row()]])

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        is_heading = orientation == Qt.Orientation.Horizontal and section < len(self.headings)
        if is_heading and role == Qt.ItemDataRole.DisplayRole:
            return list(self.headings.values())[section]
        return None


class TableView(QTableView):
    """`chosen` is called with the label of a row that the user selects."""

    def __init__(self, chosen: Callable[[int], None]) -> None:
        super().__init__()
        self._chosen = chosen
        self._rows = _Rows(self)
        self._sorted_by = "label"
        self._is_falling = False
        self._selected: int | None = None
        self._is_showing = False
        self.setModel(self._rows)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(_ROW_HEIGHT)
        header: Any = self.horizontalHeader()
        self._header = header
        self._header.sectionClicked.connect(self._sort)
        selection: Any = self.selectionModel()
        selection.selectionChanged.connect(self._on_selection)

    def show_table(self, table: Table, headings: dict[str, str]) -> None:
        rows = self._rows
        are_new = list(headings.items()) != list(rows.headings.items())
        if self._sorted_by not in headings:
            self._sorted_by = "label"
            self._is_falling = False
        order = np.argsort(table.get(self._sorted_by, []), kind="stable")
        rows.beginResetModel()
        rows.table = table
        rows.headings = headings
        rows.order = order[::-1] if self._is_falling else order
        rows.endResetModel()
        for column, heading in enumerate(headings.values() if are_new else ()):
            width = self.fontMetrics().horizontalAdvance(heading) + _HEADING_MARGIN
            self.setColumnWidth(column, max(width, self.sizeHintForColumn(column)))
        self._header.setSortIndicatorShown(self._sorted_by in headings)
        if self._sorted_by in headings:
            orders = Qt.SortOrder
            direction = orders.DescendingOrder if self._is_falling else orders.AscendingOrder
            self._header.setSortIndicator(list(headings).index(self._sorted_by), direction)
        self.select(self._selected)

    def select(self, label: int | None) -> None:
        """Select an object's row without calling `chosen`."""
        rows = self._rows
        self._selected = label
        found = np.flatnonzero(rows.table.get("label", rows.order)[rows.order] == label)
        self._is_showing = True
        self.clearSelection()
        for row in found:
            across: Any = self.horizontalScrollBar()
            position = across.value()
            self.selectRow(int(row))
            across.setValue(position)
        self._is_showing = False

    def _sort(self, column: int) -> None:
        name = list(self._rows.headings)[column]
        self._is_falling = name == self._sorted_by and not self._is_falling
        self._sorted_by = name
        self.show_table(self._rows.table, self._rows.headings)

    def _on_selection(self) -> None:
        cells = self.selectedIndexes()
        if cells and not self._is_showing:
            self._selected = int(self._rows.table["label"][self._rows.order[cells[0].row()]])
            self._chosen(self._selected)
