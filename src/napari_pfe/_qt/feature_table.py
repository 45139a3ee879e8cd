"""napari's features table, mended for our labels.

It takes a row's position for the label, though ours have no row for 0 and gaps in their ids. There
is no public way to change that, so two of its methods are replaced in each such table that opens.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget

from napari_pfe._viewer.sessions.session import known_session

_NAME = "Features table widget"
_HEIGHT = 320  # screen pixels


class _RowsByLabel:
    def __init__(self, widget: Any) -> None:
        self._widget = widget
        self._naparis_on_row = widget._on_table_selection_changed
        self._naparis_on_label = widget._update_table_selected_cells
        selection_changed = widget.table.selectionModel().selectionChanged
        selection_changed.disconnect(self._naparis_on_row)
        selection_changed.connect(lambda *_: self.on_row())
        widget._disconnect_layer_events(widget._selected_layers)
        widget._update_table_selected_cells = self.on_label
        widget._connect_layer_events(widget._selected_layers)
        self.on_label()

    def _our_labels(self) -> Labels | None:
        shown = self._widget._selected_layers
        layer = shown[0] if len(shown) == 1 else None
        return layer if isinstance(layer, Labels) and known_session(layer) else None

    def on_row(self) -> None:
        widget = self._widget
        layer = self._our_labels()
        if layer is None:
            self._naparis_on_row()
        elif not widget._selection_blocked and (cells := widget.table.selectedIndexes()):
            position = widget.table.model().mapToSource(cells[-1]).row()
            with widget._block_selection():
                layer.selected_label = int(layer.features["index"].iloc[position])

    def on_label(self) -> None:
        widget = self._widget
        layer = self._our_labels()
        if layer is None:
            self._naparis_on_label()
        elif not widget._selection_blocked:
            model = widget.table.model()
            with widget._block_selection():
                widget.table.clearSelection()
                for position in np.flatnonzero(layer.features["index"] == layer.selected_label):
                    cell = model.mapFromSource(model.sourceModel().index(int(position), 0))
                    widget.table.selectRow(cell.row())


class FeatureTables(QObject):
    """Opens the table, and also mends one that the user opens from napari's own menu."""

    def __init__(self, viewer: ViewerModel, parent: Any) -> None:
        super().__init__(parent)
        self._viewer: Any = viewer
        self._is_watching = False
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._mend)

    def watch(self, find_canvas: Callable[[], Any]) -> None:
        """Start, as soon as the panel is in napari's window."""
        if not self._is_watching and (canvas := find_canvas()) and (window := canvas.window()):
            self._is_watching = True
            window.installEventFilter(self)
            self._mend()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.ChildAdded:
            self._soon.start(0)
        return False

    def _docks(self) -> dict[str, Any]:
        docks = self._viewer.window.dock_widgets
        return {name: docks[name] for name in docks if name.startswith(_NAME)}

    def _mend(self) -> None:
        for widget in self._docks().values():
            if "_update_table_selected_cells" not in vars(widget):
                _RowsByLabel(widget)

    def open(self) -> None:
        """Beneath the canvas, where it takes no room from the panel."""
        if not self._docks():
            dock = self._viewer.window.add_plugin_dock_widget("napari", _NAME)[0]
            window = dock.parent()
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, dock)
            window.resizeDocks([dock], [_HEIGHT], Qt.Orientation.Vertical)
        self._mend()
        for widget in self._docks().values():
            if isinstance(widget.parent(), QDockWidget):
                widget.parent().show()
