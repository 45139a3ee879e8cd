"""Work on all frames of a result, such as its table, away from the window's thread."""

from collections.abc import Callable, Iterator
from typing import Any

from napari_pfe._qt.common.tab import Tab
from napari_pfe._result.renewal import is_pending
from napari_pfe._result.result import Result
from napari_pfe._viewer.files.saving import frozen_result
from napari_pfe._viewer.sessions.session import Session


def work_on_copy(
    tab: Tab, session: Session, work: Callable[[Result], Any], then: Callable[[Any], None]
) -> None:
    """Wait for the cells and spots, give `work` a copy, and pass its outcome to `then`."""
    if tab.worker.busy:
        raise ValueError("Another table is being measured. Wait, or press Cancel.")

    def when_complete(_: None) -> Iterator[None]:
        while session.is_open and is_pending(session.result):
            yield
        if session.is_open:
            result = frozen_result(session)
            tab.worker.start(lambda *_: work(result), then)

    session.update_derived()
    tab.tell("Measuring.")
    tab.worker.start(lambda *_: None, when_complete)
