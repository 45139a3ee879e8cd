"""The Measure tab: the table, the exports, and saving the work."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import PushButton
from napari.layers import Labels

from napari_pfe._viewer import saving
from napari_pfe._viewer.attaching import MULTISCALE
from napari_pfe._viewer.layers import is_source
from napari_pfe._viewer.linking import can_measure, likeliest_pixels, measure_on, part_under
from napari_pfe._viewer.pixels import Pixels
from napari_pfe._widgets.feature_table import FeatureTables
from napari_pfe._widgets.parts import LayerChoice, allow, column, heading, row, text
from napari_pfe._widgets.source_form import symbol_of
from napari_pfe._widgets.tab import NO_RESULT, Tab

if TYPE_CHECKING:
    from napari_pfe._widgets.panel import Panel


@dataclass(frozen=True, kw_only=True)
class _FileKind:
    name_ending: str
    suffixes: tuple[str, ...]
    tooltip: str


_SAVES = {
    "Export table": _FileKind(
        name_ending=" measurements",
        suffixes=(".csv",),
        tooltip="Size, position, shape and intensity of each region.",
    ),
    "Export labels": _FileKind(
        name_ending=" labels", suffixes=(".tif", ".tiff"), tooltip="A TIFF with the pixel size."
    ),
    "Save work": _FileKind(
        name_ending="",
        suffixes=(".pfe",),
        tooltip="Everything in one file. Drop it on napari to go on.",
    ),
}


class MeasureTab(Tab):
    title = "Measure"

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel)
        self.measured = LayerChoice(
            self.viewer,
            self._fits,
            optional=True,
            label="Measure on",
            tooltip="The image whose intensities are in the table.",
        )
        self.summary = text()
        self.show_table = PushButton(text="Show table", tooltip="It follows every edit.")
        self.saves = {
            name: PushButton(text=name, tooltip=kind.tooltip) for name, kind in _SAVES.items()
        }
        self._tables = FeatureTables(self.viewer, self.page)
        self.measured.changed.connect(self._on_image)
        self.show_table.changed.connect(self._show_table)
        for name, button in self.saves.items():
            button.changed.connect(partial(self._save, name))
        self.lay_out(
            column(self.measured, labels=True),
            self.summary,
            row(self.show_table, self.saves["Export table"]),
            heading("Save"),
            row(self.saves["Save work"], self.saves["Export labels"]),
        )

    def _fits(self, image: Any) -> bool:
        labels: Labels | None = self.panel.labels.layer
        session = self.panel.session
        if labels is None or not is_source(image):
            return False
        if session is not None:
            return can_measure(session, image)
        guess = self._pixels()
        known = guess.selection if guess else None
        return part_under(image, tuple(labels.data.shape), known) is not None

    def _pixels(self) -> Pixels | None:
        """What is measured, or will be once another plugin's labels are."""
        labels = self.panel.labels.layer
        session = self.panel.session
        if session is not None:
            return session.intensities.pixels if session.intensities else None
        return None if labels is None else likeliest_pixels(self.viewer, labels)

    def layers_changed(self) -> None:
        pixels = self._pixels()
        if pixels is None:
            self.measured.show_choice(None)
        elif pixels.layer in list(self.viewer.layers) and self._fits(pixels.layer):
            self.measured.show_choice(pixels.layer)
        else:
            self.measured.show_choice(pixels, extra_name=f"{pixels.name} (as it was)")

    def update_controls(self) -> None:
        labels = self.panel.labels.layer
        why_not = NO_RESULT if labels is None else MULTISCALE if labels.multiscale else None
        for control in (self.measured, self.show_table, *self.saves.values()):
            allow(control, why_not)
        self.summary.value = why_not or self._in_words()
        self._tables.watch(self.panel.canvas)

    def _in_words(self) -> str:
        session = self.panel.session
        if session is None:
            return "These labels are not ours, so check the image above."
        size = session.pixel_size
        steps = " x ".join(f"{step:g}" for step in size.steps)
        words = [f"A pixel is {steps} {symbol_of(size)}." if size.is_known else "Sizes are in px."]
        if session.part and (part := session.part.describe()):
            words.append(f"The labels cover {part}; positions are those in the whole image.")
        if session.intensities is None:
            words.append("Without an image, only sizes and shapes are measured.")
        elif others := session.intensities.pixels.names[1:]:
            words.append(f"Also measured: {', '.join(others)}.")
        return " ".join(words)

    def _on_image(self, image: Any) -> None:
        if not isinstance(image, Pixels):
            with self.reporting():
                measure_on(self.panel.require_session(), image)
            self.layers_changed()

    def _show_table(self) -> None:
        with self.reporting():
            self.viewer.layers.selection.active = self.panel.require_session().layer
            self._tables.open()

    def _save(self, what: str, *_: Any) -> None:
        with self.reporting():
            session = self.panel.require_session()
            kind = _SAVES[what]
            if path := self.ask_to_save(what, session.name + kind.name_ending, kind.suffixes):
                saving.save(session, path)
                self.tell(f"Saved {path.name}.")
