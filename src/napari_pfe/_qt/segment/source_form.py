"""The Segment tab's fields for which pixels to take, and how large they are."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Label, LineEdit
from napari.components import ViewerModel
from napari.layers import Image

from napari_pfe._image.axes import Axes
from napari_pfe._image.limits import is_slide
from napari_pfe._qt.common.elements import Choice, LayerChoice, row, symbol_of, text, unit_symbol
from napari_pfe._qt.segment.channel_form import ChannelForm
from napari_pfe._result.parts.lengths import PixelSize, Spacing
from napari_pfe._result.parts.selection import Selection
from napari_pfe._settings.typed_spacing import parse_spacing
from napari_pfe._viewer.images.layer_metadata import read_axes, read_pixel_size
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.splits import looks_split
from napari_pfe._viewer.layers import can_mask, is_source
from napari_pfe._viewer.runs.request import InputChoices
from napari_pfe._viewer.sessions.session import Session

_UNITS = ("micrometer", "nanometer", "millimeter")
_ALL_DIGITS = 12  # of a pixel size that is read back from its field
_SHOWN_DIGITS = 4
# In screen pixels.
_AXES_WIDTH = 64
_UNIT_WIDTH = 84


def _listed(steps: tuple[float, ...], digits: int = _ALL_DIGITS) -> str:
    """Write the steps as text, as one number if they are all equal."""
    return " ".join(f"{step:.{digits}g}" for step in (steps[:1] if len(set(steps)) == 1 else steps))


class SourceForm:
    """`changed` is called when the pixel size, or the reading of the axes, may be another."""

    def __init__(self, viewer: ViewerModel, changed: Callable[[], None]) -> None:
        self._viewer = viewer
        self._changed = changed
        self._read: Axes | None = None  # the chosen image's own axes
        self.pixel_size: PixelSize | None = None  # typed or the layer's; None if a field is faulty
        self.image = LayerChoice(viewer, is_source, label="Image")
        self.axes = LineEdit(
            tooltip="A letter for each axis: Z, Y, X for space, C for channels, "
            "T for time or any axis to step through.\n"
            "For plane by plane, write T in place of Z."
        )
        self.axes.max_width = _AXES_WIDTH
        self.reading = text()
        self.spacing = LineEdit(
            label="Pixel size",
            tooltip="One number, or one for each spatial axis with spaces or commas between.\n"
            "Empty takes the layer's, or its file's.",
        )
        self.spacing_unit = ComboBox(
            choices=[*((unit_symbol(unit), unit) for unit in _UNITS), ("no unit", "")],
            tooltip="The unit of the pixel size that you typed.",
        )
        self.spacing_unit.max_width = _UNIT_WIDTH
        self.unit = Label(value="px")  # of the object size
        self.level = Choice(label="Level", tooltip="Coarser levels are faster.")
        self.channels = ChannelForm(viewer)
        self.mask = LayerChoice(
            viewer,
            can_mask,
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
        self.visible_only = CheckBox(
            text="Visible region only", tooltip="A quick try on the part that the canvas shows."
        )
        self.all_frames = CheckBox(
            text="All frames", tooltip="Every frame, with one normalisation and object size."
        )
        self.axes_row = row(self.axes, self.reading, label="Axes")
        self.spacing_row = row(self.spacing, self.spacing_unit, label="Pixel size")
        for field in (self.axes, self.spacing, self.spacing_unit):
            field.changed.connect(self.describe)

    @property
    def has_guessed_axes(self) -> bool:
        return self._read is not None and self._read.guessed

    def in_words(self) -> list[str]:
        """Say how the pixel size, axes and crop differ from the image's own."""
        words = []
        if typed := self.spacing.value.strip():
            words.append(f"Pixel size: {typed} {unit_symbol(self.spacing_unit.value)}".strip())
        letters = self.axes.value.strip().upper()
        if self._read and not self._read.guessed and letters != self._read.letters:
            words.append(f"Axes: {letters}")
        if self.visible_only.value:
            words.append(self.visible_only.text)
        return words

    def refresh_choices(self) -> None:
        for choice in (self.mask, self.boundaries):
            choice.reset_choices()
        self.mask.visible = len(self.mask.choices) > 1
        self.channels.offer(self.image.layer, self._described_axes())

    def read(self, image: Image | None) -> None:
        """Show how a newly chosen image is read."""
        shapes = [] if image is None else image.level_shapes
        self.level.choices = [
            (f"{level}: " + " x ".join(map(str, shape)), level)
            for level, shape in enumerate(shapes)
        ]
        self.level.visible = len(shapes) > 1
        self._read = None if image is None else read_axes(image)
        # A mask that was kept is of the last image. So is a boundary map, which is out of sight.
        self.mask.show_choice(None if isinstance(self.mask.layer, PixelMap) else self.mask.layer)
        self.boundaries.show_choice(None)
        with self.axes.changed.blocked():
            self.axes.value = self._read.letters if self._read else ""
        self.refresh_choices()
        self.recalibrate()

    def recalibrate(self) -> None:
        """A typed pixel size gives way to one that the layer has."""
        if self._read and read_pixel_size(self.image.layer, self._read).unit:
            self.spacing.value = ""
        self.describe()

    def load_result(self, session: Session) -> None:
        """Show the inputs of a result of the chosen image."""
        inputs = session.source.inputs
        assert inputs is not None and inputs.pixels is not None
        part = inputs.pixels.selection
        self.axes.value = part.letters
        self.level.value = part.level
        is_cut_to_mask = inputs.mask is not None and is_slide(part.full_axes)
        self.visible_only.value = part.is_cut("ZYX") and not is_cut_to_mask
        self.all_frames.value = any(length > 1 for length in part.axes.lengths("T"))
        self._load_map(self.mask, inputs.mask)
        self._load_map(self.boundaries, inputs.boundaries)
        self.refresh_choices()
        self.channels.load_result(session)
        typed = session.source.typed_pixel_size
        self._show_typed(typed and typed.times(1 / part.along("ZYX", part.binning)))

    def _load_map(self, choice: LayerChoice, found: PixelMap | None) -> None:
        layer = found.layer() if found else None
        if found is None or (layer is not None and layer in self._viewer.layers):
            choice.show_choice(layer)
        else:
            choice.show_choice(found, extra_name=f"{found.name} (kept)")

    def load_recipe(self, spacing: tuple[float, ...] | None, axes: str | None) -> None:
        if self._read and len(axes or "") == len(self._read.shape):
            self.axes.value = str(axes)
        self._show_typed(None)
        if spacing is not None and (self.pixel_size is None or spacing != self.pixel_size.steps):
            self._show_typed(PixelSize(steps=spacing, unit=None))

    def _show_typed(self, size: PixelSize | None) -> None:
        if size is not None:
            if size.unit and size.unit not in self.spacing_unit.choices:
                self.spacing_unit.set_choice(unit_symbol(size.unit), size.unit)
            self.spacing_unit.value = size.unit or ""
        self.spacing.value = "" if size is None else _listed(size.steps)

    def spacing_of_part(self, part: Selection) -> Spacing:
        """The size of its pixels in the form's unit; None if the form has none that fits."""
        size = self.pixel_size
        binning = part.along("ZYX", part.binning)
        return size.times(binning).steps if size and len(size.steps) == len(binning) else None

    def spacing_of(self, session: Session) -> Spacing:
        """The size of the result's pixels in the form's unit, which may have changed since."""
        if session.part is None or session.image is None:
            return session.pixel_size.steps
        return self.spacing_of_part(session.part) or session.pixel_size.steps

    def chosen_axes(self) -> Axes:
        letters = self.axes.value.strip().upper()
        return replace(read_axes(self.image.layer), letters=letters, guessed=False)

    def typed_size(self) -> PixelSize | None:
        typed = self.spacing.value
        if not typed.strip():
            return None
        guessed_count = max(len(typed.split()), 2)
        count = len(self.chosen_axes().where("ZYX")) if self.image.layer else guessed_count
        return PixelSize(steps=parse_spacing(typed, count), unit=self.spacing_unit.value or None)

    def describe(self) -> None:
        """Say how the axes are read, and in which unit lengths are."""
        self.pixel_size = None
        self.spacing_unit.visible = bool(self.spacing.value.strip())
        axes = self._described_axes()
        self.channels.offer(self.image.layer, axes)
        self.all_frames.visible = axes is not None and max(axes.lengths("T"), default=1) > 1
        if axes is not None:
            own = read_pixel_size(self.image.layer, axes)
            self.spacing.native.setPlaceholderText(self._own_size_in_words(own))
            try:
                self.pixel_size = self.typed_size() or own
            except ValueError:  # it is still being typed; Run says what is wrong
                self.unit.value = "?"
            else:
                self.unit.value = symbol_of(self.pixel_size)
        self._changed()

    def _described_axes(self) -> Axes | None:
        if self._read is None or self.image.layer is None:
            self.reading.value = ""
            return None
        try:
            axes = self.chosen_axes()
        except ValueError:
            self.reading.value = f"Needs {len(self._read.shape)} letters, with Y and X."
            return None
        is_guess = self._read.guessed and self._read.letters == axes.letters
        self.reading.value = axes.describe() + (" (a guess)" if is_guess else "")
        return axes

    def _own_size_in_words(self, own: PixelSize) -> str:
        if own.is_known:
            return f"{_listed(own.steps, _SHOWN_DIGITS)} {symbol_of(own)}"
        return "not known after Split Stack" if looks_split(self.image.layer) else "not known"

    def choices(self, **more: Any) -> InputChoices:
        typed = self.typed_size()
        return InputChoices(
            axes=self.axes.value.strip(),
            mask=self.mask.layer,
            boundaries=self.boundaries.layer,
            multiscale_level=self.level.value,
            visible_only=self.visible_only.value,
            all_frames=self.all_frames.value,
            unit=typed.unit if typed else None,
            **more,
        )
