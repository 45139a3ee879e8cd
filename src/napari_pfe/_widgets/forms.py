"""The Segment widget's fields: which pixels to take, and the settings."""

from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Label, LineEdit, Select, SpinBox
from napari.components import ViewerModel
from napari.layers import Image, Labels, Shapes

from napari_pfe._embedding.result import Embedding
from napari_pfe._image.axes import Axes
from napari_pfe._presets import PRESETS
from napari_pfe._settings import AFFINITIES, POLARITIES, STARTS, Settings
from napari_pfe._viewer.layers import is_source, role_of
from napari_pfe._viewer.selection import read_axes, read_spacing
from napari_pfe._widgets.panel import LayerChoice, column, row, text

_PENALTIES = ("stiffness", "orthogonality", "fidelity")
_SYMBOLS = {None: "px", "micrometer": "µm", "nanometer": "nm", "millimeter": "mm", "meter": "m"}


def _number(field: LineEdit, kind: type = float) -> Any:
    """None if the field is empty."""
    typed = field.value.strip().replace(",", ".")
    try:
        return kind(typed) if typed else None
    except ValueError:
        raise ValueError(f"{field.label} must be a number or empty, not {field.value!r}.") from None


def _listed(spacing: tuple[float, ...]) -> str:
    return " ".join(f"{step:.12g}" for step in spacing)


class SourceForm:
    """Which pixels of which layers to segment."""

    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self.image = LayerChoice(viewer, is_source, label="Image")
        self.axes = LineEdit(
            tooltip="A letter for each axis: Z, Y, X for space, C for channels, "
            "T for time or any axis to step through.\n"
            "For plane by plane, write T in place of Z."
        )
        self.axes.max_width = 64
        self.reading = text()
        self.level = ComboBox(label="Level", tooltip="Coarser levels are faster.")
        self.channels = Select(
            label="Channels",
            tooltip="Click further layers to segment them together with the image.",
        )
        self.channels.max_height = 58
        self.channels.native.setSelectionMode(self.channels.native.SelectionMode.MultiSelection)
        self.visible_only = CheckBox(
            text="Visible region only", tooltip="A quick try on the part that the canvas shows."
        )
        self.all_frames = CheckBox(
            text="All frames", tooltip="Every frame, with one normalisation and object size."
        )
        self.mask = LayerChoice(
            viewer,
            lambda layer: isinstance(layer, Labels | Shapes) and role_of(layer) is None,
            optional=True,
            label="Mask",
            tooltip="Segment only inside these labels or shapes.",
        )
        self.boundaries = LayerChoice(
            viewer,
            is_source,
            optional=True,
            label="Boundaries",
            tooltip="A boundary probability map from ilastik, PlantSeg or a network.",
        )
        self.spacing = LineEdit(
            label="Pixel size",
            tooltip="For each spatial axis, with spaces between. Empty takes the layer's.",
        )
        self.rows = [
            self.image,
            row(self.axes, self.reading, label="Axes"),
            self.level,
            self.channels,
        ]
        self.options = row(self.visible_only, self.all_frames)
        self.advanced = [self.mask, self.boundaries, self.spacing]
        self.axes.changed.connect(self._describe)
        self.unit = Label(value="px")

    def refresh_choices(self) -> None:
        for choice in (self.image, self.mask, self.boundaries):
            choice.reset_choices()
        image, ticked = self.image.layer, self.channels.value
        others = [
            (layer.name, layer)
            for layer in filter(is_source, self._viewer.layers)
            if image is not None and layer is not image and layer.data.shape == image.data.shape
        ]
        self.channels.choices, self.channels.visible = others, bool(others)
        self.channels.value = [layer for _, layer in others if layer in ticked]

    def read(self, image: Image | None) -> None:
        """Show how a newly chosen image is read."""
        shapes = [] if image is None else image.level_shapes
        self.level.choices = [
            (f"{n}: " + " x ".join(map(str, shape)), n) for n, shape in enumerate(shapes)
        ]
        self.level.visible = len(shapes) > 1
        self.axes.value = "" if image is None else read_axes(image).letters
        self._describe()

    def _axes(self) -> Axes:
        return Axes(self.axes.value.strip().upper(), tuple(self.image.layer.data.shape))

    def _describe(self) -> None:
        self.all_frames.visible = False
        if self.image.layer is None:
            self.reading.value = "Open an image, or a sample from the File menu."
            return
        try:
            axes = self._axes()
        except ValueError:
            self.reading.value = f"Needs {len(self.image.layer.data.shape)} letters, with Y and X."
            return
        read = read_axes(self.image.layer)
        self.reading.value = axes.describe() + (
            " (a guess)" if read.guessed and read.letters == axes.letters else ""
        )
        self.all_frames.visible = any(length > 1 for length in axes.lengths("T"))
        spacing, unit = read_spacing(self.image.layer, axes)
        self.unit.value = _SYMBOLS.get(unit, str(unit)) if unit or set(spacing) == {1} else "units"
        self.spacing.native.setPlaceholderText(f"{_listed(spacing)} {self.unit.value}")

    def given_spacing(self) -> tuple[float, ...] | None:
        try:
            return (
                tuple(
                    float(step.strip(",").replace(",", ".")) for step in self.spacing.value.split()
                )
                or None
            )
        except ValueError:
            raise ValueError("Pixel size must be numbers with spaces between, or empty.") from None

    def layer_spacing(self) -> tuple[float, ...] | None:
        return self.image.layer and read_spacing(self.image.layer, self._axes())[0]

    def load(self, spacing: tuple[float, ...] | None, axes: str | None) -> None:
        if self.image.layer is not None and len(axes or "") == len(self.image.layer.data.shape):
            self.axes.value = str(axes)
        self.spacing.value = (
            "" if spacing is None or spacing == self.layer_spacing() else _listed(spacing)
        )

    def keywords(self) -> dict[str, Any]:
        """For `Request.of`."""
        return {
            "axes": self.axes.value.strip(),
            "channels": self.channels.value,
            "mask": self.mask.layer,
            "boundaries": self.boundaries.layer,
            "multiscale_level": self.level.value,
            "visible_only": self.visible_only.value,
            "all_frames": self.all_frames.value,
        }


