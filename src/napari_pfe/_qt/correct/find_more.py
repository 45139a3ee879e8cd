"""Find more like these: the reading that suits the corrected objects, and then a model of them."""

import time
from dataclasses import dataclass, field, replace

from magicgui.widgets import PushButton
from napari.layers import Image
from qtpy.QtCore import Qt

from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._qt.common.elements import allow, row, say, text
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.worker import Post
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._result import edits
from napari_pfe._result.parts.lengths import restated
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.teaching.fine_tuning import why_not_teachable
from napari_pfe._segmentation.teaching.lesson import NO_BETTER
from napari_pfe._settings import Settings
from napari_pfe._viewer.runs.request import Request
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.training.finding_more import Corrected, why_no_more
from napari_pfe._viewer.training.teaching_state import teaching_state

_READING_SHARE = 0.15  # of the time
_TEACHING = "This is the reading that suits them best. Teaching goes on."


@dataclass(frozen=True, eq=False, kw_only=True)
class _Search:
    """One press of the button."""

    session: Session
    image: Image
    request: Request
    corrected: Corrected
    before: Settings  # as the forms held them
    started: float = field(default_factory=time.perf_counter)


class FindMore:
    def __init__(self, tab: Tab, segment: SegmentTab) -> None:
        self._tab = tab
        self._segment = segment
        self._teaching = teaching_state(tab.viewer)
        self._last: _Search | None = None  # once it has changed the forms
        self.button = PushButton(
            text="Find more like these",
            tooltip="Learn from what you added, corrected or locked, and leave out\n"
            "things like those that you deleted.",
        )
        self.back = PushButton(text="Go back", tooltip="Run again as before Find more like these.")
        self.outcome = text()
        self.widget = row(self.outcome, self.back)
        self.widget.native.layout().setStretch(0, 1)
        self.widget.visible = False
        for button in (self.button, self.back):
            button.native.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # or Space would press it
        self.button.changed.connect(self._find)
        self.back.changed.connect(self._go_back)

    def update_controls(self, why_not: str | None) -> None:
        """`why_not` is why no tool can be used."""
        session = self._tab.state.session
        if self._tab.worker.busy:
            why_not = "It is running. Wait, or press Cancel."
        elif self.outcome.value == _TEACHING:
            say(self.outcome, "Teaching was stopped, so this reading stays.")
        if session is not None:
            why_not = why_not or why_no_more(session, self._segment.form.preset.value)
        allow(self.button, why_not)
        self.widget.visible = self._last is not None and self._is_shown(self._last)

    def _is_shown(self, search: _Search) -> bool:
        """Whether a Run would still be of the search's image and frame."""
        state = self._tab.state
        if state.image is not search.image or not search.session.is_open:
            return False
        is_own = state.session is search.session or not search.session.result.is_from_run
        return is_own and search.session.is_frame_shown

    def _find(self) -> None:
        tab = self._tab
        with tab.reporting():
            session = tab.state.require_session()
            if reason := why_no_more(session, self._segment.form.preset.value):
                raise ValueError(reason)
            tab.viewer.layers.selection.active = session.layer  # so Segment shows its settings
            request = self._segment.request(part=session.part if session.image else None)
            source = request.inputs.source(session.frame)
            search = _Search(
                session=session,
                image=request.image,
                request=request,
                corrected=Corrected.of(session, source, request.settings),
                before=self._segment.forms.current_settings(),
            )
            missing = why_not_teachable()

            def work(progress: Progress, post: Post) -> Model | None:
                with one_blas_thread:
                    lesson = search.corrected.lesson()
                    reading = lesson.reading(part_of(progress, 0, _READING_SHARE))
                    post(self._show_reading, search, reading)
                    return None if missing else lesson.taught(part_of(progress, _READING_SHARE, 1))

            tab.tell("")
            tab.worker.start(work, lambda model: self._finish(search, model, missing))

    def _show_settings(self, search: _Search, settings: Settings) -> None:
        forms = self._segment.forms
        request = search.request
        spacing = forms.source.spacing_of_part(request.part) or settings.spacing
        forms.load_reading(restated(settings, spacing), request.pixels.channels())
        forms.granularity.load(settings)

    def _run(self, search: _Search) -> None:
        """Both runs of a search make one undo step."""
        self._last = search
        self._segment.run(part=search.request.part, undo_group=search)

    def _open_containers(self, search: _Search) -> None:
        """Nothing could be found in them while they count as corrected."""
        session = search.session
        points = search.corrected.containers
        points = points[session.labels[tuple(points.T)] == 0]
        if len(points):
            release = edits.mark(session.result, session.frame, points, 0)
            session.result.do(replace(release, group=search))

    def _show_reading(self, search: _Search, reading: Settings) -> None:
        if self._is_shown(search):
            self._show_settings(search, search.corrected.with_reading(reading))
            self._open_containers(search)
            say(self.outcome, _TEACHING)
            self._run(search)

    def _finish(self, search: _Search, model: Model | None, missing: str | None) -> None:
        if model is None:
            words = missing or f"{NO_BETTER}, so this stays. Add missed objects, or delete some."
            say(self.outcome, words)
            if not self._is_shown(search):
                self._tab.tell(words)
            return
        start = self._teaching.start_for(model.preset, model_of(search.before))
        self._teaching.add_taught(model, start=start, before=search.before)
        forms = self._segment.forms
        lead = f"Taught in {time.perf_counter() - search.started:.0f} s."
        say(self.outcome, f"{lead} To improve it, correct some more and press again.")
        if self._is_shown(search):
            self._show_settings(search, replace(search.corrected.settings, cue=None))
            forms.adopt(Settings(preset=model.preset, model=model))
            self._run(search)
        else:  # to labels that nobody has asked to have replaced
            forms.models.show(forms.models.model)
            self._tab.tell(f"{lead} Choose it as Model in Segment, and press Run.")

    def _go_back(self) -> None:
        search = self._last
        assert search is not None
        self._tab.worker.cancel()
        self._last = None
        with self._tab.reporting():
            self._segment.forms.adopt(search.before)
            self._show_settings(search, search.corrected.settings)
            self._segment.run(part=search.request.part, lead="Back as before.")
        self._tab.update_controls()
