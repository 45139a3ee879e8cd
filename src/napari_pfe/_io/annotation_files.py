"""Reading annotations: QuPath's GeoJSON, and ImageJ's ROIs."""

import json
import os
import struct
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi
from skimage.measure import points_in_poly

from napari_pfe._image.annotations import Annotation, Annotations, ellipse, signed_area
from napari_pfe._image.axes import Axes
from napari_pfe._io.text import has_unknown_letters, read_text
from napari_pfe._runtime.archives import SIGNS_OF_DAMAGE, unpacked_size

ANNOTATION_SUFFIXES = (".geojson", ".json", ".roi", ".zip")

_NO_ANNOTATIONS = ("detection", "cell", "tile")  # QuPath's other kinds of object
_OUTLINED = (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
_FARTHEST = 1e9  # pixels from the image's corner


def _checked(points: Any) -> np.ndarray:
    corners = np.array(points, float)
    if corners.ndim != 2 or corners.shape[1] < 2 or not (np.abs(corners) < _FARTHEST).all():
        raise ValueError("an outline is no list of corners in pixels")
    return corners[:, :2]


def _ring(points: Any) -> np.ndarray:
    """Both programs give x before y, and count from the outer corner of the first pixel."""
    return _checked(points)[:, ::-1] - 0.5


def _polygons(geometry: Any) -> Iterator[list[Any]]:
    """Points and lines enclose nothing."""
    kind = geometry["type"] if geometry else None
    if kind == "Polygon":
        yield geometry["coordinates"]
    elif kind == "MultiPolygon":
        yield from geometry["coordinates"]
    elif kind == "GeometryCollection":
        for each in geometry["geometries"]:
            yield from _polygons(each)


def _feature_name(properties: dict[str, Any]) -> str:
    kind = properties.get("classification")
    if isinstance(kind, dict):
        kind = kind.get("name") or ": ".join(kind.get("names", ()))
    name = str(properties.get("name") or kind or "")
    if has_unknown_letters(name):
        raise ValueError("a name in it is not UTF-8")
    return name


def _from_geojson(path: Path) -> Iterator[tuple[str, list[list[np.ndarray]]]]:
    content = json.loads(read_text(path))
    features = content if isinstance(content, list) else content.get("features", [content])
    for feature in features:
        properties = feature.get("properties") or {}
        if properties.get("objectType", properties.get("object_type")) not in _NO_ANNOTATIONS:
            polygons = _polygons(feature.get("geometry", feature))
            yield _feature_name(properties), [list(map(_ring, rings)) for rings in polygons]


def _roi_rings(roi: ImagejRoi) -> list[np.ndarray]:
    if roi.composite:
        return list(map(_ring, roi.coordinates(multi=True)))
    if roi.roitype in _OUTLINED:
        return [_ring(roi.coordinates())]
    is_overlay = roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)
    if is_overlay or roi.roitype not in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        return []
    left, top, right, bottom = np.array([roi.left, roi.top, roi.right, roi.bottom], float)
    if roi.subpixelrect:
        left, top, right, bottom = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
    corners = _ring([(left, top), (right, top), (right, bottom), (left, bottom)])
    return [ellipse(corners) if roi.roitype == ROI_TYPE.OVAL else corners]


