"""The Batch tab's threads take turns at a results folder, whose lock would refuse the later one."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qtpy.QtCore import QObject, Signal

from napari_pfe._batch.records.lock import FolderInUseError
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.review.decisions import renew_folder
from napari_pfe._runtime.progress import Cancelled
from napari_pfe._runtime.threads import mark_beside_window


class FolderTurns(QObject):
    renewed = Signal(object, object)  # the folder, and the outcomes that were reported
    failed = Signal(object)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._turns = threading.Condition()  # whoever holds it may write
        self._waiting: list[object] = []
        self._renewals: dict[Path, Future[None]] = {}
        # Python waits for this thread at its exit, so closing napari leaves no table outdated.
        self._executor = ThreadPoolExecutor(1, initializer=mark_beside_window)

    @property
    def is_renewing(self) -> bool:
        return not all(renewal.done() for renewal in self._renewals.values())

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait, on a worker's thread, until no other is writing. A renewal gives way."""
        self._waiting.append(self)
        with self._turns:
            self._waiting.pop()
            self._turns.notify_all()
            yield

    def renew_soon(self, out: Path) -> None:
        """Renew the folder's combined tables and its report, while the user goes on."""
        if earlier := self._renewals.get(out):
            earlier.cancel()  # unless it has begun
        self._renewals[out] = self._executor.submit(self._renew, out)

    def _give_way(self, fraction: float, stage: str) -> None:
        if self._waiting:
            raise Cancelled

    def _renew_in_turn(self, out: Path) -> list[Outcome]:
        with self._turns:
            while True:
                self._turns.wait_for(lambda: not self._waiting)
                said: list[Outcome] = []
                with suppress(Cancelled):
                    renew_folder(out, report=said.append, progress=self._give_way)
                    return said

    def _renew(self, out: Path) -> None:
        with suppress(RuntimeError):  # Qt has deleted the panel
            try:
                self.renewed.emit(out, self._renew_in_turn(out))
            except FolderInUseError:  # by a run, which writes them when it ends
                pass
            except Exception as error:
                self.failed.emit(error)
