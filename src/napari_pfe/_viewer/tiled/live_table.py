"""The table of the frame that is shown, for tiled labels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da

from napari_pfe._batch.correcting.tiled_edits import Tiles
from napari_pfe._batch.correcting.tiled_table import FrameTable, Measured, TiledTables
from napari_pfe._batch.sampling import sliceable, standard
from napari_pfe._image.layout import Layout
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result.answers.summary import as_table
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.live_table import SUMMARY, LiveTable, MeasuredFrame, snapshot
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._result.table import frame_table, summary_rows
from napari_pfe._runtime.progress import Cancelled, Progress, silent
from napari_pfe._viewer.sessions.layer_source import LayerSource


@dataclass(frozen=True, kw_only=True)
class _MeasuredTiles(MeasuredFrame):
    found: FrameTable


class TiledLiveTable(LiveTable):
    """Measuring all of a frame can take minutes, so that is never done just for an edit."""

    def __init__(
        self, result: Result, source: LayerSource, tiles: Tiles, is_wanted: Callable[[], bool]
    ) -> None:
        super().__init__(result)
        self.frames = TiledTables(tiles)
        self._source = source
        self._is_wanted = is_wanted
        self._unread: tuple[Any, Any] = (None, None)  # slicing a slide takes dask a while

    @property
    def count(self) -> int:
        """As last measured."""
        return len(self.columns.get("label", ()))

    def _measured(self) -> Measured:
        source = self._source
        seen = source.intensities
        if seen is not None:
            seen.pixels = seen.pixels.renewed()
        return Measured(
            identity=seen and (seen.pixels, seen.chosen),
            pixel_size=source.pixel_size,
            channel_names=tuple(source.channel_names),
        )

    def is_quick(self, frame: Frame) -> bool:
        return self.frames.has(frame, self._measured())

    def channels(self, frame: Frame) -> Any:
        """Return those that are measured, unread and squeezed; an empty list without an image."""
        seen = self._source.intensities
        key = (self._measured(), frame)
        if seen is not None and self._unread[0] != key:
            channels = standard(seen.pixels.source(frame)).image
            if len(seen.chosen) < len(channels):
                channels = da.asarray(channels, name=False)[seen.chosen]
            self._unread = (key, channels)
        return [] if seen is None else self._unread[1]

    def frame_task(self, frame: Frame) -> Callable[[Progress], FrameTable]:
        measured = self._measured()
        shape = Layout.of_labels(self._result.axes.lengths("ZYX")).solved_shape
        channels = self.channels(frame)
        mask = self._result.mask(frame)
        mask = None if mask is None else sliceable(mask).reshape(shape)
        return self.frames.task(frame, measured, channels=channels, mask=mask)

    def measure(self, frame: Frame, progress: Progress = silent) -> Table:
        """Return what is measured in a frame, without the columns that `frame_table` adds."""
        return self.frames.take(self.frame_task(frame)(progress))

    def other_frame_task(self, frame: Frame) -> Callable[[], Table]:
        work = self.frame_task(frame)
        return lambda: work(silent).table.columns

    def task(self) -> Callable[[], MeasuredFrame]:
        result = snapshot(self._result)
        frame = self.frame
        assert frame is not None
        request = self._request
        wanted = self.wanted
        work = self.frame_task(frame)

        def progress(fraction: float, stage: str) -> None:
            if not self._is_wanted():
                raise Cancelled

        def measure() -> MeasuredFrame:
            try:
                found = work(progress)
            except Cancelled:
                return MeasuredFrame(request=request, columns={})
            try:
                columns = frame_table(result, frame, found.table.columns)
            except ValueError as error:  # a rule on a column that is not measured
                columns = frame_table(
                    replace(result, measuring=Measuring()), frame, found.table.columns
                )
                return _MeasuredTiles(
                    request=request, columns=columns, problem=str(error), found=found
                )
            further = {}
            if wanted == SUMMARY:
                further[SUMMARY] = as_table(summary_rows(result, frame, columns))
            return _MeasuredTiles(request=request, columns=columns, further=further, found=found)

        return measure

    def take(self, outcome: MeasuredFrame) -> bool:
        if not isinstance(outcome, _MeasuredTiles):
            return False
        self.frames.take(outcome.found)  # even if it is outdated, it leaves little to measure
        return super().take(outcome)
