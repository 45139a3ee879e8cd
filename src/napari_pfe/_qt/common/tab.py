"""What the tabs have in common. To add one, subclass `Tab` and list it in `Panel`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import ClassVar

from magicgui.widgets import PushButton, Widget
from qtpy.QtWidgets import QFileDialog, QMessageBox, QScrollArea, QVBoxLayout, QWidget

from napari_pfe._qt.common.elements import GAP, allow, column
from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.worker import Worker


class Tab:
    """One step of the work. It has a worker of its own, and observes the panel's state."""

    title: ClassVar[str]

    def __init__(self, state: PanelState) -> None:
        self.state = state
        self.viewer = state.viewer
        self.page = QWidget()
        self.worker = Worker(state.widget)
        self.worker.failed.connect(self.fail)
        self.worker.busy_changed.connect(lambda _: self.update_controls())
        self.message = state.status.message
        self.tell = state.status.tell
        state.status.watch(self.worker)

    def layers_changed(self) -> None:
        """See `Observer`."""

    def update_controls(self) -> None:
        """See `Observer`."""

    def left(self) -> None:
        self.worker.cancel()

    @property
    def is_in_front(self) -> bool:
        return self.state.is_bound and self.state.tab_bar.currentWidget() is self.page

    def bring_forward(self) -> None:
        self.state.tab_bar.setCurrentWidget(self.page)

    def lay_out(
        self, *widgets: Widget, pinned: Sequence[Widget] = (), stretched: Widget | None = None
    ) -> None:
        """The widgets scroll if they lack room, and the `stretched` one takes what is to spare.

        The `pinned` ones stay in sight beneath them.
        """
        self._contents = column(*widgets)
        if stretched is None:
            self._contents.native.layout().addStretch()
        else:
            self._contents.native.layout().setStretchFactor(stretched.native, 1)
        self._pinned = column(*pinned)
        self.scroll_area = QScrollArea()
        self.scroll_area.setWidget(self._contents.native)
        self.scroll_area.setWidgetResizable(True)
        self.scroll_area.setFrameShape(QScrollArea.Shape.NoFrame)
        layout = QVBoxLayout(self.page)
        layout.setContentsMargins(GAP, GAP, GAP, GAP)
        layout.setSpacing(GAP)
        layout.addWidget(self.scroll_area, stretch=1)
        layout.addWidget(self._pinned.native)

    def fail(self, error: Exception) -> None:
        self.state.status.fail(error)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Show whatever goes wrong as a message, and carry on."""
        try:
            yield
        except Exception as error:
            self.fail(error)

    def ask_to_open(self, title: str, suffix: str) -> Path | None:
        kinds = f"{title} (*{suffix});;All (*)"
        chosen, _ = QFileDialog.getOpenFileName(self.page, title, "", kinds)
        return Path(chosen) if chosen else None

    def ask_to_save(self, title: str, name: str, suffixes: Sequence[str]) -> Path | None:
        patterns = " ".join(f"*{suffix}" for suffix in suffixes)
        offered = "".join(c if c.isalnum() or c in " .-_" else "_" for c in name) + suffixes[0]
        chosen = QFileDialog.getSaveFileName(self.page, title, offered, f"{title} ({patterns})")[0]
        if not chosen:
            return None
        if Path(chosen).suffix.lower() in suffixes:
            return Path(chosen)
        path = Path(chosen + suffixes[0])  # the dialog has not asked about this name
        question = "A file with that name and the proper ending exists. Replace it?"
        yes = QMessageBox.StandardButton.Yes
        if path.exists() and QMessageBox.question(self.page, title, question) != yes:
            return None
        return path


class RunControls:
    """A tab's Run button, with the panel's Cancel button and progress bar."""

    def __init__(self, tab: Tab, run: Callable[[], None], title: str = "Run") -> None:
        self.run = PushButton(text=title)
        self.cancel = tab.state.status.cancel
        self.bar = tab.state.status.bar
        self._worker = tab.worker
        self.run.native.setStyleSheet("font-weight: bold;")
        self.run.changed.connect(lambda: run())

    def allow(self, why_not: str | None) -> None:
        allow(self.run, "It is running. Wait, or press Cancel." if self._worker.busy else why_not)
