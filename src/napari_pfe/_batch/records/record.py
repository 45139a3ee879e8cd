"""Which input each output of a folder came from, and how: what makes a run resumable.

Outputs are atomic, so a file that exists and that a matching record claims is finished.
"""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from napari_pfe._runtime.atomic import PARTIAL, replacing

FOLDER = ".napari-pfe"
VERSION = 3
UNFINISHED = ""  # the signature while outputs are being replaced

# The suffixes of an image's files in FOLDER.
RECORD = ".json"
WORK = ".pfe"
TILES = ".tiles"
PREVIEW = ".jpg"

JOB = ".job-"  # begins the names of a stored job's files there

Verdict = Literal["", "accepted", "excluded"]

_MOST_HASHED = 2**28  # bytes; a larger input is known only by its size and time


@dataclass(frozen=True, kw_only=True)
class Place:
    """Where one image's files lie."""

    out: Path
    name: str

    def output(self, ending: str) -> Path:
        return self.out / f"{self.name}_{ending}"

    def hidden(self, suffix: str) -> Path:
        return self.out / FOLDER / f"{self.name}{suffix}"

    def existing(self, endings: Iterable[str]) -> set[str]:
        return {ending for ending in endings if self.output(ending).exists()}

    def ending_of(self, output: Path) -> str:
        return output.name.removeprefix(f"{self.name}_")


@dataclass(frozen=True, kw_only=True)
class Record:
    source: str
    signature: str  # of the input's state and the settings
    outputs: list[str]
    # Version 1 has none of these.
    summary: list[dict[str, Any]] = field(default_factory=list)  # by frame
    image: str = ""  # which one, if the source holds several
    contents: str = ""  # the input's digest, by which a copy with another time is known
    settings: str = ""  # their digest
    is_superseded: bool = False  # by records of the images that its source is now known to hold
    # Version 2 has none of these.
    annotation_rows: list[dict[str, Any]] = field(default_factory=list)  # of the summary
    job: str = ""  # the key of the stored one
    stamps: dict[str, list[str]] = field(default_factory=dict)  # of the outputs, by ending
    measuring: str = ""  # the identity of the choices that decide only the tables
    is_corrected: bool = False
    verdict: Verdict = ""
    diameters: dict[str, int] = field(default_factory=dict)  # how many objects fall in each bin

    @property
    def state(self) -> str:
        if self.is_corrected and self.verdict != "excluded":
            return "corrected"
        return self.verdict or "automatic"

    @property
    def holds_classes(self) -> bool:
        return bool(self.summary) and "density" not in self.summary[0]

    @property
    def address(self) -> Path:
        return Path(f"{self.source}/{self.image}")

    @property
    def title(self) -> str:
        """The image's name in tables."""
        return self.summary[0]["image"] if self.summary else PureWindowsPath(self.source).name

    def save(self, place: Place) -> None:
        with replacing(place.hidden(RECORD)) as draft:
            draft.write_text(json.dumps({"version": VERSION, **asdict(self)}), encoding="utf-8")

    def is_touched(self, place: Place, output: Path) -> bool:
        """Whether an output is known to have another size or time than it had."""
        stamp = self.stamps.get(place.ending_of(output))
        return stamp is not None and output.exists() and stamp[0] != signature([output], None)

    def has_changed(self, place: Place, output: Path) -> bool:
        """Whether an output is known to be no longer as it was when the tables were made."""
        if not self.is_touched(place, output):
            return False
        _, contents = self.stamps[place.ending_of(output)]
        return not contents or contents != contents_of([output])

    def has_contents_of(self, files: Sequence[Path]) -> bool:
        return bool(self.contents) and self.contents == contents_of(files)

    def vouches_for(self, files: Sequence[Path], settings: object) -> bool:
        """Whether its outputs came from these files as they are now, and from these settings."""
        if self.signature == UNFINISHED:
            return False
        if self.signature == signature(files, settings):
            return True
        if not self.settings:  # version 1 looked at only the first file of a set
            return self.signature == signature(files[:1], settings)
        return self.settings == digest_of(settings) and self.has_contents_of(files)


def read_record(out: Path, name: str) -> Record | None:
    """Return an output's record, or None if it cannot be read; its outputs are then left alone."""
    try:
        entries = json.loads((out / FOLDER / f"{name}{RECORD}").read_text(encoding="utf-8"))
        return Record(**entries) if entries.pop("version") in range(1, VERSION + 1) else None
    except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        return None


def read_records(out: Path) -> dict[str, Record]:
    """Return the records by output name, without the drafts of killed runs."""
    paths = sorted((out / FOLDER).glob(f"*{RECORD}"))
    names = [path.stem for path in paths if not path.name.startswith((PARTIAL, JOB))]
    return {name: record for name in names if (record := read_record(out, name))}


def digest_of(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()


def _plain_files(sources: Sequence[Path]) -> list[Path]:
    return [
        file
        for source in sources
        for file in (sorted(source.rglob("*")) if source.is_dir() else [source])
        if file.is_file()
    ]


def signature(sources: Sequence[Path], settings: object) -> str:
    states = [file.stat() for file in _plain_files(sources)]
    state = sum(s.st_size for s in states), max((s.st_mtime_ns for s in states), default=0)
    return digest_of([state, settings])


@lru_cache(maxsize=16)  # each image of a file asks
def _file_digest(path: Path, size: int, time: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def contents_of(sources: Sequence[Path]) -> str:
    """Return a digest of the files, or "" if they are too large to read for this."""
    states = {file: file.stat() for file in _plain_files(sources)}
    if sum(state.st_size for state in states.values()) > _MOST_HASHED:
        return ""
    return digest_of([_file_digest(file, s.st_size, s.st_mtime_ns) for file, s in states.items()])


def stamp_of(output: Path) -> list[str]:
    """Return an output's size and time as a digest, and its contents, by which a copy is known."""
    return [signature([output], None), contents_of([output])]


def relocated(recorded: str, out: Path) -> Path:
    """Return a recorded path, or if that is gone, where it lies after moving along with `out`."""
    if Path(recorded).is_absolute() and Path(recorded).exists():
        return Path(recorded)
    path = PureWindowsPath(recorded)  # which splits a path from any system
    parts = path.parts[bool(path.anchor) :]
    ends = [Path(*parts[first:]) for first in range(len(parts))]
    places = (folder / end for end in ends for folder in (out, *out.parents))
    return next((place for place in places if place.exists()), Path(recorded))
