"""Choosing a part of an Image layer, and taking it from the layer."""

import itertools
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_pfe._batch.sampling import sliceable
from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import as_array
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer.images.layer_metadata import level_data, scene_factors


def data_point(viewer: ViewerModel, layer: Any, point: Any) -> np.ndarray:
    """A point of the scene in the layer's pixels."""
    own = np.array(point, float)[-layer.ndim :]
    if len(own) == layer.ndim:
        own /= scene_factors(viewer, layer)
    return np.array(layer.world_to_data(own))


def corners_in_view(viewer: ViewerModel, layer: Any) -> np.ndarray:
    """The first and last pixel that the canvas shows; equal along axes that it does not show."""
    if not layer.multiscale:
        return np.array(layer.corner_pixels)
    # A multiscale layer's corner_pixels are of what it has loaded, which can be far more.
    corners = np.zeros((2, layer.ndim))
    if viewer.dims.ndisplay == 2:
        camera = viewer.scene.camera
        reach = np.array(viewer.canvas.viewbox_size(viewer.layers)) / camera.zoom / 2
        shown = list(viewer.dims.displayed)
        points = np.tile(viewer.dims.point, (4, 1)).astype(float)
        points[:, shown] = camera.center[-2:] + reach * list(itertools.product((-1, 1), repeat=2))
        pixels = np.rint([data_point(viewer, layer, point) for point in points])
        corners = np.array([pixels.min(axis=0), pixels.max(axis=0)])
    return corners.clip(0, np.array(layer.level_shapes[0]) - 1)


def part_in_view(
    viewer: ViewerModel,
    layer: Image,
    axes: Axes,
    *,
    level: int,
    all_frames: bool,
    visible_only: bool,
) -> Selection:
    """Return the part of a level that is asked for, by the frame and the region in view."""
    if not 0 <= level < len(layer.level_shapes):
        raise ValueError(
            f"multiscale_level must be from 0 to {len(layer.level_shapes) - 1}, not {level}."
        )
    if layer.rgb and axes.letters[-1] != "C":
        raise ValueError(f'The layer is RGB, so the axes must end in C, unlike "{axes.letters}".')
    shape = np.array(level_data(layer, level).shape)
    zoom = shape / axes.shape
    starts = np.zeros_like(shape)
    stops = shape.copy()
    if not all_frames:
        position = data_point(viewer, layer, viewer.dims.point)
        for axis in axes.where("T"):
            starts[axis] = np.clip(round(position[axis] * zoom[axis]), 0, shape[axis] - 1)
            stops[axis] = starts[axis] + 1
    if visible_only:
        first, last = corners_in_view(viewer, layer)
        for axis in axes.where("ZYX"):
            if last[axis] > first[axis]:
                starts[axis] = first[axis] * zoom[axis]
                stops[axis] = min(np.ceil((last[axis] + 1) * zoom[axis]), shape[axis])
    return Selection(
        letters=axes.letters,
        full_shape=axes.shape,
        shape=tuple(shape.tolist()),
        level=level,
        starts=tuple(starts.tolist()),
        stops=tuple(stops.tolist()),
        has_alpha=axes.has_alpha,
    )


def fits(part: Selection, layer: Image) -> bool:
    """Return whether the part can be taken from this layer."""
    return (
        tuple(layer.data.shape) == part.full_shape
        and part.level < len(layer.level_shapes)
        and tuple(level_data(layer, part.level).shape) == part.shape
    )


def cut_out(part: Selection, data: Any) -> Any:
    """Return the part of its level's `data`, still unread."""
    return sliceable(as_array(data))[tuple(map(slice, part.starts, part.stops))]
