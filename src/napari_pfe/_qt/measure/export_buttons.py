"""The Measure tab's buttons that write files."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from magicgui.widgets import PushButton

from napari_pfe._io.work import SUFFIX
from napari_pfe._qt.common.elements import allow
from napari_pfe._qt.common.tab import Tab
from napari_pfe._result import derived
from napari_pfe._result.cells import CELLS
from napari_pfe._result.tracks import OUTDATED
from napari_pfe._viewer import layers
from napari_pfe._viewer.files import saving
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.teaching_state import teaching_state

_TIFF = (".tif", ".tiff")


def _why_no_cells(session: Session | None) -> str | None:
    if session is None or not derived.is_wanted(session.result, CELLS):
        return "There are no cells. Choose how they grow under Cells, in Segment."
    return derived.lacks_input(session.result, CELLS)


def _why_no_tracks(session: Session | None) -> str | None:
    if session is None or session.result.tracks is None:
        return "There are no tracks. Press Link frames first."
    return None if session.result.tracks.hold else OUTDATED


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


_SAVES = {
    "Export table": _FileKind(
        name_ending=" measurements",
        suffixes=(".csv",),
        tooltip="Size, position, shape and intensity of each object, in all frames.",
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
        name_ending=" outlines", suffixes=(".geojson",), tooltip="The outlines, for QuPath."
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
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self.buttons = {
            name: PushButton(text=name, tooltip=kind.tooltip) for name, kind in _SAVES.items()
        }
        for name, button in self.buttons.items():
            button.changed.connect(partial(self._save, name))

    def update_controls(self, why_not: str | None) -> None:
        for name, button in self.buttons.items():
            allow(button, why_not or _SAVES[name].why_not(self._tab.state.session))

    def _save(self, what: str, *_: Any) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            kind = _SAVES[what]
            if path := tab.ask_to_save(what, session.name + kind.name_ending, kind.suffixes):
                saving.save(session, path, kind.role)
                examples = _of_examples(session) if SUFFIX in kind.suffixes else None
                words = [f"Saved {path.name}.", session.result.why_unfinished, examples]
                tab.tell(" ".join(filter(None, words)))
