"""OME-Zarr images, wells, plates and collections, and plain Zarr arrays."""

import itertools
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._image.axes import Axes, letter_of
from napari_pfe._io.formats.arranging import ASIDE_NAME, Metadata, axis_names, images_from
from napari_pfe._io.formats.lazy import Box, cut_short, lazy_array, require_room
from napari_pfe._io.stored import Entry, StoredImage, Unreadable, reason_of

METADATA_FILES = (".zattrs", ".zarray", ".zgroup", "zarr.json")

_LETTERS_BY_TYPE = {"channel": "C", "time": "T"}
_NO_IMAGES = ("labels", "tables", "OME")  # groups that the specification keeps for other things
_MOST_COUNTED = 20_000  # chunks; of a larger array, only enough to believe its size
_SPARSEST = 1000  # an array may lack all but one in so many of its chunks ...
_FREELY_BLANK = 2**30  # ... or all of them, up to this size in bytes


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in METADATA_FILES)


def _open(path: Path) -> Any:
    import zarr

    if not is_zarr(path):
        raise ValueError(f"{path} is missing, or is no Zarr folder")
    return zarr.open(str(path), mode="r")


def _without_nulls(value: Any) -> Any:
    """Some writers put null for an optional key, which the specification would leave out."""
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return [_without_nulls(each) for each in value] if isinstance(value, list) else value


def _attributes(node: Any) -> dict[str, Any]:
    """Version 0.5 keeps its metadata under a key of their own."""
    attributes = _without_nulls(dict(node.attrs))
    return dict(attributes.get("ome", attributes))


def _read_box(path: Path, box: Box) -> np.ndarray:
    return np.asarray(_open(path)[box])


def _unread(path: Path, names: list[str]) -> Any:
    array = _open(path)
    read = partial(_read_box, path)
    return lazy_array(
        path, read, shape=array.shape, dtype=array.dtype, names=names, chunks=array.chunks
    )


def _chunk_files(path: Path) -> Iterator[Path]:
    for folder, _, names in os.walk(path):
        yield from (Path(folder, name) for name in names if name not in METADATA_FILES)


