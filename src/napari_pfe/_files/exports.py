"""Writing results for other programs: TIFF, OME-Zarr, CSV and overlay pictures."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_pfe._files.images import Header
from napari_pfe._runtime.atomic import replacing

CSV_ENCODING = "utf-8-sig"  # the byte-order mark makes Excel read UTF-8

_LOOKS_COMPUTABLE = re.compile(r"\s*[=+\-@]|[\t\r]|[\d\s.,:/%eE+\-]+$")
_MICROMETRES_PER_CM = 1e4
_LARGEST_PLAIN_TIFF = 2**31  # bytes; well within its 32-bit offsets
_SHOWN_PERCENTILES = (0.1, 99.9)  # become black and white in an overlay
_OUTLINE_COLOUR = (255, 255, 0)
_CELL_COLOUR = (0, 255, 255)
_NUMBERED_STATISTICS = ("mean", "min", "max")


def write_tiff(path: Path, array: np.ndarray, header: Header) -> None:
    """As OME-TIFF, which holds 32-bit labels and their pixel size. Fiji and napari open it."""
    letters = header.axes.letters
    metadata: dict[str, Any] = {"axes": letters}
    for letter, step in header.steps.items():
        if letter in letters and header.unit:
            metadata |= {f"PhysicalSize{letter}": step, f"PhysicalSize{letter}Unit": "µm"}
    options: dict[str, Any] = {"compression": "zlib", "photometric": "minisblack", "maxworkers": 1}
    if header.unit:
        lateral = header.steps.get("X", 1)
        resolution = [_MICROMETRES_PER_CM / header.steps.get(letter, lateral) for letter in "XY"]
        options |= {"resolution": resolution, "resolutionunit": "CENTIMETER"}
    elif header.steps:
        metadata["Description"] = f"Pixel size in unknown units: {header.steps}"
    # OME allows one axis of each kind, ending in YX. Others get tifffile's own description.
    is_ome = letters.endswith("YX") and letters.count("T") <= 1
    with replacing(path) as draft:
        tifffile.imwrite(
            draft,
            array,
            ome=is_ome,
            bigtiff=array.nbytes > _LARGEST_PLAIN_TIFF,
            metadata=metadata,
            **options,
        )


def _zarr_axes(header: Header) -> list[dict[str, str]]:
    axes = []
    for index, letter in enumerate(header.axes.letters):
        if letter != "T":
            unit = {"unit": header.unit} if header.unit else {}
            axes.append({"name": letter.lower(), "type": "space", **unit})
        elif "T" not in header.axes.letters[:index]:
            axes.append({"name": "t", "type": "time"})
        else:  # only one axis may be time
            axes.append({"name": f"t{index}"})
    return axes


def create_zarr(path: Path, header: Header, chunks: Sequence[int]) -> Any:
    """An empty OME-Zarr 0.4 label image; returns its array."""
    import zarr

    letters = header.axes.letters
    axes: Any = _zarr_axes(header)
    spacing = iter(header.spacing or [1.0] * len(letters))
    scale = {"type": "scale", "scale": [1.0 if k == "T" else next(spacing) for k in letters]}
    level: Any = {"path": "0", "coordinateTransformations": [scale]}
    group = zarr.open_group(str(path), mode="w-", zarr_format=2)
    group.attrs.update(
        {
            "multiscales": [
                {"version": "0.4", "name": "labels", "axes": axes, "datasets": [level]}
            ],
            "image-label": {"version": "0.4"},
        }
    )
    return group.create_array(
        "0",
        shape=header.axes.shape,
        chunks=tuple(chunks),
        dtype="int32",
        fill_value=0,
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )


def as_cell(value: Any) -> Any:
    """A spreadsheet would run "=1+2", and turn "001" or "1-2" into numbers or dates."""
    if isinstance(value, str):
        return "'" + value if _LOOKS_COMPUTABLE.match(value) else value
    return value.item() if isinstance(value, np.generic) else value


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding=CSV_ENCODING) as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(as_cell, columns))
        writer.writerows(map(as_cell, cells) for cells in zip(*columns.values(), strict=True))


def unit_name(unit: str | None, spacing: Sequence[float] | None) -> str:
    """Of a table's lengths."""
    is_scaled = any(step != 1 for step in spacing or ())
    return unit or ("unknown" if is_scaled else "pixel")


def write_measurements(
    path: Path,
    table: Mapping[str, np.ndarray],
    image: str,
    unit: str | None,
    spacing: Sequence[float] | None,
    channel_names: Sequence[str] = (),
) -> None:
    """Named channels also keep the numbered columns that scripts for earlier releases read."""
    count = len(table["label"])
    columns: dict[str, Any] = {"image": [image] * count, **table}
    for index, name in enumerate(channel_names):
        for statistic in _NUMBERED_STATISTICS:
            columns.setdefault(f"{statistic}_{index}", table[f"{statistic}_{name}"])
    write_csv(path, columns | {"unit": [unit_name(unit, spacing)] * count})


def write_overlay(
    path: Path, channels: np.ndarray, labels: np.ndarray, cells: np.ndarray | None = None
) -> None:
    """A PNG of the regions' outlines on a 2D image of shape (n_channels, rows, columns)."""
    from PIL import Image
    from skimage.segmentation import find_boundaries

    shown = np.nan_to_num(channels[:3].astype(np.float32), posinf=0, neginf=0)
    if len(shown) == 2 and np.ptp(shown[0]):  # grey with a plain alpha stays grey
        shown = shown[np.ptp(shown, axis=(1, 2)) > 0]
    low, high = np.percentile(shown, _SHOWN_PERCENTILES, axis=(1, 2), keepdims=True)
    shown = np.clip((shown - low) / np.where(high > low, high - low, 1), 0, 1)
    picture = (255 * np.dstack([shown[index % len(shown)] for index in range(3)])).astype(np.uint8)
    if cells is not None:
        picture[find_boundaries(cells, mode="inner")] = _CELL_COLOUR
    picture[find_boundaries(labels, mode="inner")] = _OUTLINE_COLOUR
    with replacing(path) as draft:
        Image.fromarray(picture).save(draft, format="PNG")
