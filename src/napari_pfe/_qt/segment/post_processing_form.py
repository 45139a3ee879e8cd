"""The Segment tab's fields for clean-up and cells. They act on a result at once."""

from typing import Any

from magicgui.widgets import Label, LineEdit
from qtpy.QtCore import QTimer

from napari_pfe._qt.common.controls import Controls
from napari_pfe._qt.common.elements import Choice, allow, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.settings_form import SettingsForm
from napari_pfe._qt.segment.source_form import SourceForm
from napari_pfe._result import relabelling
from napari_pfe._result.parts.lengths import restated, rounded, with_settings_of
from napari_pfe._settings import STAINS, Settings, Stage, names_in
from napari_pfe._viewer.sessions.image_matching import index_in_run
from napari_pfe._viewer.sessions.session import Session

_BY_DISTANCE = "distance"
_GROWTHS = [
    ("none", None),
    ("by a distance", _BY_DISTANCE),
    ("fill a stain", "cytoplasm"),
    ("to the walls", "membrane"),
]
_HAND_BUILT = ("grow_channel", "grow_stain")  # the choice of a stain, and that of `_GROWTHS`
_FIRST_DISTANCE = 5  # pixels
_TYPING_PAUSE = 600  # milliseconds, after which a number counts as typed
_DISTANCE_WIDTH = 56  # screen pixels


class PostProcessingForm:
    def __init__(self, tab: Tab, source: SourceForm, form: SettingsForm) -> None:
        self._tab = tab
        self._source = source
        self._form = form
        self._shown: Settings | None = None  # the result's, when they were last loaded
        self.clean_up = Controls(names_in(Stage.CLEAN_UP), remark="Corrected ones stay.")
        self.growing = Controls(name for name in names_in(Stage.GROWTH) if name not in _HAND_BUILT)
        self.min_size = self.clean_up["min_size"]
        self.max_size = self.clean_up["max_size"]
        self.exclude_border = self.clean_up["exclude_border"]
        self.growth = Choice(
            choices=_GROWTHS, tooltip="Grow each object into a cell, and measure the ring too."
        )
        self.distance = self.growing["grow_distance"]
        self.distance.max_width = _DISTANCE_WIDTH
        self._units = [Label(value="px"), Label(value="px")]
        self._stain = self._source.channels.stain_choice
        self._cells = row(self.growth, self.distance, self._units[1], label="Cells")
        sizes = row(
            self.min_size, Label(value="to"), self.max_size, self._units[0], label="Keep sizes"
        )
        self.rows = [
            sizes,
            *self.clean_up.other_than(self.min_size, self.max_size, self.exclude_border),
            self._cells,
            self._stain,
            *self.growing.other_than(self.distance),
        ]
        self._controls = [*self.clean_up.values(), *self.growing.values()]
        self._soon = QTimer(tab.page)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._apply)
        for control in self._controls:
            if isinstance(control, LineEdit):
                control.native.textEdited.connect(lambda _: self._soon.start(_TYPING_PAUSE))
                control.native.editingFinished.connect(self._on_typed)
            else:
                control.changed.connect(self._apply)
        self.distance.native.setPlaceholderText("auto")  # a stain needs no distance
        self.growth.changed.connect(self._on_growth)
        self._stain.changed.connect(self._apply)

    @property
    def _grows(self) -> bool:
        return self.growth.value is not None and not self._gives_classes()

    @property
    def has_stain(self) -> bool:
        return self._grows and self.growth.value in STAINS

    def keywords(self) -> dict[str, Any]:
        """Return the form's settings, apart from the channel to grow in."""
        chosen = self.clean_up.keywords()
        if self._grows:
            chosen |= self.growing.keywords()
            if self.has_stain:
                chosen["grow_stain"] = self.growth.value
            elif chosen["grow_distance"] is None:
                raise ValueError("Type how far the cells reach, or choose none.")
        return chosen

    def in_words(self) -> list[str]:
        """Say what is not at its default."""
        words = self.clean_up.what_is_set(self.clean_up)
        if self._grows:
            stain = f" in {self._stain.current_choice}" if self.has_stain else ""
            words.append(f"Cells: {self.growth.current_choice}{stain}")
            words += self.growing.what_is_set(self.growing)
        return words

    def load(self, settings: Settings) -> None:
        """Show settings without applying them. Their lengths must be in the form's unit."""
        self._soon.stop()
        self.clean_up.load_silently(settings)
        self.load_growth(settings)

    def load_growth(self, settings: Settings) -> None:
        if settings.grows:
            self.growing.load_silently(settings)
        growth = _BY_DISTANCE if settings.grow_channel is None else settings.grow_stain
        with self.growth.changed.blocked():
            self.growth.value = growth if settings.grows else None

    def follow(self, session: Session | None) -> None:
        """Show the result's settings whenever they change, as clean-up does on undo."""
        settings = session.settings if session else None
        if session is not None and settings is not None:
            stages = (Stage.CLEAN_UP, Stage.GROWTH)
            earlier = self._shown and with_settings_of(settings, self._shown, *stages)
            if earlier != settings:
                self.load(restated(settings, self._source.spacing_of(session)))
        self._shown = settings
        for unit in self._units:
            unit.value = self._source.unit.value
        for widget in (*self.growing.values(), self._units[1]):
            widget.visible = self._grows
        self._stain.visible = self.has_stain
        self._cells.visible = not self._gives_classes()
        why_not = self._why_not(session)
        for control in (*self._controls, self.growth, self._stain):
            allow(control, why_not)

    def _why_not(self, session: Session | None) -> str | None:
        if self._tab.worker.busy:  # the fields would show what the labels have not had
            return "Wait for the Run to end."
        if session is not None and session.provenance.by_scribbles and not self._gives_classes():
            return "Not for painted classes. The Granularity slider brings the regions back."
        return None

    def _gives_classes(self) -> bool:
        return self._form.chosen_preset.gives_classes

    def _on_growth(self) -> None:
        size = self._source.pixel_size
        first = rounded(_FIRST_DISTANCE * (size.steps[-1] if size else 1))
        offered = float(f"{first:.2g}")
        if self.growth.value == _BY_DISTANCE and not self.distance.value.strip():
            self.growing.show("grow_distance", offered)
        elif self.has_stain and self.distance.value == f"{offered:g}":
            self.growing.show("grow_distance", None)  # it would be a tight limit
        if self.has_stain:
            self._source.channels.keep_stain()
        self._apply()
        self._tab.update_controls()

    def _on_typed(self) -> None:
        if self._soon.isActive():
            self._apply()

    def _apply(self) -> None:
        self._soon.stop()
        tab = self._tab
        session = tab.state.run_session
        if session is None or tab.worker.busy or session.provenance.by_scribbles:
            return
        with tab.reporting():
            keywords = self.keywords()
            stain = self._source.channels.stain
            if self.has_stain and stain is not None:
                keywords["grow_channel"] = index_in_run(session, stain)
            elif self.has_stain:  # its image is closed
                keywords["grow_channel"] = session.settings.grow_channel
            chosen = Settings(spacing=self._source.spacing_of(session), **keywords)
            tab.tell("")
            relabelling.clean_up(session.result, chosen)
            relabelling.regrow(session.result, chosen)
