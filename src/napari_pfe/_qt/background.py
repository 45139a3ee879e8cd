"""Growing cells, finding spots and measuring in the background, so that no edit waits for them."""

import weakref
from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QTimer

from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.worker import Worker
from napari_pfe._result.link_frames import last_tracks
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.renewal import next_task
from napari_pfe._viewer.sessions.session import Session, derive_in_background


class BackgroundDeriver:
    """Tables have a worker of their own, as they need not wait for the sets."""

    def __init__(self, state: PanelState) -> None:
        self._state = state
        self._waiting: weakref.WeakSet[Session] = weakref.WeakSet()
        self._deriving = Worker(state.widget)
        self._measuring = Worker(state.widget)
        self._deriving.failed.connect(self._fail)
        self._measuring.failed.connect(self._fail)
        self._soon = QTimer(state.widget)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._next)

    @property
    def busy(self) -> bool:
        return self._deriving.busy or self._measuring.busy or self._soon.isActive()

    def bind(self, bound: bool) -> None:
        derive_in_background(self._state.viewer, self._take_on if bound else None)
        if not bound:
            self._soon.stop()
            self._deriving.cancel()
            self._measuring.cancel()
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
        for session in self._open_sessions():
            try:
                self._start(session)
            except Exception as error:
                self._fail(error)

    def _start(self, session: Session) -> None:
        if not (self._measuring.busy or session.table.is_current):
            measure = session.table.task()
            self._measuring.start(lambda *_: measure(), partial(self._then, session.show_table))
        if not self._deriving.busy and (found := next_task(session.result, session.frame)):
            frame, work = found
            show = partial(self._show_derived, session, frame)
            self._deriving.start(lambda *_: work(), partial(self._then, show))

    def _then(self, show: Callable[..., None], outcome: object) -> None:
        self._soon.start(0)
        show(outcome)

    def _show_derived(self, session: Session, frame: Frame, take: Callable[[], None]) -> None:
        if not session.is_open:
            return
        session.cell_paint.keep([frame])  # of a stroke that is under way
        tracks = last_tracks(session.result)
        take()
        if frame == session.frame or last_tracks(session.result) is not tracks:
            session.refresh()
        else:
            session.update_derived()

    def _fail(self, error: Exception) -> None:
        self._waiting.clear()
        self._state.status.fail(error)
