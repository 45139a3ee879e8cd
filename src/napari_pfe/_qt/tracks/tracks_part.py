"""All that the Measure tab shows for a series alone."""

from pathlib import Path

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QFileDialog

from napari_pfe._qt.common.elements import allow, column, row
from napari_pfe._qt.common.section import Section
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.tracks.link_form import LinkForm
from napari_pfe._qt.tracks.track_plot import TrackPlot
from napari_pfe._result.link_frames import NOT_LINKED, why_not_linkable
from napari_pfe._viewer.files import saving
from napari_pfe._viewer.sessions.session import Session


class TracksPart:
    def __init__(self, tab: Tab, export_tracks: PushButton) -> None:
        self._tab = tab
        self.form = LinkForm(tab)
        self.plot = TrackPlot(tab)
        self.export_ctc = PushButton(
            text="Export CTC", tooltip="A new folder in the Cell Tracking Challenge's format."
        )
        self.over_time = Section("Over time", self.plot.widget)
        self.choices = Section(
            "Step, gap and interval", self.form.fields, what_is_set=self.form.what_is_set
        )
        self.widget = column(
            row(self.form.link, export_tracks, self.export_ctc),
            self.over_time.widget,
            self.choices.widget,
        )
        self.export_ctc.changed.connect(self._export_ctc)
        self.over_time.header.changed.connect(lambda: tab.update_controls())

    def follow(self, session: Session | None, why_not: str | None) -> None:
        """It shows for any image with frames, so that the button can say what linking needs."""
        self.widget.visible = session is not None and bool(session.axes.where("T"))
        self.form.follow(session, why_not_linkable(session.result) if session else why_not)
        allow(self.export_ctc, None if session and session.result.tracking else NOT_LINKED)
        self.choices.summarise()
        self.plot.follow(session if self._tab.is_in_front and self.over_time.is_open else None)

    def left(self) -> None:
        self.plot.follow(None)

    def _export_ctc(self) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            chosen, _ = QFileDialog.getSaveFileName(tab.page, "Name a new folder", "01_RES")
            if chosen:
                saving.export_for_challenge(session, Path(chosen))
                tab.tell(f"Saved {Path(chosen).name}.")
