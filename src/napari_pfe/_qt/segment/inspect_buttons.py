"""Two looks inside a result: its contour map, and how the solver converged."""

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QDialog, QVBoxLayout

from napari_pfe._qt.common.elements import allow, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._viewer.runs.run_layers import show_contours

_PLOT_INCHES = (5, 3.2)


class InspectButtons:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self.contours = PushButton(
            text="Contour map",
            tooltip="Each border, as bright as the level at which it disappears.",
        )
        self.energy = PushButton(text="Energy curve", tooltip="How the solver converged.")
        self.widget = row(self.contours, self.energy)
        self.contours.changed.connect(self._show_contours)
        self.energy.changed.connect(self._show_energy)

    def update_controls(self) -> None:
        session = self._tab.state.session
        why_not = "It needs an embedding. Press Run on one frame first."
        for button in (self.contours, self.energy):
            allow(button, None if session and session.result.solved else why_not)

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
