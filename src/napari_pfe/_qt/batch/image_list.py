"""The table of a folder's images. Only the rows in sight are drawn, so its length costs nothing."""

import html
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from qtpy.QtGui import QColor, QImage
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QStyledItemDelegate, QTableView

from napari_pfe._batch.records.listed import ListedImage, doubtful_first
from napari_pfe._batch.review.glimpses import Glimpse, glimpse
from napari_pfe._qt.common.worker import Worker

COLUMNS = ("", "Image", "Count", "Conf.", "State", "!")
_PICTURE, _IMAGE, _COUNT, _CONFIDENCE, _STATE, _WARNING = range(len(COLUMNS))
_ABOUT = {
    _PICTURE: "Click to list the doubtful images first.",
    _WARNING: "Whether it has a warning. Select its row to read that.",
    _COUNT: "Of objects; in a series, in the median frame.",
    _CONFIDENCE: "The mean confidence in its objects, from 0 to 1.",
}
# In screen pixels.
_THUMBNAIL = 36
_WIDTHS = {_PICTURE: _THUMBNAIL + 4, _COUNT: 46, _CONFIDENCE: 42, _STATE: 70, _WARNING: 20}
_LEAST_HEIGHT = 130

_MOST_THUMBNAILS = 500
_MOST_AWAITED = 30  # glimpses; those of rows that were scrolled past are dropped
_WARNING_SIGN = "\N{WARNING SIGN}"
_WARNING_COLOUR = QColor("#d9822b")  # readable in both themes
_EXCLUDED_COLOUR = QColor("gray")
_Role = Qt.ItemDataRole


def _thumbnail(picture: QImage) -> QImage:
    smooth = Qt.TransformationMode.SmoothTransformation
    return picture.scaled(QSize(_THUMBNAIL, _THUMBNAIL), Qt.AspectRatioMode.KeepAspectRatio, smooth)


class _Wrapped(QStyledItemDelegate):
    """A file's name has no spaces, but should fill both lines of its cell."""

    def displayText(self, value: Any, locale: Any) -> str:
        return "\N{ZERO WIDTH SPACE}".join(value)


class _Rows(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.out = Path()
        self.images: list[ListedImage] = []
        self.counts: dict[str, float | None] = {}  # of the images whose records have none
        self.thumbnails: OrderedDict[str, QImage] = OrderedDict()
        self._awaited: list[str] = []
        self._worker = Worker(parent)
        self._worker.busy_changed.connect(self._glimpse_next, Qt.ConnectionType.QueuedConnection)

    def forget_pictures(self) -> None:
        self._awaited = []
        self._worker.cancel()
        self.thumbnails.clear()
        self.counts.clear()

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.images)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(COLUMNS)

    def value(self, image: ListedImage, column: int) -> Any:
        if column == _COUNT:
            return image.typical("count") if image.rows else self.counts.get(image.name)
        if column == _CONFIDENCE:
            return image.typical("confidence")
        return {_IMAGE: image.title, _STATE: image.state, _WARNING: image.warning}.get(column)

    def data(self, index: QModelIndex, role: int = _Role.DisplayRole) -> Any:
        image = self.images[index.row()]
        column = index.column()
        if role == _Role.DisplayRole and (value := self.value(image, column)) is not None:
            if column == _WARNING:
                return _WARNING_SIGN if value else ""
            return format(value, {_COUNT: ".0f", _CONFIDENCE: ".2f"}.get(column, ""))
        if role == _Role.DecorationRole and column == _PICTURE:
            return self._picture(image)
        if role == _Role.ToolTipRole:  # Qt takes a tooltip for markup if it looks like that
            return f"<p>{html.escape(image.title)}<br>{html.escape(image.warning)}</p>"
        if role == _Role.ForegroundRole and image.state == "excluded":
            return _EXCLUDED_COLOUR
        return _WARNING_COLOUR if role == _Role.ForegroundRole and column == _WARNING else None

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        if role == _Role.ToolTipRole:
            return _ABOUT.get(section)
        return COLUMNS[section] if role == _Role.DisplayRole else None

    def _picture(self, image: ListedImage) -> QImage | None:
        if image.preview is None or image.name in self.thumbnails:
            return self.thumbnails.get(image.name)
        try:
            self._keep(image.name, image.preview.read_bytes())
        except OSError:
            others = [name for name in self._awaited if name != image.name]
            self._awaited = [*others[-_MOST_AWAITED:], image.name]
            self._glimpse_next()
        return self.thumbnails.get(image.name)

    def _keep(self, name: str, jpeg: bytes) -> None:
        picture: QImage = QImage.fromData(jpeg)
        self.thumbnails[name] = picture if picture.isNull() else _thumbnail(picture)
        if len(self.thumbnails) > _MOST_THUMBNAILS:
            self.thumbnails.popitem(last=False)

    def _glimpse_next(self, *_: Any) -> None:
        self._awaited = [name for name in self._awaited if name not in self.thumbnails]
        if self._worker.busy or not self._awaited:
            return
        name = self._awaited.pop(0)
        out = self.out

        def look(*_: Any) -> Glimpse:
            with suppress(ValueError, OSError):  # opening the image will say what is wrong
                return glimpse(out, name)
            return Glimpse(jpeg=b"", count=None)

        def show(found: Glimpse) -> None:
            self._keep(name, found.jpeg)
            self.counts[name] = found.count
            self.dataChanged.emit(self.index(0, 0), self.index(len(self.images) - 1, _COUNT))

        self._worker.start(look, show)


