"""Taking a background off intensities. Only columns change, so no pixel is measured again."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from napari_pfe._labels.measuring.columns import Grid, Table, ratio, size_name
from napari_pfe._settings.kinds import Number

AUTO = "auto"

Background = str | float | tuple[float, ...]
"""`AUTO`, one level, or one for each channel."""

_LEVEL = Number(-np.inf)
_SHIFTED = ("mean", "min", "max", "median", "cell_mean", "ring_mean", "neighbour_mean", "around")


def checked_background(given: Any) -> Background | None:
    if given is None or (isinstance(given, str) and given == AUTO):
        return given
    is_list = isinstance(given, list | tuple) or np.ndim(given) == 1
    if not all(_LEVEL.accepts(each) for each in (given if is_list else [given])):
        raise ValueError(
            f'background must be "auto", a number, or one for each of the channels, not {given!r}.'
        )
    return tuple(map(float, given)) if is_list else float(given)


def parsed_background(text: str) -> Background | None:
    """The background in a flag or a typed field, with commas between the channels' levels."""
    try:
        levels = [float(part) for part in text.split(",")]
    except ValueError:
        word = text.strip().lower()
        return checked_background(None if word in ("", "none") else word)
    return checked_background(levels if len(levels) > 1 else levels[0])


def background_levels(
    background: Background, names: Sequence[str], outside: Callable[[], Iterable[np.ndarray]]
) -> dict[str, float]:
    """Each channel's level, by its name. `outside` gives its values between the objects."""
    if not names:
        raise ValueError("background is taken off an image's intensities. Give that image too.")
    if isinstance(background, str):
        levels = [_median(values) for values in outside()]
    elif isinstance(background, tuple):
        levels = list(background)
    else:
        levels = [background] * len(names)
    if len(levels) != len(names):
        raise ValueError(
            f'background must be "auto", a number, or one for each of the {len(names)} '
            f"channels, not {levels}."
        )
    return dict(zip(names, levels, strict=True))


def _median(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise ValueError(
            'background="auto" needs pixels outside the objects, and there are none. '
            "Give it as a number."
        )
    return float(np.median(finite.astype(float)))


def less_background(table: Table, levels: dict[str, float], grid: Grid) -> Table:
    """The table of the image less these levels, which it reports."""
    size = size_name(len(grid.shape))
    summed_pixels = {"sum": table.get("pixels", 1)}  # a point has one
    for part in ("cell", "ring"):
        if f"{part}_{size}" in table:
            summed_pixels[f"{part}_sum"] = np.rint(table[f"{part}_{size}"] / grid.spacing.prod())
    table = dict(table)
    for name, level in levels.items():
        for statistic, pixels in (dict.fromkeys(_SHIFTED, 1) | summed_pixels).items():
            if (column := f"{statistic}_{name}") in table:
                table[column] = table[column] - level * pixels
        if f"ratio_{name}" in table:
            table[f"ratio_{name}"] = ratio(table[f"mean_{name}"], table[f"ring_mean_{name}"])
        table[f"background_{name}"] = np.full(len(table["label"]), level)
    return table