def _check_chunks(path: Path) -> list[str]:
    """Notes on absent chunks. Zarr may leave out blank ones, so only a vast lack is an error."""
    array = _open(path)
    sides = array.shards or array.chunks
    declared = math.prod(
        -(-length // side) for length, side in zip(array.shape, sides, strict=True)
    )
    needed = math.ceil(declared / _SPARSEST)
    enough = declared if declared <= _MOST_COUNTED else needed
    files = list(itertools.islice(_chunk_files(path), enough))
    if len(files) < needed and math.prod(array.shape) * array.dtype.itemsize > _FREELY_BLANK:
        raise cut_short(f"it declares {declared:,} chunks, but holds {len(files):,}")
    if files:
        require_room(math.prod(array.chunks) * array.dtype.itemsize, files[0].stat().st_size)
    if len(files) == enough:
        return []
    return [
        f"{declared - len(files)} of its {declared} chunks are absent, and are read as blank. "
        "Check that it was copied whole."
    ]


def _names_of(axes: list[dict[str, Any]]) -> list[str]:
    """An axis is known by its type; its name only tells the spatial ones apart."""
    names = axis_names([axis.get("name") for axis in axes], len(axes))
    spatial = [index for index, axis in enumerate(axes) if axis.get("type") == "space"]
    if not {letter_of(names[index]) for index in spatial} <= set("ZYX"):
        for index, letter in zip(reversed(spatial), "XYZ", strict=False):
            names[index] = letter
    return [
        _LETTERS_BY_TYPE.get(axis.get("type", ""), name)
        for axis, name in zip(axes, names, strict=True)
    ]


def _transform(moves: list[dict[str, Any]], ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """The scale and the translation that come of making the `moves` in their order.

    Both are NaN unless the scale is stated in numbers.
    """
    steps = [step for move in moves for step in move.get("transformations", [move])]
    scalings = [step for step in steps if step.get("type") == "scale" or "scale" in step]
    if not scalings or any("scale" not in step for step in scalings):
        return np.full(ndim, np.nan), np.full(ndim, np.nan)
    scale = np.ones(ndim)
    shift = np.zeros(ndim)
    for step in steps:
        scale = scale * step.get("scale", 1)
        shift = shift * step.get("scale", 1) + step.get("translation", 0)
    return scale, shift


def _read_image(path: Path, attributes: dict[str, Any]) -> list[StoredImage]:
    image = attributes["multiscales"][0]
    axes = (image.get("coordinateSystems") or [image])[0].get("axes", list("tczyx"))
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    names = _names_of(axes)
    finest, *coarser = (path / level["path"] for level in image["datasets"])
    if _open(finest).ndim != len(axes):
        raise ValueError(f"it names {len(axes)} axes, but has shape {_open(finest).shape}")
    notes = _check_chunks(finest)
    owners = (image["datasets"][0], image)
    moves = [move for owner in owners for move in owner.get("coordinateTransformations", [])]
    scale, shift = _transform(moves, len(axes))
    letters = Axes.infer(_open(finest).shape, names).letters
    # Of several axes that are stepped through, the first is time.
    indices = {letter: letters.index(letter) for letter in "TZYX" if letter in letters}
    metadata = Metadata(
        sizes={k: (scale[index], axes[index].get("unit")) for k, index in indices.items()},
        origin={k: (shift[index], axes[index].get("unit")) for k, index in indices.items()},
        channel_names=[
            each.get("label") for each in attributes.get("omero", {}).get("channels", [])
        ],
        notes=[] if "image-label" in attributes else notes,
    )
    levels = [_unread(level, names) for level in (finest, *filter(is_zarr, coarser))]
    images = images_from(path, levels, names, metadata)
    return [replace(each, is_labels="image-label" in attributes) for each in images]


def _read_array(path: Path, array: Any) -> list[StoredImage]:
    given = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    names = axis_names(list(given or ()), array.ndim)
    metadata = Metadata(has_alpha=not any(names), notes=_check_chunks(path))
    return images_from(path, [_unread(path, names)], names, metadata)


def _is_aside(path: Path) -> bool:
    """Converters keep a slide's label and overview as series, known only by their names."""
    try:
        return bool(ASIDE_NAME.fullmatch(_attributes(_open(path))["multiscales"][0]["name"]))
    except (LookupError, TypeError, ValueError):  # it has no name, or `walk` will say what is wrong
        return False


def _series(path: Path) -> list[str]:
    if is_zarr(path / "OME") and (series := _attributes(_open(path / "OME")).get("series")):
        return list(series)
    names = [each.name for each in path.iterdir() if is_zarr(each) and each.name not in _NO_IMAGES]
    return sorted(names, key=lambda name: (len(name), name))  # 10 comes after 9


def _members(path: Path, attributes: dict[str, Any]) -> list[str]:
    """The paths that lead from a plate, a well or a collection towards its images."""
    if "plate" in attributes:
        members = [well["path"] for well in attributes["plate"]["wells"]]
    elif "well" in attributes:
        members = [image["path"] for image in attributes["well"]["images"]]
    else:
        members = _series(path)
    for member in members:
        if os.path.isabs(member) or {os.curdir, os.pardir, ""} & set(member.split("/")):
            raise ValueError(f"its member {member!r} does not lie inside it")
    if "bioformats2raw.layout" in attributes and "plate" not in attributes:
        return [member for member in members if not _is_aside(path / member)] or members
    return members


def walk(path: Path) -> Iterator[Entry]:
    """The images in a Zarr folder, at any depth."""
    node = _open(path)
    attributes = _attributes(node)
    if hasattr(node, "shape"):
        yield from _read_array(path, node)
    elif "multiscales" in attributes:
        yield from _read_image(path, attributes)
    else:
        for member in _members(path, attributes):
            try:
                yield from walk(path / member)
            except Exception as error:  # one bad field must not cost the plate
                yield Unreadable(path=path / member, reason=reason_of(error))


def _store_of(path: Path) -> Path:
    """The outermost Zarr folder that holds `path`."""
    folders = [path, *path.parents]
    groups = list(itertools.takewhile(is_zarr, folders))
    named = [folder for folder in folders if folder.suffix.lower() == ".zarr"]
    return max(groups[-1:] + named[:1], key=folders.index, default=path)


def read(path: Path) -> list[Entry]:
    """A field is named by its way from the plate, whichever folder of the plate is given."""
    entries = list(walk(path))
    store = _store_of(path)
    is_screen = not {"plate", "well"}.isdisjoint(_attributes(_open(path)))
    if store == path and not is_screen and len({entry.path for entry in entries}) == 1:
        return [replace(entry, path=path) for entry in entries]  # converters wrap even one image
    return [
        replace(entry, store=store, name=Path(entry.path, entry.name).relative_to(store).as_posix())
        for entry in entries
    ]
