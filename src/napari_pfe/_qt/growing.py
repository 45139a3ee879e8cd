"""Growing cells in the background, so that an edit never waits for them."""

import weakref
from typing import TYPE_CHECKING

from qtpy.QtCore import QTimer

from napari_pfe._qt.worker import Worker
from napari_pfe._viewer.cells import Grown, leave_growing_to
from napari_pfe._viewer.sessions.session import Session

if TYPE_CHECKING:
    from napari_pfe._qt.panel import Panel


class CellGrower:
    def __init__(self, panel: "Panel") -> None:
        self._panel = panel
        self._waiting: weakref.WeakSet[Session] = weakref.WeakSet()
        self._worker = Worker(panel)
        self._worker.failed.connect(self._fail)
        self._soon = QTimer(panel)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._next)

    @property
    def busy(self) -> bool:
        return self._worker.busy or self._soon.isActive()

    def bind(self, bound: bool) -> None:
        leave_growing_to(self._panel.viewer, self._take_on if bound else None)
        if not bound:
            self._soon.stop()
            self._worker.cancel()
            for session in self._open_sessions():
                session.complete()
            self._waiting.clear()

    def _take_on(self, session: Session) -> bool:
        try:
            self._soon.start(0)
        except RuntimeError:  # Qt deleted the panel with its window
            return False
        self._waiting.add(session)
        return True

    def _open_sessions(self) -> list[Session]:
        return [session for session in self._waiting if session.is_open]

    def _next(self) -> None:
        session = next((each for each in self._open_sessions() if each.cells.missing()), None)
        if session is None or self._worker.busy:
            return
        try:
            grow = session.cells.task(session.cells.missing()[0])
        except Exception as error:
            self._fail(error)
        else:
            self._worker.start(lambda *_: grow(), lambda grown: self._show(session, grown))

    def _show(self, session: Session, grown: Grown) -> None:
        if session.is_open:
            session.cells.take(grown)
            if grown.frame == session.frame:
                session.refresh()
        self._soon.start(0)

    def _fail(self, error: Exception) -> None:
        self._waiting.clear()
        self._panel.status.fail(error)
