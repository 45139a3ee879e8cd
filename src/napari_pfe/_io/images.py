"""Opening image files. Each format has a module in `formats`; docs/formats.md has their table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from typing import Any

from napari_pfe._io.formats import czi, hdf5, lif, mrc, nd2, ome_zarr, pictures
from napari_pfe._io.formats.tiff import reader as tiff
from napari_pfe._io.header import Header
from napari_pfe._io.stored import Entry, StoredImage, UnreadableError, reading, told_apart

Reader = Callable[[Path], Sequence[Entry]]

TIFF_SUFFIXES = tiff.SUFFIXES
_VENDORS = (czi, nd2, lif, mrc, hdf5)  # each needs a LIBRARY from the extra `formats`
VENDOR_SUFFIXES = tuple(suffix for vendor in _VENDORS for suffix in vendor.SUFFIXES)
SUFFIXES = (*tiff.SUFFIXES, *pictures.SUFFIXES, ".zarr", *VENDOR_SUFFIXES)
# Microscopes' formats that are not read. Some would pass for a TIFF or JPEG of their thumbnail.
FOREIGN_SUFFIXES = (
    *(".oib", ".oif", ".oir", ".vsi", ".mrxs", ".zvi", ".lof", ".xlef"),
    *(".ims", ".dv", ".dm3", ".dm4", ".emd", ".ser"),
)
CONVERT = "Convert to OME-TIFF or OME-Zarr, for example with Bio-Formats."


def _reader_for(path: Path) -> Reader:
    if path.is_dir():
        return ome_zarr.read
    if path.suffix.lower() in FOREIGN_SUFFIXES:
        raise ValueError(f"{path.suffix} files are not read. {CONVERT}")
    if tiff.is_tiff(path):  # by its first bytes, as TIFF has many suffixes
        return tiff.read
    for vendor in _VENDORS:
        if path.suffix.lower() in vendor.SUFFIXES:
            if find_spec(vendor.LIBRARY) is None:
                raise ValueError(
                    f'{path.suffix} files need the extra: pip install "napari-pfe[formats]".'
                )
            return vendor.read
    return pictures.read


def absolute(path: Path) -> Path:
    """A link keeps its own name, which its outputs go by."""
    return path.parent.resolve() / path.name


def images_of_set(path: Path) -> list[Entry]:
    """The images of a file, and of the other files of its set. No pixel is read."""
    path = absolute(path)
    with reading(path):
        entries = told_apart(_reader_for(path)(path))
        if not entries:
            raise ValueError("it holds no image")
    return entries


def images_in(path: Path) -> list[Entry]:
    """The images that a file or Zarr folder holds, wholly or in part. No pixel is read."""
    path = absolute(path)
    entries = images_of_set(path)
    return [entry for entry in entries if path in entry.files] or entries


def only_image(path: Path) -> StoredImage:
    first, *others = images_in(path)
    if others:
        raise UnreadableError(
            path, f"it holds {1 + len(others)} images, where one is needed. Save them separately."
        )
    return first.opened()


def open_image(path: Path) -> tuple[Any, Header]:
    """The pixels, lazily if they are many, and the header of a file that holds one image."""
    image = only_image(path)
    return image.pixels(), image.header


def readable_images(path: Path) -> list[StoredImage]:
    """For their headers; none if the file is unreadable. A plate's first field stands for all."""
    try:
        with reading(path):
            entries = islice(ome_zarr.walk(path), 1) if path.is_dir() else images_in(path)
            return [entry for entry in entries if isinstance(entry, StoredImage)]
    except UnreadableError:
        return []


def header_of(path: Path) -> Header | None:
    """That of the array that napari's own reader takes from a file: the first, undivided."""
    for image in readable_images(path):
        return replace(image.header, axes=image.whole_axes or image.header.axes)
    return None
