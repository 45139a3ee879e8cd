"""What a proofreading tool gets of tiled labels: an array that reads only what is asked of it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import ndimage

from napari_pfe._batch.correcting.windows import TOO_LARGE, box_around, growing_windows, reaches_out
from napari_pfe._batch.tiling.tile_plan import within
from napari_pfe._editing.boxes import Box, as_points, bounding_box, corner, hull, overlap, shifted
from napari_pfe._editing.corrections import touched_regions
from napari_pfe._editing.guide import Guide
from napari_pfe._editing.windows import WindowTool
from napari_pfe._image.limits import check_editable


def _regions_at(labels: np.ndarray, points: np.ndarray) -> np.ndarray:
    under = labels[tuple(points.T)]
    alike = np.isin(labels, under[under != 0], kind="sort")
    parts, _ = ndimage.label(alike, np.ones((3,) * labels.ndim))
    return alike & np.isin(parts, parts[tuple(points.T)])


def _guide_within(guide: Any, window: Box, shape: tuple[int, ...]) -> Any:
    if isinstance(guide, Guide):
        channels = None if guide.channels is None else np.asarray(guide.channels[:, *window])
        corrected = None if guide.corrected is None else guide.corrected[window]
        return replace(guide, channels=channels, corrected=corrected)
    if guide is None:
        return None
    return np.asarray(guide[window] if guide.shape[: len(shape)] == shape else guide[:, *window])


@dataclass(eq=False, kw_only=True)
class Draft(NDArrayOperatorsMixin):
    """One frame's labels, with changes that are not written yet."""

    shape: tuple[int, ...]
    read: Callable[[Box], np.ndarray]
    highest: Callable[[], int]  # of the ids that are written
    patches: list[tuple[Box, np.ndarray]] = field(default_factory=list)

    dtype = np.dtype(np.int32)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def copy(self) -> "Draft":
        return replace(self, patches=list(self.patches))

    def max(self) -> int:
        """Return an id that none exceeds."""
        return max([self.highest(), *(int(values.max()) for _, values in self.patches)])

    def _window(self, box: Box) -> np.ndarray:
        labels = self.read(box)
        for where, values in self.patches:
            if shared := overlap(where, box):
                labels[within(shared, box)] = values[within(shared, where)]
        return labels

    def _located(self, key: Any) -> tuple[Box, Any]:
        """Return a box that holds what `key` selects, and what selects that within the box."""
        parts = key if isinstance(key, tuple) else (key,)
        if len(parts) == self.ndim:
            found = [_located_along(*each) for each in zip(parts, self.shape, strict=True)]
            if None not in found:
                box, inner = zip(*filter(None, found), strict=True)
                return box, inner
        check_editable(self.shape)
        return tuple(slice(0, length) for length in self.shape), key

    def __getitem__(self, key: Any) -> Any:
        box, inner = self._located(key)
        return self._window(box)[inner]

    def __setitem__(self, key: Any, values: Any) -> None:
        box, inner = self._located(key)
        before = self._window(box)
        after = before.copy()
        after[inner] = values
        self._patch(box, before, after)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        arrays = [np.asarray(each) if isinstance(each, Draft) else each for each in inputs]
        return getattr(ufunc, method)(*arrays, **keywords)

    def _patch(self, window: Box, before: np.ndarray, after: np.ndarray) -> None:
        if box := bounding_box(before != after):
            self.patches.append((shifted(box, corner(window)), after[box].astype(self.dtype)))

    def changed_boxes(self) -> list[Box]:
        """Return boxes around all changes, none of which overlaps another."""
        boxes: list[Box] = []
        for box, _ in self.patches:
            while met := [other for other in boxes if overlap(box, other)]:
                boxes = [other for other in boxes if other not in met]
                box = hull([box, *met])
            boxes.append(box)
        return boxes

    def edited(self, points: np.ndarray, tool: WindowTool, guide: Any) -> "Draft":
        points = as_points(points, self.shape)
        for window, is_last in growing_windows(box_around(points), self.shape):
            origin = corner(window)
            before = self._window(window)
            if not is_last and reaches_out(
                _regions_at(before, points - origin), window, self.shape
            ):
                continue
            after = tool(before, _guide_within(guide, window, self.shape), origin)
            if not reaches_out(touched_regions(before, after, both_sides=True), window, self.shape):
                break
        if reaches_out(before != after, window, self.shape):
            raise ValueError(TOO_LARGE)
        is_new = after > before.max()  # in the window; the frame may have these ids elsewhere
        if is_new.any():
            after = np.where(is_new, after - before.max() + self.max(), after)
        draft = self.copy()
        draft._patch(window, before, after)
        return draft


def _located_along(part: Any, length: int) -> tuple[slice, Any] | None:
    if isinstance(part, slice):
        span = range(length)[part]
        return (slice(span.start, span.stop), slice(None)) if span and span.step == 1 else None
    indices = np.asarray(part)
    if indices.dtype.kind not in "iu" or not indices.size:
        return None
    if indices.min() < -length or indices.max() >= length:
        raise IndexError(f"An index is beyond an axis of {length} pixels.")
    indices = indices % length
    return slice(int(indices.min()), int(indices.max()) + 1), indices - indices.min()
