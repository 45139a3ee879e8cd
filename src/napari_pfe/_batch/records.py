"""Which input each output of a folder came from, and how: what makes a run resumable.

Outputs are atomic, so a file that exists and that a matching record claims is finished.
"""

import glob
import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from napari_pfe._files.images import SUFFIXES
from napari_pfe._runtime.atomic import replacing

FOLDER = ".napari-pfe"
VERSION = 2


@dataclass(frozen=True)
class Record:
    source: str
    signature: str  # of the input's state and the settings
    outputs: list[str]
    summary: list[dict[str, Any]] = field(default_factory=list)  # by frame; version 1 has none

    def save(self, out: Path, name: str) -> None:
        with replacing(out / FOLDER / f"{name}.json") as draft:
            draft.write_text(json.dumps({"version": VERSION, **asdict(self)}), encoding="utf-8")


def read_records(out: Path) -> dict[str, Record]:
    """By output name. What cannot be read claims nothing, so its outputs are left alone."""
    records = {}
    for path in (out / FOLDER).glob("*.json"):
        try:
            entries = json.loads(path.read_text(encoding="utf-8"))
            if entries.pop("version") in (1, VERSION):
                records[path.stem] = Record(**entries)
        except (ValueError, TypeError, KeyError, AttributeError):
            continue
    return records


def signature(source: Path, settings: object) -> str:
    files = [path for path in source.rglob("*") if path.is_file()] if source.is_dir() else [source]
    states = [path.stat() for path in files]
    state = sum(s.st_size for s in states), max((s.st_mtime_ns for s in states), default=0)
    return hashlib.sha256(json.dumps([state, settings], sort_keys=True).encode()).hexdigest()


def _is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zattrs", ".zarray", "zarr.json"))


def _images_in(folder: Path) -> list[Path]:
    entries = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    return [path for path in entries if path.suffix.lower() in SUFFIXES or _is_zarr(path)]


def find_inputs(inputs: Sequence[str]) -> tuple[list[Path], list[str]]:
    """The images that files, folders and patterns name; and the inputs that name none."""
    found: dict[Path, None] = {}
    empty = []
    for given in inputs:
        path = Path(given).expanduser()
        named = [path] if path.exists() else map(Path, sorted(glob.glob(str(path), recursive=True)))
        images = [
            p for n in named for p in (_images_in(n) if n.is_dir() and not _is_zarr(n) else [n])
        ]
        found |= dict.fromkeys(image.parent.resolve() / image.name for image in images)
        if not images:
            empty.append(given)
    return list(found), empty


def stem_of(path: Path) -> str:
    stem = path.stem
    return stem[:-4] if stem.lower().endswith(".ome") else stem


def output_names(sources: Sequence[Path], records: dict[str, Record]) -> list[str]:
    """A different name for each input, even to a file system that ignores case.

    An input keeps the name that it had in an earlier run.
    """
    earlier = {record.source: name for name, record in records.items()}
    taken = {name.casefold() for name in records}
    stems = Counter(stem_of(source).casefold() for source in sources)
    names = []
    for source in sources:
        stem = stem_of(source)
        folder = source.parent.name
        digest = hashlib.sha256(bytes(source)).hexdigest()[:8]
        choices = [f"{folder}_{stem}", f"{folder}_{stem}_{source.suffix[1:]}", f"{stem}_{digest}"]
        choices = [stem, *choices] if stems[stem.casefold()] == 1 else choices
        name = earlier.get(str(source)) or next(c for c in choices if c.casefold() not in taken)
        taken.add(name.casefold())
        names.append(name)
    return names
