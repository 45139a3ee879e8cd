"""Small pieces that the tabs are built from."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, Widget
from napari.components import ViewerModel
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QLabel,
    QSizePolicy,
    QSlider,
    QTabBar,
)

from napari_pfe._result.parts.lengths import PixelSize

GAP = 4  # screen pixels between rows; tight, so that a laptop's screen holds a whole tab

_SHORTEST_CHOICE = 8  # characters; longer names are cut rather than widening the dock
_UNIT_SYMBOLS = {"micrometer": "µm", "nanometer": "nm", "millimeter": "mm", "meter": "m"}


def unit_symbol(unit: str) -> str:
    return _UNIT_SYMBOLS.get(unit, unit)


def symbol_of(size: PixelSize) -> str:
    """The unit of lengths, for the screen."""
    if size.unit:
        return unit_symbol(size.unit)
    return "units" if size.is_known else "px"


def plain_name(value: int) -> str:
    """Of a class that has not been given one."""
    return f"class {value}"


def text(value: str = "", **options: Any) -> Label:
    """A wrapping label that shows names of layers and files as they are, never as markup."""
    label = Label(value=value, **options)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label


def heading(value: str = "") -> Label:
    label = text(value)
    label.native.setStyleSheet("font-weight: bold; margin-top: 6px;")
    return label


def say(label: Label, words: str | None) -> None:
    """Show the words; with none, the label takes no room."""
    label.value = words or ""
    label.visible = bool(words)


def allow(widget: Widget, why_not: str | None) -> None:
    """Enable a control, or disable it and give the reason in its tooltip."""
    native = widget.native
    if native.property("own_tooltip") is None:
        native.setProperty("own_tooltip", native.toolTip())
    native.setToolTip(why_not or native.property("own_tooltip"))
    widget.enabled = why_not is None


def _tight(container: Container) -> Container:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(GAP)
    return container


def row(*widgets: Widget, label: str = "") -> Container:
    return _tight(Container(widgets=widgets, layout="horizontal", labels=False, label=label))


def grid(widgets: Sequence[Widget], across: int) -> Container:
    firsts = range(0, len(widgets), across)
    return column(*(row(*widgets[first : first + across]) for first in firsts))


def column(*widgets: Widget, labels: bool = False) -> Container:
    container = _tight(Container(widgets=widgets, labels=labels))
    names = [widget.label for widget in widgets] if labels else []
    captions = [each for each in container.native.findChildren(QLabel) if each.text() in names]
    line_up(captions)
    return container


class _EqualWidths(QObject):
    """Labels are measured as they come on screen, since only then do they have napari's font."""

    def __init__(self, labels: Sequence[Any]) -> None:
        super().__init__(labels[0])
        self._labels = labels
        for label in labels:
            label.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Show:
            for label in self._labels:
                label.ensurePolished()
                label.setMinimumWidth(0)
            widest = max(label.sizeHint().width() for label in self._labels)
            for label in self._labels:
                label.setFixedWidth(widest)
        return False


def line_up(labels: Sequence[QLabel]) -> None:
    """Make each label as wide as the widest."""
    if labels:
        _EqualWidths(labels)


class Choice(ComboBox):
    """A narrow drop-down that also announces the choice of None, which magicgui's does not."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(_SHORTEST_CHOICE)
        self.native.currentIndexChanged.connect(self._on_index)

    def _on_index(self, index: int) -> None:
        if index >= 0 and self.native.itemData(index) is None:
            self.changed.emit(None)


def offer(choice: Choice, entries: Sequence[tuple[str, Any]], value: Any = None) -> None:
    """Renew the entries silently. Without a `value` the choice stays, or else goes to the last."""
    values = [each for _, each in entries]
    wanted = choice.value if value is None and choice.choices else value
    titles = map(choice.native.itemText, range(len(choice.choices)))
    with choice.changed.blocked():
        if list(zip(titles, choice.choices, strict=True)) != list(entries):
            choice.choices = []  # magicgui would keep the order of those that stay
            choice.choices = entries
        if values:
            choice.value = wanted if wanted in values else values[-1]


class LayerChoice(Choice):
    """A choice among the viewer's layers of one kind, and any `extra` entries."""

    def __init__(
        self,
        viewer: ViewerModel,
        suits: Callable[[Any], bool],
        *,
        optional: bool = False,
        **options: Any,
    ) -> None:
        extra: list[tuple[str, Any]] = []

        def choices(_: Any) -> list[tuple[str, Any]]:
            nothing = [("none", None)] if optional else []
            return [*nothing, *((each.name, each) for each in viewer.layers if suits(each)), *extra]

        super().__init__(choices=choices, **options)
        self._extra = extra

    @property
    def layer(self) -> Any:
        return self.value if self.choices else None

    def show_choice(self, value: Any, *, extra_name: str | None = None) -> None:
        """Renew the entries and choose one, silently. With an `extra_name`, it is no layer."""
        self._extra[:] = [(extra_name, value)] if extra_name else []
        with self.changed.blocked():
            self.reset_choices()
            if value in self.choices:
                self.value = value


class WheelGuard(QObject):
    """Makes the mouse wheel scroll the panel, and never change the control that it passes over."""

    def __init__(self, panel: Any) -> None:
        super().__init__(panel)
        for kind in (QSlider, QComboBox, QAbstractSpinBox, QTabBar):
            for control in panel.findChildren(kind):
                control.installEventFilter(self)
                if control.focusPolicy() == Qt.FocusPolicy.WheelFocus:
                    control.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()  # so that Qt hands it on to the parent
        return True
