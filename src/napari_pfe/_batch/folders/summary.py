"""A row for each image and frame, and the images that stand out from the rest."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.stats import median_abs_deviation

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._labels.measuring.columns import Table, class_columns, size_name
from napari_pfe._segmentation.doubts.confidence import DOUBTFUL_BELOW

Row = dict[str, Any]
"""Plain values by column, as a record stores them. None is an empty cell."""

_FEWEST_IMAGES = 3  # of two, neither is the odd one
_FAR = 3.5  # robust standard deviations of the logarithm
# However alike the others are, an image must differ from them by these factors.
_COUNT_FACTOR = 2
_SIZE_FACTOR = 1.5
_CHANCE_COUNT = 3  # added to each count, since 1 object against 3 is chance


def _median(values: np.ndarray) -> float | None:
    return float(np.median(values)) if len(values) else None


def frame_rows(
    tables: Sequence[Table], opened: Opened, job: Job, object_size: float | None
) -> list[Row]:
    size = size_name(len(opened.frames[0].layout.solved_shape))
    rows = []
    for frame, table in enumerate(tables):
        count = len(table["label"])
        row: Row = {"image": opened.image.title, "frame": frame, "count": count}
        if job.holds_classes:
            classes = class_columns(table, job.class_names)
            for column in (size, "fraction"):
                for name, value in zip(classes["name"], classes[column].tolist(), strict=True):
                    row[f"{column}_{name}"] = value
        else:
            row["density"] = count / opened.extent
            row["median_diameter"] = _median(table["diameter"])
            row[f"median_{size}"] = _median(table[size])
        row["object_size"] = None if object_size is None else float(object_size)
        row["unit"] = opened.unit
        row["warning"] = " ".join([*opened.warnings, *([] if count else ["Nothing was found."])])
        rows.append(row)
    return rows


def confidence_cells(confidence: np.ndarray | None) -> Row:
    """Return the mean confidence of a frame's objects, and how many are doubtful."""
    if confidence is None:
        return {}
    return {
        "confidence": float(confidence.mean()) if len(confidence) else None,
        "doubtful": int(np.count_nonzero(confidence < DOUBTFUL_BELOW)),
    }


def _far_from_the_rest(values: Mapping[str, float], least_factor: float) -> list[str]:
    if len(values) < _FEWEST_IMAGES:
        return []
    logs = np.log(list(values.values()))
    limit = max(_FAR * median_abs_deviation(logs, scale="normal"), np.log(least_factor))
    is_far = np.abs(logs - np.median(logs)) > limit
    return [name for name, far in zip(values, is_far, strict=True) if far]


def outlier_flags(images: Mapping[str, Sequence[Row]]) -> dict[str, list[str]]:
    """Sentences for the images whose count or object size is far from the others'.

    A series counts by its median frame. Sizes are compared only within one unit.
    """
    flags = defaultdict(list)
    counts = {
        name: float(np.median([row["count"] for row in rows])) for name, rows in images.items()
    }
    padded = {name: count + _CHANCE_COUNT for name, count in counts.items()}
    for name in _far_from_the_rest(padded, _COUNT_FACTOR):
        usual = np.median(list(counts.values()))
        flags[name].append(f"Its count, {counts[name]:g}, is far from the usual {usual:g}.")
    by_unit: dict[str, dict[str, float]] = defaultdict(dict)
    for name, (first, *_) in images.items():
        if first["object_size"]:
            by_unit[first["unit"]][name] = first["object_size"]
    for sizes in by_unit.values():
        for name in _far_from_the_rest(sizes, _SIZE_FACTOR):
            flags[name].append(
                f"Its estimated object size, {sizes[name]:.3g}, is far from the usual "
                f"{np.median(list(sizes.values())):.3g}. Give one object size for all images."
            )
    return flags
