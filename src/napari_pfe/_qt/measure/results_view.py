"""The Measure tab's table and histogram, and their ties to the canvas."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import QTimer

from napari_pfe._labels.measuring.columns import Table, unit_of
from napari_pfe._qt.common.elements import Choice, allow, column, row, symbol_of
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.measure.histogram import Histogram, ValueColours
from napari_pfe._qt.measure.table_view import TableView
from napari_pfe._viewer.canvas.highlight import highlight, update_highlight
from napari_pfe._viewer.canvas.mouse import is_click, under_cursor
from napari_pfe._viewer.sessions.session import Session

_FIRST_COLUMNS = ("area", "volume")
_SETTLING = 30  # milliseconds; an edit is painted first, and a run of them is drawn once


def _headings(session: Session, table: Table) -> dict[str, str]:
    length = symbol_of(session.pixel_size)
    ndim = 3 if "volume" in table else 2
    units = {name: unit_of(name, length, ndim) for name in table}
    return {name: f"{name} ({unit})" if unit else name for name, unit in units.items()}


class ResultsView:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._session: Session | None = None
        self._drawn: tuple[Any, ...] = ()  # what the table and the histogram were made from
        self._wanted: str | None = None  # the column that the user chose
        self._colours = ValueColours()
        self.column = Choice(tooltip="For the histogram and the colours.")
        self.colour = CheckBox(text="Colour", tooltip="Colour the objects as the bars are.")
        self.histogram = Histogram()
        self.table = TableView(chosen=self._on_row)
        self.row = row(self.column, self.colour, label="Column")
        self.row.native.layout().setStretch(0, 1)
        self.widget = column()
        self.widget.native.layout().addWidget(self.histogram)
        self.widget.native.layout().addWidget(self.table, stretch=1)
        self._soon = QTimer(tab.page)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._draw)
        self.column.changed.connect(self._on_column)
        self.colour.changed.connect(self._draw)
        tab.viewer.events.theme.connect(self._on_theme)

    def follow(self, session: Session | None, why_not: str | None) -> None:
        if session is not self._session:
            clicks = self._tab.viewer.mouse_drag_callbacks
            if self._session is not None:
                clicks.remove(self._on_press)
                if layer := self._session.layer_reference():
                    layer.events.selected_label.disconnect(self._on_label)
            if session is not None:
                clicks.append(self._on_press)
                session.layer.events.selected_label.connect(self._on_label)
            self._session = session
            self.table.select(None)
        for control in (self.column, self.colour):
            allow(control, why_not)
        self._soon.start(_SETTLING)

    def _on_theme(self) -> None:
        if self._session is not None and self._tab.state.is_live():
            self._soon.start(_SETTLING)

    def _on_column(self, name: str) -> None:
        self._wanted = name
        self._draw()

    def _chosen_column(self, session: Session, table: Table) -> str:
        headings = _headings(session, table)
        names = [name for name in table if name != "label" and table[name].dtype.kind in "biuf"]
        chosen = next(name for name in (self._wanted, *_FIRST_COLUMNS) if name in names)
        with self.column.changed.blocked():
            self.column.choices = [(headings[name], name) for name in names]
            self.column.value = chosen
        return str(chosen)

    def _draw(self) -> None:
        tab = self._tab
        session = self._session if self._session and self._session.is_open else None
        with tab.reporting():
            update_highlight(tab.viewer, session if tab.is_in_front else None)
            if session is None or not self.colour.value:
                self._colours.undo()
            if session is None:
                self._drawn = ()
                self.table.show_table({}, {})
                self.histogram.hide()
            elif session.table.is_current and (tab.is_in_front or self.colour.value):
                self._draw_result(session)

    def _draw_result(self, session: Session) -> None:
        holds_classes = session.provenance.holds_classes
        table = session.table.of_classes() if holds_classes else session.table.columns
        name = self._chosen_column(session, table)
        values = table[name].astype(float)
        if self.colour.value:
            self._colours.apply(session.layer, table["label"], values)
        theme = self._tab.viewer.theme
        is_drawn = self._drawn[1:] == (name, theme) and self._drawn[0] is session.table.columns
        if is_drawn or not self._tab.is_in_front:
            return
        self._drawn = (session.table.columns, name, theme)
        headings = _headings(session, table)
        first = ["label", "name", "fraction", name] if holds_classes else ["label", name]
        self.table.show_table(table, {key: headings[key] for key in first} | headings)
        self.histogram.setVisible(not holds_classes)
        if not holds_classes:
            self.histogram.draw(values, theme)

    def _on_row(self, label: int) -> None:
        if (session := self._session) is not None:
            with self._tab.reporting():
                session.layer.selected_label = label
                highlight(session, label, go_there=True)

    def _on_label(self) -> None:
        if self._session is not None and self._tab.state.is_live():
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
            label = int(session.labels[tuple(point)])
            if label:
                session.layer.selected_label = label
                self.table.select(label)
                highlight(session, label, go_there=False)
