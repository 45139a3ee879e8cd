"""Leica LIF: an image for each series, and for each tile of a mosaic."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from napari_pfe._io.formats.arranging import (
    POSITION,
    UNSTITCHED,
    Metadata,
    images_from,
    notes_on_other_frames,
    notes_on_overlap,
)
from napari_pfe._io.formats.lazy import RawReader, lazy_array, require_within
from napari_pfe._io.header import Quantities
from napari_pfe._io.stored import Entry, StoredImage, Unreadable, reason_of

SUFFIXES = (".lif",)
LIBRARY = "liffile"

# By the first of liffile's letters. Any other axis is stepped through.
_AXES = {"M": POSITION, "λ": "C", "Λ": "C", **{letter: letter for letter in "TCSZYX"}}
_LETTERS_BY_ID = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_BLUE_TAG = "3"
_DESCRIPTION = "Data/Image/ImageDescription"


def _step_in_bytes(described: Element) -> int:
    return int(described.get("BytesInc", 0))


def _long_axes(image: Any) -> list[Any]:
    """Their descriptions. Channels are not among them."""
    axes = image.xml_element.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription")
    return [axis for axis in axes if int(axis.get("NumberOfElements")) > 1]


def _channels(image: Any) -> list[Any]:
    """Their descriptions, in the order in which they are stored."""
    channels = image.xml_element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    return sorted(channels, key=_step_in_bytes)


def _channel_name(channel: Element) -> str | None:
    """Its dye, or else the colour that it is shown in."""
    dye = channel.findtext("ChannelProperty[Key='DyeName']/Value")
    return dye.removeprefix("Leica/") if dye else channel.get("LUTName")


def _is_in_metres(sizes: Quantities, letter: str) -> bool:
    step, unit = sizes.get(letter, (0, None))
    return step > 0 and unit == "m"


def _notes_on_tiles(image: Any, sizes: Quantities) -> list[str]:
    """Tiles whose places are not known may overlap, as those of a mosaic usually do."""
    if "M" not in image.dims:
        return []
    scan = image.tilescan
    if scan is None or not all(_is_in_metres(sizes, letter) for letter in "YX"):
        return [UNSTITCHED]
    sides = [image.sizes[letter] * sizes[letter][0] for letter in ("XY" if scan.swap_xy else "YX")]
    return notes_on_overlap(np.column_stack([scan["pos_y"], scan["pos_x"]]), sides)


def _metadata(image: Any) -> Metadata:
    sizes = {}
    origin = {}
    for axis in _long_axes(image):
        if letter := _LETTERS_BY_ID.get(axis.get("DimID")):
            length = float(axis.get("Length", 0))  # from the first pixel's centre to the last's
            gaps = int(axis.get("NumberOfElements")) - 1
            sizes[letter] = (abs(length) / gaps, axis.get("Unit"))
            origin[letter] = (axis.get("Origin") if length > 0 else None, axis.get("Unit"))
    names = [] if "S" in image.dims else list(map(_channel_name, _channels(image)))
    others = [name for name in image.dims if name[0] not in _AXES]
    notes = _notes_on_tiles(image, sizes) + notes_on_other_frames(others)
    return Metadata(name=image.path, sizes=sizes, origin=origin, channel_names=names, notes=notes)


def _strides(image: Any) -> tuple[int, ...]:
    """Rows may be padded. Channels fill the gaps between the axes that are described."""
    described = iter(sorted(map(_step_in_bytes, _long_axes(image))))
    strides: list[int] = []
    inner_bytes = image.dtype.itemsize
    for name, length in reversed(image.sizes.items()):
        strides.insert(0, inner_bytes if name[0] in "CS" else next(described))
        inner_bytes = strides[0] * length
    return tuple(strides)


def _images(path: Path, image: Any) -> list[StoredImage]:
    if image.is_flim:
        raise ValueError("it holds raw photon counts over lifetime. Export its intensity image.")
    block = image.memory_block
    strides = _strides(image)
    last_pixel = sum((n - 1) * stride for n, stride in zip(image.shape, strides, strict=True))
    needed = max(last_pixel + image.dtype.itemsize, image.nbytes)
    require_within(block.offset + max(block.size, needed), path.stat().st_size)
    require_within(needed, block.size)
    # liffile would copy a whole colour mosaic for each piece of it.
    read_box = RawReader(
        path=path, offset=block.offset, shape=image.shape, dtype=image.dtype, strides=strides
    )
    names = [_AXES.get(name[0], "T") for name in image.dims]
    unread = lazy_array(path, read_box, shape=image.shape, dtype=image.dtype, names=names)
    if "S" in image.dims and _channels(image)[0].get("ChannelTag") == _BLUE_TAG:
        unread = unread[..., ::-1]
    return images_from(path, [unread], names, _metadata(image))


def read(path: Path) -> list[Entry]:
    import liffile

    entries: list[Entry] = []
    with liffile.LifFile(path) as file:
        for image in file.images:
            try:
                entries += _images(path, image)
            except Exception as error:  # one odd series must not cost the others
                entries.append(Unreadable(path=path, name=image.path, reason=reason_of(error)))
    return entries
