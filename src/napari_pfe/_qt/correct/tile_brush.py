"""The Correct tab's button for painting on tiled labels, which napari's brush cannot reach."""

from magicgui.widgets import PushButton

from napari_pfe._qt.common.tab import Tab
from napari_pfe._viewer.sessions.attaching import is_tiled
from napari_pfe._viewer.tiled.brush import paint_in_view
from napari_pfe._viewer.tiled.session import TiledSession


class TileBrush:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self.button = PushButton(
            text="Paint here",
            visible=False,
            tooltip="Use napari's brush, eraser and bucket on the region in view.",
        )
        self.button.changed.connect(self._paint)

    def update_controls(self) -> None:
        layer = self._tab.state.layer
        self.button.visible = layer is not None and is_tiled(layer)

    def _paint(self) -> None:
        with self._tab.reporting():
            session = self._tab.state.require_any_session()
            assert isinstance(session, TiledSession)
            paint_in_view(session)
            self._tab.tell("Each stroke is written to the tiles. Press it again after moving on.")
