"""Writing results for other programs: CSV tables and overlay pictures."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TextIO

import numpy as np

from napari_pfe._image.layout import Layout
from napari_pfe._io.header import Header
from napari_pfe._runtime.atomic import replacing

_CSV_ENCODING = "utf-8-sig"  # the byte-order mark makes Excel read UTF-8
_LOOKS_COMPUTABLE = re.compile(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/%eE+\-]+$")
_SHOWN_PERCENTILES = (0.1, 99.9)  # become black and white in an overlay
_OUTLINE_COLOUR = (255, 255, 0)
_CELL_COLOUR = (0, 255, 255)
_NUMBERED_STATISTICS = ("mean", "min", "max")


def as_cell(value: Any) -> Any:
    """A spreadsheet would run "=1+2", and turn "001" or "1-2" into numbers or dates."""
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
    """Of a table's lengths."""
    is_scaled = any(step != 1 for step in spacing or ())
    return unit or ("unknown" if is_scaled else "pixel")


def with_true_centroids(table: Mapping[str, np.ndarray], header: Header) -> dict[str, np.ndarray]:
    """`measure` takes the axes to be in the order Z, Y, X, but a file can have any."""
    axes = header.axes
    specimen = dict(zip("YX", header.section, strict=True))
    solved = Layout.of(axes.lengths("ZYX"), channel_axis=None).solved_axes
    letters = [axes.letters[axes.where("ZYX")[axis]] for axis in solved]
    names = [f"centroid_{specimen.get(letter, letter).lower()}" for letter in letters]
    usual = [name for name in table if name.startswith("centroid_")]
    values = {name: table[old] for name, old in zip(names, usual, strict=True)}
    renamed = dict(zip(usual, sorted(names, reverse=True), strict=True))
    columns = [renamed.get(name, name) for name in table]
    return {name: values[name] if name in values else table[name] for name in columns}


def write_measurements(
    path: Path,
    table: Mapping[str, np.ndarray],
    image: str,
    unit: str | None,
    spacing: Sequence[float] | None,
    channel_names: Sequence[str] = (),
) -> None:
    """Named channels also keep the numbered columns that scripts for earlier releases read."""
    count = len(table["label"])
    columns: dict[str, Any] = {"image": [image] * count, **table}
    for index, name in enumerate(channel_names):
        for statistic in _NUMBERED_STATISTICS:
            columns.setdefault(f"{statistic}_{index}", table[f"{statistic}_{name}"])
    write_csv(path, columns | {"unit": [unit_name(unit, spacing)] * count})


def write_overlay(
    path: Path, channels: np.ndarray, labels: np.ndarray, cells: np.ndarray | None = None
) -> None:
    """A PNG of the regions' outlines on a 2D image of shape (n_channels, rows, columns)."""
    from PIL import Image
    from skimage.segmentation import find_boundaries

    shown = np.nan_to_num(channels[:3].astype(np.float32), posinf=0, neginf=0)
    if len(shown) == 2 and np.ptp(shown[0]):  # grey with a plain alpha stays grey
        shown = shown[np.ptp(shown, axis=(1, 2)) > 0]
    low, high = np.percentile(shown, _SHOWN_PERCENTILES, axis=(1, 2), keepdims=True)
    shown = np.clip((shown - low) / np.where(high > low, high - low, 1), 0, 1)
    picture = (255 * np.dstack([shown[index % len(shown)] for index in range(3)])).astype(np.uint8)
    if cells is not None:
        picture[find_boundaries(cells, mode="inner")] = _CELL_COLOUR
    picture[find_boundaries(labels, mode="inner")] = _OUTLINE_COLOUR
    with replacing(path) as draft:
        Image.fromarray(picture).save(draft, format="PNG")
