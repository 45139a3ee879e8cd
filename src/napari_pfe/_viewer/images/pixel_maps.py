"""Masks and boundary maps: one value for each pixel of a part. They outlive their layers."""

import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer, Shapes

from napari_pfe._batch.sampling import sliceable
from napari_pfe._image.layout import as_array
from napari_pfe._result.selection import Frame, Selection
from napari_pfe._viewer.images.layer_metadata import level_data

_POSSIBLE_AXES = ("ZYX", "TZYX", "TCZYX", "CZYX", "YX")  # of a map, in the order they are tried


@dataclass(frozen=True, eq=False, kw_only=True)
class PixelMap:
    name: str
    selection: Selection
    read: Callable[[Frame], Any]  # one frame of the part, with the spatial axes alone
    is_same_in_all_frames: bool
    layer: Callable[[], Layer | None] = lambda: None  # a weak reference

    @classmethod
    def of(cls, what: str, given: "Layer | PixelMap", image: Image, part: Selection) -> "PixelMap":
        """`what` names the map in errors."""
        if isinstance(given, PixelMap):
            return given._narrowed(what, part)
        if isinstance(given, Shapes):
            drawn = _rasterised(given, image, part)
            found = cls.from_frames(given.name, part, drawn[None], is_same_in_all_frames=True)
            return replace(found, layer=weakref.ref(given))
        data = sliceable(as_array(level_data(given), what))
        if isinstance(data, np.ndarray) and not isinstance(given, Image):
            data = data.copy()  # the user may go on painting it
        axes, shape = _axes_of_map(what, data.shape, part)
        return cls(
            name=given.name,
            selection=part,
            read=lambda frame: _cut_out(data, axes, shape, part, frame),
            is_same_in_all_frames=not set(axes) & set(part.axes.where("T")),
            layer=weakref.ref(given),
        )

    @classmethod
    def from_frames(
        cls, name: str, part: Selection, frames: np.ndarray, *, is_same_in_all_frames: bool
    ) -> "PixelMap":
        """Make a map from the array that `frames` returned."""
        spatial = part.axes.lengths("ZYX")
        steps = part.axes.lengths("T")
        if is_same_in_all_frames:
            series = np.broadcast_to(frames[0], (*steps, *spatial))
        else:
            series = frames.reshape(*steps, *spatial)
        return cls(
            name=name,
            selection=part,
            read=series.__getitem__,
            is_same_in_all_frames=is_same_in_all_frames,
        )

    def frames(self) -> np.ndarray:
        """Return the frames along a first axis, or only one if they are all the same."""
        positions = list(self.selection.axes.frames())
        if self.is_same_in_all_frames:
            positions = positions[:1]
        return np.stack([np.asarray(self.read(frame)) for frame in positions])

    def _narrowed(self, what: str, part: Selection) -> "PixelMap":
        own = self.selection
        if part == own:
            return self
        if not own.contains(part, "ZYX" if self.is_same_in_all_frames else "TZYX"):
            raise ValueError(
                f"The {what} {self.name!r} was kept only for another part of the image. "
                "Open its layer again and choose that, or choose none."
            )
        starts = part.along("ZYX", np.subtract(part.starts, own.starts))
        box = tuple(map(slice, starts, starts + part.axes.lengths("ZYX")))

        def read(frame: Frame) -> Any:
            position = np.array(part.whole_frame(frame), int) - own.along("T", own.starts)
            if self.is_same_in_all_frames:
                position[:] = 0
            return self.read(tuple(position.tolist()))[box]

        return replace(self, selection=part, read=read)


def _rasterised(shapes: Shapes, image: Image, part: Selection) -> np.ndarray:
    """The shapes as a mask for Y and X, which holds for every plane."""
    if not shapes.nshapes:
        raise ValueError(
            f"The mask layer {shapes.name!r} has no shapes. Draw one, or choose no mask."
        )
    plane = part.axes.where("YX")
    outlines = []
    for vertices in shapes.data:
        world = np.array([shapes.data_to_world(vertex) for vertex in vertices])
        world = np.pad(world, ((0, 0), (max(0, image.ndim - shapes.ndim), 0)))
        pixels = np.array([image.world_to_data(point) for point in world])[:, plane]
        outlines.append((pixels + 0.5) / part.binning[plane] - 0.5 - part.along("YX", part.starts))
    inside = Shapes(outlines, shape_type=shapes.shape_type).to_labels(part.axes.lengths("YX")) > 0
    return _for_every_plane(inside, part)


def _for_every_plane(plane: Any, part: Selection) -> Any:
    spatial = part.axes.where("ZYX")
    flat = [1 if part.letters[axis] == "Z" else part.axes.shape[axis] for axis in spatial]
    return np.broadcast_to(plane.reshape(flat), part.axes.lengths("ZYX"))


def _axes_of_map(
    what: str, found: tuple[int, ...], part: Selection
) -> tuple[list[int], tuple[int, ...]]:
    """Which of the image's axes a map has, and the shape of the level that it covers."""
    for shape in (part.shape, part.full_shape):
        for letters in _POSSIBLE_AXES:
            axes = part.axes.where(letters)
            if found == tuple(shape[axis] for axis in axes):
                return axes, shape
    spatial = tuple(part.along("ZYX", part.shape).tolist())
    raise ValueError(
        f"The {what} has shape {found}, but the image has spatial shape {spatial}. "
        "Choose a layer that covers the same pixels."
    )


def _cut_out(
    data: Any, axes: list[int], shape: tuple[int, ...], part: Selection, frame: Frame
) -> Any:
    steps = dict(zip(part.axes.where("T"), part.whole_frame(frame), strict=True))
    for position, axis in reversed(list(enumerate(axes))):
        before = (slice(None),) * position
        if part.letters[axis] == "C":
            data = data.max(axis=position)
        elif axis in steps:
            data = data[(*before, steps[axis])]
        elif shape[axis] == part.shape[axis]:
            data = data[(*before, slice(part.starts[axis], part.stops[axis]))]
        else:  # the map is of the finest level, and the part of a coarser one
            centres = (np.arange(part.starts[axis], part.stops[axis]) + 0.5) * part.binning[axis]
            data = data[(*before, centres.astype(int))]
    return data if data.ndim == len(part.axes.where("ZYX")) else _for_every_plane(data, part)
