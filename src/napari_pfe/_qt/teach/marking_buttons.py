"""The Teach tab's buttons that mark a part of the current result as right."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, PushButton
from napari.layers import Shapes
from qtpy.QtCore import Qt, QTimer

from napari_pfe._qt.common.elements import Choice, allow, column, row
from napari_pfe._qt.common.state import NO_RESULT
from napari_pfe._qt.common.tab import Tab
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions.attaching import NOT_IN_MEMORY, is_tiled
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training import example_boxes
from napari_pfe._viewer.training.marked_examples import NO_IMAGE, pixels_to_teach, strokes_of
from napari_pfe._viewer.training.teaching_state import teaching_state

NO_STROKES = "Paint strokes of at least two classes first, in Correct."
_HINT = "Drag a rectangle around a part in which every object is right. Esc gives up."


class MarkingButtons:
    def __init__(self, tab: Tab, kind: Choice, marked: Callable[[], None]) -> None:
        """`kind` holds the preset to teach. `marked` is called after an example is added."""
        self._tab = tab
        self._kind = kind
        self._marked = marked
        self._teaching = teaching_state(tab.viewer)
        self._drawing: Shapes | None = None
        every = "Every object in it must be right, and none missing."
        self.visible = PushButton(text="Visible region", tooltip=f"What the canvas shows. {every}")
        self.rectangle = PushButton(text="Rectangle", tooltip=f"Drag one on the canvas. {every}")
        self.whole = PushButton(text="Whole image", tooltip=f"Of a movie, this frame. {every}")
        self.one_plane = CheckBox(
            text="This plane only", value=True, tooltip="Or else the part goes through all planes."
        )
        self.strokes = PushButton(
            text="Add these strokes", tooltip="Teach also adds those of the current result itself."
        )
        self._parts = row(self.visible, self.rectangle, self.whole)
        self.widget = column(self._parts, self.one_plane, self.strokes)
        self._soon = QTimer(tab.page)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._end_drawing)
        self.rectangle.native.setCheckable(True)
        self.rectangle.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press it
        self.visible.changed.connect(self._mark_visible)
        self.rectangle.changed.connect(self._on_rectangle)
        self.whole.changed.connect(lambda: self._mark(None))
        self.strokes.changed.connect(self.add_strokes)

    @property
    def takes_strokes(self) -> bool:
        return TEACHABLE[self._kind.value].classes

    def why_not(self) -> str | None:
        """Why nothing of the current result can be marked."""
        state = self._tab.state
        session = state.session
        if state.layer is None:
            return NO_RESULT
        if session is None:  # another plugin's labels get one when they are marked, if they can
            return NOT_IN_MEMORY if is_tiled(state.layer) else None
        if pixels_to_teach(session) is None:
            return NO_IMAGE
        if not session.is_frame_shown:
            return "These labels are of another frame. Go back to it, or press Run on this one."
        if self.takes_strokes:
            strokes = strokes_of(session, session.frame)
            return None if strokes is not None and strokes.any() else NO_STROKES
        if session.provenance.holds_classes:
            return "These labels are classes, not objects. Choose Classes above."
        return None

    def update_controls(self) -> None:
        tab = self._tab
        session = tab.state.session
        why_not = self.why_not()
        not_in_view = why_not or (example_boxes.why_not_in_view(session) if session else None)
        is_volume = session is not None and example_boxes.is_volume(session)
        self._parts.visible = not self.takes_strokes
        self.strokes.visible = self.takes_strokes
        self.one_plane.visible = is_volume and not self.takes_strokes
        for control in (self.visible, self.rectangle, self.one_plane):
            allow(control, not_in_view)
        for control in (self.whole, self.strokes):
            allow(control, why_not)
        self.follow(can_draw=not_in_view is None)

    def follow(self, *, can_draw: bool) -> None:
        """Give up a rectangle that can no longer be drawn."""
        is_active = self._tab.viewer.layers.selection.active is self._drawing
        if self._drawing is not None and not (can_draw and is_active):
            self._soon.start(0)  # layers cannot be removed while one is being added

    def _mark(self, corners: np.ndarray | None) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            one_plane = self.one_plane.value and self.one_plane.enabled
            box = example_boxes.box_between(session, corners, one_plane=one_plane)
            self._teaching.add(
                session, box, part=example_boxes.in_words(session, box), is_strokes=False
            )
            tab.tell("Marked as right. What you correct in it later counts too.")
            self._marked()

    def _mark_visible(self) -> None:
        assert self._tab.state.layer is not None
        self._mark(np.array(self._tab.state.layer.corner_pixels))

    def add_strokes(self) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            box = example_boxes.box_between(session, None, one_plane=False)
            self._teaching.add(session, box, part="strokes", is_strokes=True)
            self._marked()

    def _on_rectangle(self) -> None:
        if self._drawing is not None:
            self._end_drawing()
            return
        with self._tab.reporting():
            self._start_drawing(self._tab.state.require_session())

    def _start_drawing(self, session: Session) -> None:
        viewer = self._tab.viewer
        shapes = Shapes(
            ndim=session.layer.ndim,
            name=f"{session.name} {layers.RECTANGLE}",
            **session.placement.keywords(),
        )
        shapes.current_face_color = "transparent"
        shapes.current_edge_color = "lime"
        layers.claim(shapes, session, layers.RECTANGLE)
        viewer.layers.append(shapes)
        self._drawing = shapes
        shapes.mode = "add_rectangle"
        shapes.bind_key("Escape", lambda _: self._soon.start(0), overwrite=True)
        shapes.events.data.connect(self._on_shape)
        self.rectangle.native.setChecked(True)
        self._tab.tell(_HINT)
        if canvas := self._tab.state.canvas():
            canvas.setFocus()

    def _on_shape(self, event: Any) -> None:
        if event.action == "added":
            self._soon.start(0)  # napari is not done with the layer yet

    def _end_drawing(self) -> None:
        shapes = self._drawing
        self._drawing = None
        self.rectangle.native.setChecked(False)
        if shapes is None:
            return
        tab = self._tab
        session = layers.owner_of(shapes)
        drawn = list(shapes.data)
        was_active = tab.viewer.layers.selection.active is shapes
        if was_active and session.is_open:
            tab.viewer.layers.selection.active = session.layer
        layers.discard(tab.viewer, shapes)
        if tab.message.value == _HINT:
            tab.tell("")
        if drawn and session is tab.state.session:
            self._mark(drawn[0])
