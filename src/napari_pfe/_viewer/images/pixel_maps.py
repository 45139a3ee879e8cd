"""Masks and boundary maps: one value for each pixel of a part. They outlive their layers."""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from napari_pfe._batch.sampling import sliceable
from napari_pfe._editing.boxes import bounding_box
from napari_pfe._image.annotations import Annotations
from napari_pfe._image.layout import as_array
from napari_pfe._result.parts.object_sets import frame_index
from napari_pfe._result.parts.selection import Frame, Selection
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.drawn_annotations import annotations_over, drawn_annotations
from napari_pfe._viewer.images.layer_metadata import level_data
from napari_pfe._viewer.images.parts import fits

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
            found = cls.from_annotations(given.name, part, drawn_annotations(given, image, part))
            return replace(found, layer=weakref.ref(given))
        if (own := own_part(given, image)) is not None:
            return cls._of_result(given, own)._narrowed(what, part)
        data = sliceable(as_array(level_data(given), what))
        if isinstance(data, np.ndarray) and not isinstance(given, Image):
            data = _copied(data)  # the user may go on painting it
        axes, shape = _axes_of_map(what, data.shape, part)
        return cls(
            name=given.name,
            selection=part,
            read=lambda frame: _cut_out(data, axes, shape, part, frame),
            is_same_in_all_frames=not set(axes) & set(part.axes.where("T")),
            layer=weakref.ref(given),
        )

    @classmethod
    def _of_result(cls, layer: Layer, part: Selection) -> "PixelMap":
        labels = np.array(layer.data)  # the user may go on correcting them
        axes = layers.owner_of(layer).axes
        return cls(
            name=layer.name,
            selection=part,
            read=lambda frame: labels[frame_index(axes, frame)],
            is_same_in_all_frames=math.prod(part.along("T", part.shape)) == 1,
            layer=weakref.ref(layer),
        )

    @classmethod
    def from_annotations(cls, name: str, part: Selection, found: Annotations) -> "PixelMap":
        return cls(name=name, selection=part, read=lambda _: found, is_same_in_all_frames=True)

    @property
    def annotations(self) -> Annotations | None:
        """The map itself, if it is made of annotations."""
        first = self.read(next(self.selection.axes.frames()))
        return first if isinstance(first, Annotations) else None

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
        if (drawn := self.annotations) and (part.letters, part.shape) == (own.letters, own.shape):
            moved = annotations_over(drawn.pieces, part)
            return replace(self, selection=part, read=lambda _: moved)
        if not own.contains(part, "ZYX" if self.is_same_in_all_frames else "TZYX"):
            raise ValueError(
                f"The {what} {self.name!r} covers only another part of the image. "
                "Choose a layer that covers this part, or choose none."
            )
        starts = part.along("ZYX", np.subtract(part.starts, own.starts))
        box = tuple(map(slice, starts.tolist(), (starts + part.axes.lengths("ZYX")).tolist()))

        def read(frame: Frame) -> Any:
            position = np.array(part.whole_frame(frame), int) - own.along("T", own.starts)
            if self.is_same_in_all_frames:
                position[:] = 0
            return self.read(tuple(position.tolist()))[box]

        return replace(self, selection=part, read=read)


def _copied(labels: np.ndarray) -> np.ndarray:
    """Zeros that are never written take no memory."""
    copy = np.zeros(labels.shape, labels.dtype)
    if box := bounding_box(labels):
        copy[box] = labels[box]
    return copy


def own_part(layer: Any, image: Image) -> Selection | None:
    """Return the part of the image that a layer of ours covers, if that is a crop or one frame."""
    if not (isinstance(layer, Labels) and isinstance(layer.data, np.ndarray)):
        return None
    part: Selection | None = getattr(layers.owner_of(layer), "part", None)
    return part if part and part.is_cut("TZYX") and fits(part, image) else None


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
