"""The Segment tab's fields for the settings of a run."""

from typing import Any

from magicgui.widgets import CheckBox, Label, LineEdit, SpinBox

from napari_pfe._cues.classic.objects import OBJECTS
from napari_pfe._cues.preset import Preset
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._qt.parts import Choice, allow, column, number_in, row, show_number
from napari_pfe._segmentation.presets import PRESETS
from napari_pfe._settings import AFFINITIES, CUES, POLARITIES, STARTS, Settings

_FIRST_PRESET = OBJECTS  # what most micrographs show
_PENALTIES = ("stiffness", "orthogonality", "fidelity")
_TYPED = ("object_size", "p", "radius", "n_channels", *_PENALTIES)
_PICKED = ("preset", "cue", "polarity", "init", "affinity", "seed", "weighting", "exact")
_LARGEST_SEED = 2**31 - 1
_OWN = "preset's own"


def _with_default(default: str, choices: tuple[str, ...]) -> list[tuple[str, str | None]]:
    return [(default, None), *((choice, choice) for choice in choices)]


class SettingsForm:
    """An empty field stands for an estimate or the preset's own choice, which it shows in grey."""

    def __init__(self, unit: Label) -> None:
        self._has_model = False
        self.preset = Choice(
            label="Contents",
            choices=[(preset.title, name) for name, preset in PRESETS.items()],
            value=_FIRST_PRESET.name,
            tooltip="Objects lie on a background. Membranes outline cells. Regions fill the image.",
        )
        self.cue = Choice(
            label="Cue",
            choices=_with_default("default", CUES),
            tooltip="What finds the borders: a small trained network, or classic filters.",
        )
        self.object_size = LineEdit(
            label="Object size",
            tooltip="The typical diameter of an object or cell. Empty estimates it.",
        )
        self.show_size = CheckBox(
            text="Show", value=True, tooltip="Draw this size as a circle on the image."
        )
        self.polarity = Choice(
            label="Polarity",
            choices=[("estimated" if each == "auto" else each, each) for each in POLARITIES],
            tooltip="Whether the objects or walls are brighter or darker than the rest.",
        )
        self.n_channels = LineEdit(
            label="Dimensions", tooltip="How many channels the embedding has."
        )
        self.p = LineEdit(
            label="Sparsity p", tooltip="Above 0, up to 1. Lower gives fewer, larger steps."
        )
        self.radius = LineEdit(label="Radius", tooltip="Pixels up to this far apart are compared.")
        self.stiffness = LineEdit(label="Stiffness", tooltip="The paper's λ.")
        self.orthogonality = LineEdit(label="Orthogonality", tooltip="The paper's r in stage I.")
        self.fidelity = LineEdit(
            label="Fidelity", tooltip="The paper's r in stage II. Higher keeps smaller regions."
        )
        self.init = Choice(label="Start", choices=_with_default(_OWN, STARTS))
        self.affinity = Choice(label="Affinity", choices=_with_default(_OWN, AFFINITIES))
        self.seed = SpinBox(label="Seed", min=0, max=_LARGEST_SEED)
        self.weighting = CheckBox(
            text="Weight the channels", value=True, tooltip="Flatter channels count more."
        )
        self.multiscale = CheckBox(
            text="Combine three scales", tooltip="Also solves at half and twice the size."
        )
        self.exact = CheckBox(
            text="Exact (slow)", tooltip="Solve on every pixel, as the paper does."
        )
        size_row = row(self.object_size, unit, self.show_size, label="Object size")
        self.rows = [self.preset, self.cue, size_row, self.polarity]
        self.advanced = [self.n_channels, self.p, self.radius, self.init, self.affinity, self.seed]
        for name in _PENALTIES:
            getattr(self, name).native.setPlaceholderText(_OWN)
            self.advanced.append(getattr(self, name))
        self.switches = column(self.weighting, self.multiscale, self.exact)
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
        self.cue.visible = preset.learned is not None and not self._has_model
        self.polarity.visible = preset.has_polarity
        defaults = preset.with_cue(self.cue.value, ndim=2, has_boundaries=False).defaults
        for name in ("n_channels", "p", "radius"):
            getattr(self, name).native.setPlaceholderText(f"{getattr(defaults, name):g}")
        for name in ("multiscale", *_PENALTIES):
            is_refused = name in preset.refused_settings
            allow(getattr(self, name), f"Not used for {preset.title}." if is_refused else None)

    def show_estimates(self, solved: SolvedImage | None, size: float | None) -> None:
        """What the last run chose where it was free to. `size` is in the form's unit."""
        self.object_size.native.setPlaceholderText(
            "estimated" if size is None else f"{size:.3g} (estimated)"
        )
        polarity = "estimated"
        if solved is not None and solved.settings.polarity == "auto":
            polarity = f"{solved.calibration.polarity} (estimated)"
        self.polarity.native.setItemText(POLARITIES.index("auto"), polarity)

    def typed_size(self) -> float | None:
        """None too while it is no size yet."""
        try:
            size = number_in(self.object_size)
        except ValueError:
            return None
        return size if size is not None and 0 < size < float("inf") else None

    def settings(self, **more: Any) -> Settings:
        chosen = {name: getattr(self, name).value for name in (*_PICKED, "multiscale")}
        preset = self.chosen_preset
        for name in _TYPED:
            if name not in preset.refused_settings:
                chosen[name] = number_in(
                    getattr(self, name), int if name == "n_channels" else float
                )
        if preset.learned is None or self._has_model:
            chosen["cue"] = None
        chosen |= more
        return Settings(**{k: v for k, v in chosen.items() if k not in preset.refused_settings})

    def load(self, settings: Settings) -> None:
        for name in (*_PICKED, "multiscale"):
            getattr(self, name).value = getattr(settings, name)
        for name in _TYPED:
            show_number(getattr(self, name), getattr(settings, name))