def _with_their_holes(rings: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
    """Sort the rings of a composite ROI into polygons, each with its outer ring first."""
    polygons: list[list[np.ndarray]] = []
    for ring in sorted(rings, key=lambda ring: -abs(signed_area(ring))):
        middles = (ring + np.roll(ring, 1, axis=0)) / 2  # its corners may lie on another ring
        around = (each for each in polygons if points_in_poly(middles, each[0]).mean() > 0.5)
        if (polygon := next(around, None)) is None:
            polygons.append([ring])
        else:
            polygon.append(ring)
    return polygons


def _from_imagej(path: Path) -> Iterator[tuple[str, list[list[np.ndarray]]]]:
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            unpacked_size(archive)
            members = [Path(name) for name in archive.namelist() if name.lower().endswith(".roi")]
            files = [
                (member.stem, archive.read(member.as_posix()))
                for member in members
                if not member.name.startswith("._")  # macOS adds these
            ]
    else:
        files = [("", path.read_bytes())]
    for stem, content in files:
        roi = ImagejRoi.frombytes(content)
        yield roi.name or stem, _with_their_holes(_roi_rings(roi))


def _pieces(path: Path) -> list[Annotation]:
    read = _from_imagej if path.suffix.lower() in (".roi", ".zip") else _from_geojson
    pieces = []
    count = 0
    for name, polygons in read(path):
        enclosing = [rings for rings in polygons if rings and np.ptp(rings[0], axis=0).all()]
        count += bool(enclosing)
        pieces += [Annotation(name=name or f"annotation {count}", rings=each) for each in enclosing]
    return pieces


def read_annotations(path: Path, axes: Axes, *, is_bottom_up: bool = False) -> Annotations:
    """Lay a file's annotations over one frame of an image with these `axes`."""
    if path.suffix.lower() not in ANNOTATION_SUFFIXES:
        raise ValueError(
            f"Annotations must end in one of {', '.join(ANNOTATION_SUFFIXES)}, unlike {path.name}."
        )
    if not path.is_file():
        raise FileNotFoundError(f"The annotations {path} do not exist.")
    try:
        pieces = _pieces(path)
    except (*SIGNS_OF_DAMAGE, struct.error) as error:
        raise ValueError(
            f"{path} is damaged, or holds neither GeoJSON nor ImageJ's ROIs ({error}). "
            "Export the annotations again."
        ) from error
    if not pieces:
        raise ValueError(
            f"{path} has no annotation with an area. Points, lines and QuPath's detections do not "
            "count; draw a polygon, rectangle or ellipse."
        )
    letters = axes.label_letters.replace("T", "")
    (height,), (width,) = axes.lengths("Y"), axes.lengths("X")
    if is_bottom_up:
        pieces = [
            replace(each, rings=[ring * [-1, 1] + [height - 1, 0] for ring in each.rings])
            for each in pieces
        ]
    found = Annotations(
        pieces=pieces, shape=axes.lengths("ZYX"), plane=(letters.index("Y"), letters.index("X"))
    )
    if not found.boxes():
        raise ValueError(
            f"The annotations in {path} lie outside the image of {height} x {width} pixels. "
            "Give those of this image, in pixels of its full resolution."
        )
    return found


def pack_annotations(pieces: Sequence[Annotation]) -> list[dict[str, Any]]:
    """Return them as facts of saved work."""
    return [{"name": each.name, "rings": [ring.tolist() for ring in each.rings]} for each in pieces]


def unpack_annotations(facts: Any) -> list[Annotation]:
    pieces = [
        Annotation(name=str(each["name"]), rings=list(map(_checked, each["rings"])))
        for each in facts
    ]
    if not pieces or not all(each.rings for each in pieces):
        raise ValueError("an annotation has no outline")
    return pieces


def load_annotations(path: str | os.PathLike[str], shape: Sequence[int]) -> Any:
    """Read annotations from QuPath or ImageJ, as a mask that takes no memory until it is read.

    Parameters
    ----------
    path : path
        GeoJSON (.geojson or .json), one ROI (.roi) or a set of them (.zip), in pixels.
    shape : sequence of int
        The image's spatial shape, which ends in its rows and columns.

    Returns
    -------
    mask : array-like of that shape
        For any function's `mask`. It has each annotation's number from 1, in every plane, and 0
        outside them all. Its ``names`` are in the order of the numbers.

    Examples
    --------
    >>> import tempfile
    >>> square = {"type": "Polygon", "coordinates": [[[1, 0], [3, 0], [3, 1], [1, 1]]]}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "a.geojson").write_text(json.dumps(square))
    ...     np.asarray(load_annotations(Path(folder, "a.geojson"), (2, 4))).tolist()
    [[0, 1, 1, 0], [0, 0, 0, 0]]
    """
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise ValueError(f"shape must be that of a 2D or 3D image without channels, not {shape}.")
    return read_annotations(Path(path), Axes("ZYX"[-len(shape) :], tuple(map(int, shape))))
