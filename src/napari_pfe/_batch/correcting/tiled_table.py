"""The table of tiled labels, in which an edit has only the objects that it changed measured."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._batch.correcting.tiled_edits import Change, Tiles
from napari_pfe._batch.tiling.tile_tables import TiledTable, measure_boxes
from napari_pfe._editing.boxes import Box
from napari_pfe._image.layout import Layout
from napari_pfe._labels.measuring.columns import Grid, Table
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.selection import Frame
from napari_pfe._runtime.progress import Progress


@dataclass(frozen=True, kw_only=True)
class Measured:
    """What a frame is measured on. Equal ones give equal tables."""

    identity: Any  # of the channels and the mask
    pixel_size: PixelSize
    channel_names: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class FrameTable:
    frame: Frame
    measured: Measured
    n_changes: int  # how many of the tiles' changes it takes in
    table: TiledTable


def _replaced(table: TiledTable, ids: np.ndarray, fresh: TiledTable) -> TiledTable:
    """Return the table with the `fresh` rows in place of those with these rising ids."""
    known = table.columns["label"]
    starts = np.searchsorted(known, ids)
    stops = np.searchsorted(known, ids, side="right")
    firsts = np.searchsorted(fresh.columns["label"], ids)
    lasts = np.searchsorted(fresh.columns["label"], ids, side="right")

    def spliced(old: np.ndarray, new: np.ndarray) -> np.ndarray:
        parts = [old[: starts[0]]]
        for first, last, stop, end in zip(firsts, lasts, stops, [*starts[1:], None], strict=True):
            parts += [new[first:last], old[stop:end]]
        return np.concatenate(parts)

    columns = {name: spliced(old, fresh.columns[name]) for name, old in table.columns.items()}
    return TiledTable(columns=columns, bounds=spliced(table.bounds, fresh.bounds))


def _boxes_of(table: TiledTable, ids: np.ndarray) -> list[Box]:
    bounds = table.bounds[np.isin(table.columns["label"], ids)].tolist()
    return [tuple(map(slice, first, stop)) for first, stop in bounds]


class TiledTables:
    """It keeps each frame's table, from which the next is made."""

    def __init__(self, tiles: Tiles) -> None:
        self._tiles = tiles
        self._last: dict[Frame, FrameTable] = {}

    @property
    def _layout(self) -> Layout:
        return Layout.of_labels(self._tiles.shape)

    def has(self, frame: Frame, measured: Measured) -> bool:
        """Return whether the frame needs no more than its changes measured."""
        return frame in self._last and self._last[frame].measured == measured

    def box_of(self, frame: Frame, label: int) -> Box | None:
        """Return the box around an object as it was last measured."""
        last = self._last.get(frame)
        for solved in _boxes_of(last.table, np.array([label])) if last else []:
            sides = dict(zip(self._layout.solved_axes, solved, strict=True))
            return tuple(sides.get(axis, slice(0, 1)) for axis in range(len(self._tiles.shape)))
        return None

    def _solved(self, boxes: Sequence[Box]) -> list[Box]:
        return [tuple(box[axis] for axis in self._layout.solved_axes) for box in boxes]

    def task(
        self, frame: Frame, measured: Measured, *, channels: Any, mask: Any
    ) -> Callable[[Progress], FrameTable]:
        """Return work for any thread. `channels` and `mask` are unread, and squeezed."""
        tiles = self._tiles
        layout = self._layout
        n_changes = len(tiles.changes)
        last = self._last[frame] if self.has(frame, measured) else None
        labels = tiles.store.finest()[frame].reshape(layout.solved_shape)
        grid = Grid(
            shape=layout.solved_shape,
            spacing=layout.solved_spacing(measured.pixel_size.steps),
            channel_names=measured.channel_names,
        )

        def within(boxes: list[Box], only: np.ndarray | None, progress: Progress) -> TiledTable:
            return measure_boxes(
                labels,
                None,
                channels=channels,
                mask=mask,
                grid=grid,
                filled=boxes,
                only=only,
                progress=progress,
            )

        def updated(table: TiledTable, changes: list[Change], progress: Progress) -> TiledTable:
            if not changes:
                return table
            ids = np.unique(np.concatenate([change.ids for change in changes]))
            boxes = _boxes_of(table, ids) + self._solved([change.box for change in changes])
            return _replaced(table, ids, within(boxes, ids, progress))

        def measure(progress: Progress) -> FrameTable:
            if last is None:
                filled = [box for at, box in tiles.by_frame(tiles.store.filled()) if at == frame]
                table = within(self._solved(filled), None, progress)
            else:
                since = tiles.changes[last.n_changes : n_changes]
                table = updated(last.table, [c for c in since if c.frame == frame], progress)
            return FrameTable(frame=frame, measured=measured, n_changes=n_changes, table=table)

        return measure

    def take(self, found: FrameTable) -> Table:
        """Keep a task's outcome. Edits that were made meanwhile are measured by the next."""
        self._last[found.frame] = found
        store = self._tiles.store
        if store.highest is None and not found.frame:  # the only frame; that spares a search
            ids = [found.table.columns["label"], *(change.ids for change in self._tiles.changes)]
            store.highest = int(np.concatenate(ids).max(initial=0))
        return found.table.columns
