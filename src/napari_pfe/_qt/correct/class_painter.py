"""Painting classes: the labels follow each stroke."""

from typing import Any

import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Labels
from qtpy.QtCore import Qt, QTimer

from napari_pfe._editing.node_features import node_features
from napari_pfe._editing.scribbles import propagate
from napari_pfe._qt.common.elements import allow, column, plain_name, row, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.correct.class_list import ClassList
from napari_pfe._result.edits import propose
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.teaching_state import teaching_state

_BRUSHES_ACROSS = 120  # the first brush is the image's longer side over this ...
_THINNEST_BRUSH = 3  # ... but at least so many pixels
_HOW = "Paint a few strokes of each class. The whole image follows."
_TAUGHT = "These classes are the model's. Paint where they are wrong, and press Teach again."
_NO_EMBEDDING = "Classes need an embedding. Press Run in Segment, on one frame."


def _has_model_classes(session: Session | None) -> bool:
    return (
        session is not None
        and session.provenance.holds_own_classes
        and not session.provenance.by_scribbles
    )


class ClassPainter:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self.paint = PushButton(
            text="Paint a class", tooltip="Paint a few strokes; press again for the next class."
        )
        self.bring_back = PushButton(
            text="Show classes", tooltip="Bring the painted classes back, in place of the regions."
        )
        self.remark = text()
        self.widget = column(row(self.paint, self.bring_back), self.remark)
        self.names = ClassList(picked=self._take_brush, renamed=self._rename)
        self.widget.native.layout().addWidget(self.names)
        self._strokes: Labels | None = None
        self._followed = np.zeros(0, np.int32)  # the strokes that the labels last followed
        self._painted: list[int] = []  # the classes that they have
        self._in_hand: int | None = None
        # napari announces a stroke before it has written the pixels.
        self._soon = QTimer(tab.page)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._after_stroke)
        self.paint.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press it
        self.paint.changed.connect(self._next_class)
        self.bring_back.changed.connect(self._propagate)

    def follow(self, session: Session | None) -> None:
        strokes = session.scribbles_layer() if session else None
        if strokes is self._strokes:
            return
        for event in self._events():
            event.disconnect(self._on_stroke)
        self._strokes = strokes
        self._in_hand = None
        for event in self._events():
            event.connect(self._on_stroke)
        self._take_strokes()

    def _events(self) -> list[Any]:
        """Undo emits only set_data."""
        strokes = self._strokes
        return [] if strokes is None else [strokes.events.paint, strokes.events.set_data]

    def _take_strokes(self) -> None:
        self._followed = np.array([] if self._strokes is None else self._strokes.data)
        self._painted = np.unique(self._followed[self._followed != 0]).tolist()

    def _named_classes(self, session: Session) -> dict[int, str]:
        values = [*self._painted, *([self._in_hand] if self._in_hand else [])]
        return {value: plain_name(value) for value in values} | session.result.class_names

    def _rename(self, value: int, name: str) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            others = self._named_classes(session)
            others.pop(value, None)
            if not name or name in others.values():
                raise ValueError("Each class needs a name of its own.")
            session.result.class_names = session.result.class_names | {value: name}
            teaching_state(tab.viewer).class_names = dict(session.result.class_names)
            session.refresh()
        tab.update_controls()

    def update_controls(self, why_not: str | None) -> None:
        session = self._tab.state.session
        if session is None or session.result.solved is None:
            why_not = _NO_EMBEDDING
        allow(self.paint, why_not)
        has_model_classes = _has_model_classes(session)
        how = _TAUGHT if has_model_classes else _HOW
        self.remark.value = _NO_EMBEDDING if why_not == _NO_EMBEDDING else how
        if session is None or session.result.solved is None:
            self.names.show_classes({}, None)
        else:
            self.names.show_classes(self._named_classes(session), self._strokes or session.layer)
        self.names.setEnabled(why_not is None)
        if why_not is None and has_model_classes:
            why_not = _TAUGHT
        if why_not is None and len(self._painted) < 2:
            why_not = "Paint two classes first."
        if why_not is None and session is not None and session.provenance.by_scribbles:
            why_not = "They are shown. The Granularity slider brings the regions back."
        allow(self.bring_back, why_not)

    def _next_class(self) -> None:
        session = self._tab.state.require_session()
        taught = session.result.class_names if _has_model_classes(session) else {}
        self._take_brush(max([0, *self._painted, *taught]) + 1)

    def _take_brush(self, value: int) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            solved = session.result.solved
            if not session.result.class_names:  # an experiment's images have the same classes
                session.result.class_names = dict(teaching_state(tab.viewer).class_names)
            strokes = session.scribbles_layer(create=True)
            assert solved is not None and strokes is not None
            tab.viewer.layers.selection.active = strokes
            if not strokes.data.any():
                strokes.brush_size = max(
                    _THINNEST_BRUSH, max(strokes.data.shape) // _BRUSHES_ACROSS
                )
            strokes.visible = True
            strokes.mode = "paint"
            strokes.selected_label = value
            self._in_hand = value
            tab.update_controls()
            name = self._named_classes(session)[value]
            tab.tell(f"Paint strokes on {name}. Press Paint a class for the next.")
            if not (
                tab.worker.busy or _has_model_classes(session)
            ):  # or the first stroke would wait
                tab.worker.start(lambda *_: node_features(solved), lambda _: None)

    def _on_stroke(self) -> None:
        self._soon.start(0)

    def _after_stroke(self) -> None:
        if self._strokes is not None and not np.array_equal(self._strokes.data, self._followed):
            self._take_strokes()
            self._propagate()

    def _propagate(self) -> None:
        tab = self._tab
        session = tab.state.require_session()
        embedding = session.result.embedding
        solved = session.result.solved
        if _has_model_classes(session):
            tab.update_controls()
            tab.tell("Press Teach, in the next tab, to learn from the new strokes.")
            return
        if embedding is None or len(self._painted) < 2:
            tab.worker.cancel()
            tab.update_controls()
            tab.tell("Press Paint a class for a second class; then the image follows.")
            return
        strokes = self._followed[session.result.objects.index(session.frame)]

        def show(classes: np.ndarray) -> None:
            if session.result.solved is solved and session.is_open:
                session.show(propose(session.result, session.frame, classes, by_scribbles=True))
                tab.tell("Add strokes where it is wrong. Granularity brings the regions back.")

        tab.worker.start(lambda *_: propagate(embedding, strokes), show)
