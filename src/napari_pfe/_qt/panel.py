"""The one panel: the current result at its head, a tab for each step, and progress at its foot."""

from contextlib import suppress
from typing import Any, TypeVar

from magicgui.widgets import Label
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QSize, QTimer
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from napari_pfe._qt.batch_tab import BatchTab
from napari_pfe._qt.correct_tab import CorrectTab
from napari_pfe._qt.growing import CellGrower
from napari_pfe._qt.measure_tab import MeasureTab
from napari_pfe._qt.parts import GAP, LayerChoice, WheelGuard, row
from napari_pfe._qt.segment_tab import SegmentTab
from napari_pfe._qt.status import Status
from napari_pfe._qt.tab import NO_RESULT, Tab
from napari_pfe._qt.teach_tab import TeachTab
from napari_pfe._viewer.images.splits import remember_splits
from napari_pfe._viewer.layers import is_segmentation, is_source
from napari_pfe._viewer.sessions.attaching import labels_behind, own_sessions, session_of
from napari_pfe._viewer.sessions.image_matching import uncover
from napari_pfe._viewer.sessions.session import Session, known_session

TABS: tuple[type[Tab], ...] = (SegmentTab, CorrectTab, TeachTab, MeasureTab, BatchTab)
"""In the order of the work."""

# In screen pixels. They leave half of a 1366 x 768 screen to the canvas.
_WIDTH = 350
_HEIGHT = 640

SomeTab = TypeVar("SomeTab", bound=Tab)


