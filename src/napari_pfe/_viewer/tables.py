"""A result's tables. That of the frame that is shown is measured again only where it changed."""

from typing import TYPE_CHECKING, Any

import numpy as np

from napari_pfe._editing.measure import stacked
from napari_pfe._image.layout import Layout
from napari_pfe._io.exports import with_true_centroids
from napari_pfe._io.header import Header
from napari_pfe._labels.measuring.columns import Table, class_columns
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._viewer.images.file_headers import file_header
from napari_pfe._viewer.images.layer_metadata import PixelSize
from napari_pfe._viewer.images.parts import Frame
from napari_pfe._viewer.sessions.layer_source import as_features, frame_numbers

if TYPE_CHECKING:
    from napari_pfe._viewer.sessions.session import Session

_OF_CELLS = ("cell_", "ring_", "ratio_")
_ALSO_NUMBERED = ("mean", "min", "max")  # scripts for earlier releases read them by index


class Tables:
    def __init__(self, session: "Session") -> None:
        self._session = session
        self.shown: Table = {}
        self.frame: Frame | None = None  # of `shown`
        self._in_features: list[str] = []
        self._measurer: Measurer | None = None
        self._size: PixelSize | None = None  # this and the next are what it measures with
        self._channels: np.ndarray | None = None
        self._cells: np.ndarray | None = None  # as last measured

    def _new_measurer(self, channels: np.ndarray | None, size: PixelSize) -> Measurer:
        intensities = self._session.intensities
        return Measurer(
            self._session.axes.lengths("ZYX"),
            channels,
            channel_axis=0,
            spacing=size.steps,
            channel_names=intensities.names if intensities else None,
        )

    def _channels_of(self, frame: Frame) -> np.ndarray | None:
        intensities = self._session.intensities
        return intensities.channels(frame) if intensities else None

    def update(self) -> None:
        """Measure the frame that is shown, and put its table in the layer's features."""
        session = self._session
        frame = session.frame
        size = session.pixel_size
        channels = self._channels_of(frame)
        if self._measurer is None or channels is not self._channels or size != self._size:
            self._measurer = self._new_measurer(channels, size)
            self._channels = channels
            self._size = size
        labels = session.labels
        cells = session.cells.of(frame)
        are_growing = session.cells.exist and cells is None
        if are_growing:  # with the last ones, the measurer has the least to do
            cells = labels if self._cells is None else self._cells
        self._cells = cells
        table = self._measurer.updated(labels, cells)
        if are_growing:
            blank = np.full(len(table["label"]), np.nan)
            table |= {name: blank for name in table if name.startswith(_OF_CELLS)}
        self.frame = frame
        self.shown = self._completed(table, frame, size)
        features = self.shown | self._numbered(self.shown)
        session.layer.features = as_features(features, session.layer.features, self._in_features)
        self._in_features = list(features)

    def _numbered(self, table: Table) -> Table:
        intensities = self._session.intensities
        return {
            f"{statistic}_{index}": table[f"{statistic}_{name}"]
            for index, name in enumerate(intensities.numbered_names if intensities else ())
            for statistic in _ALSO_NUMBERED
        }

    def _completed(self, table: Table, frame: Frame, size: PixelSize) -> Table:
        """With centroids from the first pixel of the whole image, and any classes or tracks."""
        session = self._session
        if (part := session.part) is not None:
            # A binned pixel's centre lies beyond that of the first fine pixel in it.
            corner = part.along("ZYX", part.starts + (1 - 1 / part.binning) / 2) * size.steps
            measured_axes = Layout.of(session.axes.lengths("ZYX"), None).solved_axes
            for letter, axis in zip("zyx"[-len(measured_axes) :], measured_axes, strict=True):
                table[f"centroid_{letter}"] += corner[axis]
        if session.note.holds_classes:
            classes = class_columns(table, session.shown_class_names)
            occur = np.isin(classes["label"], table["label"])
            table |= {name: classes[name][occur] for name in ("name", "fraction")}
        if session.links is not None and session.links.hold:
            table["track"] = session.links.column(frame)
        image = session.intensities and session.intensities.pixels.layer
        stated = None if image is None else file_header(image)
        header = Header(axes=session.axes, steps={}, section=stated.section if stated else "YX")
        return with_true_centroids(table, header)

    def of_classes(self) -> Table:
        """Of the frame that is shown, with the mean intensities. Absent classes have a row too."""
        table = class_columns(self.shown, self._session.shown_class_names)
        occur = np.isin(table["label"], self.shown["label"])
        for name in (name for name in self.shown if name.startswith("mean_")):
            table[name] = np.full(len(occur), np.nan)
            table[name][occur] = self.shown[name]
        return table

    def of_all_frames(self) -> Table:
        session = self._session
        session.complete()
        size = session.pixel_size
        tables: list[Any] = []
        for frame in session.axes.frames():
            measurer = self._new_measurer(self._channels_of(frame), size)
            labels = session.ledger.labels[session.index(frame)]
            table = measurer.table(labels, session.cells.of(frame))
            tables.append(self._completed(table, frame, size))
        return stacked(tables, frame_numbers(session.axes, session.part))
