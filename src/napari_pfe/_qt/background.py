"""Deriving sets such as cells in the background, so that an edit never waits for them."""

import weakref

from qtpy.QtCore import QTimer

from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.worker import Worker
from napari_pfe._result import derived
from napari_pfe._viewer.sessions.session import Session, derive_in_background


class BackgroundDeriver:
    def __init__(self, state: PanelState) -> None:
        self._state = state
        self._waiting: weakref.WeakSet[Session] = weakref.WeakSet()
        self._worker = Worker(state.widget)
        self._worker.failed.connect(self._fail)
        self._soon = QTimer(state.widget)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._next)

    @property
    def busy(self) -> bool:
        return self._worker.busy or self._soon.isActive()

    def bind(self, bound: bool) -> None:
        derive_in_background(self._state.viewer, self._take_on if bound else None)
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
        waiting = (each for each in self._open_sessions() if derived.outdated(each.result))
        session = next(waiting, None)
        if session is None or self._worker.busy:
            return
        shown = session.frame
        name, frame = min(derived.outdated(session.result), key=lambda each: each[1] != shown)
        try:
            derive = derived.task(session.result, name, frame)
        except Exception as error:
            self._fail(error)
        else:
            self._worker.start(lambda *_: derive(), lambda outcome: self._show(session, outcome))

    def _show(self, session: Session, outcome: derived.DerivedFrame) -> None:
        if session.is_open:
            derived.take(session.result, outcome)
            if outcome.frame == session.frame:
                session.refresh()
            else:
                session.drawing.draw_derived()
        self._soon.start(0)

    def _fail(self, error: Exception) -> None:
        self._waiting.clear()
        self._state.status.fail(error)
