"""The Measure tab's buttons that write files."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton

from napari_pfe._io.exporting import histogram_files
from napari_pfe._io.exporting.exports import export_summary, export_table
from napari_pfe._io.exporting.outline_files import export_outlines
from napari_pfe._io.saved_work.work import SUFFIX
from napari_pfe._qt.common.elements import allow
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.measure.results_view import ResultsView
from napari_pfe._qt.measure.whole_result import work_on_copy
from napari_pfe._result import derived
from napari_pfe._result.answers import nested
from napari_pfe._result.cells import CELLS
from napari_pfe._result.link_frames import NOT_LINKED
from napari_pfe._result.result import Result
from napari_pfe._viewer import layers
from napari_pfe._viewer.files import saving, tiled_saving
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.tiled.session import TiledSession
from napari_pfe._viewer.training.teaching_state import teaching_state

_TIFF = (".tif", ".tiff")


def _why_no_cells(session: Session | None) -> str | None:
    if isinstance(session, TiledSession):
        return "In tiles, any cells take the place of the labels. Use Export labels."
    if session is None or not derived.is_wanted(session.result, CELLS):
        return "There are no cells. Choose how they grow under Cells, in Segment."
    return derived.lacks_input(session.result, CELLS)


def _why_no_tracks(session: Session | None) -> str | None:
    return None if session and session.result.tracking else NOT_LINKED


def _of_examples(session: Session) -> str | None:
    """Say so if saved work lacks some of Teach's examples."""
    teaching = teaching_state(session.viewer)
    count = len(teaching.examples)
    own = len(teaching.examples_of(session))
    if own == count:
        return None
    return f"Of Teach's examples it holds {own} of {count}: the others go with their own labels."


@dataclass(frozen=True, kw_only=True)
class _FileKind:
    name_ending: str
    suffixes: tuple[str, ...]
    tooltip: str
    role: str = layers.LABELS
    why_not: Callable[[Session | None], str | None] = lambda session: None
    write: Callable[[Path, Result], None] | None = None  # of those that measure, in the background


_SAVES = {
    "Export table": _FileKind(
        name_ending=" measurements",
        suffixes=(".csv",),
        tooltip="Size, position, shape and intensity of each object, in all frames.",
        write=export_table,
    ),
    "Export summary": _FileKind(
        name_ending=" summary",
        suffixes=(".csv",),
        tooltip="Counts and shares by class, and medians, for each frame and annotation.",
        write=export_summary,
    ),
    "Export labels": _FileKind(
        name_ending=" labels", suffixes=_TIFF, tooltip="A TIFF with the pixel size."
    ),
    "Export cells": _FileKind(
        name_ending=" cells",
        suffixes=_TIFF,
        tooltip="A TIFF of the cells, with the ids of their nuclei.",
        role=CELLS,
        why_not=_why_no_cells,
    ),
    "ImageJ ROIs": _FileKind(
        name_ending=" rois", suffixes=(".zip",), tooltip="The outlines, for the ROI Manager."
    ),
    "GeoJSON": _FileKind(
        name_ending=" outlines",
        suffixes=(".geojson",),
        tooltip="The outlines with their classes and measurements, for QuPath.",
        write=export_outlines,
    ),
    "Export tracks": _FileKind(
        name_ending=" tracks",
        suffixes=(".csv", *_TIFF),
        tooltip="The lineage as a table; or with a name that ends in .tif, the linked labels.",
        role=layers.TRACKS,
        why_not=_why_no_tracks,
    ),
    "Save work": _FileKind(
        name_ending="",
        suffixes=(SUFFIX,),
        tooltip="These labels and all that goes with them. Drop the file on napari to go on.",
    ),
}


class ExportButtons:
    def __init__(self, tab: Tab, view: ResultsView) -> None:
        self._tab = tab
        self._view = view
        self.buttons = {
            name: PushButton(text=name, tooltip=kind.tooltip) for name, kind in _SAVES.items()
        }
        for name, button in self.buttons.items():
            button.changed.connect(partial(self._save, name))
        self.histogram = PushButton(text="Histogram", tooltip="As a figure, or its bins as CSV.")
        self.histogram.changed.connect(self._save_histogram)

    def update_controls(self, why_not: str | None) -> None:
        for name, button in self.buttons.items():
            allow(button, why_not or _SAVES[name].why_not(self._tab.state.any_session))
        allow(self.histogram, why_not)

    def _save(self, what: str, *_: Any) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_any_session()
            kind = _SAVES[what]
            if isinstance(session, TiledSession):
                self._save_tiled(what, session)
                return
            ending = kind.name_ending
            write = kind.write
            if write is export_table and nested.is_of_a_step(key := self._view.shown.value):
                ending = f" {self._view.shown.current_choice}"
                write = partial(export_table, name=key)
            path = tab.ask_to_save(what, session.name + ending, kind.suffixes)
            if path is None:
                return
            examples = _of_examples(session) if SUFFIX in kind.suffixes else None
            words = [f"Saved {path.name}.", session.result.why_unfinished, examples]
            report = " ".join(filter(None, words))
            if write is None:
                saving.save(session, path, kind.role)
                tab.tell(report)
            else:
                work_on_copy(tab, session, partial(write, path), lambda _: tab.tell(report))

    def _save_tiled(self, what: str, session: TiledSession) -> None:
        tab = self._tab
        kind = _SAVES[what]
        suffixes = (".zarr", *_TIFF) if kind.suffixes == _TIFF else kind.suffixes
        path = tab.ask_to_save(what, session.name + kind.name_ending, suffixes)
        if path is None:
            return
        if SUFFIX in suffixes:
            tiled_saving.save_any(session, path)
            folder = session.tiles.store.path.name
            tab.tell(f"Saved {path.name}. Keep {folder} beside it: each further edit goes there.")
            return
        is_summary = kind.write is export_summary
        write = tiled_saving.export_tiled_summary if is_summary else tiled_saving.export_tiled
        tab.worker.start(
            lambda progress, _: write(session, path, progress),
            lambda _: tab.tell(f"Saved {path.name}."),
        )

    def _save_histogram(self) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_any_session()
            name, values = self._view.shown_column()
            if path := tab.ask_to_save(
                "Histogram", f"{session.name} {name}", histogram_files.SUFFIXES
            ):
                histogram_files.write_histogram(path, values, self._view.column.current_choice)
                tab.tell(f"Saved {path.name}.")
