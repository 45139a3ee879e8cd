"""What TIFF's resolution tags and ImageJ's description say of sizes, channels and intensities."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from napari_pfe._io.formats.arranging import Metadata
from napari_pfe._io.header import Quantities
from napari_pfe._io.stored import StoredImage

# ImageJ's slice labels name channels, unless they hold a file's name or a place such as "c:1/3".
_NO_CHANNEL_NAME = re.compile(r"\.(tiff?|png|jpe?g|bmp)$|\b[czt]:\d", re.IGNORECASE)
_JAVA_ESCAPE = re.compile(r"\\u([0-9A-Fa-f]{4})")
_FINEST_PRINT = 500  # pixels per centimetre; a coarser resolution is taken to be for printing

# ImageJ's numbers for the functions that calibrate intensities.
_STRAIGHT_LINE = 0
_NO_FUNCTION = 20
_SIGNED_16_BITS = (-32768, 1)  # the line with which it stores them as unsigned


def _lateral(page: tifffile.TiffPage, unit: Any, y_unit: Any = None) -> Quantities:
    across, down = (1 / count if count else None for count in page.resolution)
    return {"Y": (down, y_unit or unit), "X": (across, unit)}


def resolution_sizes(page: tifffile.TiffPage) -> Quantities:
    """By TIFF's own tags. Inches are what photo software writes for printing, and are ignored."""
    in_centimetres = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    return _lateral(page, "cm") if in_centimetres and min(page.resolution) > _FINEST_PRINT else {}


def _sizes(tags: dict[str, Any], series: tifffile.TiffPageSeries) -> Quantities:
    def unit_under(key: str) -> str | None:
        if key not in tags:
            return None
        return _JAVA_ESCAPE.sub(lambda match: chr(int(match[1], 16)), str(tags[key]))

    page = series.keyframe
    unit = unit_under("unit")
    spacing = tags.get("spacing")
    depth = abs(spacing) if isinstance(spacing, int | float) else None
    time = {"T": (tags.get("finterval"), unit_under("tunit") or "sec")}
    if unit in (None, "", "inch"):
        if lateral := resolution_sizes(page):
            return {"Z": (depth, "cm"), **lateral, **time}
        # Without a unit, `spacing` counts in pixels.
        return {"Z": (None if unit else depth, None), "Y": (1, None), "X": (1, None), **time}
    # ImageJ leaves out a step of 1. It reads centimetres as microns, but not their default step.
    if spacing is None and "Z" in series.axes and unit != "cm":
        depth = 1
    in_centimetres = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    if in_centimetres and unit == "um":
        lateral = _lateral(page, "cm")
    elif "XResolution" in page.tags:
        lateral = _lateral(page, unit, unit_under("yunit"))
    else:
        lateral = {}
    return {"Z": (depth, unit_under("zunit") or unit), **lateral, **time}


def _origin(tags: dict[str, Any], sizes: Quantities) -> Quantities:
    """ImageJ gives the pixel at which the coordinates are 0."""
    origin = {}
    for letter in "ZYX":
        pixel = tags.get(f"{letter.lower()}origin")
        step, unit = sizes.get(letter, (None, None))
        if isinstance(pixel, int | float) and step:
            origin[letter] = (-pixel * step, unit)
    return origin


def _channel_names(tags: dict[str, Any]) -> list[str]:
    labels = tags.get("Labels")
    count = tags.get("channels", 1)
    if not isinstance(labels, list) or count < 2:
        return []
    names = [str(label).split("\n")[0] for label in labels]
    repeats = names == names[:count] * (len(names) // count)  # in every plane and frame
    return names[:count] if repeats and not any(map(_NO_CHANNEL_NAME.search, names)) else []


def imagej_metadata(tags: dict[str, Any], series: tifffile.TiffPageSeries) -> Metadata:
    """`tags` are the entries of its description."""
    sizes = _sizes(tags, series)
    return Metadata(sizes=sizes, origin=_origin(tags, sizes), channel_names=_channel_names(tags))


def with_calibrated_intensities(image: StoredImage, tiff: tifffile.TiffFile) -> StoredImage:
    """With the values that ImageJ measures. It calibrates only grey pixels of 8 or 16 bits."""
    tags = tiff.imagej_metadata or {}
    function = tags.get("cf", _NO_FUNCTION)
    stored = image.levels[0]
    is_grey = tiff.pages.first.samplesperpixel == 1 and image.indices is None
    if function == _NO_FUNCTION or not is_grey or stored.dtype not in (np.uint8, np.uint16):
        return image
    line: Any = (tags.get("c0"), tags.get("c1"))
    if function != _STRAIGHT_LINE or not all(isinstance(each, int | float) for each in line):
        return image.with_notes(
            ["Its intensities are as stored, since its calibration in ImageJ is no straight line."]
        )
    offset, slope = line
    image = replace(image, is_calibrated=True)
    levels = tuple(level.astype(np.float32) * slope + offset for level in image.levels)
    if line == _SIGNED_16_BITS:
        return replace(image, levels=tuple(level.astype(np.int16) for level in levels))
    # A mask that was drawn on a calibrated image inherits the line, but means its stored values.
    return replace(image, levels=levels, indices=stored)
