"""OME-TIFF and Micro-Manager's TIFF, whose images may span several files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import TiffFile, TiffPageSeries

from napari_pfe._io.formats.arranging import POSITION, notes_on_blank_planes
from napari_pfe._io.formats.lazy import cut_short
from napari_pfe._io.formats.tiff.checks import (
    absent_pages,
    notes_on_surplus_pages,
    require_whole,
)
from napari_pfe._io.formats.tiff.makers import metadata_of
from napari_pfe._io.formats.tiff.ome_xml import OmeImage, OmeSet, missing
from napari_pfe._io.formats.tiff.series import (
    SeriesReader,
    axes_of,
    images_of_series,
    is_aside,
    longer_side,
)
from napari_pfe._io.stored import Entry, Unreadable, reason_of


def _lost(files: list[Path]) -> list[Path]:
    return [file for file in dict.fromkeys(files) if not file.is_file()]


def _unreadable(image: OmeImage, reason: str) -> Unreadable:
    first, *others = [file for file in image.files if file.is_file()]
    return Unreadable(path=first, companions=tuple(others), name=image.name, reason=reason)


def _only(ome: OmeSet, indices: list[int]) -> dict[str, Any]:
    """The options with which TiffFile finds these images, and opens no other image's files."""
    return {"omexml": ome.text(indices), "is_shaped": False, "is_mmstack": False}


def _read_ome_image(ome: OmeSet, index: int, series: TiffPageSeries | None) -> list[Entry]:
    image = ome.images[index]
    first, *others = image.files
    try:
        if series is None:
            raise cut_short("its pages are absent, or are not as its metadata describe them")
        require_whole(series)
        reader = SeriesReader(path=first, options=_only(ome, [index]))
        found = images_of_series(series, reader, image.metadata)
    except ValueError as error:
        return [_unreadable(image, reason_of(error))]
    return [replace(each, companions=tuple(others)) for each in found]


def read_ome(ome: OmeSet) -> list[Entry]:
    """An image that lacks some of its files fails. One that lacks all is only mentioned."""
    lost = [_lost(image.files) for image in ome.images]
    all_lost = list(dict.fromkeys(file for files in lost for file in files))
    whole = [index for index, files in enumerate(lost) if not files]
    if not whole:
        raise ValueError(f"{missing(all_lost)}. Put all in one folder, under their first names.")
    for index in whole:
        ome.images[index].check_size()
    notes = [f"{missing(all_lost)}."] if all_lost else []
    entries: list[Entry] = []
    with TiffFile(ome.images[whole[0]].files[0], **_only(ome, whole)) as tiff:
        found = {int(series.name): series for series in tiff.series if series.kind == "ome"}
        largest = max(found.values() or tiff.series, key=longer_side)
        for index, image in enumerate(ome.images):
            series = found.get(index)
            if lost[index] == image.files:
                continue
            if lost[index]:
                entries.append(_unreadable(image, f"{missing(lost[index])}. Put it back."))
            elif series is None or not is_aside(series, image.name or "?", largest):
                entries += _read_ome_image(ome, index, series)
        if len(found) == len(ome.images):  # or else the other pages are those of failed images
            notes += notes_on_surplus_pages(tiff)
    return [entry.with_notes(notes) for entry in entries]


def is_micromanager(tiff: TiffFile) -> bool:
    """Whether it is an image stack or NDTiff, and its index of planes is whole."""
    return (tiff.is_mmstack or tiff.is_ndtiff) and tiff.series[0].kind in ("mmstack", "ndtiff")


def _files_by_position(series: TiffPageSeries) -> list[list[str | None]]:
    """For each position, the file of each of its planes; None for one that was not recorded."""
    names = axes_of(series)[: series.ndim - series.keyframe.ndim]
    paths = [None if page is None else page.parent.filehandle.path for page in series]
    files = np.array(paths, object).reshape(series.shape[: len(names)])
    axes = [axis for axis, name in enumerate(names) if name == POSITION]
    files = np.moveaxis(files, axes, range(len(axes)))
    return [np.ravel(files[position]).tolist() for position in np.ndindex(files.shape[: len(axes)])]


def _notes_on_lost_positions(ome: list[OmeImage]) -> list[str]:
    """Raises an error if a position has only some of its files."""
    declared = [file for image in ome for file in image.files]
    lost = _lost(declared)
    if not lost or len(set(declared)) == 1:  # an only file has just been renamed
        return []
    if any(0 < len(_lost(image.files)) < len(image.files) for image in ome):
        raise ValueError(f"{missing(lost)}. Put it back.")
    return [f"{missing(lost)}."]


def read_micromanager(path: Path, tiff: TiffFile) -> list[Entry]:
    """Its own index of planes outlasts renaming, and acquisitions that were stopped early."""
    series = tiff.series[0]
    absent_pages(series)  # for its check of those that are there
    ome = OmeSet.of(path).images if tiff.is_ome else []
    notes = _notes_on_lost_positions(ome)
    if ome:
        metadata = replace(
            ome[0].metadata, name="", origin={}, positions=[each.position for each in ome]
        )
    else:
        metadata = metadata_of(tiff, series)
    images = images_of_series(series, SeriesReader(path=path), metadata)
    entries: list[Entry] = []
    for image, planes in zip(images, _files_by_position(series), strict=True):
        held = [Path(file) for file in dict.fromkeys(planes) if file]
        if held:
            first, *others = [path if file.samefile(path) else file for file in held]
            entry = replace(image, path=first, companions=tuple(others))
            entries.append(entry.with_notes([*notes_on_blank_planes(planes.count(None)), *notes]))
    return entries
