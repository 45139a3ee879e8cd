"""Writing so that a kill or a full disk leaves the earlier file whole."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePath, PureWindowsPath
from typing import TypeVar

PARTIAL = ".partial-"
_LONGEST_SUFFIX = 20  # characters; keeps a draft's name within the file system's limit

_LONGEST_PLAIN_PATH = 150  # characters; Windows takes 259, and drafts nest within drafts
_EXTENDED = "\\\\?\\"

AnyPath = TypeVar("AnyPath", bound=PurePath)


def without_length_limit(path: AnyPath) -> AnyPath:
    """A long absolute path on Windows in its extended form, which may pass 260 characters.

    Drafts and staging folders can be longer than the final paths that the user chose to fit.
    """
    text = str(path)
    is_long = len(text) > _LONGEST_PLAIN_PATH
    if not (isinstance(path, PureWindowsPath) and is_long) or text.startswith(_EXTENDED):
        return path
    is_on_network = text.startswith("\\\\")
    return type(path)(_EXTENDED + ("UNC" + text[1:] if is_on_network else text))


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a hidden path beside `path`; what is written there takes its place at the end."""
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")
    suffix = "".join(path.suffixes[-2:])[-_LONGEST_SUFFIX:]  # writers choose the format by it
    draft = without_length_limit(path.with_name(f"{PARTIAL}{uuid.uuid4().hex[:12]}{suffix}"))
    try:
        yield draft
        if draft.is_file():
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if path.is_file():
                shutil.copymode(path, draft)
        elif path.is_dir():  # a folder cannot replace another in one step
            old = path.rename(draft.with_name(draft.name + ".old"))
            draft.rename(path)
            remove(old)
            return
        draft.replace(path)
    finally:
        remove(draft)


def exchange(moves: Mapping[Path, Path | None], attic: Path) -> None:
    """Put each new file in its path's place, or clear that for None: all of them, or none.

    What was there goes to the folder `attic`, on the same disk.
    """
    done: list[tuple[Path, Path]] = []

    def move(source: Path, destination: Path) -> None:
        source.rename(destination)
        done.append((source, destination))

    try:
        for number, (path, new) in enumerate(moves.items()):
            if path.exists():
                move(path, attic / f"old-{number}")
            if new is not None:
                move(new, path)
    except BaseException:  # such as a file that is open in Excel
        for source, destination in reversed(done):
            destination.rename(source)
        raise
