"""summary.csv and objects.csv: the tables of all that an output folder holds."""

import csv
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from napari_pfe._batch.one_file import EXTRAS
from napari_pfe._batch.records import FOLDER, Record
from napari_pfe._batch.summary import Row
from napari_pfe._files.exports import CSV_ENCODING, as_cell, write_csv
from napari_pfe._runtime.atomic import remove, replacing

SUMMARY = "summary.csv"
OBJECTS = "objects.csv"

_STAMP_VERSION = 1
_LAST_COLUMNS = ("object_size", "unit", "warning")


def _all_columns(headers: Iterable[Iterable[str]]) -> list[str]:
    """Images can differ in their channels, classes and dimensions."""
    names = dict.fromkeys(name for header in headers for name in header)
    return [name for name in names if name not in _LAST_COLUMNS] + [
        name for name in _LAST_COLUMNS if name in names
    ]


def write_summary(path: Path, rows: Sequence[Row]) -> None:
    names = _all_columns([("image", "output", "frame", "count"), *rows])
    write_csv(path, {name: [row.get(name) for row in rows] for name in names})


@contextmanager
def _reading(path: Path) -> Iterator["csv.DictReader[str]"]:
    with path.open(newline="", encoding=CSV_ENCODING, errors="replace") as file:
        yield csv.DictReader(file)


def write_objects(path: Path, tables: Mapping[str, Path]) -> None:
    """The `tables`, by output name, as one. Row by row, since a plate has millions."""
    headers = []
    for table in tables.values():
        with _reading(table) as reader:
            headers.append(reader.fieldnames or ())
    names = _all_columns([("image", "output", "frame"), *headers])
    with path.open("w", newline="", encoding=CSV_ENCODING) as file:
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        for name, table in tables.items():
            with _reading(table) as reader:
                writer.writerows({"output": as_cell(name), "frame": 0, **row} for row in reader)


def measurement_files(out: Path, records: Mapping[str, Record]) -> dict[str, Path]:
    ending = EXTRAS["measurements"]
    paths = {name: out / f"{name}_{ending}" for name in records if ending in records[name].outputs}
    return {name: path for name, path in paths.items() if path.is_file()}


def _digest(path: Path) -> str | None:
    if not path.exists():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _our_digests(stamp: Path) -> list[str]:
    try:
        entries = json.loads(stamp.read_text(encoding="utf-8"))
        return list(entries["digests"]) if entries["version"] == _STAMP_VERSION else []
    except (OSError, ValueError, TypeError, KeyError):
        return []


def renew(path: Path, write: Callable[[Path], None] | None, overwrite: bool) -> None:
    """Replace a table of ours, or without `write` remove it. One that a user changed stays."""
    folder = path.parent / FOLDER
    stamp = folder / f"{path.name}.stamp"
    present = _digest(path)
    is_ours = present in _our_digests(stamp)
    if write is None:
        if is_ours:
            remove(path)
        return
    draft = folder / f"{path.name}.draft"
    try:
        write(draft)
        fresh = _digest(draft)
        if present not in (None, fresh) and not (is_ours or overwrite):
            raise FileExistsError("it was changed, or is from elsewhere. Rename it and run again")
        with replacing(stamp) as new_stamp:  # both, in case the run ends before the next step
            digests = [fresh, present] if is_ours else [fresh]
            new_stamp.write_text(json.dumps({"version": _STAMP_VERSION, "digests": digests}))
        if fresh != present:
            with replacing(path) as new_table:
                draft.replace(new_table)
    finally:
        remove(draft)
