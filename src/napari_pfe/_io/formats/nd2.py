"""Nikon ND2: an image for each stage position."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._io.formats.arranging import (
    POSITION,
    Metadata,
    Position,
    images_from,
    notes_on_blank_planes,
    notes_on_other_frames,
)
from napari_pfe._io.formats.lazy import Box, cut_short, lazy_array, require_room, shape_of
from napari_pfe._io.header import Quantities
from napari_pfe._io.stored import StoredImage

SUFFIXES = (".nd2",)
LIBRARY = "nd2"

_IN_FRAME = "CYXS"  # the axes before these count the frames
_AXES = {"P": POSITION, "U": "T"}
_EVEN_GAPS = 1.1  # the ratio of longest to shortest, up to which their middle is the time step


def _read_box(path: Path, sizes: dict[str, int], box: Box) -> np.ndarray:
    import nd2

    count = sum(letter not in _IN_FRAME for letter in sizes)
    shape = tuple(sizes.values())
    numbers = np.arange(math.prod(shape[:count])).reshape(shape[:count])[box[:count]]
    with nd2.ND2File(path) as file:
        pixels = np.empty((numbers.size, *shape_of(box[count:])), file.dtype)
        for target, number in zip(pixels, np.ravel(numbers), strict=True):
            frame = file.read_frame(number).reshape(shape[count:])
            target[...] = (frame[..., ::-1] if "S" in sizes else frame)[box[count:]]  # from BGR
            del frame  # a view that would keep the file from closing
    return pixels.reshape(shape_of(box))


def _loops(file: Any, *kinds: str) -> list[Any]:
    return [loop.parameters for loop in file.experiment if loop.type in kinds]


def _period(loop: Any) -> float | None:
    """In milliseconds: as measured, or else as planned, but never outside the measured gaps.

    Files often have an average that their own shortest and longest gap rule out.
    """
    gaps = loop.periodDiff
    stated = [period for period in (gaps.avg, loop.periodMs) if period and period > 0]
    if not (gaps.min and gaps.max and 0 < gaps.min <= gaps.max):
        return next(iter(stated), None)
    if gaps.max <= gaps.min * _EVEN_GAPS:
        stated.append((gaps.min + gaps.max) / 2)
    return next((period for period in stated if gaps.min <= period <= gaps.max), None)


def _time_step(file: Any) -> float | None:
    """In milliseconds. None if it changes on the way."""
    loops = _loops(file, "TimeLoop")
    loops += [period for loop in _loops(file, "NETimeLoop") for period in loop.periods]
    return _period(loops[0]) if len({loop.periodMs for loop in loops}) == 1 else None


def _sizes(file: Any, channels: list[Any]) -> Quantities:
    """The reader gives 1 for a step that is not known, and calls a legacy file's Z unknown."""
    steps = dict(zip("XY", file.voxel_size(), strict=False))
    if channels:
        known = dict(zip("XY", channels[0].volume.axesCalibrated, strict=False))
    else:
        known = {letter: step != 1 for letter, step in steps.items()}
    sizes = {letter: (step, "um") for letter, step in steps.items() if known[letter]}
    for loop in _loops(file, "ZStackLoop"):
        sizes["Z"] = (abs(loop.stepUm), "um")
    return sizes | {"T": (_time_step(file), "ms")}


def _position(point: Any) -> Position:
    stage = point.stagePositionUm
    return Position(name=point.name, origin={"Y": (stage.y, "um"), "X": (stage.x, "um")})


def read(path: Path) -> list[StoredImage]:
    import nd2

    try:
        with nd2.ND2File(path) as file:
            sizes = dict(file.sizes)
            dtype = file.dtype
            recorded = file.attributes.sequenceCount
            channels = getattr(file.metadata, "channels", None) or []
            points = [point for loop in _loops(file, "XYPosLoop") for point in loop.points]
            steps = _sizes(file, channels)
    except ValueError as error:  # its index is at its end
        raise cut_short(str(error).rstrip(".")) from error
    require_room(math.prod(sizes.values()) * dtype.itemsize, path.stat().st_size)
    blank = math.prod(n for letter, n in sizes.items() if letter not in _IN_FRAME) - recorded
    metadata = Metadata(
        sizes=steps,
        channel_names=[each.channel.name for each in channels],
        positions=[_position(point) for point in points],
        notes=notes_on_blank_planes(blank) + notes_on_other_frames(["U"] if "U" in sizes else []),
    )
    names = [_AXES.get(letter, letter) for letter in sizes]
    unread = lazy_array(
        path,
        partial(_read_box, path, sizes),
        shape=list(sizes.values()),
        dtype=dtype,
        names=names,
        chunks=[length if letter in _IN_FRAME else 1 for letter, length in sizes.items()],
    )
    return images_from(path, [unread], names, metadata)
