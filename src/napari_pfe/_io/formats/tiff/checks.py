"""Telling a TIFF that is cut short. tifffile gives what is left of one, or fills it with zeros."""

import math
import struct

import tifffile
from tifffile import COMPRESSION

from napari_pfe._io.formats.lazy import (
    ANY_RATIO,
    DEFLATE_RATIO,
    cut_short,
    require_room,
    require_within,
)

_DESCRIPTION = 270  # the tag's code
_CLASSIC_LIMIT = 2**32  # bytes; some makers write more, with offsets that wrap around
_DEFLATE = (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE)


def _check_description(tiff: tifffile.TiffFile, directory: bytes) -> None:
    """OME-XML is often written last, so it is the first thing to be lost."""
    layout = tiff.tiff
    for code, _, count, value in struct.iter_unpack(layout.tagheaderformat, directory):
        if code == _DESCRIPTION and count > layout.tagoffsetthreshold:
            (start,) = struct.unpack(layout.offsetformat, value)
            require_within(start + count, tiff.filehandle.size, "its description")


def check_directories(tiff: tifffile.TiffFile) -> None:
    """Follow the chain of pages to its end."""
    file = tiff.filehandle
    layout = tiff.tiff
    if not tiff.pages:
        raise cut_short("it has no page")
    if file.size >= _CLASSIC_LIMIT and not tiff.is_bigtiff:
        return
    seen: set[int] = set()
    start = tiff.pages.first.offset
    while start not in seen and start not in (0, file.size):  # some writers point to the end
        require_within(start + layout.tagnosize, file.size, "its list of pages")
        file.seek(start)
        (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
        length = count * layout.tagsize
        require_within(file.tell() + length + layout.offsetsize, file.size, "its list of pages")
        directory = file.read(length)
        if not seen and not layout.is_ndpi:  # whose tags are laid out in a way of their own
            _check_description(tiff, directory)
        seen.add(start)
        (start,) = struct.unpack(layout.offsetformat, file.read(layout.offsetsize))


def _check_first_page(page: tifffile.TiffPage) -> None:
    """The others have the same shape."""
    pieces = math.prod(page.chunked)
    if len(page.dataoffsets) < pieces and not page.is_contiguous:
        raise cut_short(f"a page should have {pieces:,} pieces, but has {len(page.dataoffsets):,}")
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 1
    piece_bytes = math.prod(page.chunks) * bits // 8
    if page.compression != COMPRESSION.NONE:
        ratio = DEFLATE_RATIO if page.compression in _DEFLATE else ANY_RATIO
        require_room(piece_bytes, max(page.databytecounts), ratio)
    elif page.is_tiled:  # blank tiles may be left out
        require_within(piece_bytes, page.parent.filehandle.size)
    elif not page.is_subsampled:
        require_within(page.size * bits // 8, page.parent.filehandle.size)


def _check_page(page: tifffile.TiffPage | tifffile.TiffFrame, first: tifffile.TiffPage) -> None:
    file = page.parent.filehandle
    if first.is_contiguous:  # its byte counts are often wrong
        end = page.dataoffsets[0] + first.nbytes
    else:
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
    require_within(end, file.size, f"the pixels of {file.name}")


def absent_pages(series: tifffile.TiffPageSeries) -> int:
    """Check the pages of a series that are there, and count those that are not."""
    _check_first_page(series.keyframe)
    if series.is_truncated:  # by design: one page's tags stand for all
        start = series.keyframe.dataoffsets[0]
        require_within(start + series.nbytes, series.keyframe.parent.filehandle.size)
        return 0
    if series.dataoffset is not None:
        size = series.keyframe.parent.filehandle.size
        require_within(series.dataoffset + series.nbytes, size)
        return 0
    present = [page for page in series if page is not None]
    for page in present:
        _check_page(page, series.keyframe)
    return max(0, series.size // series.keyframe.size - len(present))


def require_whole(series: tifffile.TiffPageSeries) -> None:
    if absent := absent_pages(series):
        declared = series.size // series.keyframe.size
        raise cut_short(f"{absent:,} of its {declared:,} pages are absent")


def notes_on_surplus_pages(tiff: tifffile.TiffFile) -> list[str]:
    """Some programs add pages, but keep the description. tifffile passes over those."""
    levels = [level for series in tiff.series for level in series.levels]
    described = sum(level.size // level.keyframe.size for level in levels)
    surplus = len(tiff.pages) - described
    if surplus <= 0 or tiff.pages.get(len(tiff.pages) - 1).shape != tiff.pages.first.shape:
        return []
    return [
        f"{surplus:,} of its {len(tiff.pages):,} pages are left out, as its description does not "
        "mention them. To read them, save it without that description."
    ]


def check_imagej_count(tiff: tifffile.TiffFile) -> None:
    """Where ImageJ's description promises more than there is, tifffile passes over it."""
    tags = tiff.imagej_metadata or {}
    planes = math.prod(int(tags.get(key, 1)) for key in ("channels", "slices", "frames"))
    declared = max(planes, int(tags.get("images", 1)))
    page = tiff.pages.first
    found = sum(series.size for series in tiff.series) // (page.imagelength * page.imagewidth)
    if found < declared:
        raise cut_short(f"it declares {declared:,} planes, but holds {found:,}")
