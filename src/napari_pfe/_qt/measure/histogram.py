"""A column's histogram, and the objects' colours by it. The bars are the key to the colours."""

from typing import Any

import numpy as np
from napari.layers import Labels
from napari.utils.colormaps import AVAILABLE_COLORMAPS, DirectLabelColormap
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QVBoxLayout, QWidget

_HEIGHT = 104  # screen pixels
_MARGINS = {"left": 0.11, "right": 0.97, "bottom": 0.2, "top": 0.94}
_FONT_SIZE = 8
_BINS = (5, 40)  # the fewest and the most
_COLOURED_PERCENTILES = (1, 99)  # so that one outlier does not leave all others alike
_NO_VALUE = (0.5, 0.5, 0.5, 1.0)


def colours_of(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """RGBA, on a scale that suits the values `among`."""
    finite = among[np.isfinite(among)]
    low, high = np.percentile(finite, _COLOURED_PERCENTILES) if len(finite) else (0, 1)
    shares = np.nan_to_num((values - low) / (high - low if high > low else 1)).clip(0, 1)
    colours = AVAILABLE_COLORMAPS["viridis"].map(shares)
    return np.where(np.isfinite(values)[:, None], colours, _NO_VALUE)


class Histogram(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.axes: Any = None
        self.setFixedHeight(_HEIGHT)

    def _new_axes(self) -> Any:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg  # slow to import
        from matplotlib.figure import Figure

        figure = Figure()
        figure.subplots_adjust(**_MARGINS)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(FigureCanvasQTAgg(figure))
        return figure.subplots()

    def draw(self, values: np.ndarray, theme: str) -> None:
        self.axes = self.axes or self._new_axes()
        axes = self.axes
        palette = get_theme(theme)
        ink = palette.text.as_hex()
        finite = values[np.isfinite(values)]
        for bars in list(axes.containers):
            bars.remove()
        bins = int(np.clip(2 * np.sqrt(len(finite)), *_BINS))
        if len(finite) and np.allclose(finite, finite[0], atol=0):  # too narrow a range to divide
            finite = np.full(len(finite), finite[0])
        counts, edges = np.histogram(finite, bins)
        middles = (edges[:-1] + edges[1:]) / 2
        axes.bar(middles, counts, np.diff(edges), color=colours_of(middles, among=finite))
        axes.set(xlim=edges[[0, -1]], ylim=(0, max(counts.max(), 1)))
        axes.set_facecolor(palette.foreground.as_hex())
        axes.figure.set_facecolor(palette.background.as_hex())
        axes.tick_params(colors=ink, labelsize=_FONT_SIZE)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(axis="x", nbins=5)
        axes.locator_params(axis="y", nbins=3, integer=True)
        axes.spines[:].set_visible(False)
        axes.figure.canvas.draw_idle()


class ValueColours:
    """Colours one layer's objects by their values, and gives it its own colours back."""

    def __init__(self) -> None:
        self._layer: Labels | None = None
        self._own: Any = None
        self._own_opacity = 1.0
        self._shown: tuple[np.ndarray, np.ndarray] | None = None

    def apply(self, layer: Labels, ids: np.ndarray, values: np.ndarray) -> None:
        if layer is not self._layer:
            self.undo()
            self._layer = layer
            self._own = layer.colormap
            self._own_opacity = layer.opacity
            layer.opacity = 1  # or the image and the cells beneath would tint the colours
        colours = colours_of(values, among=values)
        if self._shown is None or not all(map(np.array_equal, self._shown, (ids, colours))):
            self._shown = (ids, colours)
            by_id: dict[Any, Any] = dict(zip(ids.tolist(), colours, strict=True))
            layer.colormap = DirectLabelColormap(color_dict={None: _NO_VALUE, **by_id})

    def undo(self) -> None:
        if self._layer is not None:
            self._layer.colormap = self._own
            self._layer.opacity = self._own_opacity
        self._layer = None
        self._shown = None
