"""A column's histogram, with the limits of a class, which can be dragged."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_pfe._editing.classify import Limits
from napari_pfe._qt.measure.object_colours import colours_of
from napari_pfe._result.answers.distribution import histogram_of

_HEIGHT = 96  # screen pixels
_MARGINS = {"left": 0.11, "right": 0.97, "bottom": 0.22, "top": 0.94}
_FONT_SIZE = 8
_SHADE = 0.3  # the opacity of a class's range
_DIGITS = 4  # of a dragged limit, within the width of the histogram


class Histogram(QWidget):
    """`dragged` is called with new limits, and whether the mouse has let go of them."""

    def __init__(self) -> None:
        super().__init__()
        self.axes: Any = None
        self.dragged: Callable[[Limits, bool], None] = lambda limits, is_final: None
        self._limits: Limits | None = None
        self._colour = ""
        self._theme = ""
        self._values = np.zeros(0)
        self._marks: list[Any] = []
        self._held: int | None = None  # which end
        self.setFixedHeight(_HEIGHT)

    def _new_axes(self) -> Any:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg  # slow to import
        from matplotlib.figure import Figure

        figure = Figure()
        figure.subplots_adjust(**_MARGINS)
        canvas = FigureCanvasQTAgg(figure)
        canvas.mpl_connect("button_press_event", self._on_press)
        canvas.mpl_connect("motion_notify_event", self._on_move)
        canvas.mpl_connect("button_release_event", self._on_release)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(canvas)
        return figure.subplots()

    def draw(self, values: np.ndarray, theme: str) -> None:
        if theme == self._theme and np.array_equal(values, self._values, equal_nan=True):
            return
        self._theme = theme
        self._values = values
        self.axes = self.axes or self._new_axes()
        axes = self.axes
        palette = get_theme(theme)
        for bars in list(axes.collections):
            bars.remove()
        counts, edges = histogram_of(values)
        middles = (edges[:-1] + edges[1:]) / 2
        outlines = [
            [(left, 0), (left, count), (right, count), (right, 0)]
            for left, right, count in zip(edges, edges[1:], counts, strict=False)
        ]
        axes.add_collection(_bars(outlines, colours_of(middles, among=values)))
        axes.set(xlim=edges[[0, -1]], ylim=(0, max(counts.max(), 1)))
        axes.set_facecolor(palette.foreground.as_hex())
        axes.figure.set_facecolor(palette.background.as_hex())
        axes.tick_params(colors=palette.text.as_hex(), labelsize=_FONT_SIZE)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(axis="x", nbins=5)
        axes.locator_params(axis="y", nbins=3, integer=True)
        axes.spines[:].set_visible(False)
        self._draw_limits()

    def show_limits(self, limits: Limits | None, colour: str) -> None:
        """With None, there is nothing to drag. With both ends open, a press sets the lower one."""
        if self._held is None and (limits, colour) != (self._limits, self._colour):
            self._limits = limits
            self._colour = colour
            self._draw_limits()

    def _draw_limits(self) -> None:
        axes = self.axes
        if axes is None:
            return
        while self._marks:
            self._marks.pop().remove()
        if self._limits is not None and np.isfinite(self._limits).any():
            ends = np.clip(self._limits, *axes.get_xlim())
            self._marks.append(axes.axvspan(*ends, color=self._colour, alpha=_SHADE, lw=0))
            for end in ends[np.isfinite(self._limits)]:
                self._marks.append(axes.axvline(end, color=self._colour, lw=2))
        axes.figure.canvas.draw_idle()

    def _value_at(self, event: Any) -> float:
        left, right = self.axes.get_xlim()
        value = np.clip(
            self.axes.transData.inverted().transform((event.x, event.y))[0], left, right
        )
        return round(float(value), _DIGITS - 1 - int(np.floor(np.log10(right - left))))

    def _on_press(self, event: Any) -> None:
        if self._limits is not None and event.inaxes:
            self._held = int(np.argmin(np.abs(np.subtract(self._limits, self._value_at(event)))))
            self._on_move(event)

    def _on_move(self, event: Any) -> None:
        if self._held is not None and self._limits is not None:
            low, high = self._limits
            value = self._value_at(event)
            self._limits = (low, max(low, value)) if self._held else (min(high, value), high)
            self._draw_limits()
            self.dragged(self._limits, False)

    def _on_release(self, _: Any) -> None:
        if self._held is not None and self._limits is not None:
            self._held = None
            self.dragged(self._limits, True)


def _bars(outlines: list[Any], colours: np.ndarray) -> Any:
    """As one artist, which takes a fraction of the time of one for each bar."""
    from matplotlib.collections import PolyCollection

    return PolyCollection(outlines, facecolors=colours, linewidths=0)
