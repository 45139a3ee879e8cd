"""The kinds of object set that a result holds: labels, labels derived from others, and points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from napari_pfe._editing.corrections import EDITED, LOCKED, touched_regions
from napari_pfe._image.axes import Axes
from napari_pfe._result.parts.history import Index
from napari_pfe._result.parts.packed import Packed, checksum
from napari_pfe._result.parts.selection import Frame


def frame_index(axes: Axes, frame: Frame) -> Index:
    """Return what selects one frame's spatial axes from labels, whose channel axis has length 1."""
    parts = zip(axes.letters, axes.index(frame), strict=True)
    return tuple(0 if letter == "C" else part for letter, part in parts)


def plain_letters(ndim: int) -> str:
    """Return the axes for labels of which nothing is known."""
    return ("T" * ndim + "ZYX")[-ndim:]


@dataclass(frozen=True, kw_only=True)
class Column:
    """Values that objects were given, such as their track, as opposed to measurements."""

    missing: Any  # the value of an object that was given none
    by_frame: Mapping[Frame, tuple[np.ndarray, np.ndarray]]  # rising ids, and their values

    def values(self, frame: Frame, ids: np.ndarray) -> np.ndarray:
        known, values = self.by_frame.get(frame, ((), ()))
        if not len(known):
            return np.full(len(ids), self.missing)
        rows = np.searchsorted(known, ids).clip(max=len(known) - 1)
        return np.where(np.take(known, rows) == ids, np.take(values, rows), self.missing)

    def with_value(self, frame: Frame, ids: np.ndarray, value: Any) -> "Column":
        earlier = self.by_frame[frame][0] if frame in self.by_frame else ids
        known = np.union1d(earlier, ids)
        values = np.where(np.isin(known, ids), value, self.values(frame, known))
        return replace(self, by_frame={**self.by_frame, frame: (known, values)})


@dataclass(eq=False, kw_only=True)
class ObjectSet:
    parent: str | None = None  # the name of the set that these objects belong to
    columns: dict[str, Column] = field(default_factory=dict)


@dataclass(eq=False, kw_only=True)
class PointSet(ObjectSet):
    """Objects that are positions. In each frame, a point's id is its row, from 1."""

    points: dict[Frame, np.ndarray] = field(default_factory=dict)  # (n, ndim), in pixels


@dataclass(eq=False, kw_only=True)
class LabelSet(ObjectSet):
    """Objects that are regions of a label image, which is a dask array for tiled results."""

    axes: Axes
    labels: Any
    surrounds_parent: bool = False  # each object holds the parent's of the same id, as a cell does
    _baseline: np.ndarray | None = None

    @cached_property
    def marks(self) -> np.ndarray:
        """EDITED or LOCKED where a command has marked the labels, and 0 elsewhere."""
        return np.zeros(self.axes.shape, np.uint8)

    @property
    def baseline(self) -> np.ndarray:
        """The labels without what was painted since a command last wrote them."""
        return self.keep_baseline()

    def keep_baseline(self) -> np.ndarray:
        """Copy the labels before they are first painted. A batch never needs that memory."""
        if self._baseline is None:
            self._baseline = np.array(self.labels)
        return self._baseline

    def index(self, frame: Frame) -> Index:
        return frame_index(self.axes, frame)

    def frame(self, frame: Frame) -> Any:
        """Return one frame's labels, with the spatial axes alone."""
        return self.labels[self.index(frame)]

    def is_current(self, frame: Frame) -> bool:
        """Return whether the frame's labels are up to date. Derived ones may not be."""
        return True

    def marks_with_paint(self, frame: Frame, *, classes: bool) -> np.ndarray:
        """Return one frame's marks, with EDITED also on what was painted."""
        if self._baseline is None:  # so nothing was painted, and no copy is needed
            return self.marks[self.index(frame)].copy()
        before = self.baseline[self.index(frame)]
        now = self.frame(frame)
        painted = before != now if classes else touched_regions(before, now, both_sides=False)
        return np.maximum(self.marks[self.index(frame)], painted * np.uint8(EDITED))

    def spare_locked(self, painted: np.ndarray) -> tuple[Index, np.ndarray] | None:
        """Give the locked pixels of `painted` their labels back, in place.

        Returns those pixels and the paint that they had, or None if no locked pixel was painted.
        """
        locked = self.marks == LOCKED
        if not locked.any():
            return None
        where = np.nonzero(locked & (painted != self.baseline))
        paint = painted[where]
        painted[where] = self.baseline[where]
        return (where, paint) if len(paint) else None


class Rule(Protocol):
    """How a set is derived from its parent. Equal rules give equal labels."""

    def task(self, frame: Frame, parent: np.ndarray) -> Callable[[], np.ndarray]:
        """Return a function that derives one frame's labels, and can run on any thread."""


@dataclass(eq=False, kw_only=True)
class DerivedSet(LabelSet):
    """Labels that follow their parent's, frame by frame. `derived.py` keeps them up to date."""

    rule: Rule
    made_from: dict[Frame, int] = field(default_factory=dict)  # the checksum of the parent's frame
    automatic: dict[Frame, Packed] = field(default_factory=dict)  # as the rule last gave them
    shown: dict[Frame, object] = field(default_factory=dict)  # the paint that is on top of those
    written: dict[Frame, int] = field(default_factory=dict)  # the checksum of both together
    revision: object = field(default_factory=object)  # a new one whenever the labels change

    def is_current(self, frame: Frame) -> bool:
        return frame in self.made_from

    def is_painted(self, frame: Frame) -> bool:
        """Return whether the frame has paint that the result has not taken in yet."""
        return frame in self.automatic and checksum(self.frame(frame)) != self.written[frame]
