"""One writer at a time in a results folder."""

import errno
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket

from napari_pfe._batch.records.record import FOLDER
from napari_pfe._runtime.atomic import PARTIAL, remove, without_length_limit

_UNFINISHED_NAME = re.compile(rf"{re.escape(PARTIAL)}.*|.*\.(draft|partial(-[0-9a-f]+)?)")
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # as on some cluster file systems


class FolderInUseError(OSError):
    pass


def _clear_leftovers(out: Path) -> None:
    """Remove the drafts and staging folders of killed runs and dead workers."""
    hidden = without_length_limit(out.resolve() / FOLDER)
    leftovers = [path for path in hidden.iterdir() if _UNFINISHED_NAME.fullmatch(path.name)]
    for path in [*leftovers, *out.glob(f"{PARTIAL}*")]:
        with suppress(OSError):  # one that is open elsewhere harms nothing
            remove(path)


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Have the folder to ourselves. The system frees the lock when a process ends, however."""
    (out / FOLDER).mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(locket.lock_file(str(out.resolve() / FOLDER / "lock"), timeout=0))
        except locket.LockError:
            raise FolderInUseError(
                f"Another run is writing to {out}. Wait until it ends, or choose another folder."
            ) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        _clear_leftovers(out)
        try:
            yield
        finally:
            _clear_leftovers(out)
