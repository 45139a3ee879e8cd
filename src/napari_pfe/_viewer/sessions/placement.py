"""Where a result's layers lie in the scene."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

from napari_pfe._image.axes import Axes
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer.images.layer_metadata import level_data

TRANSFORM = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
"""The attributes of a layer that place it, which are also the names of their events."""

_MATRICES = ("rotate", "shear", "affine")


@dataclass(frozen=True, kw_only=True)
class Placement:
    """The axes, shape and transform of result layers."""

    letters: str
    shape: tuple[int, ...]
    transform: dict[str, Any]  # keywords for a layer, as plain lists

    @classmethod
    def of(cls, layer: Layer, letters: str, first_axis: int = 0) -> "Placement":
        """Return the placement of the layer itself."""
        kept = range(first_axis, layer.ndim)
        return cls(
            letters=letters[first_axis:],
            shape=tuple(level_data(layer).shape)[first_axis:],
            transform=_transform(layer, kept, scale=layer.scale, translate=layer.translate),
        )

    @classmethod
    def over(cls, layer: Image, selection: Selection) -> "Placement":
        """Return the placement of labels for a part of the layer."""
        ndim = layer.ndim  # without the colour axis of RGB
        letters = selection.letters[:ndim]
        shape = list(selection.axes.shape[:ndim])
        step = selection.binning[:ndim].copy()
        start = np.multiply(selection.starts[:ndim], step) + (step - 1) / 2
        # napari lines up the last axes of all layers, so only a leading channel axis can go.
        # Any other stays with length 1, stretched over all the channels.
        kept = [axis for axis in range(ndim) if axis > 0 or letters[0] != "C"]
        if "C" in letters:
            axis = letters.index("C")
            step[axis] = shape[axis]
            start[axis] = (shape[axis] - 1) / 2
            shape[axis] = 1
        return cls(
            letters="".join(letters[axis] for axis in kept),
            shape=tuple(shape[axis] for axis in kept),
            transform=_transform(
                layer, kept, scale=layer.scale * step, translate=translate_at(layer, start)
            ),
        )

    @property
    def axes(self) -> Axes:
        return Axes(letters=self.letters, shape=self.shape)

    def keywords(self) -> dict[str, Any]:
        """Return the transform as keywords for a new layer."""
        return {
            name: np.array(value) if name in _MATRICES else value
            for name, value in self.transform.items()
        }

    def move(self, layer: Layer) -> None:
        now = _transform(layer, range(layer.ndim), scale=layer.scale, translate=layer.translate)
        for name, value in self.keywords().items():
            if now[name] != self.transform[name]:
                setattr(layer, name, value)


def translate_at(layer: Layer, pixel: Any) -> Any:
    """Return the `translate` of a layer like this one, whose first pixel lies on its `pixel`."""
    return CompositeAffine(layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear)(
        pixel
    )


def _transform(layer: Layer, axes: Iterable[int], *, scale: Any, translate: Any) -> dict[str, Any]:
    kept = list(axes)
    shear = np.asarray(layer.shear)
    if shear.ndim == 1:  # only the entries above the diagonal
        shear = np.eye(layer.ndim)
        shear[np.triu_indices(layer.ndim, 1)] = layer.shear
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
