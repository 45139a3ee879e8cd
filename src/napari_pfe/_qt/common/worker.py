"""Work on a thread, whose results count only while it is the latest."""

import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, Qt, QTimer, Signal

from napari_pfe._runtime.progress import Cancelled, Progress
from napari_pfe._runtime.threads import mark_beside_window

Post = Callable[..., None]
"""Called on the worker's thread with a function and its arguments, to run them on the main one."""

_REPORT_INTERVAL = 0.05  # seconds between updates of the progress bar
_STEP_PAUSE = 10  # milliseconds between the steps of showing a result


class Worker(QObject):
    """Runs one job at a time. Cancelling frees it at once; the thread ends at its next report."""

    progressed = Signal(float, str)
    failed = Signal(object)
    busy_changed = Signal(bool)
    _posted = Signal(object, object)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._job: threading.Event | None = None  # set once the job is no longer wanted
        self._posted.connect(self._run_posted, Qt.ConnectionType.QueuedConnection)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(
        self, work: Callable[[Progress, Post], Any], then: Callable[[Any], Iterator[Any] | None]
    ) -> None:
        """Pass the result of `work` to `then` on the main thread. A generator runs step by step."""
        self.cancel()
        job = threading.Event()
        self._job = job
        self.busy_changed.emit(True)
        threading.Thread(
            target=self._work, args=(job, work, then), name="napari-pfe worker", daemon=True
        ).start()

    def cancel(self) -> None:
        if self._job is not None:
            self._job.set()
            self._job = None
            self.busy_changed.emit(False)

    def _work(self, job: threading.Event, work: Callable[[Progress, Post], Any], then: Any) -> None:
        reported = 0.0

        def post(function: Callable[..., Any], *arguments: Any) -> None:
            try:
                self._posted.emit(job, partial(function, *arguments))
            except RuntimeError:  # Qt has deleted the widget
                job.set()

        def progress(fraction: float, stage: str) -> None:
            nonlocal reported
            if job.is_set():
                raise Cancelled
            if time.monotonic() - reported > _REPORT_INTERVAL:
                reported = time.monotonic()
                post(lambda: self.progressed.emit(fraction, stage))

        mark_beside_window()
        try:
            result = work(progress, post)
        except Exception as error:
            post(self._fail, error)
        else:
            post(lambda: self._advance(job, then(result) or iter(())))

    def _run_posted(self, job: threading.Event, function: Callable[[], Any]) -> None:
        if job is self._job:
            try:
                function()
            except Exception as error:
                self._fail(error)

    def _advance(self, job: threading.Event, steps: Iterator[Any]) -> None:
        if next(steps, self) is self:
            if job is self._job:
                self.cancel()
            return
        # A timer, rather than a posted event, lets the window paint and take input in between.
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: self._run_posted(job, lambda: self._advance(job, steps)))
        timer.timeout.connect(timer.deleteLater)
        timer.start(_STEP_PAUSE)

    def _fail(self, error: Exception) -> None:
        self.cancel()
        self.failed.emit(error)
