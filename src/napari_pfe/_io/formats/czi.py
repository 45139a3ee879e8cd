"""Zeiss CZI: an image for each scene, with its mosaic's tiles in their places."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from napari_pfe._io.formats.arranging import (
    Metadata,
    even_step,
    images_from,
    notes_on_blank_planes,
    notes_on_other_frames,
)
from napari_pfe._io.formats.czi_blocks import Block, decoded, directory_of
from napari_pfe._io.formats.lazy import Box, lazy_array, require_room, shape_of
from napari_pfe._io.stored import Entry, StoredImage, Unreadable, reason_of

SUFFIXES = (".czi",)
LIBRARY = "czifile"

_ORDER = "TCZYXS"  # views, illuminations and the like come first, and are stepped through
_PHASE = "H"  # the raw exposures of one moment, as of an Apotome or Airyscan
_SAMPLES = ("red", "green", "blue", "alpha")
_LEAST_COVER = 0.5  # of the full resolution's area, for a coarser one to count as a level
_DIMENSIONS = "Metadata/Information/Image/Dimensions"


@dataclass(frozen=True, kw_only=True)
class _Mosaic:
    """Reads a box from the blocks that reach into it. What none covers is 0."""

    path: Path
    blocks: Sequence[Block]
    starts: np.ndarray  # a row for each block
    shapes: np.ndarray
    dtype: np.dtype

    def __call__(self, box: Box) -> np.ndarray:
        corner = np.array([side.start for side in box])
        pixels = np.zeros(shape_of(box), self.dtype)
        lows = np.maximum(self.starts, corner)
        highs = np.minimum(self.starts + self.shapes, corner + pixels.shape)
        inside = np.flatnonzero((lows < highs).all(axis=1)).tolist()
        tiles = decoded(self.path, [self.blocks[index] for index in inside])
        for index, tile in zip(inside, tiles, strict=True):
            start = self.starts[index]
            source = tuple(map(slice, lows[index] - start, highs[index] - start))
            target = tuple(map(slice, lows[index] - corner, highs[index] - corner))
            pixels[target] = tile.reshape(self.shapes[index])[source]
        return pixels


def _axis_names(letters: Sequence[str]) -> list[str]:
    return [letter if letter in _ORDER else "T" for letter in letters]


def _table(rows: Sequence[dict[str, int]], letters: Sequence[str], default: int) -> np.ndarray:
    return np.array([[row.get(letter, default) for letter in letters] for row in rows], np.int64)


@dataclass(frozen=True, kw_only=True)
class _Canvas:
    """The box that a scene's blocks lie in, without its axes of length 1."""

    letters: list[str]
    first: np.ndarray  # the place of its first pixel
    shape: np.ndarray

    @classmethod
    def around(cls, blocks: Sequence[Block]) -> "_Canvas":
        letters = sorted({letter for block in blocks for letter in block.start})
        letters.sort(key=_ORDER.find)
        starts = _table([block.start for block in blocks], letters, default=0)
        stops = starts + _table([block.shape for block in blocks], letters, default=1)
        first = starts.min(axis=0)
        shape = stops.max(axis=0) - first
        long = np.flatnonzero(shape > 1)
        return cls(letters=[letters[axis] for axis in long], first=first[long], shape=shape[long])

    @property
    def names(self) -> list[str]:
        return _axis_names(self.letters)

    def starts_of(self, blocks: Sequence[Block]) -> np.ndarray:
        return _table([block.start for block in blocks], self.letters, default=0) - self.first

    def blank_planes(self, blocks: Sequence[Block]) -> int:
        """The number that no block reaches into, as when an acquisition was stopped."""
        outer = [axis for axis, letter in enumerate(self.letters) if letter not in "YXS"]
        starts = self.starts_of(blocks)
        stops = starts + _table([block.shape for block in blocks], self.letters, default=1)
        is_blank = np.ones(self.shape[outer], bool)
        for start, stop in zip(starts[:, outer], stops[:, outer], strict=True):
            is_blank[tuple(map(slice, start, stop))] = False
        return int(is_blank.sum())


