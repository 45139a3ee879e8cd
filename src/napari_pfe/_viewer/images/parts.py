"""The part of an Image layer that is segmented."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from napari_pfe._batch.sampling import sliceable
from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import as_array
from napari_pfe._viewer.images.layer_metadata import level_data, scene_factors

Frame = tuple[int, ...]
"""A position along the T axes."""


def data_point(viewer: ViewerModel, layer: Any, point: Any) -> np.ndarray:
    """A point of the scene in the layer's pixels."""
    own = np.array(point, float)[-layer.ndim :]
    if len(own) == layer.ndim:
        own /= scene_factors(viewer, layer)
    return np.array(layer.world_to_data(own))


def _corners_in_view(viewer: ViewerModel, layer: Image) -> np.ndarray:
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


@dataclass(frozen=True, kw_only=True)
class Selection:
    """Two runs with equal selections give labels for the same pixels.

    Saved work holds these fields by name.
    """

    letters: str
    full_shape: tuple[int, ...]
    shape: tuple[int, ...]  # of the chosen level
    level: int
    starts: tuple[int, ...]  # within that level
    stops: tuple[int, ...]
    has_alpha: bool = field(default=True, compare=False)  # as in `Axes`

    @classmethod
    def whole(cls, axes: Axes) -> "Selection":
        return cls(
            letters=axes.letters,
            full_shape=axes.shape,
            shape=axes.shape,
            level=0,
            starts=(0,) * len(axes.shape),
            stops=axes.shape,
            has_alpha=axes.has_alpha,
        )

    @classmethod
    def of(
        cls,
        viewer: ViewerModel,
        layer: Image,
        axes: Axes,
        *,
        level: int,
        all_frames: bool,
        visible_only: bool,
    ) -> "Selection":
        if not 0 <= level < len(layer.level_shapes):
            raise ValueError(
                f"multiscale_level must be from 0 to {len(layer.level_shapes) - 1}, not {level}."
            )
        if layer.rgb and axes.letters[-1] != "C":
            raise ValueError(
                f'The layer is RGB, so the axes must end in C, unlike "{axes.letters}".'
            )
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
            first, last = _corners_in_view(viewer, layer)
            for axis in axes.where("ZYX"):
                if last[axis] > first[axis]:
                    starts[axis] = first[axis] * zoom[axis]
                    stops[axis] = min(np.ceil((last[axis] + 1) * zoom[axis]), shape[axis])
        return cls(
            letters=axes.letters,
            full_shape=axes.shape,
            shape=tuple(shape.tolist()),
            level=level,
            starts=tuple(starts.tolist()),
            stops=tuple(stops.tolist()),
            has_alpha=axes.has_alpha,
        )

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Selection":
        """From what `asdict` gave, perhaps by way of JSON."""
        return cls(
            letters=saved["letters"],
            full_shape=tuple(saved["full_shape"]),
            shape=tuple(saved["shape"]),
            level=saved["level"],
            starts=tuple(saved["starts"]),
            stops=tuple(saved["stops"]),
            has_alpha=saved.get("has_alpha", True),
        )

    @property
    def axes(self) -> Axes:
        """Of the selected part."""
        lengths = np.subtract(self.stops, self.starts)
        return Axes(letters=self.letters, shape=tuple(lengths.tolist()), has_alpha=self.has_alpha)

    @property
    def full_axes(self) -> Axes:
        return Axes(letters=self.letters, shape=self.full_shape, has_alpha=self.has_alpha)

    @property
    def binning(self) -> np.ndarray:
        return np.divide(self.full_shape, self.shape)

    def along(self, letters: str, values: Any) -> np.ndarray:
        """Of one value for each axis, those of the axes with these letters."""
        return np.asarray(values)[self.axes.where(letters)]

    def is_cut(self, letters: str) -> bool:
        """Whether a part of one of these axes is left out."""
        return bool(self.along(letters, np.not_equal(self.axes.shape, self.shape)).any())

    def fits(self, layer: Image) -> bool:
        """Whether the same part can be taken from this layer."""
        return (
            tuple(layer.data.shape) == self.full_shape
            and self.level < len(layer.level_shapes)
            and tuple(level_data(layer, self.level).shape) == self.shape
        )

    def is_wider_than(self, other: "Selection") -> bool:
        """Whether it is finer, has all of an axis of which `other` has a part, or surrounds it."""
        complete = np.equal(self.axes.shape, self.shape)
        if self.level < other.level or (complete & np.less(other.axes.shape, other.shape)).any():
            return True
        return self.contains(other, "TCZYX") and self.axes.shape != other.axes.shape

    def contains(self, other: "Selection", letters: str) -> bool:
        """Whether, along the axes with these letters, all of `other` lies within this part."""
        if (self.letters, self.shape) != (other.letters, other.shape):
            return False
        within = np.less_equal(self.starts, other.starts) & np.less_equal(other.stops, self.stops)
        return bool(self.along(letters, within).all())

    def whole_frame(self, frame: Frame) -> Frame:
        """Where a frame of this part lies in the whole level."""
        return tuple((self.along("T", self.starts) + np.array(frame, int)).tolist())

    def take(self, data: Any) -> Any:
        """The selected part of the level's `data`, still unread."""
        return sliceable(as_array(data))[tuple(map(slice, self.starts, self.stops))]

    def describe(self) -> str:
        """In words, as in "frame 3, a crop"; empty for all of a plain image."""
        words = []
        if self.is_cut("T"):
            words.append("frame " + " x ".join(map(str, self.along("T", self.starts))))
        if self.is_cut("ZYX"):
            words.append("a crop")
        if self.level:
            words.append(f"level {self.level}")
        return ", ".join(words)
