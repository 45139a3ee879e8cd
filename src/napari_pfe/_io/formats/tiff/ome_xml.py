"""OME-XML, as OME-TIFF files and their companions hold it."""

import copy
import math
import string
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from napari_pfe._io.formats.arranging import Metadata, Position, even_step
from napari_pfe._io.formats.lazy import cut_short, require_room

COMPANION_SUFFIX = ".ome"

_LEAST_BYTES_PER_PLANE = 20  # each plane has a TIFF directory, which is longer than this


def missing(files: list[Path]) -> str:
    more = f" and {len(files) - 1} more files" if len(files) > 1 else ""
    return f"{files[0].name}{more} of its set cannot be found"


def _root_of(path: Path) -> Element:
    if path.suffix.lower() == COMPANION_SUFFIX:
        return ElementTree.parse(path).getroot()
    with tifffile.TiffFile(path) as tiff:
        return ElementTree.fromstring(tiff.ome_metadata or "")


def _row_name(index: int) -> str:
    """A to Z, then AA and so on."""
    rest, last = divmod(index, len(string.ascii_uppercase))
    return (_row_name(rest - 1) if rest > 0 else "") + string.ascii_uppercase[last]


def _well_names(root: Element) -> Iterator[tuple[str | None, str]]:
    """The ID of each image on a plate, and its name, as in A/01/0."""
    for well in root.iterfind("{*}Plate/{*}Well"):
        place = f"{_row_name(int(well.get('Row', 0)))}/{int(well.get('Column', 0)) + 1:02}"
        for field, image in enumerate(well.iterfind("{*}WellSample/{*}ImageRef")):
            yield image.get("ID"), f"{place}/{field}"


def _origin(image: Element) -> dict[str, tuple[str | None, str]]:
    """The stage's position for the first plane."""
    for plane in image.iterfind("{*}Pixels/{*}Plane"):
        if all(plane.get(f"The{letter}", "0") == "0" for letter in "ZCT"):
            return {
                k: (plane.get(f"Position{k}"), plane.get(f"Position{k}Unit", "µm")) for k in "ZYX"
            }
    return {}


def sizes_in(attributes: dict[str, str]) -> dict[str, tuple[str | None, str]]:
    """From the attributes of Pixels."""
    sizes = {
        k: (attributes.get(f"PhysicalSize{k}"), attributes.get(f"PhysicalSize{k}Unit", "µm"))
        for k in "ZYX"
    }
    return sizes | {
        "T": (attributes.get("TimeIncrement"), attributes.get("TimeIncrementUnit", "s"))
    }


def _time_step(pixels: Element) -> tuple[Any, str]:
    """TimeIncrement is optional. Without it, the times of each frame's first plane tell."""
    stated = sizes_in(pixels.attrib)["T"]
    with suppress(KeyError, ValueError):  # so is each plane's time
        if float(stated[0] or 0) > 0:
            return stated
        planes = {
            int(plane.get("TheT", 0)): plane
            for plane in pixels.iterfind("{*}Plane")
            if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
        }
        (unit,) = {plane.get("DeltaTUnit", "s") for plane in planes.values()}
        times = [float(planes[frame].attrib["DeltaT"]) for frame in range(len(planes))]
        return even_step(times), unit
    return stated


def _pixels(image: Element) -> Element:
    pixels = image.find("{*}Pixels")
    return Element("Pixels") if pixels is None else pixels


@dataclass(frozen=True, kw_only=True)
class OmeImage:
    element: Element
    name: str
    files: list[Path]  # that hold its planes, in their order

    @property
    def metadata(self) -> Metadata:
        pixels = _pixels(self.element)
        return Metadata(
            name=self.name,
            sizes={**sizes_in(pixels.attrib), "T": _time_step(pixels)},
            origin=_origin(self.element),
            channel_names=[channel.get("Name") for channel in pixels.iterfind("{*}Channel")],
        )

    @property
    def position(self) -> Position:
        label = self.element.find("{*}StageLabel")
        name = None if label is None else label.get("Name")
        return Position(name=name, origin=_origin(self.element))

    def check_size(self) -> None:
        """tifffile makes a list of all the planes that are declared, before it looks for them."""
        pixels = _pixels(self.element)
        counts = [math.prod(int(pixels.get(f"Size{letter}", 1)) for letter in "ZCT")]
        for data in pixels.iterfind("{*}TiffData"):
            counts += [int(data.get(key, 0)) for key in ("PlaneCount", "NumPlanes")]
        held = sum(file.stat().st_size for file in self.files)
        if max(counts) * _LEAST_BYTES_PER_PLANE > held:
            raise cut_short(f"it declares {max(counts):,} planes in {held:,} bytes")
        require_room(counts[0] * int(pixels.get("SizeY", 1)) * int(pixels.get("SizeX", 1)), held)


@dataclass(frozen=True, kw_only=True)
class OmeSet:
    root: Element
    images: list[OmeImage]

    @classmethod
    def of(cls, path: Path) -> "OmeSet":
        """That of an OME-TIFF or a companion file."""
        root = _root_of(path)
        own_id = root.get("UUID")
        if (pointer := root.find("{*}BinaryOnly")) is not None:
            companion = path.parent / pointer.attrib["MetadataFile"]
            if not companion.is_file():
                raise ValueError(f"{missing([companion])}. Put it in the same folder.")
            root = _root_of(companion)
        links = root.findall("{*}Image/{*}Pixels/{*}TiffData/{*}UUID")
        is_alone = own_id is None and len({link.text for link in links}) == 1
        for link in links:  # a file is often renamed, but its metadata are not
            is_lost = not (path.parent / link.get("FileName", "")).is_file()
            if link.text == own_id or (is_alone and is_lost):
                link.set("FileName", path.name)
        wells = dict(_well_names(root))
        images = []
        for image in root.iterfind("{*}Image"):
            planes = _pixels(image).findall("{*}TiffData")
            named = [plane.find("{*}UUID") for plane in planes]
            names = [path.name if link is None else link.attrib["FileName"] for link in named]
            if planes:
                files = [path.parent / name for name in dict.fromkeys(names)]
                name = wells.get(image.get("ID")) or image.get("Name", "")
                images.append(OmeImage(element=image, name=name, files=files))
        return cls(root=root, images=images)

    def text(self, indices: list[int]) -> str:
        """With only these images, each named by its index, so that their series can be found."""
        root = Element(self.root.tag)
        for index in indices:
            image = copy.copy(self.images[index].element)
            image.attrib = {**image.attrib, "Name": str(index)}
            root.append(image)
        annotations = ElementTree.SubElement(root, "StructuredAnnotations")
        annotations.extend(  # these divide an axis in two
            each
            for each in self.root.iterfind("{*}StructuredAnnotations/*")
            if each.get("Namespace", "").endswith("modulo")
        )
        return ElementTree.tostring(root, encoding="unicode")