def _level(path: Path, canvas: _Canvas, blocks: list[Block], dtype: np.dtype) -> Any:
    """The unread pixels of `blocks`, which have one shrinkage."""
    factors = np.array([blocks[0].shrinkage if letter in "YX" else 1 for letter in canvas.letters])
    mosaic = _Mosaic(
        path=path,
        blocks=blocks,
        starts=canvas.starts_of(blocks) // factors,
        shapes=_table([block.stored_shape for block in blocks], canvas.letters, default=1),
        dtype=dtype,
    )
    shape = np.maximum(canvas.shape // factors, 1).tolist()
    return lazy_array(path, mosaic, shape=shape, dtype=dtype, names=canvas.names)


def _sample_counts(canvas: _Canvas, blocks: Sequence[Block]) -> list[int]:
    """For each channel: 1 if it is grey, and else its number of colours."""
    axis = canvas.letters.index("C")
    counts = [1] * canvas.shape[axis]
    for block, start in zip(blocks, canvas.starts_of(blocks), strict=True):
        for channel in range(start[axis], start[axis] + block.shape["C"]):
            counts[channel] = block.shape["S"]
    return counts


def _samples_as_channels(level: Any, axis: int, counts: Sequence[int]) -> Any:
    """The canvas has room for colours in every channel, which a grey one leaves empty."""
    channels = np.moveaxis(level, axis, 0)
    kept = [channels[c, ..., sample] for c, count in enumerate(counts) for sample in range(count)]
    return np.stack(kept, axis=axis)


def _sample_names(channel_names: Sequence[str | None], counts: Sequence[int]) -> list[str | None]:
    names: list[str | None] = []
    for name, count in zip(channel_names, counts, strict=False):
        is_coloured = name and count > 1
        names += (
            [f"{name} {colour}" for colour in _SAMPLES[:count]] if is_coloured else [name] * count
        )
    return names


def _area(blocks: Sequence[Block]) -> int:
    return sum(block.shape["Y"] * block.shape["X"] for block in blocks)


def _time_step(xml: Element) -> float | str | None:
    offsets = (xml.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets") or "").split()
    if len(offsets) > 1:
        return even_step([float(offset) for offset in offsets])
    return xml.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment")


def _scene_name(xml: Element, scene: int) -> str:
    """With its well, if it lies on a plate."""
    element = xml.find(f"{_DIMENSIONS}/S/Scenes/Scene[@Index='{scene}']")
    if element is None:
        return ""
    well = element.find("Shape")
    names = [None if well is None else well.get("Name"), element.get("Name")]
    return "/".join(dict.fromkeys(filter(None, names)))


def _metadata(xml: Element, name: str, canvas: _Canvas, blank_planes: int) -> Metadata:
    steps = {
        letter: xml.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        for letter in "ZYX"
    }
    sizes: dict[str, tuple[Any, str]] = {letter: (step, "m") for letter, step in steps.items()}
    first = dict(zip(canvas.letters, canvas.first.tolist(), strict=True))
    channels = xml.findall(f"{_DIMENSIONS}/Channels/Channel")
    others = [letter for letter in canvas.letters if letter not in _ORDER + _PHASE]
    return Metadata(
        name=name,
        sizes=sizes | {"T": (_time_step(xml), "s")},
        origin={k: (first.get(k, 0) * float(steps[k] or 0), "m") for k in "YX"},
        channel_names=[channel.get("Name") for channel in channels],
        has_alpha=True,  # only BGRA has four samples
        notes=notes_on_blank_planes(blank_planes) + notes_on_other_frames(others),
    )


def _read_scene(path: Path, blocks: list[Block], xml: Element, name: str) -> list[StoredImage]:
    by_shrinkage = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.mosaic):  # later tiles lie on top
        by_shrinkage[block.shrinkage].append(block)
    full = by_shrinkage[1]
    if not full:
        raise ValueError("its pixels are stored at another scale than its own. Export it from ZEN")
    canvas = _Canvas.around(full)
    dtype = np.result_type(*{block.dtype for block in full})
    require_room(math.prod(canvas.shape.tolist()) * dtype.itemsize, path.stat().st_size)
    levels = [
        _level(path, canvas, group, dtype)
        for shrinkage, group in sorted(by_shrinkage.items())
        if shrinkage >= 1 and _area(group) >= _LEAST_COVER * _area(full)
    ]
    metadata = _metadata(xml, name, canvas, canvas.blank_planes(full))
    letters = list(canvas.letters)
    if "C" in letters and "S" in letters:
        counts = _sample_counts(canvas, full)
        levels = [_samples_as_channels(level, letters.index("C"), counts) for level in levels]
        letters.remove("S")
        names = _sample_names(metadata.channel_names, counts)
        metadata = replace(metadata, channel_names=names, has_alpha=False)
    if _PHASE in letters:
        axis = letters.index(_PHASE)
        note = (
            f"It holds {canvas.shape[axis]} raw phases of each plane, which are averaged. For "
            "optical sections or the full resolution, process it in ZEN first."
        )
        levels = [level.mean(axis=axis, dtype=np.float32) for level in levels]
        letters.remove(_PHASE)
        metadata = replace(metadata, notes=[*metadata.notes, note])
    return images_from(path, levels, _axis_names(letters), metadata)


def read(path: Path) -> list[Entry]:
    blocks, text = directory_of(path)
    xml = ElementTree.fromstring(text or "<ImageDocument/>")
    scenes = defaultdict(list)
    for block in blocks:
        scenes[block.scene].append(block)
    entries: list[Entry] = []
    for scene in sorted(scenes):
        name = _scene_name(xml, scene)
        try:
            entries += _read_scene(path, scenes[scene], xml, name)
        except ValueError as error:
            entries.append(Unreadable(path=path, name=name, reason=reason_of(error)))
    return entries
