"""The grid in which other readings are shown."""

from collections.abc import Callable

import numpy as np
from magicgui.widgets import PushButton
from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QGridLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout

from napari_pfe._qt.common.elements import GAP, column, row, text
from napari_pfe._segmentation.readings import Reading

_ACROSS = 3
# In screen pixels. Two rows fit beneath the main fields in a window of 1366 x 768.
_PICTURE_SIDE = 94
_MARGIN = 3
_SMALL_PRINT = "font-size: 10px;"


def _pixmap(preview: np.ndarray, pixel_ratio: float) -> QPixmap:
    rows, columns, colours = preview.shape
    pixels = preview.tobytes()
    image = QImage(pixels, columns, rows, colours * columns, QImage.Format.Format_RGB888)
    side = round(_PICTURE_SIDE * pixel_ratio)
    pixmap: QPixmap = QPixmap.fromImage(image.copy()).scaled(
        side, side, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    )
    pixmap.setDevicePixelRatio(pixel_ratio)
    return pixmap


class Thumbnail(QPushButton):
    """A reading's picture, count and description, as one button."""

    def __init__(self, reading: Reading) -> None:
        super().__init__()
        self.reading = reading
        self.picture = QLabel()
        self.picture.setPixmap(_pixmap(reading.preview, self.devicePixelRatioF()))
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.count = text(f"{reading.count:,} found")
        self.description = text(reading.description)
        self.description.native.setStyleSheet(_SMALL_PRINT)
        self.description.native.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(_MARGIN, _MARGIN, _MARGIN, _MARGIN)
        self._layout.setSpacing(0)
        for label in (self.picture, self.count.native, self.description.native):
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            self._layout.addWidget(label)
        self._layout.addStretch()
        self.setStyleSheet("QLabel { background: transparent; }")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        self.setCheckable(True)
        self.setAccessibleName(f"{self.count.value}, {reading.description}")
        self.setToolTip("Run with these settings. Your corrections stay.")

    def sizeHint(self) -> QSize:
        """A button would go by its own text, and not by the labels on it."""
        return self._layout.sizeHint()


class Thumbnails:
    """It takes no room while it has nothing to say."""

    def __init__(self, chosen: Callable[[Thumbnail], None]) -> None:
        self._chosen = chosen
        self.shown: list[Thumbnail] = []
        self.remark = text()
        self.close = PushButton(text="Close")
        heading = row(self.remark, self.close)
        heading.native.layout().setStretch(0, 1)
        self.widget = column(heading)
        self._grid = QGridLayout()
        self._grid.setSpacing(GAP)
        for place in range(_ACROSS):
            self._grid.setColumnStretch(place, 1)
        self.widget.native.layout().addLayout(self._grid)
        self.widget.visible = False

    def say(self, words: str) -> None:
        self.remark.value = words
        self.widget.visible = True

    def add(self, reading: Reading) -> None:
        thumbnail = Thumbnail(reading)
        thumbnail.clicked.connect(lambda *_: self._chosen(thumbnail))
        self._grid.addWidget(thumbnail, *divmod(len(self.shown), _ACROSS))
        self.shown.append(thumbnail)

    def mark(self, chosen: Thumbnail | None) -> None:
        for thumbnail in self.shown:
            thumbnail.setChecked(thumbnail is chosen)

    def clear(self) -> None:
        for thumbnail in self.shown:
            self._grid.removeWidget(thumbnail)
            thumbnail.hide()
            thumbnail.deleteLater()
        self.shown = []
        self.widget.visible = False
