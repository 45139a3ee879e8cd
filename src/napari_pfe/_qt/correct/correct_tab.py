"""The Correct tab: proofreading and classes from strokes, for any Labels layer."""

from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Labels
from qtpy.QtCore import Qt

from napari_pfe._qt.common.elements import allow, column, heading, row, text
from napari_pfe._qt.common.precompile import precompile_thread
from napari_pfe._qt.common.state import NO_RESULT, PanelState
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.correct.class_painter import ClassPainter
from napari_pfe._qt.correct.doubtful_places import DoubtfulPlaces
from napari_pfe._qt.correct.find_more import FindMore
from napari_pfe._qt.correct.link_buttons import LinkButtons
from napari_pfe._qt.correct.tile_brush import TileBrush
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._viewer.canvas.canvas_tools import TOOLS, CanvasTools, why_not
from napari_pfe._viewer.canvas.mouse import obstacle
from napari_pfe._viewer.canvas.outlines import remove_outlines
from napari_pfe._viewer.runs.run_layers import empty_result
from napari_pfe._viewer.sessions.attaching import NOT_IN_MEMORY, is_tiled

_HOW = (
    "Pick a tool, or press its key in the canvas. "
    "Esc puts it down, Space and drag pans, and Ctrl+Z undoes."
)
_BEFORE_A_RUN = "Press Add and click a few objects, and then press Find more like these."
_ADD = "Add"
_OTHER_ROWS = (("Merge", "Split", "Delete"), ("Refine", "Coarsen"), ("Lock", "Release"))


class CorrectTab(Tab):
    title = "Correct"

    def __init__(self, state: PanelState, segment: SegmentTab) -> None:
        super().__init__(state)
        self._segment = segment
        self.find_more = FindMore(self, segment)
        self._canvas: CanvasTools | None = None
        self.tools = {
            name: PushButton(text=f"{name} ({tool.key})", tooltip=tool.hint)
            for name, tool in TOOLS.items()
        }
        self.release_all = PushButton(
            text="Release all", tooltip="Let the next result replace every correction."
        )
        self.brush = TileBrush(self)
        self.remark = text()
        self.doubtful = DoubtfulPlaces(self, starting=self._put_link_tool_down)
        self.links = LinkButtons(self, self._hint, pressed=self._on_tool)
        self._all_tools = TOOLS | self.links.clicks.tools
        self.classes = ClassPainter(self)
        self.scribble = self.classes.paint
        for name, button in self.tools.items():
            button.native.setCheckable(True)
            button.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press it
            button.changed.connect(partial(self._on_tool, name))
        self.release_all.changed.connect(self._release_all)
        self.lay_out(
            heading("Proofread"),
            row(self.tools[_ADD], self.find_more.button),
            self.find_more.widget,
            column(*(row(*map(self.tools.__getitem__, names)) for names in _OTHER_ROWS)),
            self.brush.button,
            self.release_all,
            self.remark,
            heading("Doubtful places"),
            self.doubtful.widget,
            self.links.widget,
            heading("Classes from strokes"),
            self.classes.widget,
        )
        precompile_thread()

    def layers_changed(self) -> None:
        self._bind_tools(self.state.layer)
        if self._canvas and self.viewer.layers.selection.active is not self._canvas.layer:
            self._put_down()  # clicks go to the active layer
        self.classes.follow(self.state.session)

    def left(self) -> None:
        super().left()
        self._bind_tools(None)
        remove_outlines(self.viewer)
        self.classes.follow(None)

    def _bind_tools(self, layer: Labels | None) -> None:
        self.doubtful.bind_keys(layer)
        if layer is (self._canvas.layer if self._canvas else None):
            return
        if self._canvas is not None:
            self._put_down()
            self._canvas.unbind()
        self._canvas = None
        if layer is not None:
            self._canvas = CanvasTools(
                layer,
                self._all_tools,
                session=self.state.require_any_session,
                chosen=self._on_chosen,
                tell=self._hint,
                fail=self.fail,
            )

    def _put_down(self) -> None:
        if self._canvas is not None and self._canvas.active:
            self._canvas.choose(None)

    def _put_link_tool_down(self) -> None:
        """Those tools and the doubtful places share one outline in the canvas."""
        if self._canvas is not None and self._canvas.active in self.links.buttons:
            self._put_down()

    def update_controls(self) -> None:
        if not self.is_in_front:
            self._put_down()  # a tool that is out of sight would edit by surprise
        layer = self.state.layer
        session = self.state.any_session
        if layer is None:
            for_all: str | None = NO_RESULT
        elif session is None:
            for_all = None
        else:
            for_all = obstacle(session)
        reasons = {
            name: for_all or (why_not(tool, session) if session else None)
            for name, tool in TOOLS.items()
        }
        can_start = layer is None and self.state.image is not None
        for name, button in self.tools.items():
            allow(button, None if can_start and name == _ADD else reasons[name])
        allow(self.release_all, for_all)
        for_one = (f"{name} is off. {reason}" for name, reason in reasons.items() if reason)
        self.remark.value = _BEFORE_A_RUN if can_start else for_all or next(for_one, _HOW)
        self.brush.update_controls()
        for_others = NOT_IN_MEMORY if layer and is_tiled(layer) else for_all
        self.find_more.update_controls(for_others)
        self.classes.update_controls(for_others)
        self.doubtful.update_controls(for_others)
        self.links.update_controls(for_others)

    def _on_tool(self, name: str, *_: Any) -> None:
        if self.state.layer is None:
            self.tools[name].native.setChecked(False)
            with self.reporting():
                self.state.choose(empty_result(self.viewer, self._segment.request()).layer)
        if self._canvas is not None:
            self.viewer.layers.selection.active = self._canvas.layer
            self._canvas.toggle(name)
            if canvas := self.state.canvas():
                canvas.setFocus()

    def _on_chosen(self, name: str | None) -> None:
        hints = [words for tool in TOOLS.values() for words in (tool.hint, tool.second_hint)]
        for other, button in self.tools.items():
            button.native.setChecked(other == name)
        if name in self.links.buttons:
            self.doubtful.put_away()
        self.links.show_chosen(name)
        if name is not None:
            self.bring_forward()
            self._hint(self._all_tools[name].hint)
        elif self.message.value in (*hints, *self.links.clicks.hints):
            self._hint("")

    def _hint(self, words: str) -> None:
        self.tell(words)
        self.viewer.help = words

    def _release_all(self) -> None:
        with self.reporting():
            self.state.require_any_session().mark(None, 0)
