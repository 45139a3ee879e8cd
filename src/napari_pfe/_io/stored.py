"""The one idea behind reading: a file holds named images, each with a header and unread pixels."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header

LAZY_ABOVE = 200_000_000  # bytes


class UnreadableError(ValueError):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)  # both, so that it can come back from another process
        self.path = path
        self.reason = reason

    def __str__(self) -> str:
        return f"Cannot read {self.path} as an image: {self.reason}"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever goes wrong within becomes an error that names `path`."""
    try:
        yield
    except UnreadableError:
        raise
    except Exception as error:  # each library has errors of its own
        raise UnreadableError(path, reason_of(error)) from error


def reason_of(error: Exception) -> str:
    if isinstance(error, LookupError):  # its text is only a key
        return f"it is damaged or cut short ({error!r})"
    return str(error) or type(error).__name__


def stem_of(path: Path) -> str:
    stem = path.stem
    return stem[:-4] if stem.lower().endswith(".ome") else stem


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """One image of a file, which may or may not be readable."""

    path: Path  # the file or Zarr folder in which it begins
    name: str = ""  # of the scene, position or field; empty if the file holds no other
    store: Path | None = None  # the plate that `path` lies in, from which `name` then leads
    companions: tuple[Path, ...] = ()  # the other files that it needs

    @property
    def container(self) -> Path:
        return self.store or self.path

    @property
    def address(self) -> Path:
        """For messages, as in /data/run.lif/Series 2."""
        return Path(f"{self.container}/{self.name}")

    @property
    def title(self) -> str:
        """For tables, as in plate.zarr/A/01/0."""
        return f"{self.container.name}/{self.name}".removesuffix("/")

    @property
    def stem(self) -> str:
        """For the names of files, as in plate_A_01_0."""
        safe = "".join(sign if sign.isalnum() or sign in "-+" else "_" for sign in self.name)
        return f"{stem_of(self.container)}_{safe}" if safe else stem_of(self.container)

    @property
    def part(self) -> str:
        """Which of the images in `path` it is; empty for the only one."""
        way = self.path.relative_to(self.container).as_posix()
        return self.name if self.path == self.container else self.name[len(way) + 1 :]

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path, *self.companions)

    def opened(self) -> "StoredImage":
        raise NotImplementedError

    def with_notes(self, notes: Sequence[str]) -> "Entry":
        """Of an image that cannot be read, there is nothing more to say."""
        return self


@dataclass(frozen=True, kw_only=True, eq=False)
class Unreadable(Entry):
    """It does not keep the file's other images from being read."""

    reason: str

    def opened(self) -> "StoredImage":
        raise UnreadableError(self.address, self.reason)


@dataclass(frozen=True, kw_only=True, eq=False)
class StoredImage(Entry):
    """It holds no open file, so it can be sent to other processes."""

    header: Header
    levels: tuple[Any, ...]  # dask arrays, from the full resolution to the coarsest
    indices: Any = None  # the stored values, where the pixels are their colours or calibrated
    notes: tuple[str, ...] = ()  # what a user should know about the reading
    is_calibrated: bool = False  # whether the pixels are a function of the stored intensities
    is_labels: bool = False  # by the file's own word
    whole_axes: Axes | None = None  # of the array with all positions, as other readers give it

    def opened(self) -> "StoredImage":
        return self

    def with_notes(self, notes: Sequence[str]) -> "StoredImage":
        return replace(self, notes=(*self.notes, *notes))

    def pixels(self) -> Any:
        """A NumPy array, or a dask array if they are many and can be read in pieces."""
        full = self.levels[0]
        return full if full.nbytes > LAZY_ABOVE and full.npartitions > 1 else self._read(full)

    def values(self) -> np.ndarray:
        """All of them as they are stored, as labels need it."""
        return self._read(self.levels[0] if self.indices is None else self.indices)

    def _read(self, lazy: Any) -> np.ndarray:
        with reading(self.address):
            return np.asarray(lazy.compute(scheduler="synchronous"))


AnyEntry = TypeVar("AnyEntry", bound=Entry)


def distinct_names(names: Sequence[str | None]) -> list[str]:
    """Names that are missing or repeat get their index. An only image needs no name."""
    given = [(name or "").strip() for name in names]
    counts = Counter(given)
    if len(given) == 1:
        return [""]
    found = [
        name if name and counts[name] == 1 else f"{name}-{index}".removeprefix("-")
        for index, name in enumerate(given)
    ]
    return found if len(set(found)) == len(found) else [str(i) for i in range(len(found))]


def told_apart(entries: Sequence[AnyEntry]) -> list[AnyEntry]:
    """With names that differ among the images that begin in the same file."""
    by_file: dict[Path, list[AnyEntry]] = {}
    for entry in entries:
        by_file.setdefault(entry.path, []).append(entry)
    return [
        entry if entry.store else replace(entry, name=name)
        for group in by_file.values()
        for entry, name in zip(group, distinct_names([each.name for each in group]), strict=True)
    ]
