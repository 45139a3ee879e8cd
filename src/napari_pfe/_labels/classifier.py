"""Classes of objects, learned from the rows of a few."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.threads import single_threaded

_FORMAT = "napari-pfe classifier"
_VERSION = 1
_FARTHEST = 4  # standard deviations; one wild column must not outvote the others
_INVERSE_PENALTY = 0.3  # there are about as many columns as examples, so weights are held small


def numbers_in(table: Mapping[str, Any], column: str) -> np.ndarray:
    """A column as floats, or an error that names it."""
    if column not in table:
        raise ValueError(
            f"The table has no column {column!r}. Check the name, and what is measured. "
            f"Its columns are {', '.join(map(str, table))}."
        )
    values = np.asarray(table[column])
    if values.dtype.kind not in "biuf":
        raise ValueError(f"The column {column!r} holds no numbers. Choose another.")
    return values.astype(float)


def _matrix(table: Mapping[str, Any], columns: Sequence[str]) -> np.ndarray:
    return np.column_stack([numbers_in(table, column) for column in columns])


def _standardised(values: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """A missing value counts as an average one."""
    return np.asarray(np.nan_to_num(((values - means) / spreads).clip(-_FARTHEST, _FARTHEST)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Classifier:
    """What `teach_classifier` and `load_classifier` return, for `classify`.

    Attributes
    ----------
    classes : tuple of str
        The names of the classes.
    columns : tuple of str
        The columns that a table must have.
    """

    classes: tuple[str, ...]
    columns: tuple[str, ...]
    _means: np.ndarray
    _spreads: np.ndarray
    _weights: np.ndarray  # a row for each class
    _offsets: np.ndarray

    def save(self, path: str | PathLike[str]) -> None:
        """Write a JSON file, for `load_classifier`."""
        with replacing(Path(path)) as draft:
            draft.write_text(json.dumps(content_of(self), indent=1) + "\n", "utf-8")


def content_of(classifier: Classifier) -> dict[str, Any]:
    """Its plain form, as its own file, a recipe and saved work hold it."""
    return {
        "format": _FORMAT,
        "version": _VERSION,
        "class_names": list(classifier.classes),
        "columns": list(classifier.columns),
        "means": classifier._means.tolist(),
        "spreads": classifier._spreads.tolist(),
        "weights": classifier._weights.tolist(),
        "offsets": classifier._offsets.tolist(),
    }


def rescaled(classifier: Classifier, factors: Sequence[float]) -> Classifier:
    """The same classifier, for columns whose values are these `factors` times as large."""
    return replace(
        classifier, _means=classifier._means * factors, _spreads=classifier._spreads * factors
    )


def predicted(classifier: Classifier, table: Mapping[str, Any]) -> np.ndarray:
    """Each row's likeliest class, or "" if it has none of the values."""
    values = _matrix(table, classifier.columns)
    features = _standardised(values, classifier._means, classifier._spreads)
    scores = features @ classifier._weights.T + classifier._offsets
    names = np.array(classifier.classes)[scores.argmax(axis=1)]
    return np.where(np.isnan(values).all(axis=1), "", names)


def fitted(
    table: Mapping[str, Any], *, columns: Sequence[str], rows: Sequence[int], names: Sequence[str]
) -> Classifier:
    """A logistic regression on the examples in `rows`. All rows set the columns' scales."""
    from sklearn.linear_model import LogisticRegression  # slow to import

    values = _matrix(table, columns)
    known = np.ma.masked_invalid(values)
    means = known.mean(axis=0).filled(0)
    varies = np.ma.filled(known.max(axis=0) > known.min(axis=0), False)
    spreads = np.where(varies, known.std(axis=0).filled(1), 1)
    classes = tuple(dict.fromkeys(names))
    regression = LogisticRegression(C=_INVERSE_PENALTY, class_weight="balanced", max_iter=1000)
    with single_threaded():
        regression.fit(
            _standardised(values[list(rows)], means, spreads), [classes.index(n) for n in names]
        )
    weights = regression.coef_
    offsets = regression.intercept_
    if len(classes) == 2:  # scikit-learn then scores the second against the first
        weights = np.vstack([-weights, weights])
        offsets = np.append(-offsets, offsets)
    return Classifier(
        classes=classes,
        columns=tuple(columns),
        _means=means,
        _spreads=spreads,
        _weights=weights,
        _offsets=offsets,
    )


def _names_in(content: dict[str, Any], key: str) -> tuple[str, ...]:
    names = content[key]
    if not (isinstance(names, list) and names and all(isinstance(each, str) for each in names)):
        raise ValueError(f"its {key} are no list of names")
    return tuple(names)


def _array_in(content: dict[str, Any], key: str, *shape: int) -> np.ndarray:
    array = np.array(content[key], float)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"its {key} do not fit its classes and columns")
    return array


def _from_content(content: Any) -> Classifier:
    if content["format"] != _FORMAT:
        raise ValueError("it is another kind of file")
    if content["version"] != _VERSION:
        raise ValueError(f"it has version {content['version']}, which needs a newer napari-pfe")
    classes = _names_in(content, "class_names")
    columns = _names_in(content, "columns")
    spreads = _array_in(content, "spreads", len(columns))
    if (spreads <= 0).any():
        raise ValueError("its spreads are not all above 0")
    return Classifier(
        classes=classes,
        columns=columns,
        _means=_array_in(content, "means", len(columns)),
        _spreads=spreads,
        _weights=_array_in(content, "weights", len(classes), len(columns)),
        _offsets=_array_in(content, "offsets", len(classes)),
    )


def _read(content: Callable[[], Any], name: object) -> Classifier:
    try:
        return _from_content(content())
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{name} cannot be read as a classifier: {cause}. Give a file from Classifier.save."
        ) from error


def classifier_from(content: Any) -> Classifier:
    """Read what `content_of` gave."""
    return _read(lambda: content, "classifier")


def load_classifier(path: str | PathLike[str]) -> Classifier:
    """Read a classifier of objects.

    Parameters
    ----------
    path : str or path
        A file that `Classifier.save` wrote. It holds names and numbers, and no code.

    Returns
    -------
    classifier : Classifier
        For `classify`.
    """
    return _read(lambda: json.loads(Path(path).read_text("utf-8")), path)
