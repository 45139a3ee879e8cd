"""The part of an Image layer that is segmented, and where the result lies in the scene."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

from napari_pfe._batch.sampling import sliceable
from napari_pfe._files.images import Header, header_of
from napari_pfe._image.axes import Axes, letter_of
from napari_pfe._image.layout import ChannelAxis, Layout, as_array


def level_data(layer: Layer, level: int = 0) -> Any:
    """Unread. A multiscale layer's `data` must be indexed, or NumPy takes its coarsest level."""
    return layer.data[level] if layer.multiscale else layer.data


def file_header(layer: Image) -> Header | None:
    header = header_of(Path(layer.source.path)) if layer.source.path else None
    return header if header and header.axes.shape == tuple(level_data(layer).shape) else None


def read_axes(layer: Image) -> Axes:
    """From the layer's axis labels, else xarray's dimensions, else its file, else its shape."""
    data, header = level_data(layer), file_header(layer)
    sources = [list(layer.axis_labels), getattr(data, "dims", ())]
    if header and not header.axes.guessed:
        sources.append(header.axes.letters)
    names = [
        next((s[axis] for s in sources if axis < len(s) and letter_of(s[axis])), "")
        for axis in range(layer.ndim)
    ]
    return Axes.infer(data.shape, [*names, "C"] if layer.rgb else names)


def axes_with_channel(layer: Image, channel_axis: ChannelAxis) -> str:
    """The layer's axes, with a frame read as `embed` would for this `channel_axis`."""
    axes = read_axes(layer)
    layout = Layout.of(axes.lengths("CZYX"), channel_axis)
    frame = list(("TTZYX")[-len(layout.shape) :])
    if layout.channel_axis is not None:
        frame.insert(layout.channel_axis, "C")
    return "".join("T" if letter == "T" else frame.pop(0) for letter in axes.letters)


def read_spacing(layer: Layer, axes: Axes) -> tuple[tuple[float, ...], str | None]:
    """The size of a pixel along each spatial axis, and its unit if it has one."""
    spatial = axes.where("ZYX")
    corner = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    steps = [
        np.linalg.norm(layer.data_to_world(step) - corner) for step in np.eye(layer.ndim)[spatial]
    ]
    unit = layer.units[spatial[-1]]
    if unit.is_compatible_with("m") and all(
        layer.units[axis].is_compatible_with(unit) for axis in spatial
    ):
        steps = [
            (step * layer.units[axis]).to(unit).magnitude
            for step, axis in zip(steps, spatial, strict=True)
        ]
    spacing, name = (
        tuple(float(f"{step:.9g}") for step in steps),
        str(unit) if unit.is_compatible_with("m") else None,
    )
    # napari's own reader drops a file's pixel size.
    header = (
        file_header(layer)
        if isinstance(layer, Image) and set(spacing) == {1} and not name
        else None
    )
    if header and (from_file := Header(axes, header.steps).spacing):
        return from_file, header.unit
    return spacing, name


