"""Writing labels as TIFF or OME-Zarr, so that other programs lay them where their image is."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from napari_pfe._io.header import Header
from napari_pfe._runtime.atomic import replacing

_MICROMETRES_PER_CM = 1e4
_LARGEST_PLAIN_TIFF = 2**31  # bytes; well within its 32-bit offsets
_IMAGEJ_VERSION = "1.54f"  # that of the description's keys
_IMAGEJ_KEYS = {"T": "frames", "C": "channels"}
_IMAGEJ_ORDER = ("frames", "slices", "channels")  # the only one that it knows


def _ome_metadata(header: Header) -> dict[str, Any]:
    letters = header.axes.letters
    metadata: dict[str, Any] = {"axes": letters}
    if header.time_step and header.time_unit:
        metadata |= {"TimeIncrement": header.time_step, "TimeIncrementUnit": "s"}
    if not header.unit:
        unknown = f"Pixel size in unknown units: {header.steps}"
        return metadata | ({"Description": unknown} if header.steps else {})
    for letter, step in header.steps.items():
        if letter in letters:
            metadata |= {f"PhysicalSize{letter}": step, f"PhysicalSize{letter}Unit": "µm"}
    return metadata


def _ome_planes(header: Header) -> dict[str, list[Any]]:
    """OME has no origin, but a stage position for each plane."""
    axes = header.axes
    count = math.prod(axes.shape[:-2])
    planes: dict[str, list[Any]] = {}
    for letter in "ZYX":
        if letter in header.origin:
            positions = np.full(count, header.origin[letter], float)
            if letter == "Z" and "Z" in axes.letters:
                depths = np.indices(axes.shape[:-2])[axes.letters.index("Z")].ravel()
                positions += depths * header.steps.get("Z", 0)
            planes[f"Position{letter}"] = positions.tolist()
            planes[f"Position{letter}Unit"] = ["µm"] * count
    return planes


def _imagej_description(header: Header) -> str:
    """Fiji reads OME-XML only if the file's name says so. Its own keys go by the axes' order.

    `images` is left out, as that would promise uncompressed planes without gaps.
    """
    axes = header.axes
    *outer, rows, columns = list(axes.letters)
    depth = next((letter for letter in outer if letter in "ZYX"), "")
    counts: dict[str, int] = {}  # from the outermost axis to the innermost
    for letter, length in zip(outer, axes.shape, strict=False):
        if length > 1:
            key = _IMAGEJ_KEYS.get(letter, "slices")
            counts[key] = counts.get(key, 1) * length
    said: dict[str, Any] = {"ImageJ": _IMAGEJ_VERSION}
    if list(counts) == sorted(counts, key=_IMAGEJ_ORDER.index):  # or else it is a plain stack
        said |= counts | ({"hyperstack": "true"} if len(counts) > 1 else {})
    if header.unit and {rows, columns} <= header.steps.keys():
        said["unit"] = "um"
        if depth:
            said |= (
                {"spacing": header.steps[depth]} if depth in header.steps else {"zunit": "pixel"}
            )
        for key, letter in (("xorigin", columns), ("yorigin", rows), ("zorigin", depth)):
            if header.origin.get(letter) and letter in header.steps:
                said[key] = -header.origin[letter] / header.steps[letter]
    if header.time_step and header.time_unit:
        said["finterval"] = header.time_step
    return "".join(f"{key}={value}\n" for key, value in said.items())


def _own_description(array: np.ndarray, header: Header) -> str:
    """OME allows one axis of each kind, ending in YX. Others get tifffile's kind of description."""
    letters = header.axes.letters
    metadata = _ome_metadata(header)
    if not letters.endswith("YX") or letters.count("T") > 1:
        return json.dumps({"shape": array.shape, **metadata})
    if header.unit and any(header.origin.get(letter) for letter in "ZYX"):
        metadata["Plane"] = _ome_planes(header)
    ome = tifffile.OmeXml()
    *outer, rows, columns = array.shape
    ome.addimage(array.dtype, array.shape, (math.prod(outer), 1, 1, rows, columns, 1), **metadata)
    return ome.tostring(declaration=True).encode("ascii", "xmlcharrefreplace").decode()


