"""The object size, drawn over the middle of the canvas.

It is a widget that lets the mouse through, and not a layer: so no list of layers shows it, and
it takes no click. The user pans an object under it to compare them.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtCore import QEvent, QPointF, QRect, Qt
from qtpy.QtGui import QColor, QPainter, QPainterPath, QPen
from qtpy.QtWidgets import QWidget

from napari_pfe._image.axes import Axes
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._viewer.images.layer_metadata import scene_factors, world_steps

# A bright line on a dark one shows on any image. Widths are in screen pixels.
_PENS = ((QColor(0, 0, 0, 200), 3.5), (QColor(255, 230, 0), 1.5))
_CAPTION_ROOM = 50  # screen pixels around the circle
_CAPTION_DROP = 16  # from the circle to the caption's base line


def scene_diameters(
    viewer: ViewerModel, image: Image, axes: Axes, pixel: PixelSize, size: float
) -> tuple[float, float] | None:
    """How tall and wide an object of `size` is in the scene; None unless space is in view."""
    spatial = axes.where("ZYX")
    if viewer.dims.ndisplay == 3:
        shown = axes.where("X") * 2
    else:
        shown = [axis - (viewer.dims.ndim - image.ndim) for axis in viewer.dims.displayed]
    if not set(shown) <= set(spatial):
        return None
    scene_steps = world_steps(image) * scene_factors(viewer, image)
    tall, wide = (size / pixel.steps[spatial.index(axis)] * scene_steps[axis] for axis in shown)
    return float(tall), float(wide)


class SizeCircle(QWidget):
    def __init__(self, viewer: ViewerModel, canvas: Any) -> None:
        super().__init__(canvas)
        self._viewer = viewer
        self._canvas = canvas
        self._diameters = (0.0, 0.0)
        self._caption = ""
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent;")
        canvas.installEventFilter(self)
        viewer.scene.camera.events.zoom.connect(self._fit)

    @property
    def radii(self) -> np.ndarray:
        """Down and across, in screen pixels."""
        return np.array(self._diameters) * self._viewer.scene.camera.zoom / 2

    def draw(self, diameters: tuple[float, float], caption: str) -> None:
        self._diameters = diameters
        self._caption = caption
        self._fit()
        self.show()

    def remove(self) -> None:
        self._viewer.scene.camera.events.zoom.disconnect(self._fit)
        with suppress(RuntimeError):  # Qt deleted us with the canvas
            self.hide()
            self.deleteLater()

    def _fit(self) -> None:
        """Cover no more of the canvas than need be, since each frame repaints what is covered."""
        with suppress(RuntimeError):  # Qt deleted us with the canvas
            whole = self._canvas.rect()
            wanted = 2 * (self.radii + _CAPTION_ROOM)
            height, width = np.minimum(wanted, [whole.height(), whole.width()]).astype(int).tolist()
            box = QRect(0, 0, width, height)
            box.moveCenter(whole.center())
            self.setGeometry(box)
            self.update()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        if event.type() == QEvent.Type.Resize:
            self._fit()
        return False

    def paintEvent(self, event: Any) -> None:
        down, across = self.radii.tolist()
        if min(down, across) > max(self.width(), self.height()):  # all of it is out of sight
            return
        centre = QPointF(self.width() / 2, self.height() / 2)
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for colour, width in _PENS:
            painter.setPen(QPen(colour, width))
            painter.drawEllipse(centre, across, down)
        caption = QPainterPath()
        half = self.fontMetrics().horizontalAdvance(self._caption) / 2
        caption.addText(centre + QPointF(-half, down + _CAPTION_DROP), self.font(), self._caption)
        painter.strokePath(caption, QPen(*_PENS[0]))
        painter.fillPath(caption, _PENS[1][0])
        painter.end()
