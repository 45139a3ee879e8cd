"""The session of tiled labels. It has proofreading and a table, but no embedding or derived set."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels

from napari_pfe._batch.correcting.tiled_edits import TiledFrame, Tiles
from napari_pfe._editing.boxes import Box
from napari_pfe._editing.guide import Guide
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result import edits
from napari_pfe._result.parts.history import Command
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.lazy_layers import reload, take_over_undo
from napari_pfe._viewer.images.layer_metadata import level_data
from napari_pfe._viewer.sessions.image_matching import find_image
from napari_pfe._viewer.sessions.layer_group import group_of
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.tiled.levels import layer_data, marks_layer
from napari_pfe._viewer.tiled.live_table import TiledLiveTable


class TiledSession(Session):
    """`work` is the file of saved work that its store goes with, if there is one."""

    table: TiledLiveTable

    def __init__(self, layer: Labels, result: Result, store: LabelStore, work: Path | None) -> None:
        self.tiles = Tiles(store=store)
        self.work = work
        super().__init__(layer, result)
        self.table = TiledLiveTable(result, self.source, self.tiles, lambda: self.is_open)
        layer.editable = False  # napari's brush would paint on a copy

    def _keep_history(self, layer: Labels) -> None:
        self.result.objects.labels = level_data(layer)
        take_over_undo(layer, undo=self.undo, redo=self.redo)

    def is_held_by(self, layer: Labels) -> bool:
        return level_data(layer) is self.result.objects.labels

    def move_to(self, store: LabelStore, work: Path) -> None:
        """Go on in a copy of the store."""
        layer = self.layer
        data = layer_data(store.levels(), self.axes, multiscale=layer.multiscale)
        self.tiles.store = store
        self.work = work
        self.result.objects.labels = data[0] if layer.multiscale else data
        with layer.events.data.blocker():
            layer.data = data
        layer.editable = False
        if marks := self.find(layers.LOCKS):
            layers.discard(self.viewer, marks)
        self.refresh()

    @property
    def labels(self) -> Any:
        """The labels of the frame that is shown, which are read where they are indexed."""
        return self.tiles.draft(self.frame)

    def box_of(self, label: int) -> Box | None:
        return self.table.frames.box_of(self.frame, label)

    def has_corrections(self) -> bool:
        return self.tiles.store.has_corrections

    @property
    def _commands(self) -> TiledFrame:
        return TiledFrame(tiles=self.tiles, frame=self.frame, provenance=self.provenance)

    def _guide(self) -> Guide:
        shape = self.tiles.shape
        steps = np.array(self.pixel_size.steps)
        channels = self.table.channels(self.frame)
        return Guide(
            channels=channels.reshape(-1, *shape) if len(channels) else None,
            spacing=steps / steps[np.array(shape) > 1].min(),
            corrected=self.tiles.corrected(self.frame),
        )

    def edit(self, tool: edits.EditingTool, both_sides: bool = True) -> None:
        guide = self._guide()
        self.do(self._commands.apply_tool(lambda labels: tool(labels, guide), both_sides))

    def mark(self, points: Any, value: int) -> None:
        self.do(self._commands.mark(points, value))

    def paint(self, frame: Frame, pixels: np.ndarray, values: np.ndarray) -> None:
        self.do(replace(self._commands, frame=frame).paint(pixels, values))

    def do(self, command: Command) -> None:
        self._drawing(lambda: self.result.do(command))

    def undo(self) -> None:
        self._drawing(self.result.history.undo)

    def redo(self) -> None:
        self._drawing(self.result.history.redo)

    def _drawing(self, write: Callable[[], None]) -> None:
        count = len(self.tiles.changes)
        write()
        if self.is_open and (marks := self.find(layers.LOCKS)):
            reload(marks)
        if len(self.tiles.changes) > count:
            reload(self.layer)
        self.refresh()

    def new_marks_layer(self) -> Any:
        store = self.tiles.store
        layer = marks_layer(store, self.name, self.placement, multiscale=self.layer.multiscale)
        layers.claim(layer, self, layers.LOCKS)
        return layer

    def refresh(self) -> None:
        if not self.has_layer:
            return
        self.table.outdate(self.frame)
        if not self._is_derived_in_background():
            self.complete()
        if self.is_open and self.find(layers.LOCKS) is None and self.has_corrections():
            layers.insert(self.viewer, self.new_marks_layer(), len(self.viewer.layers))
        self.changed.emit()

    def update_derived(self, *, add_missing: bool = False) -> None:
        """Any cells take the place of the labels, so nothing derives from them."""

    def complete_sets(self) -> None:
        """As `update_derived`."""

    def complete(self) -> None:
        """Bring the table up to date, unless that takes measuring the whole frame."""
        if self.has_layer and not self.table.is_current and self.table.is_quick(self.frame):
            self.table.outdate(self.frame)
            self.show_table(self.table.task()())


def known_tiles(layer: Any) -> TiledSession | None:
    group = group_of(layer) if isinstance(layer, Labels) else None
    return group if isinstance(group, TiledSession) else None


def tiled_sessions(viewer: ViewerModel, image: Image | None = None) -> list[TiledSession]:
    """Return those of the viewer, each joined to its image; with `image`, only its own Runs'."""
    sessions = list(filter(None, map(known_tiles, viewer.layers)))
    for session in sessions:
        session.attach(viewer)
        find_image(session)
    return [session for session in sessions if image is None or session.image is image]
