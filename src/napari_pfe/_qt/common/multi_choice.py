"""A choice of several entries that takes the room of one line."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QMenu, QSizePolicy


def _literal(words: str) -> str:
    """Qt takes "&" in a menu or on a button for the mark of a shortcut."""
    return words.replace("&", "&&")


class MultiChoice:
    """A button that names what is ticked in its menu. The last tick cannot be taken off."""

    def __init__(self, *, tooltip: str, changed: Callable[[], None]) -> None:
        self.button = PushButton(tooltip=tooltip)
        self.menu = QMenu(self.button.native)
        self.value: list[Any] = []
        self._entries: list[tuple[str, Any]] = []
        self._changed = changed
        native = self.button.native
        native.setMenu(self.menu)
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        native.setStyleSheet("QPushButton { text-align: left; padding-left: 8px; }")
        self.menu.triggered.connect(self._on_action)

    def show(self, entries: Sequence[tuple[str, Any]], ticked: Sequence[Any]) -> None:
        """Show these entries and ticks without calling `changed`."""
        if list(entries) != self._entries:
            self._entries = list(entries)
            self.menu.clear()
            for name, _ in entries:
                action: Any = self.menu.addAction(_literal(name))
                action.setCheckable(True)
        self.value = [value for _, value in entries if value in ticked]
        for action, (_, value) in zip(self.menu.actions(), entries, strict=True):
            action.setChecked(value in ticked)
        names = [name for name, value in entries if value in ticked]
        self.button.native.setText(_literal(", ".join(names)))

    def _on_action(self) -> None:
        pairs = zip(self.menu.actions(), self._entries, strict=True)
        ticked = [value for action, (_, value) in pairs if action.isChecked()]
        self.show(self._entries, ticked or self.value)
        if ticked:
            self._changed()
