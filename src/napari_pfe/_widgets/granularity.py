"""The controls that relabel a result without solving again."""

from typing import Any

from magicgui.widgets import CheckBox, Container, Label, PushButton, Slider, SpinBox
from qtpy.QtWidgets import QDialog, QSlider, QVBoxLayout

from napari_pfe._regions.labelling import clusters_wanted
from napari_pfe._settings import DEFAULT_LEVEL, Settings
from napari_pfe._viewer.running import show_contours
from napari_pfe._viewer.session import Session
from napari_pfe._widgets.panel import Panel, row, text

_STEPS = 200
_FIRST_K = 9  # shown until a preset or the user chooses another


class Granularity(Container):
    def __init__(self, panel: Panel) -> None:
        self.slider = Slider(
            min=0,
            max=_STEPS,
            value=round(DEFAULT_LEVEL * _STEPS),
            readout=False,
            tooltip="Left splits more, right merges more. Your corrections stay.",
        )
        self.regions = text()
        self.by_clusters = CheckBox(
            text="or k clusters", tooltip="Group pixels that are alike, whether or not they touch."
        )
        self.k = SpinBox(min=1, max=999, value=_FIRST_K)
        self.contours = PushButton(
            text="Contour map",
            tooltip="Each border, as bright as the level at which it disappears.",
        )
        self.energy = PushButton(text="Energy curve", tooltip="How the solver converged.")
        parts = (
            row(text("Granularity"), self.regions),
            row(Label(value="fine"), self.slider, Label(value="coarse")),
            row(self.by_clusters, self.k),
            row(self.contours, self.energy),
        )
        super().__init__(widgets=parts, labels=False)
        self.margins, self._panel = (0, 0, 0, 0), panel
        self._session: Session | None = None
        self.cut: dict[str, Any] = {}  # as keywords of `segment`; finer than the slider can show
        self._handle = self.slider.native.findChild(QSlider) or self.slider.native
        self._handle.sliderReleased.connect(self._apply)
        self.slider.changed.connect(lambda value: self._choose(level=value / _STEPS))
        self.k.native.setKeyboardTracking(False)
        self.k.changed.connect(lambda k: self._choose(k=k))
        self.by_clusters.changed.connect(self._on_mode)
        self.contours.changed.connect(self._show_contours)
        self.energy.changed.connect(self._show_energy)
        self.follow(None)

    def follow(self, session: Session | None) -> None:
        """Control this session's labels; with None, only set what the next Run does."""
        if self._session is not None:
            self._session.changed.disconnect(self._on_labels, missing_ok=True)
        self._session = session if session and session.solved else None
        self.contours.enabled = self.energy.enabled = self._session is not None
        self.regions.value = ""
        if self._session is not None:
            self._session.changed.connect(self._on_labels)
            self._on_labels()

    def load(self, settings: Settings) -> None:
        self.cut = {
            k: v for k, v in settings.keywords().items() if k in ("level", "n_regions", "k")
        }
        k, level = (
            clusters_wanted(settings),
            DEFAULT_LEVEL if settings.level is None else settings.level,
        )
        if settings.n_regions and self._session and self._session.tree:
            level = self._session.tree.level_for(settings.n_regions)
        with (
            self.slider.changed.blocked(),
            self.k.changed.blocked(),
            self.by_clusters.changed.blocked(),
        ):
            self.by_clusters.value = k is not None
            if k is None:
                self.slider.value = round(level * _STEPS)
            else:
                self.k.value = min(k, int(self.k.max))

    def _on_mode(self, by_clusters: bool) -> None:
        self._choose(
            **({"k": self.k.value} if by_clusters else {"level": self.slider.value / _STEPS})
        )

    def _choose(self, **cut: Any) -> None:
        self.cut = cut
        with self.by_clusters.changed.blocked():
            self.by_clusters.value = "k" in cut
        self._apply()

    def _apply(self) -> None:
        """A drag is previewed, and becomes one undo step when it ends."""
        if (session := self._session) is not None:
            with self._panel.reporting():
                dragging = self._handle.isSliderDown()
                session.relabel(preview=dragging, **self.cut)
                if dragging and session.tree is not None:
                    self._count(session.tree.count(self.cut["level"]))

    def _count(self, count: int) -> None:
        self.regions.value = f"{count:,} region" + "s" * (count != 1)

    def _on_labels(self) -> None:
        if self._session is not None:
            self._count(len(self._session.layer.features))
            if isinstance(note := self._session.ledger.note, Settings):  # undo changes it
                self.load(note)

    def _show_contours(self) -> None:
        if self._session is not None:
            with self._panel.reporting():
                show_contours(self._session).visible = True

    def _show_energy(self) -> None:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg  # slow to import
        from matplotlib.figure import Figure

        if self._session is None or self._session.solved is None:
            return
        energy, figure = self._session.solved.energy, Figure((5, 3.2), layout="constrained")
        axes = figure.subplots()
        axes.plot(range(1, len(energy) + 1), energy)
        axes.set(xlabel="Iteration", ylabel="L1 energy", ylim=(0, None))
        dialog = QDialog(self.native)
        dialog.setWindowTitle("Energy")
        dialog.finished.connect(dialog.deleteLater)
        QVBoxLayout(dialog).addWidget(FigureCanvasQTAgg(figure))
        dialog.show()
