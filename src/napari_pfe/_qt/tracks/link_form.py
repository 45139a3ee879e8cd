"""Link frames, with the greatest step and gap."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit, PushButton, SpinBox

from napari_pfe._labels.tracking.matching import DEFAULT_GAP
from napari_pfe._qt.common.elements import allow, column, symbol_of
from napari_pfe._qt.common.tab import Tab
from napari_pfe._result import link_frames
from napari_pfe._result.parts.tracks import Linking, Tracks
from napari_pfe._viewer.files.saving import stated_interval
from napari_pfe._viewer.linking import ask_for_tracks
from napari_pfe._viewer.sessions.session import Session

_LONGEST_GAP = 9999  # frames; the limit of the control


def _number(field: LineEdit, name: str) -> float | None:
    typed = field.value.strip().replace(",", ".")  # many keypads have a decimal comma
    try:
        number = float(typed) if typed else None
    except ValueError:
        number = np.nan
    if number is not None and not 0 < number < np.inf:
        raise ValueError(f"{name} must be a number above 0, or empty; not {field.value!r}.")
    return number


def in_words(tracks: Tracks, length_unit: str) -> str:
    parents = tracks.lineage.tracks["parent"]
    divisions = len(set(parents[parents > 0].tolist()))
    words = [f"Linked. Tracks: {len(parents):,}; divisions: {divisions:,}."]
    jumps = np.linalg.norm(np.diff(tracks.lineage.shifts, axis=0), axis=1)
    if jumps.any():
        words.append(
            f"The field shifts most into frame {jumps.argmax() + 1}, "
            f"by {jumps.max():.3g} {length_unit}."
        )
    if tracks.lineage.doubts:
        words.append(f"Merges and cuts for Next doubtful: {len(tracks.lineage.doubts):,}.")
    if tracks.n_lost_edits:
        words.append(f"Corrected links whose object is gone: {tracks.n_lost_edits}.")
    return " ".join(words)


class LinkForm:
    def __init__(self, tab: Tab) -> None:
        self._tab = tab
        self._loaded: tuple[Session | None, Linking | None] = (None, None)
        self._awaited: Session | None = None  # whose tracks are to be reported
        self.link = PushButton(
            text="Link frames",
            tooltip="Give each object one id in all frames. The tracks then follow your edits.",
        )
        self.step = LineEdit(
            label="Greatest step",
            tooltip="Between two frames, in the unit of the table, without the field's shift.",
        )
        self.gap = SpinBox(
            label="Greatest gap",
            value=DEFAULT_GAP,
            min=0,
            max=_LONGEST_GAP,
            tooltip="The most frames in a row in which an object may be missing.",
        )
        self.interval = LineEdit(label="Interval (s)", tooltip="The seconds between two frames.")
        self.keep_shift = CheckBox(
            text="Count the field's shift as motion",
            tooltip="For cells that really move together. Otherwise it is taken for the stage's.",
        )
        self.gap.native.setKeyboardTracking(False)
        self.fields = column(
            column(self.step, self.gap, self.interval, labels=True), self.keep_shift
        )
        self.link.changed.connect(self._link)
        for control in (self.gap, self.keep_shift):
            control.changed.connect(self._on_change)
        for field in (self.step, self.interval):
            field.native.editingFinished.connect(partial(self._on_typed, field))

    def what_is_set(self) -> list[str]:
        fields = (self.step, self.interval)
        words = [f"{field.label}: {field.value}" for field in fields if field.value.strip()]
        if self.gap.value != DEFAULT_GAP:
            words.append(f"{self.gap.label}: {self.gap.value}")
        return [*words, self.keep_shift.text] if self.keep_shift.value else words

    def follow(self, session: Session | None, why_not: str | None) -> None:
        allow(self.link, why_not)
        if session is None or why_not:
            self._loaded = (None, None)
            return
        result = session.result
        unit = symbol_of(session.pixel_size)
        self.step.native.setPlaceholderText(f"in {unit}; or else 1.5 diameters")
        linking = result.tracking.linking if result.tracking else None
        if self._loaded != (session, linking):
            self._loaded = (session, linking)
            self._load(session, linking or Linking())
        tracks = link_frames.last_tracks(result)
        if session is self._awaited and tracks and not link_frames.is_outdated(result):
            self._awaited = None
            self._tab.tell(in_words(tracks, unit))

    def _load(self, session: Session, linking: Linking) -> None:
        stated, _ = stated_interval(session)
        self.interval.native.setPlaceholderText(
            f"{stated:g}, as in the file" if stated else "unknown, so times are in frames"
        )
        interval = None if linking.interval == stated else linking.interval
        for field, number in ((self.step, linking.max_distance), (self.interval, interval)):
            field.value = "" if number is None else f"{number:.9g}"
        with self.gap.changed.blocked(), self.keep_shift.changed.blocked():
            self.gap.value = min(linking.max_gap, _LONGEST_GAP)
            self.keep_shift.value = linking.keep_shift

    def _on_typed(self, field: LineEdit) -> None:
        if field.native.isModified():
            field.native.setModified(False)
            self._on_change()

    def _on_change(self, *_: Any) -> None:
        session = self._tab.state.session
        if session is not None and session.result.tracking is not None:
            self._link()

    def _link(self) -> None:
        with self._tab.reporting():
            session = self._tab.state.require_session()
            choices = {
                "max_distance": _number(self.step, "The greatest step"),
                "max_gap": self.gap.value,
                "interval": _number(self.interval, "The interval"),
                "keep_shift": self.keep_shift.value,
            }
            self._awaited = session
            self._tab.tell("Linking.")
            ask_for_tracks(session, **choices)
