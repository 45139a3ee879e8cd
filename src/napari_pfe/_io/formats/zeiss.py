"""Zeiss CZI: an image for each scene, with its mosaic's tiles in their places."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from napari_pfe._io.formats.arranging import Facts, images_from, notes_on_blank_planes
from napari_pfe._io.formats.lazy import Box, lazy_array, require_room, shape_of
from napari_pfe._io.formats.zeiss_blocks import Block, decoded, directory_of
from napari_pfe._io.stored import Entry, StoredImage, Unreadable, reason_of

SUFFIXES = (".czi",)
LIBRARY = "czifile"

_ORDER = "TCZYXS"  # views, phases, illuminations and the like come first, and are stepped through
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
        return [letter if letter in _ORDER else "T" for letter in self.letters]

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


def _area(blocks: Sequence[Block]) -> int:
    return sum(block.shape["Y"] * block.shape["X"] for block in blocks)


def _time_step(metadata: Element) -> float | str | None:
    offsets = (metadata.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets") or "").split()
    if len(offsets) > 1:
        return float(np.median(np.diff(np.array(offsets, float))))
    return metadata.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment")


def _scene_name(metadata: Element, scene: int) -> str:
    """With its well, if it lies on a plate."""
    element = metadata.find(f"{_DIMENSIONS}/S/Scenes/Scene[@Index='{scene}']")
    if element is None:
        return ""
    well = element.find("Shape")
    names = [None if well is None else well.get("Name"), element.get("Name")]
    return "/".join(dict.fromkeys(filter(None, names)))


def _facts(metadata: Element, name: str, canvas: _Canvas, blank_planes: int) -> Facts:
    steps = {
        letter: metadata.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        for letter in "ZYX"
    }
    sizes: dict[str, tuple[Any, str]] = {letter: (step, "m") for letter, step in steps.items()}
    first = dict(zip(canvas.letters, canvas.first.tolist(), strict=True))
    channels = metadata.findall(f"{_DIMENSIONS}/Channels/Channel")
    return Facts(
        name=name,
        sizes=sizes | {"T": (_time_step(metadata), "s")},
        origin={k: (first.get(k, 0) * float(steps[k] or 0), "m") for k in "YX"},
        channel_names=[channel.get("Name") for channel in channels],
        has_alpha=True,  # only BGRA has four samples
        notes=notes_on_blank_planes(blank_planes),
    )


def _read_scene(path: Path, blocks: list[Block], metadata: Element, name: str) -> list[StoredImage]:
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
    facts = _facts(metadata, name, canvas, canvas.blank_planes(full))
    return images_from(path, levels, canvas.names, facts)


def read(path: Path) -> list[Entry]:
    blocks, text = directory_of(path)
    metadata = ElementTree.fromstring(text or "<ImageDocument/>")
    scenes = defaultdict(list)
    for block in blocks:
        scenes[block.scene].append(block)
    entries: list[Entry] = []
    for scene in sorted(scenes):
        name = _scene_name(metadata, scene)
        try:
            entries += _read_scene(path, scenes[scene], metadata, name)
        except ValueError as error:
            entries.append(Unreadable(path=path, name=name, reason=reason_of(error)))
    return entries
