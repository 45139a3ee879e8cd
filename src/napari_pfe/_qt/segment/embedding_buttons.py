"""Looks at the embedding: its colour view, channels and contour map, and how it converged."""

import weakref

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image, Labels
from qtpy.QtWidgets import QDialog, QVBoxLayout

from napari_pfe._qt.common.elements import allow, column, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._viewer import layers
from napari_pfe._viewer.compat.layer_list import caption_with, list_all_but
from napari_pfe._viewer.runs.run_layers import show_contours

_PLOT_INCHES = (5, 3.2)
_NO_EMBEDDING = "It needs an embedding. Press Run on one frame first."


class EmbeddingButtons:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._covering: weakref.WeakSet[Labels] = weakref.WeakSet()  # hidden for a colour view
        self.colours = PushButton(
            text="Colour view", tooltip="Show the embedding in place of the labels, and return."
        )
        self.list_channels = CheckBox(
            text="List the embedding's channels",
            tooltip="Each is an Image layer, which is otherwise left out of the layer list.",
        )
        self.contours = PushButton(
            text="Contour map",
            tooltip="Each border, as bright as the level at which it disappears.",
        )
        self.energy = PushButton(text="Energy curve", tooltip="How the solver converged.")
        self.widget = column(self.colours, row(self.contours, self.energy), self.list_channels)
        caption_with(tab.viewer, layers.caption)
        self.colours.changed.connect(self._switch_colour_view)
        self.list_channels.changed.connect(self.update_layer_list)
        self.contours.changed.connect(self._show_contours)
        self.energy.changed.connect(self._show_energy)

    def update_controls(self) -> None:
        session = self._tab.state.session
        for button in (self.contours, self.energy):
            allow(button, None if session and session.result.solved else _NO_EMBEDDING)
        view = self._colour_view()
        allow(self.colours, _NO_EMBEDDING if view is None else None)
        self.colours.text = "Back to the labels" if view and view.visible else "Colour view"

    def update_layer_list(self) -> None:
        """Leave out the channels that are not in use, unless their labels have been deleted."""
        viewer = self._tab.viewer
        folds = self._tab.state.is_bound and not self.list_channels.value
        unlisted = []
        for layer in viewer.layers:
            is_channel = layers.is_embedding_channel(layer)
            if is_channel or layers.role_of(layer) == layers.EMBEDDING:
                layer.events.visible.connect(self._on_visible)
            is_in_use = layer.visible or layer is viewer.layers.selection.active
            if folds and is_channel and not is_in_use and layers.owner_of(layer).is_open:
                unlisted.append(layer)
        list_all_but(viewer, unlisted)

    def _on_visible(self) -> None:
        if self._tab.state.is_live():
            self.update_layer_list()
            self._tab.state.update_controls()

    def _colour_view(self) -> Image | None:
        session = self._tab.state.session
        return session.find(layers.EMBEDDING) if session and session.is_open else None

    def _switch_colour_view(self) -> None:
        session = self._tab.state.require_session()
        view = session.find(layers.EMBEDDING)
        own_labels = [layer for layer in session.owned_layers() if isinstance(layer, Labels)]
        view.visible = not view.visible
        for layer in own_labels:
            if view.visible and layer.visible:
                self._covering.add(layer)
                layer.visible = False
            elif not view.visible and (layer in self._covering or layer is session.layer):
                self._covering.discard(layer)
                layer.visible = True

    def _show_contours(self) -> None:
        with self._tab.reporting():
            show_contours(self._tab.state.require_session()).visible = True

    def _show_energy(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg  # slow to import
        from matplotlib.figure import Figure

        solved = self._tab.state.require_session().result.solved
        assert solved is not None
        figure = Figure(_PLOT_INCHES, layout="constrained")
        axes = figure.subplots()
        axes.plot(range(1, len(solved.energy) + 1), solved.energy)
        axes.set(xlabel="Iteration", ylabel="L1 energy", ylim=(0, None))
        dialog = QDialog(self._tab.page)
        dialog.setWindowTitle("Energy")
        dialog.finished.connect(dialog.deleteLater)
        QVBoxLayout(dialog).addWidget(FigureCanvasQTAgg(figure))
        dialog.show()
