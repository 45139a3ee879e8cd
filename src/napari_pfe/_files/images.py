"""Opening image files, with their axes and pixel size."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_pfe._image.axes import Axes

TIFF_SUFFIXES = (".tif", ".tiff", ".btf", ".tf8", ".lsm", ".svs")
SUFFIXES = (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg", ".bmp", ".zarr")

_MICROMETRES = {
    **dict.fromkeys(("um", "µm", "μm", "\\u00B5m", "micron", "microns", "micrometer"), 1.0),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
    **dict.fromkeys(("Å", "angstrom"), 1e-4),
}
# ImageJ's slice labels name channels, unless they hold a file's name or a place such as "c:1/3".
_NO_CHANNEL_NAME = re.compile(r"\.(tiff?|png|jpe?g|bmp)$|\b[czt]:\d", re.IGNORECASE)
_LAZY_ABOVE = 200_000_000  # bytes
_LAZY_CHUNK = 2048  # pixels along each axis of a plane
_FINEST_PRINT = 500  # pixels per centimetre; a coarser resolution is taken to be for printing


@dataclass(frozen=True)
class Header:
    """What a file says about its image."""

    axes: Axes
    steps: dict[str, float]  # pixel size by axis letter, as far as it is known
    unit: str | None = None
    channel_names: tuple[str, ...] = ()  # one for each channel, or none

    @property
    def spacing(self) -> tuple[float, ...] | None:
        if not self.steps:
            return None
        lateral = self.steps.get("X", 1.0)
        return tuple(self.steps.get(k, lateral) for k in self.axes.letters if k in "ZYX")

    def with_letters(self, letters: str) -> "Header":
        axes = Axes(letters=letters, shape=self.axes.shape)
        same_channels = axes.where("C") == self.axes.where("C")
        return replace(self, axes=axes, channel_names=self.channel_names if same_channels else ())

    def with_channel_names(self, found: Sequence[str | None]) -> "Header":
        """With the names that metadata give, if these tell the channels apart."""
        names = tuple(str(name or "").strip() or str(index) for index, name in enumerate(found))
        indices = [str(index) for index in range(len(names))]
        # A channel named "1" in the first place would be taken for the second.
        misleads = any(
            name in indices and name != own for name, own in zip(names, indices, strict=True)
        )
        fits = (len(set(names)),) == (len(names),) == (self.axes.lengths("C") or (1,))
        return replace(self, channel_names=names) if fits and not misleads else self


def calibrated_header(axes: Axes, sizes: dict[str, tuple[Any, Any]]) -> Header:
    """`sizes` holds a length and its unit for each axis. Known units become micrometres."""
    sizes = {
        k: (float(size), unit) for k, (size, unit) in sizes.items() if size and float(size) > 0
    }
    if sizes and all(unit in _MICROMETRES for _, unit in sizes.values()):
        steps = {k: float(f"{size * _MICROMETRES[unit]:.9g}") for k, (size, unit) in sizes.items()}
        return Header(axes=axes, steps=steps, unit="micrometer")
    steps = {k: size for k, (size, _) in sizes.items()}
    return Header(axes=axes, steps={} if set(steps.values()) <= {1.0} else steps)


def _tiff_sizes(tiff: tifffile.TiffFile) -> dict[str, tuple[Any, Any]]:
    if tiff.ome_metadata:
        pixels = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        said = {} if pixels is None else pixels.attrib
        return {
            k: (said.get(f"PhysicalSize{k}"), said.get(f"PhysicalSize{k}Unit", "µm")) for k in "ZYX"
        }
    if scan := (tiff.fei_metadata or {}).get("Scan"):
        return {"Y": (scan.get("PixelHeight"), "m"), "X": (scan.get("PixelWidth"), "m")}
    page = tiff.pages.first
    imagej = tiff.imagej_metadata or {}
    # Inches are what photo software writes for printing; they say nothing of the specimen.
    in_centimetres = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    is_specimen = in_centimetres and min(page.resolution) > _FINEST_PRINT
    unit = imagej.get("unit", "cm" if is_specimen else None)
    if unit in (None, "inch"):
        return {"Z": (imagej.get("spacing"), None)}
    across, down = (1 / count if count else None for count in page.resolution)
    return {"Z": (imagej.get("spacing"), unit), "Y": (down, unit), "X": (across, unit)}


def _tiff_channel_names(tiff: tifffile.TiffFile, axes: Axes) -> list[str | None]:
    if tiff.ome_metadata:
        pixels = ElementTree.fromstring(tiff.ome_metadata).find(".//{*}Pixels")
        return [] if pixels is None else [each.get("Name") for each in pixels.findall("{*}Channel")]
    labels = (tiff.imagej_metadata or {}).get("Labels")
    if not isinstance(labels, list) or not axes.where("C"):
        return []
    names: list[Any] = [str(label).split("\n")[0] for label in labels]
    (count,) = axes.lengths("C")
    repeats = names == names[:count] * (len(names) // count)  # in every plane and frame
    return names[:count] if repeats and not any(map(_NO_CHANNEL_NAME.search, names)) else []


def _tiff_header(tiff: tifffile.TiffFile) -> Header:
    series = tiff.series[0]
    axes = Axes.infer(series.shape, series.axes)
    header = calibrated_header(axes, _tiff_sizes(tiff))
    return header.with_channel_names(_tiff_channel_names(tiff, axes))


def _cmyk_to_rgb(inks: np.ndarray) -> np.ndarray:
    paper = 1 - inks / np.iinfo(inks.dtype).max
    return paper[..., :3] * paper[..., 3:]


def _open_tiff(path: Path) -> tuple[Any, Header]:
    logging.getLogger("tifffile").setLevel(logging.ERROR)  # it remarks on harmless quirks
    with tifffile.TiffFile(path) as tiff:
        header = _tiff_header(tiff)
        series = tiff.series[0]
        if len(tiff.series) > 1 and tiff.is_ome:
            if any(other.shape != series.shape for other in tiff.series):
                raise ValueError("it holds several images of different sizes; save them separately")
            data = np.stack([other.asarray() for other in tiff.series])
            axes = Axes(
                letters="T" + header.axes.letters, shape=data.shape, guessed=header.axes.guessed
            )
            return data, replace(header, axes=axes)
        if series.nbytes > _LAZY_ABOVE:
            import dask.array as da

            lazy = _TiffArray(path=path.resolve(), shape=series.shape, dtype=series.dtype)
            meta = np.empty(0, series.dtype)
            chunks = [1 if k in "TZ" else _LAZY_CHUNK for k in header.axes.letters]
            return da.from_array(lazy, tuple(chunks), name=False, fancy=False, meta=meta), header
        data = series.asarray()
        if series.keyframe.photometric == tifffile.PHOTOMETRIC.SEPARATED and data.shape[-1] == 4:
            data = _cmyk_to_rgb(data)
        return data, replace(header, axes=replace(header.axes, shape=data.shape))


@dataclass(frozen=True)
class _TiffArray:
    """A large TIFF that is opened anew for each read, so that it can be sent to other processes."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        import zarr

        with tifffile.TiffFile(self.path) as tiff:
            if tiff.series[0].dataoffset is not None:
                return np.array(tifffile.memmap(self.path, mode="r")[index], self.dtype)
            return np.asarray(zarr.open_array(tiff.series[0].aszarr(level=0), mode="r")[index])


