"""The Measure tab's table and histogram, and their ties to the canvas."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from psygnal import Signal
from qtpy.QtCore import QTimer

from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.masking import ANNOTATION
from napari_pfe._qt.common.elements import Choice, allow, column, offer, row, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.units import headings_of
from napari_pfe._qt.measure.histogram import Histogram
from napari_pfe._qt.measure.object_colours import ObjectColours, class_colours, colours_of
from napari_pfe._qt.measure.table_view import TableView
from napari_pfe._result.answers import nested
from napari_pfe._result.answers.classes import has_classes
from napari_pfe._result.answers.distribution import in_words
from napari_pfe._result.choices.measuring import CLASS
from napari_pfe._result.live_table import SUMMARY
from napari_pfe._result.result import MAIN
from napari_pfe._viewer.canvas.highlight import highlight, update_highlight
from napari_pfe._viewer.canvas.mouse import is_click, under_cursor
from napari_pfe._viewer.sessions.session import Session

_FIRST_COLUMNS = ("area", "volume")
_SETTLING = 30  # milliseconds; an edit is painted first, and a run of them is drawn once


def _upright(summary: Table) -> tuple[Table, dict[str, str]]:
    """Return the summary with a row for each figure, and the headings of its columns."""
    figures = [name for name in summary if name != ANNOTATION]
    titles = ["all", *summary.get(ANNOTATION, [""])[1:]]
    table = {"label": np.arange(len(figures)), "figure": np.array(figures)}
    headings = {"figure": "figure"}
    for index, title in enumerate(titles):
        table[str(index)] = np.array([summary[name][index] for name in figures], float)
        headings[str(index)] = str(title)
    return table, headings


class ResultsView:
    drawn = Signal()
    picked = Signal(Session, int)  # an object, by a click on it or on its row

    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._session: Session | None = None
        self._drawn: tuple[Any, ...] = ()  # what the table and the histogram were made from
        self._wanted: str | None = None  # the column that the user chose
        self._colours = ObjectColours()
        self._is_by_class = True
        self._previewed: np.ndarray | None = None  # the classes, while a limit is dragged
        # What a click on an object does, in the place of selecting its row.
        self.clicked: Callable[[Session, tuple[int, ...]], None] | None = None
        self.shown = Choice(label="Table of", tooltip="What the table and the histogram show.")
        self.column = Choice(tooltip="For the histogram and the colours.")
        self.colour = CheckBox(text="Colour", tooltip="Colour the objects as the bars are.")
        self.histogram = Histogram()
        self.statistics = text(tooltip="10, 50 and 90% of the objects lie below D10, D50 and D90.")
        self.statistics.native.setStyleSheet("font-size: 11px;")  # so that it takes one line
        self.table = TableView(chosen=self._on_row)
        self.row = row(self.column, self.colour, label="Column")
        self.row.native.layout().setStretch(0, 1)
        self.chart = column(self.statistics)
        self.chart.native.layout().insertWidget(0, self.histogram)
        self.widget = column()
        self.widget.native.layout().addWidget(self.table, stretch=1)
        self._soon = QTimer(tab.page)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._draw)

        self.shown.changed.connect(self._on_shown)
        self.column.changed.connect(self.show_column)
        self.colour.changed.connect(self._draw)
        tab.viewer.events.theme.connect(self._on_theme)

    @property
    def shows_further_table(self) -> bool:
        return bool(self.shown.choices) and self.shown.value != MAIN

    def follow(self, session: Session | None, why_not: str | None) -> None:
        if session is not self._session:
            clicks = self._tab.viewer.mouse_drag_callbacks
            if self._session is not None:
                clicks.remove(self._on_press)
                self._session.table.wanted = None
                if layer := self._session.layer_reference():
                    layer.events.selected_label.disconnect(self._on_label)
            if session is not None:
                clicks.append(self._on_press)
                session.layer.events.selected_label.connect(self._on_label)
            self._session = session
            self.table.select(None)
        self._offer_tables(session)
        for control in (self.column, self.colour):
            allow(control, why_not)
        self._previewed = None
        self._soon.start(_SETTLING)

    def _offer_tables(self, session: Session | None) -> None:
        entries = [("objects", MAIN)]
        if session is not None:
            result = session.result
            entries += [(name, nested.set_key(name)) for name in result.measuring.steps]
            if len(entries) > 1 or has_classes(result) or ANNOTATION in session.table.columns:
                entries.append(("summary", SUMMARY))
        wanted = session.table.wanted if session else None
        offer(self.shown, entries, wanted if wanted in dict(entries).values() else MAIN)
        self.shown.visible = len(entries) > 1

    def _on_shown(self, key: str) -> None:
        if (session := self._session) is not None:
            session.table.wanted = None if key == MAIN else key
            self.table.select(None)
            with self._tab.reporting():
                session.refresh()

    def _on_theme(self) -> None:
        if self._session is not None and self._tab.state.is_live():
            self._soon.start(_SETTLING)

    def show_column(self, name: str) -> None:
        self._wanted = name
        self._draw()

    def shown_column(self) -> tuple[str, np.ndarray]:
        """Return the name and the values of the column in the histogram."""
        session = self._session
        table = self._shown_table(session) if session and session.table.is_current else None
        if session is None or table is None or self.shown.value == SUMMARY:
            raise ValueError("There is no histogram now. Wait for the table, or choose another.")
        name = self._chosen_column(session, table)
        return name, table[name].astype(float)

    def colour_by_class(self, is_on: bool) -> None:
        self._is_by_class = is_on
        self._draw()

    def preview_classes(self, names: np.ndarray) -> None:
        self._previewed = names
        if not self._soon.isActive():
            self._soon.start(_SETTLING)

    def _chosen_column(self, session: Session, table: Table) -> str:
        headings = headings_of(session, table)
        names = [name for name in table if name != "label" and table[name].dtype.kind in "biuf"]
        chosen = next(
            name for name in (self._wanted, *_FIRST_COLUMNS, *names[::-1]) if name in names
        )
        offer(self.column, [(headings[name], name) for name in names], chosen)
        return str(chosen)

    def _shown_table(self, session: Session) -> Table | None:
        if self.shows_further_table:
            return session.table.further.get(self.shown.value)
        holds_classes = session.provenance.holds_classes
        return session.table.of_classes() if holds_classes else session.table.columns

    def _draw(self) -> None:
        tab = self._tab
        session = self._session if self._session and self._session.is_open else None
        with tab.reporting():
            update_highlight(tab.viewer, session if tab.is_in_front else None)
            if session is None:
                self._colours.undo()
                self._drawn = ()
                self.table.show_table({}, {})
                self.chart.visible = False
            elif session.table.is_current:
                self._draw_colours(session)
                if tab.is_in_front:
                    self._draw_table(session)

    def _draw_colours(self, session: Session) -> None:
        """Classes show only in this tab, so that each object has its own colour in the others."""
        table = session.table.columns
        if self.colour.value and not self.shows_further_table:
            table = self._shown_table(session) or table
            values = table[self._chosen_column(session, table)].astype(float)
            colours = colours_of(values, among=values)
            self._colours.apply(session.layer, table["label"], colours, filled=True)
        elif self._is_by_class and CLASS in table and self._tab.is_in_front:
            names = table[CLASS] if self._previewed is None else self._previewed
            colours = class_colours(names, session.result.measuring.colours)
            self._colours.apply(session.layer, table["label"], colours, filled=False)
        else:
            self._colours.undo()

    def _draw_table(self, session: Session) -> None:
        table = self._shown_table(session)
        is_summary = self.shown.value == SUMMARY
        name = self._chosen_column(session, table) if table and not is_summary else None
        theme = self._tab.viewer.theme
        if self._drawn[1:] == (name, theme) and self._drawn[0] is session.table.columns:
            return
        self._drawn = (session.table.columns, name, theme)
        has_chart = name is not None and "fraction" not in (table or {})
        self.chart.visible = has_chart
        self.row.visible = not is_summary
        if table is None or name is None:
            self.table.show_table(*(_upright(table) if table else ({}, {})))
        else:
            headings = headings_of(session, table)
            first = [key for key in ("label", CLASS, "name", "fraction", name) if key in table]
            self.table.show_table(table, {key: headings[key] for key in first} | headings)
            if has_chart:
                self.histogram.draw(table[name].astype(float), theme)
                self.statistics.value = in_words(table[name].astype(float))
        self.drawn.emit()

    def _on_row(self, label: int) -> None:
        if (session := self._session) is not None and not self.shows_further_table:
            with self._tab.reporting():
                session.layer.selected_label = label
                highlight(session, label, go_there=True)
                self.picked.emit(session, label)

    def _on_label(self) -> None:
        if self._session is not None and self._tab.state.is_live() and not self.shows_further_table:
            self.table.select(self._session.layer.selected_label)

    def _on_press(self, _: Any, event: Any) -> Iterator[None]:
        session = self._session
        active = self._tab.viewer.layers.selection.active
        is_free = active is None or active.mode == "pan_zoom"
        if session is None or not (self._tab.is_in_front and is_free and session.is_open):
            return
        point = under_cursor(session.layer, event)
        if not (yield from is_click(event)) or point is None or not session.is_frame_shown:
            return
        point = point[session.axes.where("ZYX")]
        if ((point >= 0) & (point < np.array(session.labels.shape))).all():
            self._on_click(session, tuple(point.tolist()))

    def _on_click(self, session: Session, pixel: tuple[int, ...]) -> None:
        label = int(session.labels[pixel])
        with self._tab.reporting():
            if self.clicked is not None:
                self.clicked(session, pixel)
            elif label:
                session.layer.selected_label = label
                self._on_label()
                highlight(session, label, go_there=False)
                self.picked.emit(session, label)
