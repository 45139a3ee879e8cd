"""Summing up a table of objects: counts and shares by class, and the medians of its columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_pfe._editing.classify import describing_columns
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.masking import ANNOTATION
from napari_pfe._result.choices.measuring import CLASS

Row = dict[str, Any]
"""Plain values by column, as a record stores them. None is an empty cell."""


def _of_known(statistic: Any, values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(statistic(known)) if len(known) else None


def summary_of(table: Table, class_names: Sequence[str]) -> Row:
    """Each class has its columns even if it is absent, so that all images have the same."""
    count = len(table["label"])
    row: Row = {"count": count}
    for name in class_names if CLASS in table else ():
        members = int(np.count_nonzero(table[CLASS] == name))
        row[f"count_{name}"] = members
        row[f"percent_{name}"] = 100 * members / count if count else None
    columns = describing_columns(table)
    for column in columns:
        if column.endswith("_count"):  # of foci, say, whose median is often 0
            row[f"mean_{column}"] = _of_known(np.mean, table[column])
    for column in columns:
        row[f"median_{column}"] = _of_known(np.median, table[column].astype(float))
    for column in table:
        if column.startswith("background_"):
            row[column] = _of_known(np.median, table[column])
    return row


def by_annotation(
    table: Table, class_names: Sequence[str], sizes: Mapping[str, float]
) -> list[Row]:
    """A row for each annotation, also an empty one. `sizes` are their areas or volumes."""
    if ANNOTATION not in table:
        return []
    order = np.argsort(table[ANNOTATION], kind="stable")
    names, starts = np.unique(table[ANNOTATION][order], return_index=True)
    held = dict(zip(names.tolist(), np.split(order, starts)[1:], strict=True))
    size = "volume" if "volume" in table else "area"
    summaries = []
    for name, extent in sizes.items():
        rows = held.get(name, order[:0])
        own = {heading: column[rows] for heading, column in table.items()}
        first = {ANNOTATION: name, f"{ANNOTATION}_{size}": extent, "count": len(rows)}
        first["density"] = len(rows) / extent if extent else None
        summaries.append(first | summary_of(own, class_names))
    return summaries


def as_table(rows: Sequence[Row]) -> Table:
    """The rows as columns. An empty cell is NaN among numbers, and "" among names."""
    table = {}
    for heading in dict.fromkeys(heading for row in rows for heading in row):
        cells = [row.get(heading) for row in rows]
        empty = "" if any(isinstance(cell, str) for cell in cells) else np.nan
        table[heading] = np.array([empty if cell is None else cell for cell in cells])
    return table