class SettingsForm:
    """An empty field stands for an estimate or the preset's own choice, which it shows in grey."""

    def __init__(self, unit: Label) -> None:
        self.preset = ComboBox(
            label="Contents", choices=[(preset.title, name) for name, preset in PRESETS.items()]
        )
        self.object_size = LineEdit(
            label="Object size",
            tooltip="The typical diameter of an object or cell. Empty estimates it.",
        )
        self._estimate = "estimated"
        self.polarity = ComboBox(
            label="Polarity",
            choices=lambda _: [(self._estimate if p == "auto" else p, p) for p in POLARITIES],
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
        for name in _PENALTIES:
            getattr(self, name).native.setPlaceholderText("preset's own")
        self.init = ComboBox(
            label="Start", choices=[("preset's own", None), *zip(STARTS, STARTS, strict=True)]
        )
        self.affinity = ComboBox(
            label="Affinity",
            choices=[("preset's own", None), *zip(AFFINITIES, AFFINITIES, strict=True)],
        )
        self.seed = SpinBox(label="Seed", min=0, max=2**31 - 1)
        self.weighting = CheckBox(
            text="Weight the channels", value=True, tooltip="Flatter channels count more."
        )
        self.multiscale = CheckBox(
            text="Combine three scales",
            tooltip="Also solves at half and twice the size. Not for Objects.",
        )
        self.exact = CheckBox(
            text="Exact (slow)", tooltip="Solve on every pixel, as the paper does."
        )
        self.rows = [self.preset, row(self.object_size, unit, label="Object size"), self.polarity]
        self.advanced = [self.n_channels, self.p, self.radius, self.init, self.affinity, self.seed]
        self.advanced += [getattr(self, name) for name in _PENALTIES]
        self.switches = column(self.weighting, self.multiscale, self.exact)
        self.preset.changed.connect(self.show_defaults)

    def show_defaults(self) -> None:
        preset = PRESETS[self.preset.value]
        for name in ("n_channels", "p", "radius"):
            getattr(self, name).native.setPlaceholderText(f"{getattr(preset.defaults, name):g}")
        self.polarity.visible = preset.has_polarity
        for name in ("multiscale", *_PENALTIES):
            getattr(self, name).enabled = name not in preset.refused_settings
        self.show_estimates(None)

    def show_estimates(self, embedding: Embedding | None) -> None:
        size = "estimated" if embedding is None else f"{embedding.object_size:g} (estimated)"
        self.object_size.native.setPlaceholderText(
            size if not self.object_size.value else "estimated"
        )
        found = embedding is not None and self.polarity.value == "auto"
        self._estimate = f"{embedding.polarity} (estimated)" if embedding and found else "estimated"
        self.polarity.reset_choices()

    def settings(self, **more: Any) -> Settings:
        chosen = {
            n: getattr(self, n).value
            for n in ("preset", "polarity", "init", "affinity", "seed", "weighting", "exact")
        }
        refused = PRESETS[self.preset.value].refused_settings
        for name in ("object_size", "p", "radius", *_PENALTIES):
            if name not in refused:
                chosen[name] = _number(getattr(self, name))
        chosen["multiscale"] = self.multiscale.value and "multiscale" not in refused
        return Settings(**chosen, n_channels=_number(self.n_channels, int), **more)

    def load(self, settings: Settings) -> None:
        for name in (
            "preset",
            "polarity",
            "init",
            "affinity",
            "seed",
            "weighting",
            "exact",
            "multiscale",
        ):
            getattr(self, name).value = getattr(settings, name)
        for name in ("object_size", "p", "radius", "n_channels", *_PENALTIES):
            value = getattr(settings, name)
            getattr(self, name).value = "" if value is None else str(value).removesuffix(".0")
