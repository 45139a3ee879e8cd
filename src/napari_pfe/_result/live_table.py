"""The table of the frame that is being edited, which is measured again only where it changed."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_pfe._labels.measuring.columns import Table, class_columns
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._result.answers import nested
from napari_pfe._result.answers.summary import as_table
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._result.table import (
    frame_objects,
    frame_table,
    measurer_for,
    measuring_task,
    summary_rows,
)

SUMMARY = "summary"
_OF_SURROUNDING = ("cell_", "ring_", "ratio_")  # how the names of those columns begin


def snapshot(result: Result) -> Result:
    """Return a result that later commands leave alone, apart from its arrays of labels."""
    sets = {key: copy(each) for key, each in result.sets.items()}
    for each in sets.values():
        each.columns = dict(each.columns)
    return replace(result, sets=sets)


def _frame_snapshot(result: Result, frame: Frame) -> Result:
    """As `snapshot`, with a copy of one frame of the labels in the place of every frame."""
    copied = snapshot(result)
    labels = result.objects.frame(frame).copy().reshape(result.axes.frame_shape)
    repeated = np.broadcast_to(labels, result.axes.shape)
    repeated.flags.writeable = True  # or kernels would be compiled again, for read-only arrays
    copied.objects.labels = repeated
    return copied


def _unknown_columns(result: Result, frame: Frame) -> tuple[str, ...]:
    """Return how the columns begin whose sets are outdated, or could not be found."""
    around = result.surrounding()
    starts = [] if around is None or around.is_current(frame) else list(_OF_SURROUNDING)
    waiting = nested.outdated(result)
    for name, findings in result.findings.items():
        if (name, frame) in waiting or frame in findings.problems:
            own = [f"{name}_{end}" for end in ("count", "density", "area", "volume", "sum_")]
            own.append(f"cell_{name}_count")
            starts += own if name in result.measuring.children else ["parent"]
    return tuple(starts)


@dataclass(frozen=True, kw_only=True)
class MeasuredFrame:
    request: int
    columns: Table
    further: dict[str, Table] = field(default_factory=dict)
    problem: str | None = None


class LiveTable:
    """`task` gives work for any thread, and `take` accepts its outcome unless that is outdated."""

    def __init__(self, result: Result) -> None:
        self.columns: Table = {}  # empty until the first measurement
        self.wanted: str | None = None  # a further table: that of another set, or the SUMMARY
        self.further: dict[str, Table] = {}
        self.problem: str | None = None  # why the classes, and perhaps more, are left out
        self.frame: Frame | None = None  # the one that was last asked for
        self.is_current = False
        self._result = result
        self._request = 0
        self._count: int | None = None
        # The measurer with what it was made from, and the surrounding labels that it last saw.
        self._last: tuple[Measurer, Any, Any] | None = None
        self._around: np.ndarray | None = None

    @property
    def count(self) -> int:
        """The number of objects, which need not wait for the table."""
        if self.is_current or self.frame is None:
            return len(self.columns.get("label", ()))
        if self._count is None:
            ids = distinct(self._result.objects.frame(self.frame).ravel())
            self._count = int(np.count_nonzero(ids))
        return self._count

    def _measurer(self, result: Result, frame: Frame) -> Measurer:
        made_for = (result.source.pixel_size, result.measuring.all_extras)
        channels = result.source.channels(frame)
        last = self._last  # read once, since two threads may measure at a time
        if last is None or channels is not last[1] or made_for != last[2]:
            last = (measurer_for(result, channels), channels, made_for)
            self._last = last
        return last[0]

    def outdate(self, frame: Frame) -> None:
        """Note that this frame is wanted, and that no task that is under way will do."""
        self.frame = frame
        self.is_current = False
        self._request += 1
        self._count = None

    def task(self) -> Callable[[], MeasuredFrame]:
        """The columns that come from other sets are NaN while those are outdated."""
        frame = self.frame
        assert frame is not None
        result = _frame_snapshot(self._result, frame)
        request = self._request
        objects = frame_objects(result, frame)
        unknown = _unknown_columns(result, frame)
        around = result.surrounding()
        if around is not None and not around.is_current(frame):  # the last leave least to measure
            last = objects.labels if self._around is None else self._around
            objects = replace(objects, cells=last)
        self._around = objects.cells
        wanted = self.wanted
        other = measuring_task(result, frame, wanted) if wanted and wanted in result.sets else None

        def blanked(table: Table) -> Table:
            blank = np.full(len(table["label"]), np.nan)
            return table | {name: blank for name in table if name.startswith(unknown)}

        def in_full(measured: Table) -> MeasuredFrame:
            columns = frame_table(result, frame, measured)
            further = {}
            if wanted == SUMMARY:
                further[SUMMARY] = as_table(summary_rows(result, frame, columns))
            elif wanted and other:
                further[wanted] = frame_table(result, frame, other(), wanted)
            return MeasuredFrame(request=request, columns=columns, further=further)

        def measure() -> MeasuredFrame:
            measurer = self._measurer(result, frame)
            measured = None
            try:
                measured = blanked(measurer.table(objects, result.measuring.background))
                return in_full(measured)
            except ValueError as error:  # such as a rule on a channel that is no longer measured
                measured = measured or blanked(measurer.table(replace(objects, children={})))
                plain = frame_table(replace(result, measuring=Measuring()), frame, measured)
                return MeasuredFrame(request=request, columns=plain, problem=str(error))

        return measure

    def other_frame_task(self, frame: Frame) -> Callable[[], Table]:
        """Return a function that measures any frame as it is now, on any thread."""
        return measuring_task(snapshot(self._result), frame)

    def take(self, outcome: MeasuredFrame) -> bool:
        """Return whether it was taken."""
        if outcome.request != self._request or self.is_current:
            return False
        self.columns = outcome.columns
        self.further = outcome.further
        self.problem = outcome.problem
        self.is_current = True
        return True

    def update(self, frame: Frame) -> None:
        """Measure this frame now, on this thread."""
        self.outdate(frame)
        self.take(self.task()())

    def of_classes(self) -> Table:
        """Return a row for each class, also an absent one, with its mean intensities."""
        table = class_columns(self.columns, self._result.shown_class_names)
        occur = np.isin(table["label"], self.columns["label"])
        for name in (name for name in self.columns if name.startswith("mean_")):
            table[name] = np.full(len(occur), np.nan)
            table[name][occur] = self.columns[name]
        for name in (name for name in self.columns if name.endswith("_count")):
            table[name] = np.zeros(len(occur))
            table[name][occur] = self.columns[name]
        return table
