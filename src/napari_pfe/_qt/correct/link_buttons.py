"""The Correct tab's part for a series: Link, Unlink and Division."""

from collections.abc import Callable
from functools import partial

from magicgui.widgets import PushButton
from qtpy.QtCore import Qt

from napari_pfe._qt.common.elements import allow, column, heading, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._result.link_frames import why_not_linkable
from napari_pfe._viewer.canvas.link_tools import LinkTools
from napari_pfe._viewer.linking import ask_for_tracks


class LinkButtons:
    def __init__(self, tab: Tab, tell: Callable[[str], None], pressed: Callable[..., None]) -> None:
        self._tab = tab
        self.clicks = LinkTools(tell)
        self.buttons = {
            name: PushButton(
                text=f"{name} ({tool.key.replace('Shift-', '⇧')})",
                tooltip=f"{tool.hint} Its key is {tool.key}.",
            )
            for name, tool in self.clicks.tools.items()
        }
        self.widget = column(heading("Tracks"), row(*self.buttons.values()))
        self.widget.visible = False
        for name, button in self.buttons.items():
            button.native.setCheckable(True)
            button.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press it
            button.changed.connect(partial(pressed, name))

    def _is_linkable(self) -> bool:
        session = self._tab.state.session
        return session is not None and not why_not_linkable(session.result)

    def update_controls(self, why_not: str | None) -> None:
        self.widget.visible = self._is_linkable()
        for button in self.buttons.values():
            allow(button, why_not)

    def show_chosen(self, name: str | None) -> None:
        """Frames that have no tracks yet are linked when one of these tools is taken up."""
        self.clicks.forget()
        for other, button in self.buttons.items():
            button.native.setChecked(other == name)
        session = self._tab.state.session
        if name in self.buttons and session and self._is_linkable() and not session.result.tracking:
            self._tab.bring_forward()  # or the tool would be put down as the tracks come
            with self._tab.reporting():
                ask_for_tracks(session)
