"""The objects' colours by a column or by their classes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.color import ColorArray
from napari.utils.colormaps import AVAILABLE_COLORMAPS, DirectLabelColormap

_COLOURED_PERCENTILES = (1, 99)  # so that one outlier does not leave all others alike
_OUTLINE_WIDTH = 2  # pixels
_NO_VALUE = (0.5, 0.5, 0.5, 1.0)


def colours_of(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """RGBA, on a scale that suits the values `among`."""
    finite = among[np.isfinite(among)]
    low, high = np.percentile(finite, _COLOURED_PERCENTILES) if len(finite) else (0, 1)
    shares = np.nan_to_num((values - low) / (high - low if high > low else 1)).clip(0, 1)
    colours = AVAILABLE_COLORMAPS["viridis"].map(shares)
    return np.where(np.isfinite(values)[:, None], colours, _NO_VALUE)


def class_colours(names: np.ndarray, colours: Mapping[str, str]) -> np.ndarray:
    """RGBA for each of the `names`. Objects without a class are grey."""
    rows = np.tile(_NO_VALUE, (len(names), 1))
    for name, colour in colours.items():
        rows[names == name] = ColorArray(colour)[0]
    return rows


class ObjectColours:
    """Colours one layer's objects, and gives it its own colours back."""

    def __init__(self) -> None:
        self._layer: Labels | None = None
        self._own: dict[str, Any] = {}
        self._is_filled = True
        self._shown: tuple[np.ndarray, np.ndarray] | None = None

    def apply(self, layer: Labels, ids: np.ndarray, colours: np.ndarray, *, filled: bool) -> None:
        """They are opaque, or the image would tint them. Outlines leave its stains in sight."""
        if layer is not self._layer or filled != self._is_filled:
            self.undo()
            self._layer = layer
            self._is_filled = filled
            self._own = {name: getattr(layer, name) for name in ("colormap", "opacity", "contour")}
            layer.opacity = 1
            if not (filled or layer.contour):
                layer.contour = _OUTLINE_WIDTH
        if self._shown is None or not all(map(np.array_equal, self._shown, (ids, colours))):
            self._shown = (ids, colours)
            by_id: dict[Any, Any] = dict(zip(ids.tolist(), colours, strict=True))
            layer.colormap = DirectLabelColormap(color_dict={None: _NO_VALUE, **by_id})

    def undo(self) -> None:
        if self._layer is not None:
            for name, value in self._own.items():
                setattr(self._layer, name, value)
        self._layer = None
        self._shown = None