def _open_zarr(path: Path) -> tuple[Any, Header]:
    import dask.array as da
    import zarr

    root: Any = zarr.open(str(path), mode="r")
    if isinstance(root, zarr.Array):
        names: Any = getattr(root.metadata, "dimension_names", None) or root.attrs.get(
            "_ARRAY_DIMENSIONS"
        )
        return da.from_zarr(root), Header(axes=Axes.infer(root.shape, list(names or ())), steps={})
    for group in (root, root.get("0")):  # converters put the first image in a subgroup
        said = {} if group is None else dict(group.attrs.get("ome", group.attrs))
        if "multiscales" in said:
            break
    else:
        raise ValueError("it is no OME-Zarr image; name the image's own folder inside it")
    image = said["multiscales"][0]
    level = image["datasets"][0]
    axes = image.get("axes", list("tczyx"))
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in axes]
    data = da.from_zarr(group[level["path"]])
    scale = np.ones(len(axes))
    for owner in (level, image):
        for transform in owner.get("coordinateTransformations", []):
            scale *= transform.get("scale", 1)
    found = Axes.infer(data.shape, [axis["name"] for axis in axes])
    sizes = {found.letters[i]: (scale[i], axes[i].get("unit")) for i in found.where("ZYX")}
    labels = [channel.get("label") for channel in (said.get("omero") or {}).get("channels", [])]
    return data, calibrated_header(found, sizes).with_channel_names(labels)


def _open_picture(path: Path) -> tuple[Any, Header]:
    from PIL import Image

    with Image.open(path) as picture:
        converted = {"P": "RGBA", "PA": "RGBA", "CMYK": "RGB", "YCbCr": "RGB"}.get(picture.mode)
        data = np.asarray(picture.convert(converted) if converted else picture)
    return data, Header(axes=Axes(letters="YXC"[: data.ndim], shape=data.shape), steps={})


def open_image(path: Path) -> tuple[Any, Header]:
    """The pixels, lazily if they are many, and the header."""
    try:
        if path.is_dir():
            return _open_zarr(path)
        return _open_tiff(path) if path.suffix.lower() in TIFF_SUFFIXES else _open_picture(path)
    except Exception as error:  # each library has errors of its own
        raise ValueError(f"Cannot read {path} as an image: {error}") from error


def header_of(path: Path) -> Header | None:
    """Without reading pixels; None for files that have no metadata of use, or are unreadable."""
    try:
        if path.is_dir():
            return _open_zarr(path)[1]
        with tifffile.TiffFile(path) as tiff:
            return _tiff_header(tiff)
    except Exception:
        return None
