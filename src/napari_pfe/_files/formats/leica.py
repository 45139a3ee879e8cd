"""Leica LIF: an image for each series, and for each tile of a mosaic."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._files.formats.arranging import POSITION, Facts, images_from
from napari_pfe._files.formats.lazy import Box, lazy_array, require_within, shape_of
from napari_pfe._files.stored import Entry, StoredImage, Unreadable, reason_of

SUFFIXES = (".lif",)
LIBRARY = "liffile"

_AXES = {"M": POSITION, "λ": "C", "Λ": "C"}  # by liffile's letters; any other is stepped through
_LETTERS_BY_ID = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
_DESCRIPTION = "Data/Image/ImageDescription"


def _read_box(path: Path, index: int, box: Box) -> np.ndarray:
    import liffile

    with liffile.LifFile(path) as file:
        image: Any = file.images[index]
        if shape_of(box) == image.shape:
            return image.asarray()
        return np.array(image.asarray(mode="c", out="memmap")[box])  # "c" changes no file


def _channel_name(channel: Any) -> str | None:
    """Its dye, or else the colour that it is shown in."""
    dye = channel.findtext("ChannelProperty[Key='DyeName']/Value")
    return dye.removeprefix("Leica/") if dye else channel.get("LUTName")


def _facts(image: Any, name: str) -> Facts:
    sizes = {}
    origin = {}
    for axis in image.xml_element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        letter = _LETTERS_BY_ID.get(axis.get("DimID"))
        gaps = int(axis.get("NumberOfElements")) - 1
        if letter and gaps:  # its length runs from the first pixel's centre to the last one's
            length = float(axis.get("Length", 0))
            sizes[letter] = (abs(length) / gaps, axis.get("Unit"))
            origin[letter] = (axis.get("Origin") if length > 0 else None, axis.get("Unit"))
    channels = image.xml_element.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    channels.sort(key=lambda channel: int(channel.get("BytesInc", 0)))
    names = [] if "S" in image.dims else list(map(_channel_name, channels))
    return Facts(name=name, sizes=sizes, origin=origin, channel_names=names)


def _images(path: Path, index: int, image: Any) -> list[StoredImage]:
    if image.is_flim:
        raise ValueError("it holds raw photon counts over lifetime. Export its intensity image.")
    block = image.memory_block
    require_within(block.offset + max(block.size, image.nbytes), path.stat().st_size)
    require_within(image.nbytes, block.size)
    names = [_AXES.get(k[0], k[0] if k[0] in "CSZYX" else "T") for k in image.dims]
    if sum(name in "ZYX" for name in names) < 2:
        raise ValueError(f"it is a scan of a line or a point, with axes {''.join(image.dims)}")
    read_box = partial(_read_box, path, index)
    unread = lazy_array(path, read_box, shape=image.shape, dtype=image.dtype, names=names)
    return images_from(path, [unread], names, _facts(image, image.path))


def read(path: Path) -> list[Entry]:
    import liffile

    entries: list[Entry] = []
    with liffile.LifFile(path) as file:
        for index, image in enumerate(file.images):
            try:
                entries += _images(path, index, image)
            except (LookupError, ValueError) as error:
                entries.append(Unreadable(path=path, name=image.path, reason=reason_of(error)))
    return entries
