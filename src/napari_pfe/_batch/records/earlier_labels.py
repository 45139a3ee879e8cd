"""Finding corrections in labels of which the folder kept no copy, as before record version 3."""

import csv
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._io.exporting.exports import open_csv

_ROUNDING = 1e-6  # relatively

Sizes = dict[int, int]
"""The number of pixels, by label."""


def _sizes(labels: np.ndarray) -> Sizes:
    ids, pixels = np.unique(labels[labels != 0], return_counts=True)
    return dict(zip(ids.tolist(), pixels.tolist(), strict=True))


def _tabled_sizes(table: Path) -> dict[int, Sizes] | None:
    """Return the sizes in each frame, or None if the table is missing or no longer has them."""
    by_frame: dict[int, Sizes] = defaultdict(dict)
    try:
        with open_csv(table, "r") as file:
            for row in csv.DictReader(file):
                by_frame[int(row.get("frame", 0))][int(row["label"])] = int(row["pixels"])
    except (OSError, csv.Error, KeyError, TypeError, ValueError):
        return None
    return by_frame


def _fits_row(sizes: Sizes, all_pixels: int, row: Mapping[str, Any]) -> bool:
    if len(sizes) != row["count"]:
        return False
    median = row.get("median_area", row.get("median_volume"))
    if median is None:
        return True
    one_pixel = row["count"] / row["density"] / all_pixels
    return math.isclose(np.median(list(sizes.values())) * one_pixel, median, rel_tol=_ROUNDING)


def frames_unlike_tables(
    frames: Sequence[np.ndarray], rows: Sequence[Mapping[str, Any]], table: Path
) -> list[bool]:
    """Return whether each frame's labels contradict the image's table, or else its summary."""
    if (tabled := _tabled_sizes(table)) is not None:
        return [_sizes(labels) != tabled[number] for number, labels in enumerate(frames)]
    if len(rows) != len(frames):
        return [False] * len(frames)
    pairs = zip(frames, rows, strict=True)
    return [not _fits_row(_sizes(labels), labels.size, row) for labels, row in pairs]
