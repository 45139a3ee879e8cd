"""The one state that all tabs observe: which labels, session and image are the current ones."""

from contextlib import suppress
from typing import Any, Protocol

from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import QObject, QTimer, Signal
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QTabWidget, QWidget

from napari_pfe._qt.common.status import Status
from napari_pfe._viewer.files.tiled_opening import any_session_of
from napari_pfe._viewer.layers import is_source
from napari_pfe._viewer.sessions.attaching import labels_behind, own_sessions, session_of
from napari_pfe._viewer.sessions.image_matching import uncover
from napari_pfe._viewer.sessions.session import Session, known_session
from napari_pfe._viewer.tiled.session import TiledSession, known_tiles, tiled_sessions

NO_RESULT = "There are no labels yet. Press Run in Segment, or select a Labels layer."


class Observer(Protocol):
    def layers_changed(self) -> None:
        """A layer was added, removed, renamed or selected, so the current result may be another."""

    def update_controls(self) -> None:
        """The labels, the view or the open tab changed. This is called often, and must be quick."""

    def left(self) -> None:
        """The panel was closed."""

    def fail(self, error: Exception) -> None:
        """Show what went wrong in one of the above."""


class PanelState(QObject):
    """It follows the viewer only while it is bound, which is while a dock holds the panel."""

    count_previewed = Signal(int)  # of the labels that a slider shows while it is dragged

    def __init__(self, viewer: ViewerModel, widget: QWidget, tab_bar: QTabWidget) -> None:
        parent: Any = widget
        super().__init__(parent)
        self.viewer = viewer
        self.widget = widget
        self.tab_bar = tab_bar
        self.status = Status()
        self.is_bound = False
        self.layer: Labels | None = None  # the labels that all the tabs act on
        self.session: Session | None = None  # theirs, if they have one yet and are in memory
        self.tiled: TiledSession | None = None  # theirs if they are tiled
        self.image: Image | None = None  # the one that Run segments
        self._observers: list[Observer] = []
        self._active: Layer | None = None
        self._watched: Labels | None = None
        self._is_refreshing = False
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._uncover)
        tab_bar.currentChanged.connect(lambda _: self.update_controls())

    def observe(self, observer: Observer) -> None:
        """Observers are told of each change in the order in which they were added."""
        self._observers.append(observer)

    @property
    def run_session(self) -> Session | None:
        """The current session, if a Run made its labels and they are not of another image."""
        session = self.session
        if session is None or not (session.result.is_from_run and session.is_open):
            return None
        return session if session.image in (None, self.image) else None

    @property
    def any_session(self) -> Session | None:
        """The current session, for what works on tiled labels too."""
        return self.session or self.tiled

    def canvas(self) -> QWidget | None:
        """Return napari's canvas, or None if the panel is not in its window."""
        window: Any = self.widget
        while window.parentWidget() is not None:  # a floating dock is a window of its own
            window = window.parentWidget()
        return window.findChild(QOpenGLWidget)

    def require_session(self) -> Session:
        """Return the current session. Another plugin's layer is left untouched until this call."""
        if self.layer is None:
            raise ValueError(NO_RESULT)
        session = session_of(self.viewer, self.layer)
        if session is not self.session:
            self.refresh()
        return session

    def require_any_session(self) -> Session:
        """As `require_session`, which refuses tiled labels."""
        if (
            self.layer is not None
            and any_session_of(self.viewer, self.layer) is not self.any_session
        ):
            self.refresh()
        return self.tiled or self.require_session()

    def choose(self, layer: Labels | None) -> None:
        self.layer = layer
        if layer is not None:
            self.viewer.layers.selection.active = layer
        self.refresh()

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
        if bound:
            latest = self._own_sessions()[-1:]
            self.layer = latest[0].layer if latest else None
            self.refresh()
        else:
            self._watch(None)
            for observer in self._observers:
                observer.left()

    def is_live(self) -> bool:
        try:
            self.widget.isVisible()
        except RuntimeError:  # Qt deleted the panel with its window
            return False
        return self.is_bound

    def refresh(self) -> None:
        """Find the current result, and tell the observers."""
        if self._is_refreshing or not self.is_live():
            return
        self._is_refreshing = True
        try:
            if any(session.has_new_image for session in self._own_sessions()):
                self._soon.start(0)  # layers cannot be moved while one is being added
            self.layer = self._current_labels()
            self._watch(self.layer)
            for observer in self._observers:
                observer.layers_changed()
        except Exception as error:
            self.status.fail(error)
        finally:
            self._is_refreshing = False
        self.update_controls()

    def update_controls(self) -> None:
        if self._is_refreshing or not self.is_live():
            return
        if self.any_session is not None and not self.any_session.is_open:  # it is being removed
            return
        for observer in self._observers:
            try:
                observer.update_controls()
            except Exception as error:
                observer.fail(error)

    def _own_sessions(self, image: Image | None = None) -> list[Session]:
        sessions = [*own_sessions(self.viewer, image), *tiled_sessions(self.viewer, image)]
        return sorted(sessions, key=lambda session: session.serial_number)

    def _current_labels(self) -> Labels | None:
        """Return the labels of the active layer if that has changed, or else the same ones."""
        current = self.layer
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
        made = [session.layer for session in self._own_sessions(image)]
        if made:
            return current if current in made else made[-1]
        session = known_session(current) if current else None
        if session is None or session.image is None or session.source.inputs is None:
            return current
        pixels = session.source.inputs.pixels  # selecting another of its channels does not leave it
        return current if pixels and image in pixels.channel_layers else None

    def _watch(self, layer: Labels | None) -> None:
        session = known_session(layer) if layer else None
        earlier = self.any_session
        self.session = session
        self.tiled = known_tiles(layer)
        if self.any_session is not earlier:
            if earlier is not None:
                earlier.changed.disconnect(self.update_controls)
            if self.any_session is not None:
                self.any_session.changed.connect(self.update_controls)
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

    def _uncover(self) -> None:
        for session in self._own_sessions():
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
