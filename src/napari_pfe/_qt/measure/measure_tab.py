"""The Measure tab: what is measured, the table and histogram, linking, and the exports."""

from textwrap import shorten
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Labels

from napari_pfe._qt.common.elements import (
    LayerChoice,
    allow,
    column,
    grid,
    row,
    say,
    symbol_of,
    text,
)
from napari_pfe._qt.common.multi_choice import MultiChoice
from napari_pfe._qt.common.section import Section
from napari_pfe._qt.common.state import NO_RESULT, PanelState
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.measure.class_form import ClassForm
from napari_pfe._qt.measure.column_form import ColumnForm
from napari_pfe._qt.measure.export_buttons import ExportButtons
from napari_pfe._qt.measure.nesting_form import NestingForm
from napari_pfe._qt.measure.results_view import ResultsView
from napari_pfe._qt.measure.wide_table import FeatureTables
from napari_pfe._qt.tracks.tracks_part import TracksPart
from napari_pfe._result import derived
from napari_pfe._result.answers import nested
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._viewer.images import layer_channels
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.layers import is_source
from napari_pfe._viewer.sessions.attaching import NOT_IN_MEMORY, is_tiled
from napari_pfe._viewer.sessions.image_matching import (
    can_measure,
    image_in_doubt,
    likeliest_pixels,
    measure_channels,
    measure_on,
    part_under,
)

_BUTTONS_IN_A_ROW = 3
_LONGEST_PROBLEM = 160  # characters; the list of all columns would fill the tab
_PINNED = ("Export table", "Export summary", "Save work")


