"""Classes of objects, from the columns of their table."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from napari_pfe._labels.classifier import Classifier, fitted, numbers_in, predicted
from napari_pfe._settings.kinds import Name, Names

Ranges = Mapping[str, Mapping[str, Sequence[float | None]]]
Limits = tuple[float, float]  # an open end is infinite

# These say which object it is, or where, and not what it is like.
_IDENTIFYING = ("label", "frame", "time", "track", "parent", "orientation", "pixels", "confidence")
_IDENTIFYING_STARTS = ("centroid_", "background_")
_IDENTIFYING_END = "touches_border"


def _row_count(table: Any) -> int:
    lengths = {np.shape(table[name]) for name in table} if hasattr(table, "keys") else set()
    if [len(shape) for shape in lengths] != [1]:
        raise ValueError("table must have named columns of one length, as from measure.")
    return int(lengths.pop()[0])


def _checked_limits(name: str, column: str, limits: Any) -> Limits:
    is_pair = isinstance(limits, Sequence | np.ndarray) and len(limits) == 2
    if is_pair and all(each is None or isinstance(each, Real) for each in limits):
        low = -math.inf if limits[0] is None else limits[0]
        high = math.inf if limits[1] is None else limits[1]
        if low <= high:
            return float(low), float(high)
    raise ValueError(
        f"The class {name!r} has the range {limits!r} for {column!r}. Give (lowest, highest), "
        "each a number; None, or inf in a recipe, leaves an end open."
    )


def checked_ranges(rules: Mapping[Any, Any]) -> dict[str, dict[str, Limits]]:
    checked = {}
    for given, ranges in rules.items():
        name = Name().checked("A class's name", given)
        if not isinstance(ranges, Mapping) or not ranges:
            raise ValueError(
                f"The class {name!r} has no ranges. Give it some, such as {{'area': (50, None)}}."
            )
        checked[name] = {column: _checked_limits(name, column, ranges[column]) for column in ranges}
    return checked


def _matches(table: Any, ranges: Mapping[str, Limits]) -> np.ndarray:
    within = []
    for column, (low, high) in ranges.items():
        values = numbers_in(table, column)
        within.append((values >= low) & (values <= high))
    return np.asarray(np.all(within, axis=0))


def classify(table: Any, rules: Ranges | Classifier) -> np.ndarray:
    """Give each object of a table a class.

    Parameters
    ----------
    table : dict of str to array, or DataFrame
        As from `measure`.
    rules : dict or Classifier
        For each class's name, the range ``(lowest, highest)`` of one or more columns. Both ends
        count, None leaves one open, and NaN is in no range. An object gets the first class whose
        ranges all hold. Or the result of `teach_classifier`.

    Returns
    -------
    names : array of str
        Each row's class, or "" if it has none.

    Examples
    --------
    >>> classify({"mean_1": [12, 40, 95]}, {"CD3+": {"mean_1": (40, None)}}).tolist()
    ['', 'CD3+', 'CD3+']
    """
    count = _row_count(table)
    if isinstance(rules, Classifier):
        return predicted(rules, table)
    if not isinstance(rules, Mapping):
        raise TypeError(
            "rules must be a dict of each class's ranges, or come from teach_classifier or "
            f"load_classifier, not {rules!r}."
        )
    ranges = checked_ranges(rules)
    matches = [_matches(table, each) for each in ranges.values()]
    first = np.argmax([*matches, np.ones(count, bool)], axis=0)
    return np.asarray(np.array([*ranges, ""])[first])


def _describes(table: Any, column: Any) -> bool:
    if not isinstance(column, str) or np.asarray(table[column]).dtype.kind not in "biuf":
        return False
    is_place = column.startswith(_IDENTIFYING_STARTS) or column.endswith(_IDENTIFYING_END)
    return not is_place and column not in _IDENTIFYING


def describing_columns(table: Any) -> list[str]:
    """The columns of numbers that say what an object is like."""
    return [column for column in table if _describes(table, column)]


def _rows_of(table: Any, keys: Sequence[Any]) -> list[int]:
    """The row of each label, or of each (frame, label)."""
    rows = []
    for key in keys:
        parts = {"label": key}
        if isinstance(key, tuple) and len(key) == 2:
            parts = {"frame": key[0], "label": key[1]}
        is_match = [numbers_in(table, name) == value for name, value in parts.items()]
        found = np.flatnonzero(np.all(is_match, axis=0))
        if len(found) != 1:
            raise ValueError(
                f"The example {key!r} matches {len(found)} rows of the table, not one. Give an "
                "object's label, or (frame, label) in a table of several frames."
            )
        rows.append(int(found[0]))
    return rows


def teach_classifier(
    table: Any, examples: Mapping[Any, str], *, columns: Sequence[str] | None = None
) -> Classifier:
    """Learn classes of objects from a few examples of each.

    Parameters
    ----------
    table : dict of str to array, or DataFrame
        As from `measure`. In tissue, ``extra=["texture", "neighbourhood"]`` helps.
    examples : dict of int to str
        The class's name for some labels, of two classes or more. In a table of several frames,
        the keys are ``(frame, label)``.
    columns : sequence of str, optional
        The columns to learn from. By default all numbers, except ids, places and directions.

    Returns
    -------
    classifier : Classifier
        For `classify`, on this table or another with those columns. It has `save`.

    Examples
    --------
    >>> table = {"label": [1, 2, 3, 4], "area": [10, 90, 14, 80]}
    >>> classify(table, teach_classifier(table, {1: "small", 2: "large"})).tolist()
    ['small', 'large', 'small', 'large']
    """
    _row_count(table)
    if not isinstance(examples, Mapping):
        raise TypeError(f"examples must be a dict of labels and class names, not {examples!r}.")
    names = [Name().checked(f"The class of {key!r}", name) for key, name in examples.items()]
    if len(set(names)) < 2:
        raise ValueError(
            f"examples has only the classes {sorted(set(names))}. Give examples of two or more, "
            'such as "other" for the rest.'
        )
    columns = Names().checked("columns", describing_columns(table) if columns is None else columns)
    if not columns:
        raise ValueError("There are no columns to learn from. Give a table from measure.")
    return fitted(table, columns=columns, rows=_rows_of(table, list(examples)), names=names)
