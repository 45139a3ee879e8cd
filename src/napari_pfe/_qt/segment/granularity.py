"""The controls that relabel a result without solving again."""

from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, Label, LineEdit, Slider, SpinBox
from qtpy.QtWidgets import QSlider

from napari_pfe._qt.common.controls import Controls
from napari_pfe._qt.common.elements import allow, column, line_up, row, say, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._result.relabelling import propose_cut
from napari_pfe._segmentation.presets import PRESETS, Preset, preset_for
from napari_pfe._settings import (
    CUTS,
    DECLARATIONS,
    DEFAULT_LEVEL,
    DEFAULT_SENSITIVITY,
    Settings,
    Stage,
    names_in,
)
from napari_pfe._viewer.sessions.session import Session

_STEPS = 200  # of a slider
_FIRST_K = 9  # shown until a preset or the user chooses another
_LARGEST_K = 999
_HAND_BUILT = (*CUTS, "sensitivity")  # the sliders and k
_REMARK = "Your corrections stay."


def _slider(name: str, value: float) -> Slider:
    declaration = DECLARATIONS[name]
    return Slider(
        min=0,
        max=_STEPS,
        value=round(value * _STEPS),
        readout=False,
        label=declaration.label,
        tooltip=f"{declaration.help} {_REMARK}",
    )


def _between(left: str, slider: Slider, right: str) -> Any:
    return row(Label(value=left), slider, Label(value=right), label=slider.label)


def _handle(slider: Slider) -> QSlider:
    return slider.native.findChild(QSlider) or slider.native


class Granularity:
    """The sliders and k, which act on a session's labels at once, or else on the next Run."""

    def __init__(self, tab: Tab) -> None:
        self.slider = _slider("level", DEFAULT_LEVEL)
        self.sensitivity = _slider("sensitivity", DEFAULT_SENSITIVITY)
        others = (name for name in names_in(Stage.CUT) if name not in _HAND_BUILT)
        self.others = Controls(others, remark=_REMARK)
        self.by_clusters = CheckBox(text="k clusters", tooltip=DECLARATIONS["k"].help)
        self.k = SpinBox(min=1, max=_LARGEST_K, value=_FIRST_K)
        self.remark = text()
        self._sensitivity_row = _between("fewer", self.sensitivity, "more")
        rows = [_between("fine", self.slider, "coarse"), self._sensitivity_row]
        line_up([each[0].native for each in rows])
        line_up([each[-1].native for each in rows])
        sliders = column(*rows, *self.others.values(), labels=True)
        self.widget = column(sliders, self.remark)
        self.clusters_row = row(self.by_clusters, self.k)
        self._tab = tab
        self._session: Session | None = None
        self._shown: Settings | None = None  # the session's, when they were last loaded
        # As keywords of `segment`, which can be finer than the sliders show.
        self._cut: dict[str, Any] = {}
        self._sensitivity: float | None = None
        self._handle = _handle(self.slider)
        self._sensitivity_handle = _handle(self.sensitivity)
        self._handle.sliderReleased.connect(self._apply)
        self._sensitivity_handle.sliderReleased.connect(self._apply)
        self.slider.changed.connect(lambda value: self._choose(level=value / _STEPS))
        self.sensitivity.changed.connect(self._on_sensitivity)
        self.k.native.setKeyboardTracking(False)
        self.k.changed.connect(lambda k: self._choose(k=k))
        self.by_clusters.changed.connect(self._on_mode)
        for control in self.others.values():
            is_typed = isinstance(control, LineEdit)
            (control.native.editingFinished if is_typed else control.changed).connect(self._apply)

    def keywords(self) -> dict[str, Any]:
        return {**self._cut, "sensitivity": self._sensitivity, **self.others.keywords()}

    def clusters_in_words(self) -> list[str]:
        return [f"k clusters: {self.k.value}"] if self.by_clusters.value else []

    def follow(self, session: Session | None, preset: Preset, why_not_live: str | None) -> None:
        """Show the session's cut whenever that changes, as it does on undo."""
        self._session = None if why_not_live else session
        settings = session.settings if session and session.source.inputs else None
        if settings is not None and settings != self._shown:
            self.load(settings)
        self._shown = settings
        self.widget.visible = not preset.gives_classes
        self.clusters_row.visible = not preset.gives_classes
        self._sensitivity_row.visible = "sensitivity" not in preset.refused_settings
        self._allow_sensitivity()
        say(self.remark, why_not_live)

    def _allow_sensitivity(self) -> None:
        why_not = 'It does not apply to clusters. Untick "k clusters" in Advanced.'
        allow(self.sensitivity, why_not if self.by_clusters.value else None)

    def load(self, settings: Settings) -> None:
        given = settings.keywords()
        self._cut = {name: given[name] for name in CUTS if name in given}
        self._sensitivity = settings.sensitivity
        self.others.load_silently(settings)
        k = PRESETS[settings.preset].clusters_wanted(settings)
        level = given.get("level", DEFAULT_LEVEL)
        if settings.n_regions and self._session and self._session.result.tree:
            level = self._session.result.tree.level_for(settings.n_regions)
        with (
            self.slider.changed.blocked(),
            self.sensitivity.changed.blocked(),
            self.k.changed.blocked(),
            self.by_clusters.changed.blocked(),
        ):
            self.sensitivity.value = round(given.get("sensitivity", DEFAULT_SENSITIVITY) * _STEPS)
            self.by_clusters.value = k is not None
            if k is None:
                self.slider.value = round(level * _STEPS)
            else:
                self.k.value = min(k, _LARGEST_K)
        self._allow_sensitivity()

    def _on_mode(self, by_clusters: bool) -> None:
        if by_clusters:
            self._choose(k=self.k.value)
        else:
            self._choose(level=self.slider.value / _STEPS)

    def _on_sensitivity(self, value: int) -> None:
        self._sensitivity = value / _STEPS
        self._apply()

    def _choose(self, **cut: Any) -> None:
        self._cut = cut
        with self.by_clusters.changed.blocked():
            self.by_clusters.value = "k" in cut
        self._allow_sensitivity()
        self._apply()

    def _apply(self) -> None:
        """A drag is previewed, and becomes one undo step when it ends."""
        session = self._session
        if session is None or session.result.solved is None:
            return
        with self._tab.reporting():
            is_dragging = self._handle.isSliderDown() or self._sensitivity_handle.isSliderDown()
            refused = preset_for(session.result.solved.settings).refused_settings
            chosen = {name: value for name, value in self.keywords().items() if name not in refused}
            settings = replace(session.settings.without(Stage.CUT), **chosen)
            proposal = propose_cut(session.result, session.frame, settings)
            session.show(proposal, preview=is_dragging)
            if is_dragging and settings.cleans_up:
                sizes = np.bincount(proposal.labels.ravel())
                self._tab.state.count_previewed.emit(int(np.count_nonzero(sizes[1:])))
            elif is_dragging and session.result.tree is not None and not settings.n_regions:
                level = DEFAULT_LEVEL if settings.level is None else settings.level
                self._tab.state.count_previewed.emit(session.result.tree.count(level))
