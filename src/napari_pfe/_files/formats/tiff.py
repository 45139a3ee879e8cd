"""TIFF in all its kinds: which of a file's series are images, and which files they span."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_pfe._files.formats.arranging import POSITION, Facts
from napari_pfe._files.formats.lazy import cut_short
from napari_pfe._files.formats.ome_xml import COMPANION_SUFFIX, OmeImage, OmeSet, missing
from napari_pfe._files.formats.tiff_checks import (
    absent_pages,
    check_directories,
    check_imagej_count,
)
from napari_pfe._files.formats.tiff_facts import facts_of
from napari_pfe._files.formats.tiff_series import (
    SeriesReader,
    axes_of,
    images_of_series,
    unread_levels,
)
from napari_pfe._files.stored import Entry, StoredImage, Unreadable, reason_of

SUFFIXES = (
    *(".tif", ".tiff", ".btf", ".tf2", ".tf8", ".lsm", ".stk"),
    *(".svs", ".ndpi", ".qptiff", ".scn", ".bif"),  # slides
)

_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASIDE_NAME = re.compile(r"(thumbnail|labels?|macro|overview|preview|map)([ _]image)?", re.I)
_LARGEST_THUMBNAIL = 256  # pixels along a side, if it is not marked as one
_THUMBNAIL_SHRINKAGE = 4


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in _MARKS or path.suffix.lower() == COMPANION_SUFFIX


def _side(series: TiffPageSeries) -> int:
    return int(max(series.keyframe.imagelength, series.keyframe.imagewidth))


def _is_aside(series: TiffPageSeries, name: str, largest: TiffPageSeries) -> bool:
    """Whether it is a thumbnail, a mask, or a photograph of the slide or its label."""
    page = series.keyframe
    if series is largest:
        return False
    is_icon = (
        not name
        and series.size == page.size
        and series.dtype == np.uint8
        and _side(series) <= min(_LARGEST_THUMBNAIL, _side(largest) / _THUMBNAIL_SHRINKAGE)
    )
    return bool(is_icon or page.is_reduced or page.is_mask or _ASIDE_NAME.fullmatch(name))


def _require_whole(series: TiffPageSeries) -> None:
    if absent := absent_pages(series):
        raise cut_short(
            f"{absent:,} of its {series.size // series.keyframe.size:,} pages are absent"
        )


def _images(series: TiffPageSeries, reader: SeriesReader, facts: Facts) -> list[StoredImage]:
    levels = unread_levels(series, reader)
    return images_of_series(reader.path, series, levels, axes_of(series), facts)


def _read_plain(path: Path, **options: Any) -> list[Entry]:
    with TiffFile(path, **options) as tiff:
        for series in tiff.series:
            _require_whole(series)
        if tiff.is_imagej:
            check_imagej_count(tiff)
        largest = max(tiff.series, key=_side)
        kept = {
            index: series
            for index, series in enumerate(tiff.series)
            if not _is_aside(series, series.name, largest)
        }
        if appended := _read_appended(path, tiff, list(kept.values())):
            return appended
        return [
            image
            for index, series in kept.items()
            for image in _images(
                series,
                SeriesReader(path=path, options=options, index=index),
                replace(facts_of(tiff, series), name=series.name if len(kept) > 1 else ""),
            )
        ]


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
    return list(images_of_series(path, first, [pages.reshape(shape)], names, facts_of(tiff, first)))


def _unreadable(image: OmeImage, reason: str) -> Unreadable:
    first, *others = [file for file in image.files if file.is_file()]
    return Unreadable(path=first, companions=tuple(others), name=image.name, reason=reason)


def _read_ome_image(ome: OmeSet, index: int, series: TiffPageSeries | None) -> list[Entry]:
    image = ome.images[index]
    if series is None:
        raise cut_short("its pages are absent, or are not as its metadata describe them")
    _require_whole(series)
    # With this image's metadata alone, a read opens no other image's files.
    options = {"omexml": ome.text([index]), "is_shaped": False, "is_mmstack": False}
    reader = SeriesReader(path=image.files[0], options=options)
    companions = tuple(image.files[1:])
    return [replace(each, companions=companions) for each in _images(series, reader, image.facts)]


def _read_ome(ome: OmeSet) -> list[Entry]:
    """An image that lacks some of its files fails. One that lacks all is only mentioned."""
    lost = [[file for file in image.files if not file.is_file()] for image in ome.images]
    all_lost = list(dict.fromkeys(file for files in lost for file in files))
    whole = [index for index, files in enumerate(lost) if not files]
    if not whole:
        raise ValueError(f"{missing(all_lost)}. Put all in one folder, under their first names.")
    for index in whole:
        ome.images[index].check_size()
    options: dict[str, Any] = {"omexml": ome.text(whole), "is_shaped": False, "is_mmstack": False}
    entries: list[Entry] = []
    with TiffFile(ome.images[whole[0]].files[0], **options) as tiff:
        found = {int(series.name): series for series in tiff.series if series.kind == "ome"}
        largest = max(found.values() or tiff.series, key=_side)
        for index, image in enumerate(ome.images):
            series = found.get(index)
            if lost[index]:
                if lost[index] != image.files:
                    entries.append(_unreadable(image, f"{missing(lost[index])}. Put it back."))
            elif series is None or not _is_aside(series, image.name or "?", largest):
                try:
                    entries += _read_ome_image(ome, index, series)
                except ValueError as error:
                    entries.append(_unreadable(image, reason_of(error)))
    return [_noted(entry, f"{missing(all_lost)}.") for entry in entries] if all_lost else entries


def _noted(entry: Entry, note: str) -> Entry:
    return replace(entry, notes=(*entry.notes, note)) if isinstance(entry, StoredImage) else entry


def _read_micromanager(path: Path, tiff: TiffFile) -> list[Entry]:
    """Its own index of planes outlasts renaming, and acquisitions that were stopped early."""
    series = tiff.series[0]
    absent_pages(series)
    ome = OmeSet.of(path).images if tiff.is_ome else []
    facts = facts_of(tiff, series)
    if ome:
        facts = replace(ome[0].facts, name="", origin={}, positions=[each.position for each in ome])
    images = _images(series, SeriesReader(path=path), facts)
    pages = np.array([page and page.parent.filehandle.path for page in series], object)
    names = axes_of(series)[: series.ndim - series.keyframe.ndim]
    pages = pages.reshape(series.shape[: len(names)])
    by_position = np.moveaxis(pages, names.index(POSITION), 0) if POSITION in names else [pages]
    entries: list[Entry] = []
    for image, planes in zip(images, by_position, strict=True):
        held = [Path(plane) for plane in np.ravel(planes) if plane]
        files = [path if file.samefile(path) else file for file in dict.fromkeys(held)]
        if files:
            entry: Entry = replace(image, path=files[0], companions=tuple(files[1:]))
            if blank := np.size(planes) - len(held):
                entry = _noted(
                    entry, f"{blank} of its planes were not recorded, and are read as 0."
                )
            entries.append(entry)
    declared = list(dict.fromkeys(file for each in ome for file in each.files))
    if len(declared) > 1 and (lost := [file for file in declared if not file.is_file()]):
        if any(set() < set(each.files) & set(lost) < set(each.files) for each in ome):
            raise ValueError(f"{missing(lost)}. Put it back.")
        return [_noted(entry, f"{missing(lost)}.") for entry in entries]
    return entries


def read(path: Path) -> list[Entry]:
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # our checks report what matters
    if path.suffix.lower() != COMPANION_SUFFIX:
        with TiffFile(path) as tiff:
            check_directories(tiff)
            if tiff.is_mmstack and tiff.series[0].kind == "mmstack":
                return _read_micromanager(path, tiff)
            if not tiff.is_ome:
                return _read_plain(path)
    ome = OmeSet.of(path)
    return _read_ome(ome) if ome.images else _read_plain(path, is_ome=False)
