"""The adapter between a result and its layers: events become commands, and changes are drawn."""

import itertools
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels
from psygnal import Signal

from napari_pfe._editing.boxes import Box, bounding_box
from napari_pfe._result import derived, edits, link_frames
from napari_pfe._result.answers import classes, nested
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.live_table import LiveTable, MeasuredFrame
from napari_pfe._result.parts.history import Command
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.selection import Selection
from napari_pfe._result.renewal import is_pending, renew
from napari_pfe._result.result import Result
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.undo import LayerHistory
from napari_pfe._viewer.images.parts import fits
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.alignment import Alignment
from napari_pfe._viewer.sessions.cell_paint import CellPaint
from napari_pfe._viewer.sessions.drawing import Drawing
from napari_pfe._viewer.sessions.found_layers import FoundLayers
from napari_pfe._viewer.sessions.layer_group import LayerGroup, group_of
from napari_pfe._viewer.sessions.layer_source import LayerSource
from napari_pfe._viewer.sessions.track_layers import TrackLayers

_serial_numbers = itertools.count()
_helpers: "weakref.WeakKeyDictionary[ViewerModel, weakref.WeakMethod]" = weakref.WeakKeyDictionary()


def known_session(layer: Labels) -> "Session | None":
    """Return the layer's session, or None if it has none or is tiled."""
    group = group_of(layer)
    return group if isinstance(group, Session) and isinstance(layer.data, np.ndarray) else None


def derive_in_background(viewer: ViewerModel, helper: "Callable[[Session], bool] | None") -> None:
    """Hand sessions with outdated tables or sets to a method, which says if it will see to them."""
    if helper is None:
        _helpers.pop(viewer, None)
    else:
        _helpers[viewer] = weakref.WeakMethod(helper)


