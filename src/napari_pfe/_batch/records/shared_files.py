"""Replacing the files that cover a whole folder, but never one that a user has changed."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_pfe._batch.records.record import FOLDER
from napari_pfe._runtime.atomic import remove, replacing

_STAMP_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Earlier:
    """A file as it was last written, with the index that its writer returned."""

    path: Path
    index: Any


Write = Callable[[Path, Earlier | None], Any]
"""It writes a draft, and may return an index of plain values that speeds up the next time."""


def _digest(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_stamp(stamp: Path) -> tuple[list[str], Any]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        entries = json.loads(stamp.read_text(encoding="utf-8"))
        if entries["version"] == _STAMP_VERSION:
            return list(entries["digests"]), entries.get("index")
    return [], None


def renew_file(path: Path, write: Write | None, *, overwrite: bool) -> None:
    """Replace a file of ours, or without `write` remove it."""
    folder = path.parent / FOLDER
    stamp = folder / f"{path.name}.stamp"
    present = _digest(path)
    ours, index = _read_stamp(stamp)
    is_ours = present in ours
    if write is None:
        if is_ours:
            remove(path)
        return
    draft = folder / f"{path.name}.draft"
    try:
        is_latest = index is not None and ours[:1] == [present]
        index = write(draft, Earlier(path=path, index=index) if is_latest else None)
        fresh = _digest(draft)
        if present not in (None, fresh) and not (is_ours or overwrite):
            raise FileExistsError("it was changed, or is from elsewhere. Rename it and run again")
        with replacing(stamp) as new_stamp:  # both, in case the run ends before the next step
            digests = [fresh, present] if is_ours else [fresh]
            entries = {"version": _STAMP_VERSION, "digests": digests, "index": index}
            new_stamp.write_text(json.dumps(entries))
        if fresh != present:
            with replacing(path) as new_file:
                draft.replace(new_file)
    finally:
        remove(draft)
