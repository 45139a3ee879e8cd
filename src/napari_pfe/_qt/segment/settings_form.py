"""The Segment tab's fields for the settings of a run."""

from typing import Any

from magicgui.widgets import CheckBox, Label

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._qt.common.controls import Controls
from napari_pfe._qt.common.elements import Choice, allow, column, row
from napari_pfe._segmentation.presets import OBJECTS, PRESETS, Preset
from napari_pfe._settings import DECLARATIONS, POLARITIES, Settings, Stage, names_in

_FIRST_PRESET = OBJECTS  # what most micrographs show
# Their controls depend on what is registered, loaded or open, and are built by hand.
_HAND_BUILT = ("preset", "model", "use_channels", "spacing")


class SettingsForm:
    """An empty field stands for an estimate or the preset's own choice, which it shows in grey."""

    def __init__(self, unit: Label) -> None:
        self._has_model = False
        names = names_in(Stage.EMBEDDING, Stage.HIERARCHY)
        self.controls = Controls(name for name in names if name not in _HAND_BUILT)
        self.preset = Choice(
            label=DECLARATIONS["preset"].label,
            choices=[(preset.title, name) for name, preset in PRESETS.items()],
            value=_FIRST_PRESET.name,
            tooltip=DECLARATIONS["preset"].help,
        )
        self.cue = self.controls["cue"]
        self.object_size = self.controls["object_size"]
        self.polarity = self.controls["polarity"]
        self.exact = self.controls["exact"]
        self.show_size = CheckBox(
            text="Show", value=True, tooltip="Draw this size as a circle on the image."
        )
        self.size_row = row(self.object_size, unit, self.show_size, label=self.object_size.label)
        others = self.controls.other_than(self.cue, self.object_size, self.polarity)
        self.advanced = [each for each in others if not isinstance(each, CheckBox)]
        self.switches = column(*(each for each in others if isinstance(each, CheckBox)))
        self.preset.changed.connect(self.show_defaults)
        self.cue.changed.connect(self.show_defaults)

    @property
    def chosen_preset(self) -> Preset:
        return PRESETS[self.preset.value]

    def show_model(self, has_model: bool) -> None:
        """A model is the cue."""
        self._has_model = has_model
        self.show_defaults()

    def show_defaults(self) -> None:
        preset = self.chosen_preset
        self.cue.visible = preset.has_choice_of_cue and not self._has_model
        self.polarity.visible = preset.has_polarity
        defaults = preset.usual_defaults(self.cue.value)
        for name in ("n_channels", "p", "radius"):
            self.controls[name].native.setPlaceholderText(f"{getattr(defaults, name):g}")
        for name, control in self.controls.items():
            is_refused = name in preset.refused_settings
            allow(control, f"Not used for {preset.title}." if is_refused else None)

    def show_estimates(self, solved: SolvedImage | None, size: float | None) -> None:
        """Show what the last run estimated. `size` is in the form's unit."""
        self.object_size.native.setPlaceholderText(
            "estimated" if size is None else f"{size:.3g} (estimated)"
        )
        polarity = "estimated"
        if solved is not None and solved.settings.polarity == "auto":
            polarity = f"{solved.statistics.polarity} (estimated)"
        self.polarity.native.setItemText(POLARITIES.index("auto"), polarity)

    def typed_size(self) -> float | None:
        """The object size, or None if the field holds no valid one."""
        try:
            size = self.controls.value("object_size")
        except ValueError:
            return None
        return size if size is not None and 0 < size < float("inf") else None

    def polarity_and_cue_in_words(self) -> list[str]:
        preset = self.chosen_preset
        applies = {
            "polarity": preset.has_polarity,
            "cue": preset.has_choice_of_cue and not self._has_model,
        }
        return self.controls.what_is_set(name for name in applies if applies[name])

    def advanced_in_words(self) -> list[str]:
        left_out = ("object_size", "polarity", "cue", *self.chosen_preset.refused_settings)
        return self.controls.what_is_set(name for name in self.controls if name not in left_out)

    def settings(self, **more: Any) -> Settings:
        """The fields that `more` replaces are not read, so they need not be valid."""
        preset = self.chosen_preset
        chosen = self.controls.keywords(leave_out=(*preset.refused_settings, *more))
        chosen["preset"] = self.preset.value
        if not preset.has_choice_of_cue or self._has_model:
            chosen["cue"] = None
        chosen |= more
        return Settings(**{k: v for k, v in chosen.items() if k not in preset.refused_settings})

    def load(self, settings: Settings) -> None:
        self.preset.value = settings.preset
        for name in self.controls:
            self.controls.show(name, getattr(settings, name))
