"""Writing results for other programs: CSV tables and overlay pictures."""

import csv
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TextIO

import numpy as np

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result.link_frames import last_tracks
from napari_pfe._result.result import MAIN, Result
from napari_pfe._result.table import (
    frame_table,
    measure_frame,
    summary_rows,
    whole_table,
    with_numbered_channels,
)
from napari_pfe._runtime.atomic import replacing

_CSV_ENCODING = "utf-8-sig"  # the byte-order mark makes Excel read UTF-8
_LOOKS_COMPUTABLE = re.compile(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/%eE+\-]+$")
_SHOWN_PERCENTILES = (0.1, 99.9)  # become black and white in an overlay
_OUTLINE_COLOURS = ((255, 255, 0), (0, 255, 255), (255, 0, 255))  # the first set is on top


def as_cell(value: Any) -> Any:
    """Quote text that a spreadsheet would run, like "=1+2", or take for a number or a date."""
    if isinstance(value, str):
        return "'" + value if _LOOKS_COMPUTABLE.match(value) else value
    return value.item() if isinstance(value, np.generic) else value


def open_csv(path: Path, mode: Literal["r", "w"]) -> TextIO:
    """A file's name may hold bytes that are no UTF-8; they must not cost the table."""
    return path.open(mode, newline="", encoding=_CSV_ENCODING, errors="replace")


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    with replacing(path) as draft, open_csv(draft, "w") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_cell, columns))
        writer.writerows(map(as_cell, cells) for cells in zip(*columns.values(), strict=True))


def unit_name(unit: str | None, spacing: Sequence[float] | None) -> str:
    """Return the name of the unit that a table's lengths are in."""
    is_scaled = any(step != 1 for step in spacing or ())
    return unit or ("unknown" if is_scaled else "pixel")


def write_table(path: Path, table: Mapping[str, np.ndarray], result: Result) -> None:
    """Write a table of the result, with the image's name and the unit in each row."""
    count = len(table["label"])
    size = result.source.pixel_size
    columns: dict[str, Any] = {
        "image": [result.source.name] * count,
        **with_numbered_channels(table, result),
        "unit": [unit_name(size.unit, size.steps)] * count,
    }
    if "speed" in table and (tracks := last_tracks(result)):
        columns["time_unit"] = [tracks.linking.time_unit] * count
    write_csv(path, columns)


def export_table(path: Path, result: Result, name: str = MAIN) -> None:
    """Measure all frames of a set, and write its table."""
    write_table(path, whole_table(result, name), result)


def export_summary(path: Path, result: Result, measured: Sequence[Table] = ()) -> None:
    """Write a row for each frame and annotation, from the frames' `measured` tables if given."""
    size = result.source.pixel_size
    rows = []
    frames = list(result.axes.frames())
    tables = measured or (measure_frame(result, frame) for frame in frames)
    for number, frame, found in zip(result.frame_numbers() or [0], frames, tables, strict=True):
        table = frame_table(result, frame, found)
        first = {"image": result.source.name, "frame": number}
        rows += [first | row for row in summary_rows(result, frame, table)]
    headings = dict.fromkeys(heading for row in rows for heading in row)
    columns = {heading: [row.get(heading) for row in rows] for heading in headings}
    write_csv(path, columns | {"unit": [unit_name(size.unit, size.steps)] * len(rows)})


def overlay_picture(channels: np.ndarray, sets: Sequence[np.ndarray]) -> np.ndarray:
    """Return RGB bytes: each set's outlines on a 2D image of shape (n_channels, rows, columns)."""
    from skimage.segmentation import find_boundaries

    shown = np.nan_to_num(channels[:3].astype(np.float32), posinf=0, neginf=0)
    if len(shown) == 2 and np.ptp(shown[0]):  # grey with a plain alpha stays grey
        shown = shown[np.ptp(shown, axis=(1, 2)) > 0]
    low, high = np.percentile(shown, _SHOWN_PERCENTILES, axis=(1, 2), keepdims=True)
    shown = np.clip((shown - low) / np.where(high > low, high - low, 1), 0, 1)
    picture = (255 * np.dstack([shown[index % len(shown)] for index in range(3)])).astype(np.uint8)
    for labels, colour in reversed(list(zip(sets, itertools.cycle(_OUTLINE_COLOURS)))):
        picture[find_boundaries(labels, mode="inner")] = colour
    return picture