class Session(LayerGroup):
    """It takes over the result's source and history. Locks hold even before it has a viewer."""

    changed = Signal()
    releasing = Signal()  # corrections are about to lose their marks

    def __init__(self, layer: Labels, result: Result) -> None:
        super().__init__(layer, result.axes.letters)
        self.result = result
        self.source = LayerSource(layer, self.axes)
        self.table = LiveTable(result)
        self.drawing = Drawing(self, result)
        self.cell_paint = CellPaint(self, result)
        self.found_layers = FoundLayers(self, result)
        self.track_layers = TrackLayers(self, result)
        self.alignment = Alignment(self, self.source, changed=self.refresh)
        self.serial_number = next(_serial_numbers)  # the later, the higher
        self.name_from_run: str | None = None  # a result that the user renames is theirs to keep
        self.has_new_image = False  # which was opened after the labels, and may cover them
        self.once_open: list[Callable[[], None]] = []  # to call when the labels are in a viewer
        result.source = self.source
        self._keep_history(layer)

    def _keep_history(self, layer: Labels) -> None:
        self._history = LayerHistory(layer, self.result.objects, changed=self._on_edit)
        self.result.history = self._history

    @classmethod
    def start(cls, layer: Labels, letters: str, **fields: Any) -> "Session":
        """Start one with a new result, which has the layer's labels and these `fields`."""
        return cls(layer, Result.of(layer.data, letters, **fields))

    def attach(self, viewer: ViewerModel) -> None:
        if self.viewer_reference() is not viewer:
            self.viewer_reference = weakref.ref(viewer)
            viewer.dims.events.point.connect(self._on_frame)
            self._on_frame()

    @property
    def provenance(self) -> Provenance:
        return self.result.provenance

    @property
    def settings(self) -> Settings:
        return self.result.settings

    @property
    def pixel_size(self) -> PixelSize:
        return self.source.pixel_size

    @property
    def part(self) -> Selection | None:
        return self.source.part

    @property
    def image(self) -> Image | None:
        """The open image that the labels were made from."""
        pixels = self.source.inputs.pixels if self.source.inputs else None
        image = pixels.layer if pixels else None
        if pixels is None or image is None or image not in self.viewer.layers:
            return None
        return image if fits(pixels.selection, image) else None

    @property
    def labels(self) -> np.ndarray:
        """The labels of the frame that is shown, with the spatial axes alone."""
        return self.result.objects.frame(self.frame)

    def box_of(self, label: int) -> Box | None:
        """Return the box around an object in the frame that is shown."""
        return bounding_box(self.labels == label)

    def show(
        self, proposal: edits.Proposal, *, preview: bool = False, group: object = None
    ) -> None:
        """Write new labels as an undo step, or only show them until the next command."""
        if preview:
            self._history.preview(proposal.index, proposal.labels)
        else:
            self.result.do(replace(edits.accept(self.result, proposal), group=group))

    def edit(self, tool: edits.EditingTool, both_sides: bool = True) -> None:
        """Apply a proofreading tool to the frame that is shown."""
        self.result.do(edits.apply_tool(self.result, self.frame, tool, both_sides))

    def mark(self, points: Any, value: int) -> None:
        """Lock or release regions in the frame that is shown, as `edits.mark` describes."""
        command = edits.mark(self.result, self.frame, points, value)
        if not value:
            self.releasing.emit()
        self.result.do(command)

    def do(self, command: Command) -> None:
        """Carry out a command, and draw what it changes."""
        self.result.do(command)

    def choose(self, measuring: Measuring, *, group: object = None) -> None:
        """Change what the table holds, as an undo step or as a part of the `group`'s."""
        if measuring != self.result.measuring:
            self.do(replace(classes.choose(self.result, measuring), group=group))

    def scribbles_layer(self, create: bool = False) -> Labels | None:
        layer = self.find(layers.SCRIBBLES)
        if layer is None and create:
            layer = self.put(companions.strokes(np.zeros(self.axes.shape, np.int32)))
        return layer

    def has_corrections(self) -> bool:
        strokes = self.scribbles_layer()
        return self.result.has_corrections() or (strokes is not None and bool(strokes.data.any()))

    def refresh(self) -> None:
        """Bring the frame that is shown up to date, and draw what has changed."""
        if not self.has_layer:
            return
        frame = self.frame
        self.update_derived()
        self.table.outdate(frame)
        if not self._is_derived_in_background():
            self.table.update(frame)
            self.drawing.draw_table(self.table.columns)
        if self.is_open:
            self.drawing.draw_marks()
        self.changed.emit()

    def show_table(self, outcome: MeasuredFrame) -> None:
        """Show what a task of the table has measured, unless that is outdated."""
        if self.has_layer and self.table.take(outcome):
            self.drawing.draw_table(self.table.columns)
            self.changed.emit()

    def update_derived(self, *, add_missing: bool = False) -> None:
        """Derive the frame that is shown, unless that is done in the background."""
        frames = [self.frame]
        derived.check(self.result, frames)
        nested.follow(self.result)
        if is_pending(self.result) and not self._is_derived_in_background():
            derived.update(self.result, frames)
            nested.update(self.result, frames)
            if not self.result.unfinished:  # or a Run would link again after each frame
                link_frames.update(self.result)
        self._draw_sets(add_missing=add_missing)

    def _draw_sets(self, *, add_missing: bool) -> None:
        if self.is_open:
            self.drawing.draw_derived(add_missing=add_missing)
            self.found_layers.draw()
            self.track_layers.draw()
            for layer in filter(None, map(self.find, derived.DERIVATIONS)):
                self.cell_paint.watch(layer)

    def complete_sets(self) -> None:
        """Bring all frames up to date now, rather than in the background or when they are shown."""
        result = self.result
        self.cell_paint.keep(self.axes.frames())
        renew(result)
        self._draw_sets(add_missing=True)
        if derived.derived_sets(result) or result.findings or result.tracking is not None:
            self.refresh()

    def complete(self) -> None:
        """As `complete_sets`, with the table."""
        self.complete_sets()
        if self.has_layer and not self.table.is_current:
            self.table.outdate(self.frame)
            self.show_table(self.table.task()())

    def _is_derived_in_background(self) -> bool:
        viewer = self.viewer_reference()
        helper = _helpers[viewer]() if viewer is not None and viewer in _helpers else None
        return helper is not None and helper(self)

    def _on_edit(self) -> None:
        link_frames.outdate(self.result)
        self.refresh()

    def _on_frame(self) -> None:
        if self.table.frame is not None and self.is_open and self.frame != self.table.frame:
            self.refresh()