class Panel(QWidget):
    """It follows the viewer only while it is bound, which is while a dock holds it."""

    def __init__(self, viewer: ViewerModel) -> None:
        super().__init__()
        remember_splits()
        self.viewer = viewer
        self.is_bound = False
        self.session: Session | None = None  # of the current labels, if they have one yet
        self.labels = LayerChoice(
            viewer, is_segmentation, optional=True, tooltip="The labels that all the tabs act on."
        )
        self.count = Label()
        self.status = Status()
        self.tab_bar = QTabWidget()
        self._active: Layer | None = None
        self._watched: Labels | None = None
        self._is_refreshing = False
        self.grower = CellGrower(self)
        self.tabs: list[Tab] = []
        for kind in TABS:  # each can find those before it
            self.tabs.append(kind(self))
            self.tab_bar.addTab(self.tabs[-1].page, kind.title)
        self._head = row(Label(value="Result"), self.labels, self.count)
        self._head.native.layout().setStretch(1, 1)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(GAP, GAP, GAP, GAP)
        layout.setSpacing(GAP)
        layout.addWidget(self._head.native)
        layout.addWidget(self.tab_bar, stretch=1)
        layout.addWidget(self.status.widget.native)
        self.setMinimumWidth(_WIDTH)
        WheelGuard(self)
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._uncover)
        self.labels.changed.connect(self._on_choice)
        self.tab_bar.currentChanged.connect(lambda _: self.update_controls())

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH, _HEIGHT)

    def showEvent(self, event: Any) -> None:
        self.update_controls()

    def hideEvent(self, event: Any) -> None:
        self.update_controls()

    def tab(self, kind: type[SomeTab]) -> SomeTab:
        return next(tab for tab in self.tabs if isinstance(tab, kind))

    def open_tab(self, tab: Tab) -> None:
        self.tab_bar.setCurrentWidget(tab.page)

    def canvas(self) -> QWidget | None:
        """napari's, if the panel is in its window."""
        window: Any = self
        while window.parentWidget() is not None:  # a floating dock is a window of its own
            window = window.parentWidget()
        return window.findChild(QOpenGLWidget)

    def require_session(self) -> Session:
        """Another plugin's layer gets no session, and so is not changed, until this is called."""
        if self.labels.layer is None:
            raise ValueError(NO_RESULT)
        session = session_of(self.viewer, self.labels.layer)
        if session is not self.session:
            self.refresh()
        return session

    def bind(self, bound: bool) -> None:
        if bound == self.is_bound:
            return
        self.is_bound = bound
        layers = self.viewer.layers
        dims = self.viewer.dims
        for event, react in (
            (layers.events.inserted, self.refresh),
            (layers.events.removed, self.refresh),
            (layers.events.renamed, self.refresh),
            (layers.selection.events.active, self.refresh),
            (layers.events.removing, self._on_removing),
            (dims.events.point, self.update_controls),
            (dims.events.ndisplay, self.update_controls),
            (dims.events.order, self.update_controls),
        ):
            (event.connect if bound else event.disconnect)(react)
        self._active = None
        self.grower.bind(bound)
        if bound:
            latest = own_sessions(self.viewer)[-1:]
            self.labels.show_choice(latest[0].layer if latest else None)
            self.refresh()
        else:
            self._watch(None)
            for tab in self.tabs:
                tab.left()

    def is_live(self) -> bool:
        try:
            self.isVisible()
        except RuntimeError:  # Qt deleted us with our window
            return False
        return self.is_bound

    def refresh(self) -> None:
        """Find the current result, and tell the tabs."""
        if self._is_refreshing or not self.is_live():
            return
        self._is_refreshing = True
        try:
            if any(session.has_new_image for session in own_sessions(self.viewer)):
                self._soon.start(0)  # layers cannot be moved while one is being added
            self.labels.show_choice(self._current_labels())
            self._watch(self.labels.layer)
            for tab in self.tabs:
                tab.layers_changed()
        except Exception as error:
            self.status.fail(error)
        finally:
            self._is_refreshing = False
        self.update_controls()

    def _current_labels(self) -> Labels | None:
        """Those that go with the active layer, if that has changed; else the same as before."""
        current = self.labels.layer
        if current is not None and current not in self.viewer.layers:
            current = None
        active = self.viewer.layers.selection.active
        if active is self._active:
            return current
        self._active = active
        if isinstance(active, Image) and is_source(active):
            return self._labels_for(active, current)
        return labels_behind(active) or current

    def _labels_for(self, image: Image, current: Labels | None) -> Labels | None:
        made = [session.layer for session in own_sessions(self.viewer, image)]
        if made:
            return current if current in made else made[-1]
        session = known_session(current) if current else None
        if session is None or session.image is None or session.source.inputs is None:
            return current
        pixels = session.source.inputs.pixels  # selecting another of its channels does not leave it
        return current if pixels and image in pixels.channel_layers else None

    def _watch(self, layer: Labels | None) -> None:
        session = known_session(layer) if layer else None
        if session is not self.session:
            if self.session is not None:
                self.session.changed.disconnect(self.update_controls)
            if session is not None:
                session.changed.connect(self.update_controls)
            self.session = session
        if layer is not self._watched:
            for event, react in self._layer_events():
                event.disconnect(react)
            self._watched = layer
            for event, react in self._layer_events():
                event.connect(react)

    def _layer_events(self) -> list[tuple[Any, Any]]:
        if self._watched is None:
            return []
        events = self._watched.events
        return [
            (events.visible, self.update_controls),
            (events.show_selected_label, self.update_controls),
            (events.data, self.refresh),
        ]

    def update_controls(self) -> None:
        if self._is_refreshing or not self.is_live():
            return
        session = self.session
        if session is not None and not session.is_open:  # it is being removed
            return
        self.show_count(len(session.layer.features) if session else None)
        for tab in self.tabs:
            with tab.reporting():
                tab.update_controls()

    def show_count(self, count: int | None) -> None:
        if self.session is None or count is None:
            self.count.value = "" if self.labels.layer is None else "not measured yet"
            return
        one, many = self.session.provenance.nouns
        self.count.value = f"{count:,} {one if count == 1 else many}"

    def _on_choice(self) -> None:
        if self.labels.layer is not None:
            self.viewer.layers.selection.active = self.labels.layer
        self.refresh()

    def _uncover(self) -> None:
        for session in own_sessions(self.viewer):
            if session.has_new_image:
                uncover(session)
                # Segment would show the channel that was opened last, not the result's settings.
                pixels = session.source.inputs.pixels if session.source.inputs else None
                selection = self.viewer.layers.selection
                if (
                    session.result.is_from_run
                    and pixels
                    and selection.active in pixels.channel_layers
                ):
                    selection.active = session.layer

    def _on_removing(self) -> None:
        """napari frees a removed layer's textures in whichever OpenGL context is current.

        After Qt has painted, that is not the canvas's, and a later draw can crash the process.
        """
        with suppress(RuntimeError):  # Qt deleted us with our window
            if isinstance(canvas := self.canvas(), QOpenGLWidget):
                canvas.makeCurrent()
