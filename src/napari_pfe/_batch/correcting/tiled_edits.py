"""The commands that change tiled labels. Each window obeys the rules of a result in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_pfe._batch.correcting.draft import Draft
from napari_pfe._batch.correcting.windows import box_around, growing_windows, reaches_out
from napari_pfe._editing.boxes import (
    Box,
    as_labels,
    as_points,
    bounding_box,
    corner,
    shape_of,
    shifted,
)
from napari_pfe._io.label_store import LabelStore
from napari_pfe._labels.measuring.runs import distinct
from napari_pfe._result import edits
from napari_pfe._result.parts.history import Command
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result


@dataclass(frozen=True, kw_only=True)
class Change:
    """Where labels were written, and the ids that were there before or after."""

    frame: Frame
    box: Box
    ids: np.ndarray


@dataclass(eq=False, kw_only=True)
class Tiles:
    """A store by frames. Saving may put another in its place."""

    store: LabelStore
    changes: list[Change] = field(default_factory=list)  # all so far, in their order

    @property
    def _n_steps(self) -> int:
        return self.store.letters.count("T")

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a frame."""
        return self.store.shape[self._n_steps :]

    def _in_store(self, frame: Frame, box: Box) -> Box:
        return (*(slice(step, step + 1) for step in frame), *box)

    def by_frame(self, boxes: list[Box]) -> list[tuple[Frame, Box]]:
        """Take chunks of the store, each of which is of one frame."""
        count = self._n_steps
        return [(tuple(side.start for side in box[:count]), box[count:]) for box in boxes]

    def labels(self, frame: Frame, box: Box) -> np.ndarray:
        return self.store.labels(self._in_store(frame, box))[(0,) * len(frame)]

    def marks(self, frame: Frame, box: Box) -> np.ndarray:
        return self.store.marks(self._in_store(frame, box))[(0,) * len(frame)]

    def write(self, frame: Frame, box: Box, labels: Any, marks: Any) -> None:
        values = [
            None if each is None else np.asarray(each)[(None,) * len(frame)]
            for each in (labels, marks)
        ]
        self.store.write(self._in_store(frame, box), *values)

    def corrected(self, frame: Frame) -> Any:
        """Return where a frame is marked, as an array that is read where it is indexed."""
        return replace(self.draft(frame), read=lambda box: self.marks(frame, box) > 0)

    def draft(self, frame: Frame) -> Draft:
        return Draft(
            shape=self.shape,
            read=lambda box: self.labels(frame, box),
            highest=lambda: self.store.find_highest(),
        )


@dataclass(frozen=True, kw_only=True)
class TilePatch:
    """New labels and marks for a box. The labels are None if only marks change."""

    tiles: Tiles
    change: Change
    before: tuple[Packed | None, Packed]
    after: tuple[Packed | None, Packed]

    def apply(self) -> None:
        self.tiles.write(self.change.frame, self.change.box, *self.after)
        if len(self.change.ids):
            self.tiles.changes.append(self.change)


@dataclass(frozen=True, kw_only=True)
class TiledFrame:
    """Builds the commands for one frame. `Result.do` carries them out."""

    tiles: Tiles
    frame: Frame
    provenance: Provenance

    def _window(self, window: Box) -> Result:
        labels = self.tiles.labels(self.frame, window)
        result = Result.of(labels, "ZYX"[-labels.ndim :], provenance=self.provenance)
        result.objects.marks[...] = self.tiles.marks(self.frame, window)
        return result

    def _patches(self, box: Box, act: Callable[[Result, Box], None]) -> list[TilePatch]:
        """Act on ever larger windows around a box, until one holds all that changes."""
        for window, _ in growing_windows(box, self.tiles.shape):
            result = self._window(window)
            objects = result.objects
            before = objects.labels.copy()
            marks_before = objects.marks.copy()
            act(result, window)
            marks = result.marks(())
            is_relabelled = objects.labels != before
            differs = is_relabelled | (marks != marks_before)
            if not reaches_out(differs, window, self.tiles.shape):
                break
        if (inner := bounding_box(differs)) is None:
            return []
        ids = distinct(np.concatenate([before[is_relabelled], objects.labels[is_relabelled]]))
        patch = TilePatch(
            tiles=self.tiles,
            change=Change(frame=self.frame, box=shifted(inner, corner(window)), ids=ids),
            before=(Packed(before[inner]) if len(ids) else None, Packed(marks_before[inner])),
            after=(Packed(objects.labels[inner]) if len(ids) else None, Packed(marks[inner])),
        )
        return [patch]

    def apply_tool(self, tool: Callable[[Any], Any], both_sides: bool) -> Command:
        """`tool` takes a `Draft` and returns new labels. See `edits.apply_tool`."""
        draft = tool(self.tiles.draft(self.frame))
        if not isinstance(draft, Draft):
            whole = as_labels(draft)
            draft = self.tiles.draft(self.frame)
            draft[...] = whole

        def patches(box: Box) -> list[TilePatch]:
            def act(result: Result, window: Box) -> None:
                result.do(edits.apply_tool(result, (), lambda *_: draft[window], both_sides))

            return self._patches(box, act)

        return _command([patch for box in draft.changed_boxes() for patch in patches(box)])

    def paint(self, pixels: np.ndarray, values: np.ndarray) -> Command:
        """Give each of the `pixels` its value as a brush does, which spares the locked ones."""

        def act(result: Result, window: Box) -> None:
            for value in np.unique(values):
                where = tuple((pixels[values == value] - corner(window)).T)
                result.do(edits.paint(result, where, value))

        return _command(self._patches(box_around(pixels), act))

    def mark(self, points: Any, value: int) -> Command:
        """Lock the regions under `points`, or release them with the `value` 0. None means all."""
        if points is None:
            if value:
                raise ValueError("Tiled labels are locked region by region. Give their points.")
            return self._release_all()
        points = as_points(points, self.tiles.shape)
        chunks = points // self.tiles.store.chunks[len(self.frame) :]

        def patches(own: np.ndarray) -> list[TilePatch]:
            def act(result: Result, window: Box) -> None:
                inside = points[_are_within(points, window)]  # so that overlapping patches agree
                result.do(edits.mark(result, (), inside - corner(window), value))

            return self._patches(box_around(own), act)

        # Points that lie far apart must not share a window.
        groups = [points[(chunks == chunk).all(axis=1)] for chunk in np.unique(chunks, axis=0)]
        return _command([patch for own in groups for patch in patches(own)])

    def _release_all(self) -> Command:
        patches = []
        for frame, chunk in self.tiles.by_frame(self.tiles.store.marked()):
            marks = self.tiles.marks(frame, chunk)
            if frame == self.frame and (box := bounding_box(marks)):
                change = Change(frame=frame, box=shifted(box, corner(chunk)), ids=np.zeros(0))
                before = (None, Packed(marks[box]))
                after = (None, Packed(np.zeros_like(marks[box])))
                patches.append(
                    TilePatch(tiles=self.tiles, change=change, before=before, after=after)
                )
        return _command(patches)


def _command(patches: list[TilePatch]) -> Command:
    return Command(tuple(patches), is_undo_step=bool(patches))


def _are_within(points: np.ndarray, box: Box) -> np.ndarray:
    return np.asarray(
        ((points >= corner(box)) & (points < corner(box) + shape_of(box))).all(axis=1)
    )
