"""The foot of the panel: the latest message, and the progress of whichever tab is at work."""

import logging
from functools import partial

from magicgui.widgets import ProgressBar, PushButton
from qtpy.QtCore import Qt

from napari_pfe._qt.common.elements import allow, column, row, text
from napari_pfe._qt.common.worker import Worker

_ERROR_STYLE = "color: #e8564b;"  # readable in both themes
_MESSAGE_HEIGHT = 36  # screen pixels: two lines, so that most messages move nothing


class Status:
    def __init__(self) -> None:
        self.message = text()
        self.message.min_height = _MESSAGE_HEIGHT
        self.message.native.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.bar = ProgressBar(min=0, max=100, value=0)
        self.cancel = PushButton(text="Cancel")
        self.widget = column(self.message, row(self.bar, self.cancel))
        self._busy: list[Worker] = []  # the last one is shown
        self.cancel.changed.connect(self._cancel)
        self._reset()

    def tell(self, words: str) -> None:
        self.message.native.setStyleSheet("")
        self.message.value = words

    def fail(self, error: Exception) -> None:
        expected = isinstance(error, ValueError | TypeError | OSError)
        if not expected:
            logging.getLogger("napari_pfe").error("Unexpected failure", exc_info=error)
        self.message.native.setStyleSheet(_ERROR_STYLE)
        self.message.value = str(error) if expected else f"{type(error).__name__}: {error}"

    def watch(self, worker: Worker) -> None:
        worker.busy_changed.connect(partial(self._on_busy, worker))
        worker.progressed.connect(partial(self._on_progress, worker))

    def _cancel(self) -> None:
        self._busy[-1].cancel()
        self.tell("Cancelled.")

    def _on_busy(self, worker: Worker, busy: bool) -> None:
        self._busy = [other for other in self._busy if other is not worker]
        if busy:
            self._busy.append(worker)
        self._reset()

    def _reset(self) -> None:
        allow(self.cancel, None if self._busy else "Nothing is running.")
        self.bar.value = 0
        self.bar.native.setFormat("")

    def _on_progress(self, worker: Worker, fraction: float, stage: str) -> None:
        if self._busy[-1:] == [worker]:
            self.bar.value = int(100 * min(fraction, 1))
            self.bar.native.setFormat(stage)
