"""From one of tifffile's series to images: its axes, its colours and its unread pixels."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from napari_pfe._io.formats.arranging import (
    ASIDE_NAME,
    POSITION,
    Metadata,
    images_from,
    notes_on_other_frames,
)
from napari_pfe._io.formats.lazy import Box, RawReader, lazy_array, shape_of
from napari_pfe._io.stored import StoredImage

# By tifffile's letters. Angles, lifetimes, exposures and variants are stepped through, like time.
_OTHER_FRAMES = "AHLV"
_AXES = {
    **dict.fromkeys("RMJKP", POSITION),
    **dict.fromkeys(_OTHER_FRAMES, "T"),
    **dict.fromkeys("SE", "C"),
    **dict.fromkeys("IQ", ""),
}
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_INKS = 4
_LARGEST_THUMBNAIL = 256  # pixels along a side, if it is not marked as one
_THUMBNAIL_SHRINKAGE = 4


@dataclass(frozen=True, kw_only=True)
class SeriesReader:
    path: Path
    options: dict[str, Any] = field(default_factory=dict)  # for TiffFile
    index: int = 0  # among the file's series
    level: int = 0

    def __call__(self, box: Box) -> np.ndarray:
        import zarr

        with tifffile.TiffFile(self.path, **self.options) as tiff:
            pyramid = tiff.series[self.index]
            series = pyramid.levels[self.level]
            if shape_of(box) == series.shape:
                return series.asarray(maxworkers=1).reshape(series.shape)
            if series.dataoffset is not None:
                file = series.keyframe.parent
                raw = RawReader(
                    path=Path(file.filehandle.path),
                    offset=series.dataoffset,
                    shape=series.shape,
                    dtype=series.dtype.newbyteorder(file.byteorder),
                )
                return raw(box)
            with pyramid.aszarr(level=self.level) as store:
                return np.asarray(zarr.open_array(store, mode="r")[box])


def longer_side(series: tifffile.TiffPageSeries) -> int:
    return int(max(series.keyframe.imagelength, series.keyframe.imagewidth))


def is_aside(series: tifffile.TiffPageSeries, name: str, largest: tifffile.TiffPageSeries) -> bool:
    """Whether it is a thumbnail, a mask, or a photograph of the slide or its label."""
    page = series.keyframe
    if series is largest:
        return False
    icon_side = min(_LARGEST_THUMBNAIL, longer_side(largest) / _THUMBNAIL_SHRINKAGE)
    is_icon = (
        not name
        and series.size == page.size
        and series.dtype == np.uint8
        and longer_side(series) <= icon_side
    )
    return bool(is_icon or page.is_reduced or page.is_mask or ASIDE_NAME.fullmatch(name))


def _palette(tiff: tifffile.TiffFile, page: tifffile.TiffPage) -> np.ndarray | None:
    """The colour of each value, unless the table only tints intensities for display."""
    if page.photometric != PHOTOMETRIC.PALETTE or page.colormap is None:
        return None
    colours = np.asarray(page.colormap, np.int64).T
    changes = np.diff(colours, axis=0)
    is_ramp = ((changes >= 0).all(axis=0) | (changes <= 0).all(axis=0)).all()
    is_from_microscope = tiff.is_imagej or tiff.is_ome or tiff.is_lsm or tiff.is_stk
    is_picture = (tiff.imagej_metadata or {}).get("8bitcolor", not is_from_microscope)
    if is_ramp or not is_picture:
        return None
    return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)


def _painted(indices: Any, palette: np.ndarray) -> Any:
    chunks = (*indices.chunks, (palette.shape[1],))
    meta = np.empty((0,) * len(chunks), palette.dtype)
    return indices.map_blocks(palette.take, axis=0, new_axis=indices.ndim, chunks=chunks, meta=meta)


def _cmyk_to_rgb(inks: Any) -> Any:
    paper = 1 - inks / np.iinfo(inks.dtype).max
    return paper[..., :3] * paper[..., 3:]


def axes_of(series: tifffile.TiffPageSeries) -> list[str]:
    return [_AXES.get(letter, letter) for letter in series.axes.upper()]


def unread_levels(series: tifffile.TiffPageSeries, reader: SeriesReader) -> list[Any]:
    return [
        lazy_array(
            reader.path,
            replace(reader, level=number),
            shape=level.shape,
            dtype=level.dtype,
            names=axes_of(series),
        )
        for number, level in enumerate(series.levels)
        if level.axes == series.axes
    ]


def images_of_levels(
    path: Path,
    series: tifffile.TiffPageSeries,
    levels: list[Any],
    names: list[str],
    metadata: Metadata,
) -> list[StoredImage]:
    """The axes of `levels` have these `names`, and `series` says how they are coloured."""
    page = series.keyframe
    others = [letter for letter in series.axes if letter in _OTHER_FRAMES]
    metadata = replace(metadata, notes=[*metadata.notes, *notes_on_other_frames(others)])
    has_samples = series.axes.endswith("S")
    if (palette := _palette(page.parent, page)) is not None:
        painted = [_painted(level, palette) for level in levels]
        coloured = images_from(path, painted, [*names, "C"], metadata)
        plain = images_from(path, levels, names, metadata)
        return [replace(c, indices=p.levels[0]) for c, p in zip(coloured, plain, strict=True)]
    if page.photometric == PHOTOMETRIC.SEPARATED and has_samples and series.shape[-1] == _INKS:
        levels = [_cmyk_to_rgb(level) for level in levels]
    # Where the description calls the axis channels, tifffile has marked an alpha only by default.
    has_alpha = "C" not in series.axes and any(kind in _ALPHAS for kind in page.extrasamples)
    return images_from(path, levels, names, replace(metadata, has_alpha=has_alpha))


def images_of_series(
    series: tifffile.TiffPageSeries, reader: SeriesReader, metadata: Metadata
) -> list[StoredImage]:
    levels = unread_levels(series, reader)
    return images_of_levels(reader.path, series, levels, axes_of(series), metadata)
