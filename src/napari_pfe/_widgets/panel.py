"""What the three widgets share: the frame, messages, Run and Cancel, and file dialogs."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container, Label, ProgressBar, PushButton, Widget
from napari.components import ViewerModel
from napari.layers import Layer
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QComboBox, QFileDialog, QLabel, QMessageBox, QScrollArea, QSizePolicy

from napari_pfe._viewer.layers import unwrapped
from napari_pfe._widgets.worker import Worker

_ERROR_STYLE = "color: #e8564b;"  # readable in both themes


def text(value: str = "", **options: Any) -> Label:
    """A wrapping label that shows names of layers and files as they are, never as markup."""
    label = Label(value=value, **options)
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setWordWrap(True)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
    return label


def _tight(container: Container) -> Container:
    container.margins = (0, 0, 0, 0)
    return container


def row(*widgets: Widget, label: str = "") -> Container:
    return _tight(Container(widgets=widgets, layout="horizontal", labels=False, label=label))


def column(*widgets: Widget, labels: bool = False) -> Container:
    container = _tight(Container(widgets=widgets, labels=labels))
    names = [widget.label for widget in widgets] if labels else []
    captions = [each for each in container.native.findChildren(QLabel) if each.text() in names]
    for caption in captions:  # magicgui lines them up only once they are on screen
        caption.setMinimumWidth(round(1.3 * max(each.sizeHint().width() for each in captions)))
    return container


class LayerChoice(ComboBox):
    """A choice among the viewer's layers of one kind."""

    def __init__(
        self,
        viewer: ViewerModel,
        suits: Callable[[Any], bool],
        optional: bool = False,
        **options: Any,
    ) -> None:
        def choices(_: Any) -> list[tuple[str, Layer | None]]:
            return [("none", None)] * optional + [
                (each.name, each) for each in viewer.layers if suits(each)
            ]

        super().__init__(choices=choices, **options)
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(8)

    @property
    def layer(self) -> Any:
        return self.value if self.choices else None


class Panel(QScrollArea):
    """A dock widget's contents. It follows the viewer's layers only while it is docked or shown."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        self.viewer: ViewerModel = unwrapped(viewer)
        self.worker = Worker(self)
        self.worker.failed.connect(self.fail)
        self.message = text()
        self.message.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._bound = False

    def lay_out(self, *widgets: Widget) -> None:
        self._contents = Container(widgets=widgets, labels=False)
        self._contents.margins = (6, 4, 6, 4)
        self._contents.native.layout().addStretch()
        self.setWidget(self._contents.native)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setMinimumWidth(330)
        self._bind(True)

    def sizeHint(self) -> QSize:
        return QSize(340, 560)

    def tell(self, words: str) -> None:
        self.message.native.setStyleSheet("")
        self.message.value = words

    def fail(self, error: Exception) -> None:
        expected = isinstance(error, ValueError | TypeError | OSError)
        if not expected:
            logging.getLogger("napari_pfe").error("Unexpected failure", exc_info=error)
        self.message.native.setStyleSheet(_ERROR_STYLE)
        self.message.value = str(error) if expected else f"{type(error).__name__}: {error}"

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show whatever goes wrong as a message, and carry on."""
        try:
            yield
        except Exception as error:
            self.fail(error)

    def ask_to_save(self, title: str, name: str, suffixes: Sequence[str]) -> Path | None:
        patterns = " ".join(f"*{suffix}" for suffix in suffixes)
        offered = "".join(c if c.isalnum() or c in " .-_" else "_" for c in name) + suffixes[0]
        chosen = QFileDialog.getSaveFileName(self, title, offered, f"{title} ({patterns})")[0]
        if not chosen or Path(chosen).suffix.lower() in suffixes:
            return Path(chosen) if chosen else None
        path = Path(chosen + suffixes[0])  # the dialog has not asked about this name
        question = "A file with that name and the proper ending exists. Replace it?"
        if (
            path.exists()
            and QMessageBox.question(self, title, question) != QMessageBox.StandardButton.Yes
        ):
            return None
        return path

    def layers_changed(self) -> None:
        """A layer was added, removed, renamed or selected."""

    def left(self) -> None:
        """The widget was closed."""
        self.worker.cancel()

    def _on_layers(self) -> None:
        try:
            self.isVisible()
        except RuntimeError:  # Qt deleted us with our window
            return
        with self.reporting():
            self.layers_changed()

    def _on_removing(self) -> None:
        """napari frees a removed layer's textures in whichever OpenGL context is current.

        After Qt has painted, that is not the canvas's, and a later draw can crash the process.
        """
        with suppress(RuntimeError):  # Qt deleted us with our window
            for canvas in self.window().findChildren(QOpenGLWidget)[:1]:
                canvas.makeCurrent()

    def _bind(self, bound: bool) -> None:
        if bound == self._bound:
            return
        self._bound, layers = bound, self.viewer.layers
        for event in (
            layers.events.inserted,
            layers.events.removed,
            layers.events.renamed,
            layers.selection.events.active,
        ):
            (event.connect if bound else event.disconnect)(self._on_layers)
        (layers.events.removing.connect if bound else layers.events.removing.disconnect)(
            self._on_removing
        )
        (self._on_layers if bound else self.left)()

    def event(self, event: Any) -> bool:
        if hasattr(self, "_contents"):
            undocked = event.type() == QEvent.Type.ParentChange and self.parent() is None
            if undocked or event.type() == QEvent.Type.Close:
                self._bind(False)
            elif event.type() == QEvent.Type.Show:
                self._bind(True)
        return bool(super().event(event))


class RunControls(Container):
    """Run, Cancel and a progress bar for a panel's worker."""

    def __init__(self, panel: Panel, run: Callable[[], None]) -> None:
        self.run, self.cancel = PushButton(text="Run"), PushButton(text="Cancel", enabled=False)
        self.bar = ProgressBar(min=0, max=100, value=0)
        super().__init__(widgets=[row(self.run, self.cancel), self.bar], labels=False)
        self.margins, self._panel = (0, 0, 0, 0), panel
        self.run.changed.connect(lambda: run())
        self.cancel.changed.connect(self._cancel)
        panel.worker.busy_changed.connect(self._on_busy)
        panel.worker.progressed.connect(self._on_progress)
        self._on_busy(False)

    def _cancel(self) -> None:
        self._panel.worker.cancel()
        self._panel.tell("Cancelled.")

    def _on_busy(self, busy: bool) -> None:
        self.run.enabled, self.cancel.enabled, self.bar.value = not busy, busy, 0
        self.bar.native.setFormat("")

    def _on_progress(self, fraction: float, stage: str) -> None:
        self.bar.value = int(100 * min(fraction, 1))
        self.bar.native.setFormat(stage)
