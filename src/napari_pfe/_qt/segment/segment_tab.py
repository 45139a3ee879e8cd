"""The Segment tab: from an image layer to labels."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import PushButton
from napari.layers import Image

from napari_pfe._image.limits import TooLargeError
from napari_pfe._qt.common.elements import row
from napari_pfe._qt.common.precompile import NOTICE, precompile_thread
from napari_pfe._qt.common.state import PanelState
from napari_pfe._qt.common.tab import RunControls, Tab
from napari_pfe._qt.common.worker import Post, Worker
from napari_pfe._qt.segment.embedding_buttons import EmbeddingButtons
from napari_pfe._qt.segment.folds import Folds
from napari_pfe._qt.segment.other_readings import OtherReadings
from napari_pfe._qt.segment.recipe_buttons import RecipeButtons
from napari_pfe._qt.segment.run_report import RunReport, has_objects
from napari_pfe._qt.segment.segment_forms import SegmentForms
from napari_pfe._qt.segment.sizes import Sizes
from napari_pfe._qt.segment.slide_buttons import SlideButtons
from napari_pfe._result.parts.lengths import converted
from napari_pfe._result.parts.selection import Selection
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings
from napari_pfe._viewer.layers import SUGGESTED_PRESET, is_source
from napari_pfe._viewer.runs import run_layers, running
from napari_pfe._viewer.runs.request import Request
from napari_pfe._viewer.sessions.placement import TRANSFORM
from napari_pfe._viewer.sessions.session import Session

_NO_IMAGE = "There is no image to segment. Open one first."
_NO_MODEL = "Classes need a model. Paint strokes in Correct and press Teach, or load one."


class SegmentTab(Tab):
    title = "Segment"

    def __init__(self, state: PanelState) -> None:
        super().__init__(state)
        self._loaded: tuple[Session, Image | None] | None = None  # whose inputs the forms show
        self.forms = SegmentForms(self, source_changed=self._on_source)
        self.source = self.forms.source
        self.form = self.forms.form
        self.models = self.forms.models
        self.post_processing = self.forms.post_processing
        self.granularity = self.forms.granularity
        self.sizes: Sizes = Sizes(self, self.forms)
        self.recipes = RecipeButtons(self, self.forms)
        self.controls = RunControls(self, self.run)
        self.inspect = EmbeddingButtons(self)
        self.in_tiles = PushButton(
            text="Segment in tiles",
            visible=False,
            tooltip="Needs little memory. The result stays on disk, and has no sliders.",
        )
        self.slides = SlideButtons(self, self.source)
        self.readings: OtherReadings = OtherReadings(self, self.forms, self.run)
        self.folds: Folds = Folds(self.forms, self.recipes, self.inspect, self.slides)
        self.lay_out(
            self.folds.main,
            self.readings.thumbnails.widget,
            *(section.widget for section in self.folds.sections),
            pinned=[
                row(self.controls.run, self.readings.button),
                self.in_tiles,
                self.granularity.widget,
            ],
        )
        for control in (self.source.level, self.source.mask, self.source.boundaries):
            control.changed.connect(lambda _: self.state.update_controls())
        self.source.image.changed.connect(self._on_choice)
        self.source.spacing.native.editingFinished.connect(self._on_pixel_size)
        self.source.spacing_unit.native.activated.connect(lambda _: self._on_pixel_size())
        self.form.preset.changed.connect(self._on_preset)
        self.form.object_size.changed.connect(self.sizes.show)
        self.form.show_size.changed.connect(self.sizes.show)
        self.in_tiles.changed.connect(lambda: self.run(tiled=True))
        self.models.show(None)
        self.source.read(None)
        if precompile_thread().is_alive():
            self.tell(NOTICE)
            Worker(state.widget).start(
                lambda *_: precompile_thread().join(), lambda _: self._end_notice()
            )

    def _on_source(self) -> None:
        self.sizes.show()
        self.folds.update()
        self.readings.update_controls(self._why_not())

    def _end_notice(self) -> None:
        if self.message.value == NOTICE:
            self.tell("")

    def layers_changed(self) -> None:
        active = self.viewer.layers.selection.active
        session = self.state.any_session
        wanted = active if is_source(active) else session and session.image
        self.source.image.show_choice(
            self.state.image if self.worker.busy else wanted or self.state.image
        )
        self._watch(self.source.image.layer)
        self.source.refresh_choices()
        self.inspect.update_layer_list()
        self.slides.layers_changed()
        tiled = self.state.tiled
        own = (
            tiled
            if tiled and tiled.image and tiled.image is self.state.image
            else self.state.run_session
        )
        if own is not None and not self.worker.busy and self._loaded != (own, own.image):
            self._load(own)

    def _load(self, session: Session) -> None:
        self._loaded = (session, session.image)
        self.forms.load(session.settings)
        if session.image is not None:
            self.source.load_result(session)
        self.sizes.load(session, with_object_size=True)

    def _on_choice(self) -> None:
        self._watch(self.source.image.layer)
        if self.state.image is not None:
            self.viewer.layers.selection.active = self.state.image

    def _image_events(self) -> list[tuple[Any, Any]]:
        if self.state.image is None:
            return []
        events = self.state.image.events
        moves = [(getattr(events, name), self.sizes.follow_image) for name in TRANSFORM]
        return [*moves, (events.data, self._read_anew)]

    def _watch(self, image: Image | None) -> None:
        if image is self.state.image:
            return
        for event, react in self._image_events():
            event.disconnect(react)
        self.state.image = image
        for event, react in self._image_events():
            event.connect(react, position="last")  # after the results have followed it
        if image is not None and self.models.model is None:
            self.form.preset.value = image.metadata.get(SUGGESTED_PRESET, self.form.preset.value)
        self._read_anew()

    def _read_anew(self) -> None:
        if self.worker.busy:
            self.worker.cancel()
            self.tell("Stopped, since the image was removed or changed.")
        self.in_tiles.visible = False
        self.readings.clear()
        self._loaded = None
        self.source.read(self.state.image)
        self.state.refresh()

    def _on_pixel_size(self) -> None:
        if not self.worker.busy:  # or else the run passes it on when it ends
            with self.reporting():
                self.sizes.pass_on_typed()

    def _on_preset(self) -> None:
        if self.models.model and self.models.model.preset != self.form.preset.value:
            self.models.show(None)
        self.granularity.load(Settings(preset=self.form.preset.value))
        self.update_controls()

    def left(self) -> None:
        super().left()
        self._watch(None)
        self.inspect.update_layer_list()
        self.sizes.show()

    def update_controls(self) -> None:
        self.controls.allow(self._why_not())
        self.post_processing.follow(self.state.run_session)
        self.granularity.follow(
            self.state.run_session, self.form.chosen_preset, self._why_not_live()
        )
        self.inspect.update_controls()
        self._on_source()
        self.recipes.measuring.follow()

    def _why_not(self) -> str | None:
        if self.state.image is None:
            return _NO_IMAGE
        lacks_model = self.form.chosen_preset.gives_classes and self.models.model is None
        return _NO_MODEL if lacks_model else None

    def _why_not_live(self) -> str | None:
        """Why the sliders cannot change the labels at once."""
        if self.state.tiled is not None:
            return "For tiled labels, these apply at the next Run."
        session = self.state.run_session
        if session is None or session.source.inputs is None:
            return "After a Run, these change the labels at once."
        if session.result.solved is None:
            return "These labels keep no embedding, so these apply at the next Run."
        if preset_for(session.result.solved.settings).gives_classes:
            return "These labels are a model's classes, so these apply at the next Run."
        pixels = session.source.inputs.pixels
        if session.image and pixels and not pixels.is_current():
            return "The image has changed, so these apply at the next Run."
        return None

    def run_again(self, lead: str) -> None:
        """Run on the part that the current result covers. `lead` begins the message."""
        session = self.state.run_session
        if self.state.image is None:
            self.tell(f"{lead} Open an image, and press Run in Segment.")
        else:
            self.run(part=session.part if session and session.image else None, lead=lead)

    def request(self, tiled: bool = False, part: Selection | None = None) -> Request:
        """Return what Run would ask for."""
        if self.state.image is None or self._why_not():
            raise ValueError(self._why_not())
        typed = self.source.typed_size()
        settings = self.forms.settings(spacing=typed.steps if typed else None)
        choices = self.source.choices(
            channels=self.forms.channel_layers(),
            tiled=tiled,
            current=self.state.layer,
            part=part,
        )
        return Request.of(self.viewer, self.state.image, settings, choices)

    def run(
        self,
        tiled: bool = False,
        part: Selection | None = None,
        lead: str = "",
        undo_group: object = None,
    ) -> None:
        self.in_tiles.visible = False
        self.readings.offer(False)
        self.readings.thumbnails.mark(None)
        with self.reporting():
            request = replace(self.request(tiled, part), undo_group=undo_group)
            lead = f"{lead} {request.warning or ''}".strip()
            self.source.channels.note_run()
            filler = run_layers.SeriesFiller(self.viewer, request)
            started = time.perf_counter()

            def work(progress: Progress, post: Post) -> tuple[running.RunOutput, bool]:
                output = running.compute(request, progress, on_frame=partial(post, filler.show))
                return output, output.labels is not None and has_objects(output.labels)

            self.tell(NOTICE if precompile_thread().is_alive() else lead)
            self.worker.start(work, lambda done: self._show(request, started, lead, *done))

    def _show(
        self, request: Request, started: float, lead: str, output: running.RunOutput, found: bool
    ) -> Iterator[Any]:
        for labels in run_layers.show(self.viewer, request, output):
            if output.labels is None:  # a series, whose frames have gone straight to the layer
                found = has_objects(labels.data)
            yield
        self.state.refresh()
        if session := self.state.run_session or self.state.tiled:
            self._loaded = (session, session.image)
        self.sizes.pass_on_typed()
        report = RunReport(
            seconds=time.perf_counter() - started,
            part=request.part.describe(),
            chosen=self._chosen_in_words(request, output),
            is_empty=not found,
            is_unsure=output.choices is not None and output.choices.is_unsure,
            cleans_up=request.settings.cleans_up,
            is_tiled=request.tiled,
            has_other_readings=self.readings.why_not() is None,
        )
        self.readings.offer(report.offers_readings)
        self.tell(f"{lead} {report.describe()}".strip())

    def _chosen_in_words(self, request: Request, output: running.RunOutput) -> str:
        choices = output.choices
        if choices is None:
            return ""
        if request.settings.model is not None:
            choices = replace(choices, cue=None)
        if choices.object_size is not None:
            spacing = self.source.spacing_of_part(request.part) or request.settings.spacing
            size = converted(choices.object_size, request.settings.spacing, spacing)
            choices = replace(choices, object_size=size)
        return choices.describe(self.source.unit.value)

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.in_tiles.visible = isinstance(error, TooLargeError) and not self.form.exact.value
