"""Any column over time, for the selected track and its daughters."""

from functools import partial
from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_pfe._labels.tracking.links import Place
from napari_pfe._qt.common.elements import Choice, column, offer, symbol_of, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.units import headings_of, time_symbol
from napari_pfe._qt.common.worker import Worker
from napari_pfe._result.link_frames import NOT_LINKED, last_tracks
from napari_pfe._result.parts.tracks import Tracks
from napari_pfe._result.renewal import is_pending
from napari_pfe._result.time_course import Course, TimeCourses
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions.session import Session

_HEIGHT = 130  # screen pixels
_FONT_SIZE = 8
_RIM_WIDTH = 2.5  # points
_DIGITS = 3
_NOT_PLOTTED = ("label", "track", "time")
_HOW = "Click an object, or its row in the table."


def _figures(tracks: Tracks, track: int, length: str) -> str:
    own = {name: values[track - 1] for name, values in tracks.motion.tracks.items()}
    time = time_symbol(tracks.linking)
    units = {
        "duration": time.replace("frame", "frames"),
        "path_length": length,
        "displacement": length,
        "mean_speed": f"{length}/{time}",
        "straightness": "",
    }
    figures = [
        f"{name.replace('_', ' ')} {float(f'{own[name]:.{_DIGITS}g}'):g} {unit}".strip()
        for name, unit in units.items()
        if np.isfinite(own[name])
    ]
    return f"Track {track}, generation {own['generation']}: {', '.join(figures)}."


class TrackPlot:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._courses = TimeCourses()
        self._picked: tuple[Session, Place] | None = None  # tracks get other ids as they change
        self._asked: tuple[Any, ...] = ()  # what the plot shows, or is about to
        self._wanted = "speed"
        self.axes: Any = None
        self.worker = Worker(tab.state.widget)
        self.column = Choice(label="Plot", tooltip="For the selected track and its daughters.")
        self.figures = text(_HOW)
        self._holder = QWidget()
        self._holder.setFixedHeight(_HEIGHT)
        self.widget = column(column(self.column, labels=True), self.figures)
        self.widget.native.layout().insertWidget(1, self._holder)
        self._holder.hide()
        self.column.changed.connect(self._on_column)
        self.worker.failed.connect(tab.fail)
        tab.state.status.watch(self.worker)

    def pick(self, session: Session, label: int) -> None:
        self._picked = (session, (max(session.frame, default=0), label))
        self._tab.update_controls()

    def _on_column(self, name: str) -> None:
        self._wanted = name
        self._tab.update_controls()

    def _show_only(self, words: str) -> None:
        self._asked = ()
        self.worker.cancel()
        self._holder.hide()
        self.figures.value = words

    def _picked_track(self, session: Session, tracks: Tracks) -> int | None:
        if self._picked is None or self._picked[0] is not session:
            return None
        number, label = self._picked[1]
        rows = tracks.lineage.rows_of(number)
        objects = tracks.lineage.objects
        return next(map(int, objects["track"][rows][objects["label"][rows] == label]), None)

    def follow(self, session: Session | None) -> None:
        """`session` is None while the plot is out of sight."""
        tracks = last_tracks(session.result) if session else None
        if session is None or tracks is None:
            self._show_only(NOT_LINKED)
            return
        if is_pending(session.result) or not session.table.is_current:
            return
        table = session.table.columns
        titles = headings_of(session, table)
        numbers = (name for name in table if table[name].dtype.kind in "biuf")
        names = [name for name in numbers if name not in _NOT_PLOTTED]
        name = self._wanted if self._wanted in names else "speed"
        offer(self.column, [(titles[each], each) for each in names], name)
        track = self._picked_track(session, tracks)
        if track is None:
            self._show_only(_HOW)
            return
        holds = self._courses.follow(session.result, tracks, session.source.intensities)
        asked = (track, name, self._tab.viewer.theme)
        if not holds or asked != self._asked:
            self._asked = asked
            work = self._courses.task(session.result, tracks, tracks.lineage.family(track), name)
            self.figures.value = _figures(tracks, track, symbol_of(session.pixel_size))
            self.worker.start(
                lambda progress, _: work(progress), partial(self._draw, session, tracks)
            )

    def _new_axes(self) -> Any:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg  # slow to import
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        layout = QVBoxLayout(self._holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(FigureCanvasQTAgg(figure))
        return figure.subplots()

    def _draw(self, session: Session, tracks: Tracks, courses: dict[int, Course]) -> None:
        """Each line has its track's colour in the canvas, and a dotted one leads to a daughter."""
        self.axes = axes = self.axes or self._new_axes()
        palette = get_theme(self._tab.viewer.theme)
        ink = palette.text.as_hex()
        linked = session.find(layers.LINKED) if session.is_open else None
        axes.clear()
        for track, (times, values) in courses.items():
            colour = ink if linked is None else linked.colormap.map(np.array([track]))[0]
            axes.plot(times, values, color=ink, linewidth=_RIM_WIDTH)  # some colours are dark
            axes.plot(times, values, marker=".", color=colour, markeredgecolor=ink, mew=0.5)
            if mother := courses.get(tracks.lineage.tracks["parent"][track - 1]):
                axes.plot([mother[0][-1], times[0]], [mother[1][-1], values[0]], ":", color=ink)
        axes.set_xlabel(f"time ({time_symbol(tracks.linking)})", color=ink, size=_FONT_SIZE)
        axes.set_facecolor(palette.foreground.as_hex())
        axes.figure.set_facecolor(palette.background.as_hex())
        axes.tick_params(colors=ink, labelsize=_FONT_SIZE)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.spines[:].set_visible(False)
        self._holder.show()
        axes.figure.canvas.draw_idle()