class MeasureTab(Tab):
    title = "Measure"

    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        self.measured = LayerChoice(
            self.viewer,
            self._fits,
            optional=True,
            label="Image",
            tooltip="The image whose intensities are in the table.",
        )
        self.channels = MultiChoice(
            tooltip="The channels or layers whose intensities are in the table.",
            changed=self._on_channels,
        )
        self._channels_row = row(self.channels.button, label="Measure")
        self.summary = text()
        self.problem = text()
        self.view = ResultsView(self)
        self.classes = ClassForm(self, self.view)
        self.nesting = NestingForm(self)
        self.columns = ColumnForm(self)
        self.start = PushButton(
            text="Measure these labels",
            tooltip="They are loaded as 32-bit integers, unless they are tiled.",
        )
        self.show_table = PushButton(
            text="Wide table", tooltip="napari's own table, beneath the canvas."
        )
        self._exports = ExportButtons(self, self.view)
        self.saves = self._exports.buttons
        self.histogram_button = self._exports.histogram
        self.tracks = TracksPart(self, self.saves["Export tracks"])
        self._tables = FeatureTables(self.viewer, self.page)
        self.measured.changed.connect(self._on_image)
        self.start.changed.connect(self._start)
        self.show_table.changed.connect(self._show_table)
        self.view.picked.connect(self.tracks.plot.pick)
        pinned = [self.saves[name] for name in _PINNED]
        others = [
            each for name, each in self.saves.items() if name not in (*_PINNED, "Export tracks")
        ]
        self.sections = [
            Section("Classes", self.classes.widget, what_is_set=self.classes.in_words),
            Section(
                "Spots, and objects in objects",
                self.nesting.widget,
                what_is_set=self.nesting.in_words,
            ),
            Section("More columns", self.columns.widget, what_is_set=self.columns.in_words),
            Section(
                "More exports, and Wide table",
                grid(
                    [*others, self.histogram_button, self.show_table],
                    across=_BUTTONS_IN_A_ROW,
                ),
            ),
        ]
        self.lay_out(
            column(self.measured, self._channels_row, self.view.shown, self.view.row, labels=True),
            self.start,
            self.problem,
            self.view.chart,
            self.tracks.widget,
            *(section.widget for section in self.sections),
            self.view.widget,
            self.summary,
            pinned=[row(*pinned)],
            stretched=self.view.widget,
        )

    def _fits(self, image: Any) -> bool:
        labels: Labels | None = self.state.layer
        session = self.state.any_session
        if labels is None or not is_source(image):
            return False
        if session is not None:
            return can_measure(session, image)
        guess = self._pixels()
        known = guess.selection if guess else None
        return part_under(self.viewer, labels, image, known) is not None

    def _pixels(self) -> Pixels | None:
        """Return the pixels that are measured, or that will be for another plugin's labels."""
        labels = self.state.layer
        session = self.state.any_session
        if session is not None:
            return session.source.intensities.pixels if session.source.intensities else None
        return None if labels is None else likeliest_pixels(self.viewer, labels)

    def layers_changed(self) -> None:
        pixels = self._pixels()
        if pixels is None:
            self.measured.show_choice(None)
        elif pixels.layer in list(self.viewer.layers) and self._fits(pixels.layer):
            self.measured.show_choice(pixels.layer)
        else:
            self.measured.show_choice(pixels, extra_name=f"{pixels.name} (as it was)")
        self._offer_channels()

    def _offer_channels(self) -> None:
        session = self.state.any_session
        intensities = session.source.intensities if session else None
        image = intensities.pixels.layer if intensities else None
        if intensities is None or image is None or image not in self.viewer.layers:
            self.channels.show([], [])
            self._channels_row.visible = False
            return
        axes = intensities.pixels.selection.full_axes
        measured = [intensities.pixels.channels()[index] for index in intensities.chosen]
        images = layer_channels.candidates(self.viewer, image)
        offered = layer_channels.channels_of(images, axes)
        self.channels.show(
            list(zip(layer_channels.titles_of(images, axes), offered, strict=True)), measured
        )
        self._channels_row.visible = len(offered) > 1

    def left(self) -> None:
        super().left()
        self.view.follow(None, NO_RESULT)
        self.tracks.left()

    def update_controls(self) -> None:
        labels = self.state.layer
        session = self.state.any_session
        why_not = NO_RESULT if labels is None else None
        for control in (self.measured, self.show_table):
            allow(control, why_not)
        self._exports.update_controls(why_not)
        self.start.visible = why_not is None and session is None
        not_measured = why_not or (None if session else "Press Measure these labels first.")
        self.view.follow(session, not_measured)
        problems = [*nested.problems(session.result), session.table.problem] if session else []
        say(self.problem, " ".join(shorten(each, _LONGEST_PROBLEM) for each in problems if each))
        self.classes.follow(session, not_measured)
        if labels is not None and is_tiled(labels):  # what follows needs labels in memory
            session = None
            not_measured = NOT_IN_MEMORY
        self.tracks.follow(session, not_measured)
        self.summary.value = why_not or self._in_words()
        if self.is_in_front:
            self._offer_channels()
            self.nesting.follow(session, not_measured)
            self.columns.follow(session.result.measuring if session else Measuring(), not_measured)
            for section in self.sections:
                section.summarise()
        self._tables.watch(self.state.canvas)

    def _in_words(self) -> str:
        session = self.state.any_session
        if self.state.layer and (doubt := image_in_doubt(self.viewer, self.state.layer, session)):
            return f"{doubt} Choose above which image to measure."
        if session is None:
            return "These labels are not ours, so check the image above."
        size = session.pixel_size
        steps = " x ".join(f"{step:g}" for step in size.steps)
        words = [f"A pixel is {steps} {symbol_of(size)}." if size.is_known else "Sizes are in px."]
        if session.part and (part := session.part.describe()):
            words.append(f"The labels cover {part}; positions are those in the whole image.")
        if self.state.tiled is not None and not session.table.columns:
            words.append("The tiles are being measured.")
        if session.result.why_unfinished:
            words.append(session.result.why_unfinished)
        if session.source.intensities is None:
            words.append("Without an image, only sizes and shapes are measured.")
        for name, kind in derived.DERIVATIONS.items() if self.state.session else ():
            if reason := derived.lacks_input(session.result, name):
                words.append(reason)
            elif (name, session.frame) in derived.outdated(session.result):
                words.append(kind.under_way)
        if nested.outdated(session.result):
            words.append("Spots or other objects are being found.")
        return " ".join(words)

    def _on_image(self, image: Any) -> None:
        if not isinstance(image, Pixels):
            with self.reporting():
                measure_on(self.state.require_any_session(), image)
            self.layers_changed()

    def _show_table(self) -> None:
        with self.reporting():
            self.viewer.layers.selection.active = self.state.require_any_session().layer
            self._tables.open()

    def _start(self) -> None:
        with self.reporting():
            self.state.require_any_session()

    def _on_channels(self) -> None:
        with self.reporting():
            measure_channels(self.state.require_any_session(), self.channels.value)
