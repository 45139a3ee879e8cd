"""summary.csv and objects.csv: the tables of all that an output folder holds."""

import csv
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from napari_pfe._batch.folders.job import EXTRAS
from napari_pfe._batch.folders.outputs import LABELS
from napari_pfe._batch.folders.records import FOLDER, UNFINISHED, Record, read_records
from napari_pfe._batch.folders.summary import Row, outlier_flags
from napari_pfe._batch.folders.target import Outcome
from napari_pfe._io.exports import as_cell, open_csv, write_csv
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


def _write_summary(path: Path, rows: Sequence[Row]) -> None:
    names = _all_columns([("image", "output", "frame", "count"), *rows])
    write_csv(path, {name: [row.get(name) for row in rows] for name in names})


def _write_objects(path: Path, tables: Mapping[str, Path]) -> None:
    """The `tables`, by output name, as one. Row by row, since a plate has millions."""
    headers = []
    for table in tables.values():
        with open_csv(table, "r") as part:
            headers.append(next(csv.reader(part), []))
    names = _all_columns([("image", "output", "frame"), *headers])
    with open_csv(path, "w") as file:
        writer = csv.DictWriter(file, names, extrasaction="ignore")
        writer.writeheader()
        for name, table in tables.items():
            with open_csv(table, "r") as part:
                rows = csv.DictReader(part)
                writer.writerows({"output": as_cell(name), "frame": 0, **row} for row in rows)


def _measurement_files(out: Path, records: Mapping[str, Record]) -> dict[str, Path]:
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


def _renew(path: Path, write: Callable[[Path], None] | None, overwrite: bool) -> None:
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


def _records_with_results(out: Path) -> dict[str, Record]:
    return {
        name: record
        for name, record in sorted(read_records(out).items())
        if record.signature != UNFINISHED and not record.is_superseded
        if any((out / f"{name}_{ending}").exists() for ending in LABELS)
    }


def _address(record: Record) -> Path:
    return Path(f"{record.source}/{record.image}")


def _summary_rows(
    records: Mapping[str, Record], flags: Mapping[str, list[str]], outcomes: Sequence[Outcome]
) -> list[Row]:
    rows = []
    for name, record in records.items():
        for row in record.summary:
            warning = " ".join([row["warning"], *flags.get(name, ())]).strip()
            rows.append(row | {"output": name, "warning": warning})
    # A run that was refused leaves the earlier results, and so their rows too.
    with_results = {_address(record) for record in records.values()}
    for outcome in sorted(outcomes, key=lambda each: each.source):
        if outcome.status == "failed" and outcome.source not in with_results:
            rows.append({"image": outcome.title, "warning": " ".join(["Failed:", *outcome.notes])})
    return rows


def renew_tables(out: Path, outcomes: Sequence[Outcome], overwrite: bool) -> Iterator[Outcome]:
    """Write the folder's tables, earlier runs included, and yield what needs a look."""
    records = _records_with_results(out)
    flags = outlier_flags({name: each.summary for name, each in records.items() if each.summary})
    for name, notes in flags.items():
        record = records[name]
        title = record.summary[0]["image"]
        yield Outcome(source=_address(record), status="flagged", notes=notes, image=title)
    tables = _measurement_files(out, records)
    writers = {
        SUMMARY: partial(_write_summary, rows=_summary_rows(records, flags, outcomes)),
        OBJECTS: partial(_write_objects, tables=tables) if tables else None,
    }
    for name, write in writers.items():
        try:
            _renew(out / name, write, overwrite)
        except (OSError, csv.Error) as error:  # such as a table that is open in Excel
            yield Outcome(source=out / name, status="flagged", notes=[f"Not renewed: {error}."])
