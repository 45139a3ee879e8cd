"""The plugin's commands, which all open the one panel, each at its tab.

napari makes a new dock for each command. So a command's widget is only a holder: it takes the
panel over from the holder before it, and removes that one's dock.
"""

import weakref
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QRect, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QSizePolicy, QVBoxLayout, QWidget

from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.panel import Panel
from napari_pfe._viewer.compat.dock_titles import rename_dock
from napari_pfe._viewer.layers import unwrapped

_TITLE = "Piecewise Flat Embedding"

_open_panels: "weakref.WeakSet[Panel]" = weakref.WeakSet()


@dataclass(frozen=True, kw_only=True)
class _Place:
    """Where the user had put the dock."""

    area: Qt.DockWidgetArea
    is_floating: bool
    geometry: QRect


def _open_panel(viewer: ViewerModel) -> Panel | None:
    for panel in _open_panels:
        with suppress(RuntimeError):  # Qt deleted it with its window
            if panel.viewer is viewer and panel.state.is_bound and panel.parent() is not None:
                return panel
    return None


class PanelHolder(QWidget):
    """A command's widget. It passes on the attributes of its tab, the other tabs and the panel."""

    kind: ClassVar[type[Tab]]

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__()
        viewer = unwrapped(napari_viewer)
        panel = _open_panel(viewer) or Panel(viewer)
        earlier = panel.parent()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(panel)
        self._place = earlier._retire() if isinstance(earlier, PanelHolder) else None
        self.panel = panel
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._take_place)
        _open_panels.add(panel)
        panel.bind(True)
        panel.tab(self.kind).bring_forward()
        panel.tab_bar.currentChanged.connect(self._on_other_tab)

    def __getattr__(self, name: str) -> Any:
        panel = self.__dict__.get("panel")
        if panel is not None and not name.startswith("_"):
            for owner in (panel.tab(self.kind), *panel.tabs, panel, panel.head, panel.state):
                if hasattr(owner, name):
                    return getattr(owner, name)
        raise AttributeError(name)

    def _dock(self) -> tuple[Any, QMainWindow] | None:
        dock = self.parent()
        window = dock.parent() if isinstance(dock, QDockWidget) else None
        return (dock, window) if isinstance(window, QMainWindow) else None

    def _napari_window(self) -> Any:
        return getattr(self.panel.viewer, "window", None)

    def _retire(self) -> _Place | None:
        self.panel.tab_bar.currentChanged.disconnect(self._on_other_tab)
        self._soon.stop()
        found = self._dock()
        if found is None:
            return None
        dock, window = found
        place = self._place or _Place(
            area=window.dockWidgetArea(dock),
            is_floating=dock.isFloating(),
            geometry=dock.geometry(),
        )
        self._napari_window().remove_dock_widget(dock)
        return place

    def _take_place(self) -> None:
        place = self._place
        found = self._dock()
        self._place = None
        if place is None or found is None:
            return
        dock, window = found
        if place.area not in (window.dockWidgetArea(dock), Qt.DockWidgetArea.NoDockWidgetArea):
            window.addDockWidget(place.area, dock)
        if place.is_floating:
            dock.setFloating(True)
            dock.setGeometry(place.geometry)
        else:
            window.resizeDocks([dock], [place.geometry.width()], Qt.Orientation.Horizontal)

    def _on_other_tab(self) -> None:
        """Rename the dock. Under its command's name, that command would hide it, not turn back."""
        found = self._dock()
        if found is None or found[0].name == _TITLE:
            return
        rename_dock(self._napari_window(), found[0], _TITLE)

    def event(self, event: Any) -> bool:
        panel = self.__dict__.get("panel")
        kind = event.type()
        watched = (QEvent.Type.ParentChange, QEvent.Type.Close, QEvent.Type.Show)
        if panel is not None and kind in watched and panel.parent() is self:
            if kind == QEvent.Type.Show:
                panel.bind(True)
                self._soon.start(0)
            elif kind == QEvent.Type.Close or self.parent() is None:
                panel.bind(False)
        return bool(super().event(event))
