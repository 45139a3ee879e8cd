"""Annotations as a Shapes layer, and back."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Shapes

from napari_pfe._image.annotations import Annotation, Annotations, ellipse, signed_area
from napari_pfe._image.axes import Axes
from napari_pfe._io.annotation_files import read_annotations
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.file_headers import file_header

NAME = "name"  # the feature that holds a shape's name
_OPEN = ("line", "path")
_LINE_WIDTHS_ACROSS = 300  # of the largest annotation


def _mapped(points: np.ndarray, function: Any) -> np.ndarray:
    """Apply an affine function to many points, by asking it about a few."""
    offset = np.array(function(np.zeros(points.shape[1])))
    return (
        points @ (np.array([function(step) for step in np.eye(points.shape[1])]) - offset) + offset
    )


def _in_image(point: np.ndarray, shapes: Layer, image: Image) -> Any:
    world = np.pad(shapes.data_to_world(point), (max(0, image.ndim - shapes.ndim), 0))
    return image.world_to_data(world)


def annotations_over(pieces: Sequence[Annotation], part: Selection) -> Annotations:
    """Lay pieces, which are in the pixels of the part's level, over the part."""
    letters = part.axes.label_letters.replace("T", "")
    row, column = (part.starts[part.letters.index(letter)] for letter in "YX")
    return Annotations(
        pieces=pieces,
        shape=part.axes.lengths("ZYX"),
        plane=(letters.index("Y"), letters.index("X")),
        origin=(row, column),
    )


def drawn_annotations(shapes: Shapes, image: Image, part: Selection) -> Annotations:
    """Return the shapes that enclose an area, as a mask for a part of the image."""
    names = shapes.features[NAME].fillna("") if NAME in shapes.features else [""] * shapes.nshapes
    plane = [part.letters.index(letter) for letter in "YX"]
    pieces = []
    if shapes.nshapes:
        corners = _mapped(np.vstack(shapes.data), lambda point: _in_image(point, shapes, image))
        corners = (corners[:, plane] + 0.5) / part.binning[plane] - 0.5
        rings = np.split(corners, np.cumsum([len(each) for each in shapes.data])[:-1])
        pieces = [
            Annotation(name=str(name), rings=[ellipse(ring) if kind == "ellipse" else ring])
            for ring, kind, name in zip(rings, shapes.shape_type, names, strict=True)
            if kind not in _OPEN
        ]
    if not pieces:
        raise ValueError(
            f"The mask layer {shapes.name!r} has no shapes with an area. "
            "Draw a rectangle, ellipse or polygon, or choose no mask."
        )
    return annotations_over(pieces, part)


def _one_ring(piece: Annotation) -> np.ndarray:
    """napari draws a hole where the outline goes there, round it the other way, and back."""
    rings = [ring[:-1] if np.array_equal(ring[0], ring[-1]) else ring for ring in piece.rings]
    outer, *holes = rings
    if not holes:
        return outer
    corners = [outer, outer[:1]]
    for hole in holes:
        hole = hole[::-1] if signed_area(hole) * signed_area(outer) > 0 else hole
        corners += [hole, hole[:1], outer[:1]]
    return np.vstack(corners)


def open_annotations(viewer: ViewerModel, image: Image, axes: Axes, path: Path) -> Shapes:
    """Add a file's annotations over the image, where they can be changed."""
    header = file_header(image)
    is_bottom_up = header is not None and header.is_bottom_up
    pieces = read_annotations(path, axes, is_bottom_up=is_bottom_up).pieces
    plane = [axes.letters.index(letter) for letter in "YX"]
    first = min(plane)  # a layer with fewer axes shows in every plane and frame

    def in_world(point: np.ndarray) -> Any:
        pixel = np.zeros(image.ndim)
        pixel[plane] = point
        return image.data_to_world(pixel)[first:]

    outlines = [_mapped(_one_ring(piece), in_world) for piece in pieces]
    shapes = Shapes(
        outlines,
        shape_type="polygon",
        name=path.stem,
        features={NAME: [piece.name for piece in pieces]},
        feature_defaults={NAME: ""},
        face_color="transparent",
        edge_color="yellow",
        edge_width=max(np.ptp(each, axis=0).max() for each in outlines) / _LINE_WIDTHS_ACROSS,
        units=image.units[first:],
        axis_labels=image.axis_labels[first:],
    )
    layers.insert(viewer, shapes, len(viewer.layers))
    return shapes
