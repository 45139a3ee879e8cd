"""The Correct widget."""

from functools import partial
from typing import Any, cast

import numpy as np
from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Labels
from qtpy.QtCore import QTimer

from napari_pfe._editing.node_features import node_features
from napari_pfe._editing.scribbles import propagate
from napari_pfe._viewer import saving
from napari_pfe._viewer.attaching import is_segmentation, session_of, sessions_of
from napari_pfe._viewer.session import SCRIBBLES, Session
from napari_pfe._viewer.tools import TOOLS, CanvasTools
from napari_pfe._widgets.panel import LayerChoice, Panel, column, row, text
from napari_pfe._widgets.warming import warming

_IDLE = "Pick a tool, or press its key in the canvas. Ctrl+Z undoes."
_SAVES = {
    "Save work": ("", [".pfe"], "Everything in one file. Drop it on napari to go on."),
    "Export labels": (" labels", [".tif", ".tiff"], "A TIFF with the pixel size."),
    "Export table": (
        " measurements",
        [".csv"],
        "Size, position, shape and intensity of each region.",
    ),
}


class CorrectWidget(Panel):
    """Proofreading, scribbles, saving and measuring, for any Labels layer."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.labels = LayerChoice(self.viewer, is_segmentation, label="Labels")
        self.tools = {
            name: PushButton(text=f"{name} ({tool.key})", tooltip=tool.hint)
            for name, tool in TOOLS.items()
        }
        self.release_all = PushButton(
            text="Release all", tooltip="Let the next result replace every correction."
        )
        self.scribble = PushButton(
            text="Paint a class",
            tooltip="Paint a few strokes; press again for the next class. The whole image follows.",
        )
        self.show_table = PushButton(text="Show table")
        self.saves = {
            name: PushButton(text=name, tooltip=hint) for name, (*_, hint) in _SAVES.items()
        }
        self._canvas: CanvasTools | None = None
        # napari announces a stroke before it has written the pixels.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._propagate)
        self._strokes: Labels | None = None
        self._propagated = np.zeros(0, np.int32)  # the strokes that the labels last followed
        for name, button in self.tools.items():
            button.native.setCheckable(True)
            button.changed.connect(partial(self._on_tool, name))
        for name, button in self.saves.items():
            button.changed.connect(partial(self._save, name))
        self.labels.changed.connect(self._follow)
        self.release_all.changed.connect(self._release_all)
        self.scribble.changed.connect(self._next_class)
        self.show_table.changed.connect(self._show_table)
        buttons, saves = list(self.tools.values()), list(self.saves.values())
        self._actions = column(
            *(row(*buttons[first : first + 2]) for first in range(0, len(buttons), 2)),
            self.release_all,
            text("Classes from strokes"),
            self.scribble,
            text("Measure and save"),
            row(self.show_table, saves[2]),
            row(*saves[:2]),
        )
        self.message.min_height = 40
        self.lay_out(column(self.labels, labels=True), self.message, self._actions)
        self._on_chosen(None)
        warming()

    def session(self) -> Session:
        return session_of(self.viewer, self.labels.layer)

    def layers_changed(self) -> None:
        active = self.viewer.layers.selection.active
        with self.labels.changed.blocked():
            self.labels.reset_choices()
            if active in self.labels.choices:
                self.labels.value = active
        self._follow()

    def _follow(self) -> None:
        layer = self.labels.layer if self._bound else None
        if layer is not (self._canvas and self._canvas.layer):
            if self._canvas is not None:
                self._canvas.unbind()
            self._canvas = (
                None
                if layer is None
                else CanvasTools(layer, self.session, self._on_chosen, self._hint, self.fail)
            )
            self._on_chosen(None)
        self._actions.enabled = layer is not None
        # Another plugin's layer gets no session, and so is not changed, until a tool is used on it.
        ours = next((s for s in sessions_of(self.viewer) if s.layer is layer), None)
        self._watch_strokes(ours and ours.scribbles_layer())

    def left(self) -> None:
        super().left()
        self._follow()

    def _on_tool(self, name: str, *_: Any) -> None:
        if self._canvas is not None:
            self.viewer.layers.selection.active = self._canvas.layer
            self._canvas.layer.visible = True
            self._canvas.toggle(name)

    def _on_chosen(self, name: str | None) -> None:
        for other, button in self.tools.items():
            button.native.setChecked(other == name)
        idle = "Segment an image, or select a Labels layer." if self._canvas is None else _IDLE
        self._hint(idle if name is None else TOOLS[name].hint)

    def _hint(self, words: str) -> None:
        self.tell(words)
        if self._canvas is not None and self._canvas.active:
            self.viewer.help = words

    def _release_all(self) -> None:
        with self.reporting():
            self.session().mark(None, 0)

    def _next_class(self) -> None:
        with self.reporting():
            session = self.session()
            if (solved := session.solved) is None:
                raise ValueError(
                    "Classes need an embedding. Run Segment on one frame of the image first."
                )
            strokes = session.scribbles_layer(create=True)
            assert strokes is not None
            self.viewer.layers.selection.active = strokes
            if not strokes.data.any():
                strokes.brush_size = max(3, max(strokes.data.shape) // 120)
            strokes.mode, strokes.selected_label = "paint", int(strokes.data.max()) + 1
            self.tell(f"Paint strokes on class {strokes.selected_label}. Press again for the next.")
            if not self.worker.busy:
                self.worker.start(lambda *_: node_features(solved), lambda _: None)

    def _watch_strokes(self, strokes: Labels | None) -> None:
        if strokes is self._strokes:
            return
        for layer, method in ((self._strokes, "disconnect"), (strokes, "connect")):
            if layer is not None:  # undo emits only set_data
                getattr(layer.events.paint, method)(self._on_stroke)
                getattr(layer.events.set_data, method)(self._on_stroke)
        self._strokes = strokes
        self._propagated = np.array([] if strokes is None else strokes.data)

    def _on_stroke(self) -> None:
        self._soon.start(0)

    def _propagate(self) -> None:
        if self._strokes is None or np.array_equal(self._strokes.data, self._propagated):
            return
        session, self._propagated = self.session(), np.array(self._strokes.data)
        strokes, embedding = self._propagated[session.index], session.embedding
        if embedding is None or len(np.unique(strokes[strokes != 0])) < 2:
            self.worker.cancel()
            self.tell("Press Paint a class for a second class; then the image follows.")
            return

        def show(classes: np.ndarray) -> None:
            if session.solved is embedding._solved and session.is_open:
                session.show(classes, SCRIBBLES)
                self.tell(
                    "Add strokes where it is wrong. The Granularity slider brings regions back."
                )

        self.worker.start(lambda *_: propagate(embedding, strokes), show)

    def _show_table(self) -> None:
        with self.reporting():
            self.viewer.layers.selection.active = self.session().layer
            cast(Any, self.viewer).window.add_plugin_dock_widget("napari", "Features table widget")

    def _save(self, what: str, *_: Any) -> None:
        with self.reporting():
            session, (ending, suffixes, _hint) = self.session(), _SAVES[what]
            if path := self.ask_to_save(what, session.name + ending, suffixes):
                saving.save(session, path)
                self.tell(f"Saved {path.name}.")
