"""Opening napari's features table, and mending each one that is opened."""

from collections.abc import Callable
from typing import Any

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget

from napari_pfe._viewer.compat.features_table import select_rows_by_label
from napari_pfe._viewer.sessions.layer_group import group_of

_NAME = "Features table widget"
_HEIGHT = 320  # screen pixels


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
            select_rows_by_label(widget, is_ours=group_of)

    def open(self) -> None:
        """Open the table beneath the canvas, where it takes no room from the panel."""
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