def write_tiff(path: Path, array: np.ndarray, header: Header) -> None:
    """Write an OME-TIFF, which holds 32-bit labels, with a second description for ImageJ."""
    letters = header.axes.letters
    options: dict[str, Any] = {"compression": "zlib", "photometric": "minisblack", "maxworkers": 1}
    if header.unit and set(letters[-2:]) <= header.steps.keys():
        resolution = [_MICROMETRES_PER_CM / header.steps[letter] for letter in letters[:-3:-1]]
        options |= {"resolution": resolution, "resolutionunit": "CENTIMETER"}
    is_big = array.nbytes > _LARGEST_PLAIN_TIFF
    with replacing(path) as draft, tifffile.TiffWriter(draft, bigtiff=is_big, ome=False) as tiff:
        # tifffile writes a second description only for its own metadata, which we then replace.
        description = _own_description(array, header)
        tiff.write(array, description=description, metadata={"axes": letters}, **options)
        tiff.overwrite_description(_imagej_description(header))


def _zarr_axis(header: Header, index: int) -> tuple[dict[str, str], float, float]:
    """Return an axis's entry in the metadata, its step and its origin. An unknown step is 1."""
    letters = header.axes.letters
    letter = letters[index]
    if letter == "T" and letters.index("T") < index:  # only one axis may be time
        return {"name": f"t{index}"}, 1.0, 0.0
    if letter == "T":
        kind, step, unit = "time", header.time_step, header.time_unit
    else:
        kind, step, unit = "space", header.steps.get(letter), header.unit
    entry = {"name": letter.lower(), "type": kind, **({"unit": unit} if unit and step else {})}
    return entry, step or 1.0, header.origin.get(letter, 0.0)


def create_level(
    group: Any, name: str, shape: Sequence[int], chunks: Sequence[int], dtype: str = "int32"
) -> Any:
    return group.create_array(
        name,
        shape=tuple(shape),
        chunks=tuple(chunks),
        dtype=dtype,
        fill_value=0,
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )


def create_zarr(path: Path, header: Header, chunks: Sequence[int]) -> Any:
    """An empty OME-Zarr 0.4 label image; returns its array."""
    import zarr

    found = [_zarr_axis(header, index) for index in range(len(header.axes.shape))]
    axes, scale, origin = map(list, zip(*found, strict=True))
    moves = [{"type": "scale", "scale": scale}]
    if any(origin):
        moves.append({"type": "translation", "translation": origin})
    level = {"path": "0", "coordinateTransformations": moves}
    image: Any = {"version": "0.4", "name": "labels", "axes": axes, "datasets": [level]}
    group = zarr.open_group(str(path), mode="w-", zarr_format=2)
    group.attrs.update({"multiscales": [image], "image-label": {"version": "0.4"}})
    return create_level(group, "0", header.axes.shape, chunks)


def add_level(path: Path, largest_side: int) -> tuple[Any, Any, list[int]] | None:
    """Add an empty level with every second row and column of the last, unless that is small.

    Returns the last level, the new one, and the stride along each axis.
    """
    import zarr

    group: Any = zarr.open_group(str(path), mode="r+")
    (image,) = group.attrs["multiscales"]
    last = image["datasets"][-1]
    finer = group[last["path"]]
    strides = [2 if axis["name"] in "yx" else 1 for axis in image["axes"]]
    pairs = list(zip(finer.shape, strides, strict=True))
    if max(length for length, stride in pairs if stride > 1) <= largest_side:
        return None
    # The first pixel is kept, so the origin stays.
    scale, *origin = last["coordinateTransformations"]
    moves = [{"type": "scale", "scale": np.multiply(scale["scale"], strides).tolist()}, *origin]
    name = str(len(image["datasets"]))
    shape = [math.ceil(length / stride) for length, stride in pairs]
    coarser = create_level(group, name, shape, finer.chunks)
    datasets = [*image["datasets"], {"path": name, "coordinateTransformations": moves}]
    group.attrs["multiscales"] = [{**image, "datasets": datasets}]
    return finer, coarser, strides
