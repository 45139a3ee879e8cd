"""How a layer is read: its data, its axes and its pixel size."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer
from pint import get_application_registry

from napari_pfe._image.axes import Axes, letter_of
from napari_pfe._image.layout import ChannelAxis, Layout
from napari_pfe._result.parts.lengths import PixelSize, rounded
from napari_pfe._viewer.images.file_headers import file_header
from napari_pfe._viewer.images.splits import remembered
from napari_pfe._viewer.images.stretch import stretch_of

_SAME_STEP = 1e-3  # relatively; readers round in their own ways
_PER_MICROMETRE = {"micrometer": 1, "nanometer": 1e3, "angstrom": 1e4, "millimeter": 1e-3}


def length_unit(name: str) -> str:
    """The full name of a unit such as "um"."""
    try:
        unit = get_application_registry().Unit(name)
    except Exception:  # pint's parser has errors of many kinds
        unit = None
    if unit is None or not unit.is_compatible_with("m"):
        raise ValueError(f'unit must be a unit of length such as "um" or "nm", not {name!r}.')
    return str(unit)


def level_data(layer: Layer, level: int = 0) -> Any:
    """Return a level's data, unread. Unless it is indexed, NumPy takes the coarsest level."""
    return layer.data[level] if layer.multiscale else layer.data


def read_axes(layer: Image) -> Axes:
    """Read the axes from the layer's axis labels, else xarray, else its file, else its shape."""
    data = level_data(layer)
    header = file_header(layer)
    sources = [layer.axis_labels, getattr(data, "dims", ()), remembered(layer).axis_labels]
    if header and not header.axes.guessed:
        sources.append(header.axes.letters)
    names = []
    for axis in range(layer.ndim):
        offered = (source[axis] for source in sources if axis < len(source))
        names.append(next(filter(letter_of, offered), ""))
    axes = Axes.infer(data.shape, [*names, "C"] if layer.rgb else names)
    return replace(axes, has_alpha=header.axes.has_alpha) if header else axes


def chosen_axes(layer: Image, letters: str | None) -> Axes:
    """Return the layer's axes as these letters name them, or else as they are read."""
    axes = read_axes(layer)
    return axes if letters is None else replace(axes, letters=letters.upper(), guessed=False)


def axes_with_channel(layer: Image, channel_axis: ChannelAxis) -> str:
    """The layer's axes, with a frame read as `embed` would for this `channel_axis`."""
    axes = read_axes(layer)
    layout = Layout.of(axes.lengths("CZYX"), channel_axis)
    frame = list("TTZYX"[-len(layout.shape) :])
    if layout.channel_axis is not None:
        frame.insert(layout.channel_axis, "C")
    return "".join("T" if letter == "T" else frame.pop(0) for letter in axes.letters)


def world_steps(layer: Layer) -> np.ndarray:
    """How long a pixel is along each axis, with all of the layer's transform."""
    corner = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    ends = np.array([layer.data_to_world(step) for step in np.eye(layer.ndim)])
    return np.linalg.norm(ends - corner, axis=1)


def scene_factors(viewer: ViewerModel, layer: Layer) -> np.ndarray:
    """Return the factor from the layer's unit to the scene's, for each axis."""
    scene_units = viewer.layers.extent.units
    if scene_units is None:
        return np.ones(layer.ndim)
    pairs = zip(layer.units, scene_units[-layer.ndim :], strict=True)
    return np.array([(1.0 * own).to(common).magnitude for own, common in pairs])


def _with_units(steps: Any, units: list[Any], shape: tuple[int, ...]) -> PixelSize:
    """Return the pixel size, which has a unit only if every axis that matters has one."""
    common = units[-1]
    needed = [unit for unit, length in zip(units, shape, strict=True) if length > 1]
    if not all(unit.is_compatible_with("m") for unit in (common, *needed)):
        return PixelSize(steps=tuple(map(rounded, steps)), unit=None)
    if all(unit.is_compatible_with(common) for unit in units):
        steps = [
            (step * unit).to(common).magnitude for step, unit in zip(steps, units, strict=True)
        ]
    return PixelSize(steps=tuple(map(rounded, steps)), unit=str(common))


def own_pixel_size(layer: Layer, axes: Axes, factors: Any = 1) -> PixelSize:
    """Return the size by the layer's transform and units alone, times `factors` for its axes."""
    spatial = axes.where("ZYX")
    units = [layer.units[axis] for axis in spatial]
    return _with_units((world_steps(layer) * factors)[spatial], units, axes.lengths("ZYX"))


def _unit_by_file(own: PixelSize, stated: PixelSize, shape: tuple[int, ...]) -> str | None:
    """Many readers set a layer's scale from its file, but not its units."""
    ratios = np.divide(own.steps, stated.steps)[np.greater(shape, 1)]
    for unit, factor in _PER_MICROMETRE.items():
        if stated.unit and np.allclose(ratios, factor, rtol=_SAME_STEP, atol=0):
            return unit
    return None


def read_pixel_size(layer: Image, axes: Axes) -> PixelSize:
    """Return the layer's pixel size, or else that of its file or the stack it was split from."""
    own = own_pixel_size(layer, axes, factors=1 / stretch_of(layer))
    shape = axes.lengths("ZYX")
    lost_units = remembered(layer).units
    if own.unit is None and len(lost_units) == layer.ndim:
        own = _with_units(own.steps, [lost_units[axis] for axis in axes.where("ZYX")], shape)
    header = None if own.unit else file_header(layer)
    header = header and replace(header, axes=axes)
    if header is None or header.spacing is None:
        return own
    stated = PixelSize(steps=header.spacing, unit=header.measuring_unit)
    return replace(own, unit=_unit_by_file(own, stated, shape)) if own.is_known else stated
