"""The arrays behind a run, taken from the layers on the main thread and read later."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image, Layer, Shapes

from napari_pfe._embedding.source import Source
from napari_pfe._viewer.selection import Selection, level_data


def _rasterised(shapes: Shapes, image: Image, selection: Selection) -> np.ndarray:
    """The shapes as a mask for Y and X, which holds for every plane and frame."""
    if not shapes.nshapes:
        raise ValueError(
            f"The mask layer {shapes.name!r} has no shapes. Draw one, or choose no mask."
        )
    plane, outlines = selection.axes.where("YX"), []
    for vertices in shapes.data:
        world = np.array([shapes.data_to_world(vertex) for vertex in vertices])
        world = np.pad(world, ((0, 0), (max(0, image.ndim - shapes.ndim), 0)))
        pixels = np.array([image.world_to_data(point) for point in world])[:, plane]
        outlines.append(
            (pixels + 0.5) / selection.binning[plane] - 0.5 - np.take(selection.starts, plane)
        )
    return (
        Shapes(outlines, shape_type=shapes.shape_type).to_labels(selection.axes.lengths("YX")) > 0
    )


@dataclass(frozen=True, eq=False)
class Inputs:
    selection: Selection
    layer: "weakref.ref[Image]"
    arrays: tuple[Any, ...]  # of the layer, and of those that add channels
    names: tuple[str, ...]
    mask: Any = None
    drawn_mask: np.ndarray | None = None  # from shapes; it covers the selection alone
    boundaries: Any = None

    @classmethod
    def of(
        cls,
        layer: Image,
        selection: Selection,
        channels: Sequence[Image] = (),
        mask: Layer | None = None,
        boundaries: Layer | None = None,
    ) -> "Inputs":
        images = [layer, *(other for other in channels if other is not layer)]
        for other in images:
            shapes = [
                tuple(level_data(other, level).shape) for level in range(len(other.level_shapes))
            ]
            if shapes[selection.level : selection.level + 1] != [selection.shape]:
                raise ValueError(
                    f"The channel {other.name!r} has shape {shapes[0]}, but {layer.name!r} has "
                    f"shape {selection.full_shape}. Tick only layers of the same shape."
                )
        arrays = tuple(level_data(image, selection.level) for image in images)
        inputs = cls(selection, weakref.ref(layer), arrays, tuple(image.name for image in images))
        if boundaries is not None:
            inputs = replace(inputs, boundaries=level_data(boundaries))
        if isinstance(mask, Shapes):
            return replace(inputs, drawn_mask=_rasterised(mask, layer, selection))
        if mask is not None:  # copied, since the user may go on painting it
            data = level_data(mask)
            inputs = replace(inputs, mask=data.copy() if isinstance(data, np.ndarray) else data)
        return inputs

    def is_current(self) -> bool:
        """Whether the layer still holds the data that were taken from it."""
        layer, level = self.layer(), self.selection.level
        return (
            layer is not None
            and level < len(layer.level_shapes)
            and level_data(layer, level) is self.arrays[0]
        )

    def image(self, frame: tuple[int, ...]) -> Source:
        axes = self.selection.axes
        parts = [
            Source.of(self.selection.take(a)[axes.index(frame)], axes.channel_axis)
            for a in self.arrays
        ]
        if len(parts) == 1:
            return parts[0]
        stacks = [p.layout.channels_first(da.asarray(p.image, name=False)) for p in parts]
        return Source.of(da.concatenate(stacks).reshape(-1, *parts[0].layout.shape), 0)

    def source(self, frame: tuple[int, ...]) -> Source:
        """The image of one frame with its mask and boundaries."""
        mask, boundaries = (
            None if data is None else self.selection.per_pixel(name, data, frame)
            for name, data in (("mask", self.mask), ("boundary map", self.boundaries))
        )
        if self.drawn_mask is not None:
            axes = self.selection.axes
            flat = [
                axes.shape[axis] if axes.letters[axis] != "Z" else 1 for axis in axes.where("ZYX")
            ]
            mask = np.broadcast_to(self.drawn_mask.reshape(flat), axes.lengths("ZYX"))
        return replace(self.image(frame), mask=mask, boundaries=boundaries)

    def channel_names(self) -> list[str]:
        count = self.image(next(self.selection.axes.frames())).layout.n_channels // len(self.names)
        if len(self.names) == 1:
            return [str(index) for index in range(count)]
        return [
            f"{name} {index}" if count > 1 else name
            for name in self.names
            for index in range(count)
        ]
