"""What TIFF files other than OME-TIFF say of their size and channels, each maker in its own way."""

import html
import re
from typing import Any

import tifffile

from napari_pfe._io.formats.arranging import UNSTITCHED, Metadata
from napari_pfe._io.formats.tiff.imagej import imagej_metadata, resolution_sizes
from napari_pfe._io.formats.tiff.ome_xml import sizes_in
from napari_pfe._io.header import Quantities, is_length_unit
from napari_pfe._io.stored import distinct_names

_APERIO_SIZE = re.compile(r"\|\s*MPP\s*=\s*([\d.,]+)")
_SEM_WIDTH = 1024  # pixels; the width for which a Zeiss SEM's "Pixel Size" holds


def _lsm(tags: dict[str, Any]) -> Metadata:
    sizes = {letter: (tags.get(f"VoxelSize{letter}"), "m") for letter in "ZYX"}
    return Metadata(
        sizes=sizes | {"T": (tags.get("TimeIntervall"), "s")},
        channel_names=(tags.get("ChannelColors") or {}).get("ColorNames", ()),
    )


def _metamorph(tags: dict[str, Any]) -> Metadata:
    unit = tags.get("CalibrationUnits")
    if not (tags.get("SpatialCalibration") and is_length_unit(unit)):
        return Metadata()
    sizes = {letter: (tags.get(f"{letter}Calibration"), unit) for letter in "YX"}
    depth = next(iter(tags.get("ZDistance", ())), 0)
    return Metadata(sizes=sizes | {"Z": (abs(depth), unit)})


def _metaseries(tags: dict[str, Any]) -> Metadata:
    """MetaMorph's and ImageXpress's TIFF."""
    plane = tags.get("PlaneInfo", {})
    unit = plane.get("spatial-calibration-units")
    if not (plane.get("spatial-calibration-state") and is_length_unit(unit)):
        return Metadata()
    return Metadata(sizes={k: (plane.get(f"spatial-calibration-{k.lower()}"), unit) for k in "YX"})


def _zeiss_sem_sizes(tags: dict[str, Any], page: tifffile.TiffPage) -> Quantities:
    """Each tag is a title, a number and a unit. Older versions have no "Image Pixel Size"."""
    factors = {"ap_image_pixel_size": 1, "ap_pixel_size": _SEM_WIDTH / page.imagewidth}
    for key, factor in factors.items():
        if len(tags.get(key, ())) == 3:
            _, size, unit = tags[key]
            return dict.fromkeys("YX", (size * factor, unit))
    return {}


def _akoya_channel_name(description: str) -> str | None:
    """Such as "CD8 (Cy5)": its marker, and its filter, which repeats from cycle to cycle."""
    names = []
    for element in ("Biomarker", "Name"):
        match = re.search(f"<{element}>([^<]*)</{element}>", description)
        if match and any(sign.isalnum() for sign in match[1]):
            names.append(html.unescape(match[1]))
    if len(set(names)) == 2:
        return f"{names[0]} ({names[1]})"
    return names[0] if names else None


def _akoya_channel_names(series: tifffile.TiffPageSeries) -> list[str]:
    descriptions = [page.aspage().description for page in series if page is not None]
    names = [_akoya_channel_name(description) for description in descriptions]
    return distinct_names(names) if len(names) > 1 else [names[0] or ""]


def _shaped(page: tifffile.TiffPage) -> dict[str, Any]:
    """tifffile's own description, in which labels with unusual axes have their sizes."""
    text = page.shaped_description
    return tifffile.tifffile.shaped_description_metadata(text) if text else {}


def _makers_metadata(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Metadata:
    page = series.keyframe
    if "PhysicalSizeX" in (tags := _shaped(page)):
        return Metadata(sizes=sizes_in(tags))
    if tiff.is_lsm:
        return _lsm(tiff.lsm_metadata or {})
    if tiff.is_stk:
        return _metamorph(tiff.stk_metadata or {})
    if tiff.is_imagej:
        return imagej_metadata(tiff.imagej_metadata or {}, series)
    if scan := (tiff.fei_metadata or {}).get("Scan"):
        return Metadata(
            sizes={"Y": (scan.get("PixelHeight"), "m"), "X": (scan.get("PixelWidth"), "m")}
        )
    if sizes := _zeiss_sem_sizes(tiff.sem_metadata or {}, page):
        return Metadata(sizes=sizes)
    if tiff.is_svs and (match := _APERIO_SIZE.search(page.description)):
        return Metadata(sizes=dict.fromkeys("YX", (match[1].replace(",", "."), "um")))
    if tiff.is_metaseries and (metadata := _metaseries(tiff.metaseries_metadata or {})).sizes:
        return metadata
    return Metadata(
        sizes=resolution_sizes(page),
        channel_names=_akoya_channel_names(series) if tiff.is_qpi else [],
        notes=[UNSTITCHED] if series.kind == "bif" else [],
    )


def metadata_of(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> Metadata:
    try:
        return _makers_metadata(tiff, series)
    except Exception as error:  # odd metadata must not cost the pixels
        return Metadata(
            notes=[f"Its metadata are unreadable ({error}), so its sizes are in pixels."]
        )
