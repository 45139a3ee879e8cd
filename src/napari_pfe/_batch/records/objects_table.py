"""objects.csv: the images' tables as one.

A plate has millions of rows, and a review changes one image at a time. So the rows of the other
images are copied from the earlier file as bytes, by an index of where each image's lie.
"""

import codecs
import csv
import io
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_pfe._batch.records.record import digest_of
from napari_pfe._batch.records.shared_files import Earlier
from napari_pfe._io.exporting.exports import as_cell, open_csv
from napari_pfe._runtime.progress import Progress

_LAST_COLUMNS = ("object_size", "unit", "warning", "state")


@dataclass(frozen=True, kw_only=True)
class ImageTable:
    path: Path
    cells: dict[str, str]  # for each of its rows, whatever the file says

    def key(self, columns: str) -> str:
        state = self.path.stat()
        return digest_of([state.st_size, state.st_mtime_ns, self.cells, columns])


def all_columns(headers: Iterable[Iterable[str]]) -> list[str]:
    """Images can differ in their channels, classes and dimensions."""
    names = dict.fromkeys(name for header in headers for name in header)
    return [name for name in names if name not in _LAST_COLUMNS] + [
        name for name in _LAST_COLUMNS if name in names
    ]


def _header(table: ImageTable) -> list[str]:
    with open_csv(table.path, "r") as file:
        return next(csv.reader(file), [])


def _lines(rows: Iterable[Mapping[str, Any]], columns: list[str]) -> bytes:
    text = io.StringIO(newline="")
    csv.DictWriter(text, columns, extrasaction="ignore").writerows(rows)
    return text.getvalue().encode(errors="replace")


def _rows_of(table: ImageTable, columns: list[str]) -> bytes:
    cells = {name: as_cell(value) for name, value in table.cells.items()}
    with open_csv(table.path, "r") as file:
        return _lines(({"frame": 0, **row, **cells} for row in csv.DictReader(file)), columns)


def write_objects(
    draft: Path, earlier: Earlier | None, *, tables: list[ImageTable], progress: Progress
) -> dict[str, list[int]]:
    """Return the first byte and the length of each table's rows, by the table's key."""
    columns = all_columns([("image", "output", "frame", "state"), *map(_header, tables)])
    columns_digest = digest_of(columns)
    known = earlier.index if earlier else {}
    index = {}
    with draft.open("wb") as file, earlier.path.open("rb") if earlier else nullcontext() as before:
        file.write(codecs.BOM_UTF8 + _lines([dict(zip(columns, columns, strict=True))], columns))
        for number, table in enumerate(tables):
            progress(number / len(tables), "Joining tables")
            key = table.key(columns_digest)
            if before and key in known:
                before.seek(known[key][0])
                rows = before.read(known[key][1])
            else:
                rows = _rows_of(table, columns)
            index[key] = [file.tell(), len(rows)]
            file.write(rows)
    return index
