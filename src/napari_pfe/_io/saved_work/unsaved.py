"""Where tiled results live until they are saved. Corrected ones outlast their process."""

import os
import socket
import tempfile
import uuid
import weakref
from contextlib import suppress
from pathlib import Path

import platformdirs
import psutil

from napari_pfe._io.label_store import LabelStore
from napari_pfe._io.saved_work.work import SUFFIX, tiles_beside
from napari_pfe._runtime.atomic import PARTIAL, remove

VARIABLE = "NAPARI_PFE_UNSAVED"
_WORK = f"unsaved{SUFFIX}"
_OWNER = "owner"  # a file with the machine and the process that has the result open

_held: dict[Path, weakref.finalize] = {}


def _root() -> Path:
    default = platformdirs.user_data_path("napari-pfe", appauthor=False) / "unsaved"
    return Path(os.environ.get(VARIABLE) or default).expanduser().resolve()


def _claim(work: Path) -> None:
    work.with_name(_OWNER).write_text(f"{socket.gethostname()} {os.getpid()}")


def _is_abandoned(work: Path) -> bool:
    try:
        host, process = work.with_name(_OWNER).read_text().rsplit(" ", 1)
        return host == socket.gethostname() and not psutil.pid_exists(int(process))
    except (OSError, ValueError):
        return False


def _has_corrections(work: Path) -> bool:
    return work.is_file() and LabelStore.is_corrected(tiles_beside(work))


def _release(work: Path) -> None:
    if _has_corrections(work):
        work.with_name(_OWNER).unlink(missing_ok=True)
    else:
        discard(work)


def _all_work() -> list[Path]:
    with suppress(OSError):
        return [folder / _WORK for folder in sorted(_root().iterdir(), key=os.path.getmtime)]
    return []


def new_work() -> Path:
    """Return the path of work in a new folder. What killed runs left uncorrected is cleared."""
    for work in filter(_is_abandoned, _all_work()):
        _release(work)
    folder = _root() / uuid.uuid4().hex[:12]
    try:
        folder.mkdir(parents=True)
    except OSError:  # a home that cannot be written to
        folder = Path(tempfile.mkdtemp(prefix="napari-pfe-")).resolve()
    _claim(folder / _WORK)
    return folder / _WORK


def is_unsaved(work: Path) -> bool:
    return work.name == _WORK and (work.parent.parent == _root() or work in _held)


def hold(work: Path, store: LabelStore) -> None:
    """Keep the folder while the store is in use, and afterwards only if it has corrections."""
    _claim(work)
    if work in _held:
        _held[work].detach()
    _held[work] = weakref.finalize(store, _release, work)


def discard(work: Path) -> None:
    """Whatever the user has saved in its folder stays."""
    with suppress(OSError):
        for path in (
            work,
            tiles_beside(work),
            work.with_name(_OWNER),
            *work.parent.glob(f"{PARTIAL}*"),
        ):
            remove(path)
        work.parent.rmdir()


def left_behind() -> list[Path]:
    """Return the work with corrections that no process has open, the latest last."""
    return [
        work
        for work in _all_work()
        if _has_corrections(work) and (_is_abandoned(work) or not work.with_name(_OWNER).exists())
    ]
