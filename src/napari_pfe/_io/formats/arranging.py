"""From an array as a format stores it to images with our axes."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._image.axes import Axes, letter_of
from napari_pfe._io.header import Quantities, calibrated_header
from napari_pfe._io.stored import StoredImage, distinct_names

POSITION = "position"  # the name of an axis along which each step is an image of its own
ASIDE_NAME = re.compile(r"(thumbnail|labels?|macro|overview|preview|map)([ _]image)?", re.I)
"""Of a picture that a scanner saves beside the specimen's."""

UNSTITCHED = "Its tiles are not stitched, so objects where they overlap may be counted twice."

_LEAST_OVERLAP = 0.005  # of a field's side; less comes of rounding, or of the stage's play
_POSITION_WORDS = ("p", "m", "r", POSITION, "positions", "scene", "series", "well", "field", "fov")


@dataclass(frozen=True, kw_only=True)
class Position:
    name: str | None = None
    origin: Quantities = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What the metadata say of an array, beside its axes."""

    name: str = ""
    sizes: Quantities = field(default_factory=dict)  # with the time step under "T"
    origin: Quantities = field(default_factory=dict)
    channel_names: Sequence[str | None] = ()
    has_alpha: bool = False
    is_bottom_up: bool = False
    positions: Sequence[Position] = ()  # one for each step along the POSITION axes, or none
    notes: Sequence[str] = ()


def notes_on_blank_planes(count: int) -> list[str]:
    return [f"{count} of its planes were not recorded, and are read as 0."] if count > 0 else []


def notes_on_other_frames(letters: Sequence[str]) -> list[str]:
    """For axes, such as views or lifetimes, that are stepped through although they are not time."""
    return [
        f"Its axis {letter} is not time, but is read as frames, so objects count once in each."
        for letter in letters
    ]


def notes_on_overlap(places: np.ndarray, sides: Sequence[float]) -> list[str]:
    """For fields with these `sides`, at `places` on the stage, which has a row for each."""
    from scipy.spatial import KDTree

    # Fields at the very same place are repeats, or come from a stage that reports nothing.
    distinct = np.unique(places / np.asarray(sides), axis=0)
    distances, _ = KDTree(distinct).query(distinct, k=[2], p=np.inf)
    return [UNSTITCHED] if distances.min() < 1 - _LEAST_OVERLAP else []


def even_step(times: Sequence[float]) -> float | None:
    """The time between frames. None if one is half a step or more from where even steps put it."""
    if len(times) < 2:
        return None
    even, mean_step = np.linspace(times[0], times[-1], len(times), retstep=True)
    is_even = np.abs(even - times).max() < mean_step / 2
    return float(np.median(np.diff(times))) if is_even else None


def axis_names(given: Sequence[object], ndim: int) -> list[str]:
    """From names of no particular format. An axis without a name gets an empty one."""
    names = [str(name or "") for name in given] if len(given) == ndim else [""] * ndim
    return [POSITION if name.lower() in _POSITION_WORDS else name for name in names]


def _one_channel_axis(levels: list[Any], names: list[str]) -> tuple[list[Any], list[str]]:
    """Channels that each have colours, or wavelengths, are all just channels."""
    axes = [axis for axis, name in enumerate(names) if letter_of(name) == "C"]
    if len(axes) < 2:
        return levels, names
    first, second = axes[:2]

    def joined(level: Any) -> Any:
        moved = np.moveaxis(level, second, first + 1)
        return moved.reshape((*moved.shape[:first], -1, *moved.shape[first + 2 :]))

    return _one_channel_axis(list(map(joined, levels)), names[:second] + names[second + 1 :])


def _section(names: list[str]) -> str:
    """A scan along Z and one lateral axis is a picture too."""
    letters = "".join(letter_of(name) or "?" for name in names)
    spatial = "".join(letter for letter in letters if letter in "ZYX")
    if len(spatial) < 2 and "?" not in letters:
        raise ValueError(f"it is a scan of a line or a point, with axes {letters}")
    return spatial if all(names) and len(spatial) == 2 and "Z" in spatial else "YX"


def _in_section(quantities: Quantities, section: str) -> Quantities:
    if section == "YX":
        return quantities
    letters = dict(zip(f"T{section}", "TYX", strict=True))
    return {letters[old]: value for old, value in quantities.items() if old in letters}


def _image(path: Path, levels: list[Any], names: list[str], metadata: Metadata) -> StoredImage:
    levels, names = _one_channel_axis(levels, names)
    section = _section(names)
    notes = list(metadata.notes)
    if section != "YX":
        letters = dict(zip(section, "YX", strict=True))
        names = [letters.get(letter_of(name) or "", name) for name in names]
        notes.append(f"It is a section with rows along {section[0]}, and is segmented in 2D.")
    if 0 in levels[0].shape:
        raise ValueError(f"its shape {levels[0].shape} holds no pixel")
    axes = replace(Axes.infer(levels[0].shape, names), has_alpha=metadata.has_alpha)
    header = calibrated_header(
        axes,
        sizes=_in_section(metadata.sizes, section),
        origin=_in_section(metadata.origin, section),
    )
    header = replace(header, section=section, is_bottom_up=metadata.is_bottom_up)
    return StoredImage(
        path=path,
        name=metadata.name,
        header=header.with_channel_names(metadata.channel_names),
        levels=tuple(levels),
        notes=tuple(notes),
    )


def _notes_on_positions(images: Sequence[StoredImage]) -> list[str]:
    headers = [image.header for image in images]
    if not all({"Y", "X"} <= header.origin.keys() & header.steps.keys() for header in headers):
        return []
    first = headers[0]
    places = np.array([[header.origin[letter] for letter in "YX"] for header in headers])
    sides = [first.axes.lengths(letter)[0] * first.steps[letter] for letter in "YX"]
    return notes_on_overlap(places, sides)


def images_from(
    path: Path, levels: Sequence[Any], names: Sequence[str], metadata: Metadata
) -> list[StoredImage]:
    """An image for each position. `levels` are dask arrays whose axes have these `names`."""
    shape = levels[0].shape
    steps = [
        range(length) if name == POSITION else [slice(None)]
        for name, length in zip(names, shape, strict=True)
    ]
    indices = list(itertools.product(*steps))
    known = len(metadata.positions) == len(indices)
    positions = metadata.positions if known else [Position()] * len(indices)
    titles = distinct_names([position.name for position in positions])
    images = [
        _image(
            path,
            levels=[level[index] for level in levels],
            names=[name for name in names if name != POSITION],
            metadata=replace(
                metadata,
                name="/".join(filter(None, [metadata.name, title])),
                origin={**metadata.origin, **position.origin},
            ),
        )
        for index, position, title in zip(indices, positions, titles, strict=True)
    ]
    whole = Axes.infer(shape, names) if POSITION in names else None
    notes = _notes_on_positions(images) if len(images) > 1 else []
    return [replace(image, whole_axes=whole).with_notes(notes) for image in images]