class ImageList(QTableView):
    """`opened` is called with the image that the user double-clicks, or presses Enter on."""

    def __init__(self, opened: Callable[[ListedImage], None]) -> None:
        super().__init__()
        self._opened = opened
        self.rows = _Rows(self)
        self._sorted_by = _PICTURE
        self._is_falling = False
        self.setModel(self.rows)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setShowGrid(False)
        self.setItemDelegateForColumn(_IMAGE, _Wrapped(self))
        beside: Any = self.verticalHeader()
        beside.hide()
        beside.setDefaultSectionSize(_THUMBNAIL + 2)
        header: Any = self.horizontalHeader()
        self.header = header
        self.header.setMinimumSectionSize(min(_WIDTHS.values()))
        self.header.setStyleSheet("QHeaderView::section { padding: 2px 0; }")
        for column, width in _WIDTHS.items():
            self.setColumnWidth(column, width)
        self.header.setSectionResizeMode(_IMAGE, QHeaderView.ResizeMode.Stretch)
        self.header.sectionClicked.connect(self._sort)
        self.doubleClicked.connect(lambda index: opened(self.images[index.row()]))

    @property
    def images(self) -> list[ListedImage]:
        return self.rows.images

    @property
    def selected(self) -> ListedImage | None:
        cells = self.selectedIndexes()
        return self.images[cells[0].row()] if cells else None

    def select(self, name: str | None) -> None:
        for row, image in enumerate(self.images):
            if name and image.name == name:
                self.selectRow(row)

    def show_folder(self, out: Path, images: Sequence[ListedImage]) -> None:
        self.rows.forget_pictures()
        self.rows.out = out
        self._show(self._in_order(images))

    def update_images(self, images: Sequence[ListedImage]) -> None:
        """Show new values but keep the order, so that no row moves away from under the user."""
        before = {image.name: (row, image) for row, image in enumerate(self.images)}
        for image in images:
            if image.name not in before or before[image.name][1].record != image.record:
                self.rows.thumbnails.pop(image.name, None)
        last = (len(before),)
        self._show(sorted(images, key=lambda image: before.get(image.name, last)[0]))

    def after(self, name: str) -> ListedImage | None:
        """Return the next image that nobody has dealt with, going on from the top at the end."""
        names = [image.name for image in self.images]
        row = names.index(name) if name in names else -1
        others = [*self.images[row + 1 :], *self.images[: max(row, 0)]]
        return next((image for image in others if image.name and not image.is_reviewed), None)

    def keyPressEvent(self, event: Any) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.selected:
            self._opened(self.selected)
        elif event.text():
            event.ignore()  # so that napari gets the keys of the tools and of the review
        else:
            super().keyPressEvent(event)

    def _in_order(self, images: Sequence[ListedImage]) -> list[ListedImage]:
        if self._sorted_by == _PICTURE:
            return doubtful_first(images)
        values = [(self.rows.value(image, self._sorted_by), image) for image in images]
        filled = [pair for pair in values if pair[0] not in (None, "")]
        filled.sort(key=lambda pair: pair[0], reverse=self._is_falling)
        empty = [image for value, image in values if value in (None, "")]
        return [image for _, image in filled] + empty

    def _show(self, images: list[ListedImage]) -> None:
        selected = self.selected
        bar: Any = self.verticalScrollBar()
        position = bar.value()
        self.rows.beginResetModel()
        self.rows.images = images
        self.rows.endResetModel()
        self.select(selected.name if selected else None)
        bar.setValue(position)

    def _sort(self, column: int) -> None:
        self._is_falling = column == self._sorted_by and not self._is_falling
        self._sorted_by = column
        orders = Qt.SortOrder
        direction = orders.DescendingOrder if self._is_falling else orders.AscendingOrder
        self.header.setSortIndicatorShown(column != _PICTURE)
        self.header.setSortIndicator(column, direction)
        self._show(self._in_order(self.images))
        self.scrollToTop()
