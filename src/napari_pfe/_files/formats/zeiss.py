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

from napari_pfe._files.formats.arranging import Facts, images_from
from napari_pfe._files.formats.lazy import Box, lazy_array, require_room, shape_of
from napari_pfe._files.formats.zeiss_blocks import Block, decoded, directory_of
from napari_pfe._files.stored import Entry, Unreadable, reason_of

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


def _levels(path: Path, blocks: list[Block]) -> tuple[list[Any], list[str], dict[str, int]]:
    """The unread pyramid, the letters of its axes, and the place of its first pixel."""
    by_shrinkage = defaultdict(list)
    for block in sorted(blocks, key=lambda block: block.mosaic):  # later tiles lie on top
        by_shrinkage[block.shrinkage].append(block)
    full = by_shrinkage[1]
    if not full:
        raise ValueError("its pixels are stored at another scale than its own. Export it from ZEN")
    letters = sorted({letter for block in full for letter in block.start}, key=_ORDER.find)
    starts = _table([block.start for block in full], letters, 0)
    first = starts.min(axis=0)
    extent = (starts + _table([block.shape for block in full], letters, 1)).max(axis=0) - first
    kept = np.flatnonzero(extent > 1)
    letters = [letters[axis] for axis in kept]
    first = first[kept]
    extent = extent[kept]
    dtype = np.result_type(*{block.dtype for block in full})
    require_room(math.prod(extent.tolist()) * dtype.itemsize, path.stat().st_size)
    names = [letter if letter in _ORDER else "T" for letter in letters]
    levels = []
    for shrinkage, group in sorted(by_shrinkage.items()):
        if shrinkage < 1 or _area(group) < _LEAST_COVER * _area(full):
            continue
        factors = np.array([shrinkage if letter in "YX" else 1 for letter in letters])
        mosaic = _Mosaic(
            path=path,
            blocks=group,
            starts=(_table([block.start for block in group], letters, 0) - first) // factors,
            shapes=_table([block.stored_shape for block in group], letters, 1),
            dtype=dtype,
        )
        shape = np.maximum(extent // factors, 1)
        levels.append(lazy_array(path, mosaic, shape=shape, dtype=dtype, names=names))
    return levels, names, dict(zip(letters, first.tolist(), strict=True))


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


def _facts(metadata: Element, name: str, first: dict[str, int]) -> Facts:
    steps = {
        letter: metadata.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value")
        for letter in "ZYX"
    }
    sizes: dict[str, tuple[Any, str]] = {letter: (step, "m") for letter, step in steps.items()}
    channels = metadata.findall(f"{_DIMENSIONS}/Channels/Channel")
    return Facts(
        name=name,
        sizes=sizes | {"T": (_time_step(metadata), "s")},
        origin={k: (first.get(k, 0) * float(steps[k] or 0), "m") for k in "YX"},
        channel_names=[channel.get("Name") for channel in channels],
        has_alpha=True,  # only BGRA has four samples
    )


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
            levels, names, first = _levels(path, scenes[scene])
            entries += images_from(path, levels, names, _facts(metadata, name, first))
        except ValueError as error:
            entries.append(Unreadable(path=path, name=name, reason=reason_of(error)))
    return entries
