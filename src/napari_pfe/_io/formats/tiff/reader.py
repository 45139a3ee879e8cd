"""TIFF in all its kinds, and which of a file's series are images. `file_sets` has the rest."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from tifffile import TiffFile, TiffPageSeries

from napari_pfe._io.formats.tiff.checks import (
    check_directories,
    check_imagej_count,
    notes_on_surplus_pages,
    require_whole,
)
from napari_pfe._io.formats.tiff.file_sets import is_micromanager, read_micromanager, read_ome
from napari_pfe._io.formats.tiff.imagej import with_calibrated_intensities
from napari_pfe._io.formats.tiff.makers import metadata_of
from napari_pfe._io.formats.tiff.ome_xml import COMPANION_SUFFIX, OmeSet
from napari_pfe._io.formats.tiff.series import (
    SeriesReader,
    axes_of,
    images_of_levels,
    images_of_series,
    is_aside,
    longer_side,
    unread_levels,
)
from napari_pfe._io.stored import Entry

SUFFIXES = (
    *(".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk"),
    *(".svs", ".ndpi", ".qptiff", ".scn", ".bif"),  # slides
)

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _MARKS or path.suffix.lower() == COMPANION_SUFFIX


def _read_plain(path: Path, **options: Any) -> list[Entry]:
    with TiffFile(path, **options) as tiff:
        for series in tiff.series:
            require_whole(series)
        if tiff.is_imagej:
            check_imagej_count(tiff)
        largest = max(tiff.series, key=longer_side)
        kept = {
            index: series
            for index, series in enumerate(tiff.series)
            if not is_aside(series, series.name, largest)
        }
        if appended := _read_appended(path, tiff, list(kept.values())):
            return appended
        entries: list[Entry] = []
        for index, series in kept.items():
            reader = SeriesReader(path=path, options=options, index=index)
            metadata = replace(metadata_of(tiff, series), name=series.name if len(kept) > 1 else "")
            images = images_of_series(series, reader, metadata)
            entries += [with_calibrated_intensities(image, tiff) for image in images]
        notes = notes_on_surplus_pages(tiff)
    return [entry.with_notes(notes) for entry in entries]


def _read_appended(path: Path, tiff: TiffFile, parts: list[TiffPageSeries]) -> list[Entry]:
    """One image, if like parts were appended one by one. tifffile makes a series of each."""
    first = parts[0]
    kinds = {(part.kind, part.name, part.shape, part.axes, part.dtype) for part in parts}
    if len(parts) == 1 or len(kinds) > 1 or first.kind != "shaped":
        return []
    shape = (len(parts), *first.shape)
    options: dict[str, Any] = {"is_shaped": False}
    with TiffFile(path, **options) as by_pages:
        sizes = [series.size for series in by_pages.series]
        if math.prod(shape) not in sizes:
            return []
        index = sizes.index(math.prod(shape))
        reader = SeriesReader(path=path, options=options, index=index)
        pages = unread_levels(by_pages.series[index], reader)[0]
    names = ["", *axes_of(first)]
    return list(
        images_of_levels(path, first, [pages.reshape(shape)], names, metadata_of(tiff, first))
    )


def read(path: Path) -> list[Entry]:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # our checks report what matters
    if path.suffix.lower() != COMPANION_SUFFIX:
        with TiffFile(path) as tiff:
            check_directories(tiff)
            if is_micromanager(tiff):
                return read_micromanager(path, tiff)
            if not tiff.is_ome:
                return _read_plain(path)
    ome = OmeSet.of(path)
    return read_ome(ome) if ome.images else _read_plain(path, is_ome=False)
