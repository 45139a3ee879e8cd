"""Controls that fold away."""

from collections.abc import Callable

from magicgui.widgets import PushButton, Widget
from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit

from napari_pfe._qt.common.elements import column, say, text

_HEADER_STYLE = "QPushButton { text-align: left; background: transparent; padding: 2px 0; }"
_SUMMARY_STYLE = "font-style: italic; margin-left: 8px;"


class Section:
    """Controls under a title that folds them away. While folded, it lists what is set in them."""

    def __init__(
        self, title: str, *widgets: Widget, what_is_set: Callable[[], list[str]] = list
    ) -> None:
        self.title = title
        self.is_open = False
        self.header = PushButton()
        self.summary = text()
        self.contents = column(*widgets)
        self.widget = column(self.header, self.summary, self.contents)
        self._what_is_set = what_is_set
        self.header.native.setStyleSheet(_HEADER_STYLE)
        self.summary.native.setStyleSheet(_SUMMARY_STYLE)
        self.header.changed.connect(lambda: self.set_open(not self.is_open))
        # Qt's own signals also come when a value is loaded with magicgui's signals blocked.
        for kind, signal in (
            (QLineEdit, "textChanged"),
            (QComboBox, "currentIndexChanged"),
            (QCheckBox, "toggled"),
        ):
            for control in self.contents.native.findChildren(kind):
                getattr(control, signal).connect(lambda _: self.summarise())
        self.set_open(False)

    def set_open(self, is_open: bool) -> None:
        self.is_open = is_open
        self.header.text = f"{'▾' if is_open else '▸'} {self.title}"
        self.contents.visible = is_open
        self.summarise()

    def summarise(self) -> None:
        say(self.summary, None if self.is_open else "; ".join(self._what_is_set()))
