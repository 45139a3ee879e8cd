"""What TIFF files other than OME-TIFF say of their size and channels, each maker in its own way."""

import re
from typing import Any

import tifffile

from napari_pfe._io.formats.arranging import Facts
from napari_pfe._io.formats.ome_xml import sizes_in
from napari_pfe._io.header import Quantities, is_length_unit

# ImageJ's slice labels name channels, unless they hold a file's name or a place such as "c:1/3".
_NO_CHANNEL_NAME = re.compile(r"\.(tiff?|png|jpe?g|bmp)$|\b[czt]:\d", re.IGNORECASE)
_JAVA_ESCAPE = re.compile(r"\\u([0-9A-Fa-f]{4})")
_APERIO_SIZE = re.compile(r"\|\s*MPP\s*=\s*([\d.,]+)")
_FINEST_PRINT = 500  # pixels per centimetre; a coarser resolution is taken to be for printing
_UNSTITCHED = "Its tiles are not stitched, so objects where they overlap may be counted twice."


def _lateral(page: tifffile.TiffPage, unit: Any, y_unit: Any = None) -> Quantities:
    across, down = (1 / count if count else None for count in page.resolution)
    return {"Y": (down, y_unit or unit), "X": (across, unit)}


def _plain_sizes(page: tifffile.TiffPage) -> Quantities:
    """Inches are what photo software writes for printing; they say nothing of the specimen."""
    in_centimetres = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    return _lateral(page, "cm") if in_centimetres and min(page.resolution) > _FINEST_PRINT else {}


def _imagej_sizes(said: dict[str, Any], series: tifffile.TiffPageSeries) -> Quantities:
    def unit_under(key: str) -> str | None:
        if key not in said:
            return None
        return _JAVA_ESCAPE.sub(lambda match: chr(int(match[1], 16)), str(said[key]))

    page = series.keyframe
    unit = unit_under("unit")
    spacing = said.get("spacing")
    depth = abs(spacing) if isinstance(spacing, int | float) else None
    time = {"T": (said.get("finterval"), unit_under("tunit") or "sec")}
    if unit in (None, "", "inch"):
        if lateral := _plain_sizes(page):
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


def _imagej_origin(said: dict[str, Any], sizes: Quantities) -> Quantities:
    """ImageJ gives the pixel at which the coordinates are 0."""
    origin = {}
    for letter in "ZYX":
        pixel = said.get(f"{letter.lower()}origin")
        step, unit = sizes.get(letter, (None, None))
        if isinstance(pixel, int | float) and step:
            origin[letter] = (-pixel * step, unit)
    return origin


def _imagej_channel_names(said: dict[str, Any]) -> list[str]:
    labels = said.get("Labels")
    count = said.get("channels", 1)
    if not isinstance(labels, list) or count < 2:
        return []
    names = [str(label).split("\n")[0] for label in labels]
    repeats = names == names[:count] * (len(names) // count)  # in every plane and frame
    return names[:count] if repeats and not any(map(_NO_CHANNEL_NAME.search, names)) else []


def _imagej(said: dict[str, Any], series: tifffile.TiffPageSeries) -> Facts:
    sizes = _imagej_sizes(said, series)
    return Facts(
        sizes=sizes, origin=_imagej_origin(said, sizes), channel_names=_imagej_channel_names(said)
    )


def _lsm(said: dict[str, Any]) -> Facts:
    sizes = {letter: (said.get(f"VoxelSize{letter}"), "m") for letter in "ZYX"}
    return Facts(
        sizes=sizes | {"T": (said.get("TimeIntervall"), "s")},
        channel_names=(said.get("ChannelColors") or {}).get("ColorNames", ()),
    )


def _metamorph(said: dict[str, Any]) -> Facts:
    unit = said.get("CalibrationUnits")
    if not (said.get("SpatialCalibration") and is_length_unit(unit)):
        return Facts()
    sizes = {letter: (said.get(f"{letter}Calibration"), unit) for letter in "YX"}
    depth = next(iter(said.get("ZDistance", ())), 0)
    return Facts(sizes=sizes | {"Z": (abs(depth), unit)})


def _metaseries(said: dict[str, Any]) -> Facts:
    """MetaMorph's and ImageXpress's TIFF."""
    plane = said.get("PlaneInfo", {})
    unit = plane.get("spatial-calibration-units")
    if not (plane.get("spatial-calibration-state") and is_length_unit(unit)):
        return Facts()
    return Facts(sizes={k: (plane.get(f"spatial-calibration-{k.lower()}"), unit) for k in "YX"})


def _akoya_channel_names(series: tifffile.TiffPageSeries) -> list[str | None]:
    descriptions = [page.aspage().description for page in series if page is not None]
    found = [re.search("<Name>(.*?)</Name>", description) for description in descriptions]
    return [match[1] if match else None for match in found]


def _shaped(page: tifffile.TiffPage) -> dict[str, Any]:
    """tifffile's own description, in which labels with unusual axes have their sizes."""
    text = page.shaped_description
    return tifffile.tifffile.shaped_description_metadata(text) if text else {}


def _makers_facts(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Facts:
    page = series.keyframe
    if "PhysicalSizeX" in (said := _shaped(page)):
        return Facts(sizes=sizes_in(said))
    if tiff.is_lsm:
        return _lsm(tiff.lsm_metadata or {})
    if tiff.is_stk:
        return _metamorph(tiff.stk_metadata or {})
    if tiff.is_imagej:
        return _imagej(tiff.imagej_metadata or {}, series)
    if scan := (tiff.fei_metadata or {}).get("Scan"):
        return Facts(
            sizes={"Y": (scan.get("PixelHeight"), "m"), "X": (scan.get("PixelWidth"), "m")}
        )
    if len(size := (tiff.sem_metadata or {}).get("ap_image_pixel_size", ())) == 3:
        return Facts(sizes=dict.fromkeys("YX", size[1:]))  # Zeiss: a title, a number and a unit
    if tiff.is_svs and (match := _APERIO_SIZE.search(page.description)):
        return Facts(sizes=dict.fromkeys("YX", (match[1].replace(",", "."), "um")))
    if tiff.is_metaseries and (facts := _metaseries(tiff.metaseries_metadata or {})).sizes:
        return facts
    return Facts(
        sizes=_plain_sizes(page),
        channel_names=_akoya_channel_names(series) if tiff.is_qpi else [],
        notes=[_UNSTITCHED] if series.kind == "bif" else [],
    )


def facts_of(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Facts:
    try:
        return _makers_facts(tiff, series)
    except Exception as error:  # odd metadata must not cost the pixels
        return Facts(notes=[f"Its metadata are unreadable ({error}), so its sizes are in pixels."])
