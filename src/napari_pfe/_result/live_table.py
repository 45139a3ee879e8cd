"""The table of the frame that is being edited, which is measured again only where it changed."""

import numpy as np

from napari_pfe._labels.measuring.columns import Table, class_columns
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._result.lengths import PixelSize
from napari_pfe._result.result import Result
from napari_pfe._result.selection import Frame
from napari_pfe._result.table import frame_table, measurer_for

_OF_SURROUNDING = ("cell_", "ring_", "ratio_")  # how the names of those columns begin


class LiveTable:
    def __init__(self, result: Result) -> None:
        self.columns: Table = {}
        self.frame: Frame | None = None
        self._result = result
        self._measurer: Measurer | None = None
        # What the measurer was made with, and the surrounding labels that it last saw.
        self._pixel_size: PixelSize | None = None
        self._channels: np.ndarray | None = None
        self._around: np.ndarray | None = None

    def _current_measurer(self, frame: Frame) -> Measurer:
        source = self._result.source
        size = source.pixel_size
        channels = source.channels(frame)
        if self._measurer is None or channels is not self._channels or size != self._pixel_size:
            self._measurer = measurer_for(self._result, channels)
            self._channels = channels
            self._pixel_size = size
        return self._measurer

    def update(self, frame: Frame) -> None:
        """Measure this frame. The columns of a surrounding set are NaN while that is outdated."""
        result = self._result
        labels = result.objects.frame(frame)
        around = result.surrounding()
        is_outdated = around is not None and not around.is_current(frame)
        if not is_outdated:
            self._around = around.frame(frame).copy() if around else None
        elif self._around is None:  # otherwise the last ones stay, which leaves least to measure
            self._around = labels
        measured = self._current_measurer(frame).updated(labels, self._around)
        if is_outdated:
            blank = np.full(len(measured["label"]), np.nan)
            measured |= {name: blank for name in measured if name.startswith(_OF_SURROUNDING)}
        self.frame = frame
        self.columns = frame_table(result, frame, measured)

    def of_classes(self) -> Table:
        """Return a row for each class, also an absent one, with its mean intensities."""
        table = class_columns(self.columns, self._result.shown_class_names)
        occur = np.isin(table["label"], self.columns["label"])
        for name in (name for name in self.columns if name.startswith("mean_")):
            table[name] = np.full(len(occur), np.nan)
            table[name][occur] = self.columns[name]
        return table