@dataclass(frozen=True)
class Selection:
    """Two runs with equal selections give labels for the same pixels."""

    letters: str
    full_shape: tuple[int, ...]
    shape: tuple[int, ...]  # of the chosen level
    level: int
    starts: tuple[int, ...]  # within that level
    stops: tuple[int, ...]

    @classmethod
    def of(
        cls, layer: Image, axes: Axes, point: Any, level: int = 0, visible_only: bool = False
    ) -> "Selection":
        """`point` is the viewer's position, which picks the frame; None takes all frames."""
        if not 0 <= level < len(layer.level_shapes):
            raise ValueError(
                f"multiscale_level must be from 0 to {len(layer.level_shapes) - 1}, not {level}."
            )
        if layer.rgb and axes.letters[-1] != "C":
            raise ValueError(
                f'The layer is RGB, so the axes must end in C, unlike "{axes.letters}".'
            )
        shape = np.array(level_data(layer, level).shape)
        starts, stops = np.zeros_like(shape), shape.copy()
        if point is not None:
            for axis in axes.where("T"):
                position = layer.world_to_data(point)[axis] * shape[axis] / axes.shape[axis]
                starts[axis] = np.clip(round(position), 0, shape[axis] - 1)
                stops[axis] = starts[axis] + 1
        if visible_only:
            low, high = layer.corner_pixels
            for axis in (axis for axis in axes.where("ZYX") if high[axis] > low[axis]):
                zoom = shape[axis] / layer.level_shapes[layer.data_level][axis]
                starts[axis], stops[axis] = (
                    low[axis] * zoom,
                    min(np.ceil((high[axis] + 1) * zoom), shape[axis]),
                )
        parts = (tuple(part.tolist()) for part in (shape, starts, stops))
        return cls(axes.letters, axes.shape, next(parts), level, *parts)

    @property
    def axes(self) -> Axes:
        """Of the selected part."""
        return Axes(self.letters, tuple(np.subtract(self.stops, self.starts).tolist()))

    @property
    def binning(self) -> np.ndarray:
        return np.divide(self.full_shape, self.shape)

    def take(self, data: Any) -> Any:
        """The selected part of the level's `data`, still unread."""
        return sliceable(as_array(data))[tuple(map(slice, self.starts, self.stops))]

    def per_pixel(self, name: str, data: Any, frame: tuple[int, ...]) -> Any:
        """For one frame, the part of a mask or boundary map that covers the whole layer."""
        data = sliceable(as_array(data, name))
        first = iter(np.take(self.starts, self.axes.where("T")) + np.array(frame, int))
        steps = [int(next(first)) if letter == "T" else 0 for letter in self.letters]
        for shape in (self.shape, self.full_shape):
            for wanted in ("ZYX", "TZYX", "TCZYX", "CZYX", "YX"):
                axes = self.axes.where(wanted)
                if data.shape == tuple(shape[axis] for axis in axes):
                    return self._fitted(data, axes, shape, steps)
        spatial = tuple(self.shape[axis] for axis in self.axes.where("ZYX"))
        raise ValueError(
            f"The {name} has shape {data.shape}, but the image has spatial shape {spatial}. "
            "Choose a layer that covers the same pixels."
        )

    def _fitted(self, data: Any, axes: list[int], shape: tuple[int, ...], steps: list[int]) -> Any:
        for position, axis in reversed(list(enumerate(axes))):
            before, letter = (slice(None),) * position, self.letters[axis]
            if letter == "C":
                data = data.max(axis=position)
            elif letter == "T":
                data = data[(*before, steps[axis])]
            elif shape[axis] == self.shape[axis]:
                data = data[(*before, slice(self.starts[axis], self.stops[axis]))]
            else:
                centres = (np.arange(self.starts[axis], self.stops[axis]) + 0.5) * self.binning[
                    axis
                ]
                data = data[(*before, centres.astype(int))]
        return np.broadcast_to(data, self.axes.lengths("ZYX"))


@dataclass(frozen=True)
class Placement:
    """The axes, shape and transform of result layers."""

    letters: str
    shape: tuple[int, ...]
    transform: dict[str, Any]  # keywords for a layer, as plain lists

    @classmethod
    def of(cls, layer: Layer, letters: str) -> "Placement":
        """That of the layer itself."""
        return cls(
            letters,
            tuple(level_data(layer).shape),
            _transform(layer, range(layer.ndim), layer.scale, layer.translate),
        )

    @classmethod
    def over(cls, layer: Image, selection: Selection) -> "Placement":
        ndim, letters = layer.ndim, selection.letters[: layer.ndim]
        step, shape = selection.binning[:ndim].copy(), list(selection.axes.shape[:ndim])
        start = np.multiply(selection.starts[:ndim], step) + (step - 1) / 2
        # napari lines up the last axes of all layers, so only a leading channel axis can go.
        # Any other stays with length 1, stretched over all the channels.
        kept = [axis for axis in range(ndim) if axis > 0 or letters[0] != "C"]
        if "C" in letters:
            axis = letters.index("C")
            step[axis], start[axis], shape[axis] = shape[axis], (shape[axis] - 1) / 2, 1
        physical = CompositeAffine(
            layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear
        )
        transform = _transform(layer, kept, layer.scale * step, physical(start))
        return cls(
            "".join(letters[axis] for axis in kept), tuple(shape[axis] for axis in kept), transform
        )

    def index(self, frame: tuple[int, ...]) -> tuple[Any, ...]:
        """What selects one frame's spatial axes."""
        steps = iter(frame)
        return tuple(
            next(steps) if k == "T" else 0 if k == "C" else slice(None) for k in self.letters
        )

    @property
    def axes(self) -> Axes:
        return Axes(self.letters, self.shape)


def _transform(layer: Layer, kept: Any, scale: Any, translate: Any) -> dict[str, Any]:
    kept, shear = list(kept), np.asarray(layer.shear)
    if shear.ndim == 1:
        upper, shear = shear, np.eye(layer.ndim)
        shear[np.triu_indices(layer.ndim, 1)] = upper
    with_offset = [*kept, layer.ndim]
    return {
        "scale": np.take(scale, kept).tolist(),
        "translate": np.take(translate, kept).tolist(),
        "rotate": np.asarray(layer.rotate)[np.ix_(kept, kept)].tolist(),
        "shear": shear[np.ix_(kept, kept)].tolist(),
        "affine": layer.affine.affine_matrix[np.ix_(with_offset, with_offset)].tolist(),
        "units": [str(layer.units[axis]) for axis in kept],
        "axis_labels": [layer.axis_labels[axis] for axis in kept],
    }
