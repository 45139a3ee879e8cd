"""The Segment tab: from an image layer to labels."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from magicgui.widgets import PushButton
from napari.layers import Image

from napari_pfe._cues.network.model import model_of
from napari_pfe._image.limits import TooLargeError
from napari_pfe._qt.finishing_form import FinishingForm
from napari_pfe._qt.granularity import Granularity
from napari_pfe._qt.inspecting import InspectButtons
from napari_pfe._qt.model_choice import ModelChoice
from napari_pfe._qt.parts import collapsible, column, row
from napari_pfe._qt.recipe_buttons import RecipeButtons
from napari_pfe._qt.settings_form import SettingsForm
from napari_pfe._qt.sizes import Sizes
from napari_pfe._qt.source_form import SourceForm
from napari_pfe._qt.tab import RunControls, Tab
from napari_pfe._qt.warming import NOTICE, warming
from napari_pfe._qt.worker import Post, Worker
from napari_pfe._result.lengths import Spacing, converted, restated
from napari_pfe._result.selection import Selection
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings
from napari_pfe._viewer.layers import SUGGESTED_PRESET, is_source
from napari_pfe._viewer.runs import run_layers, running
from napari_pfe._viewer.runs.request import Request
from napari_pfe._viewer.sessions.placement import TRANSFORM
from napari_pfe._viewer.sessions.session import Session

if TYPE_CHECKING:
    from napari_pfe._qt.panel import Panel

_NO_IMAGE = "There is no image to segment. Open one first."
_NO_MODEL = "Classes need a model. Paint strokes in Correct and press Teach, or load one."


class SegmentTab(Tab):
    title = "Segment"

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel)
        self.image: Image | None = None
        self._loaded: tuple[Session, Image | None] | None = None  # whose inputs the forms show
        self.sizes = Sizes(self)
        self.source = SourceForm(self.viewer, changed=self.sizes.show)
        self.form = SettingsForm(self.source.unit)
        self.models = ModelChoice(self)
        self.finishing = FinishingForm(self)
        self.controls = RunControls(self, self.run)
        self.granularity = Granularity(self)
        self.recipes = RecipeButtons(self)
        self.inspect = InspectButtons(self)
        self.in_tiles = PushButton(
            text="Segment in tiles",
            visible=False,
            tooltip="Needs little memory. The result is shown from disk, and cannot be corrected.",
        )
        self._advanced = column(
            self.inspect.widget,
            column(self.source.boundaries, *self.form.advanced, labels=True),
            self.form.switches,
        )
        self.advanced, advanced_holder = collapsible("Advanced", self._advanced)
        rows = [self.form.rows[0], self.models.row, *self.form.rows[1:]]
        self.lay_out(
            column(*self.source.rows, *rows, *self.finishing.rows, labels=True),
            row(self.finishing.exclude_border, self.source.visible_only),
            self.source.all_frames,
            self.recipes.widget,
            advanced_holder,
            pinned=[self.controls.run, self.in_tiles, self.granularity.widget],
        )
        self.source.image.changed.connect(self._on_choice)
        self.source.spacing.native.editingFinished.connect(self._on_pixel_size)
        self.source.spacing_unit.native.activated.connect(lambda _: self._on_pixel_size())
        self.form.preset.changed.connect(self._on_preset)
        self.form.object_size.changed.connect(self.sizes.show)
        self.form.show_size.changed.connect(self.sizes.show)
        self.in_tiles.changed.connect(lambda: self.run(tiled=True))
        self.models.show(None)
        self.source.read(None)
        if warming().is_alive():
            self.tell(NOTICE)
            Worker(panel).start(lambda *_: warming().join(), lambda _: self._end_notice())

    def _end_notice(self) -> None:
        if self.message.value == NOTICE:
            self.tell("")

    @property
    def result(self) -> Session | None:
        """The current result, if it is ours and is not of another image."""
        session = self.panel.session
        if session is None or not (session.result.is_from_run and session.is_open):
            return None
        return session if session.image in (None, self.image) else None

    def layers_changed(self) -> None:
        active = self.viewer.layers.selection.active
        session = self.panel.session
        wanted = active if is_source(active) else session and session.image
        self.source.image.show_choice(self.image if self.worker.busy else wanted or self.image)
        self._watch(self.source.image.layer)
        self.source.refresh_choices()
        result = self.result
        if result is not None and not self.worker.busy and self._loaded != (result, result.image):
            self._load(result)

    def _load(self, result: Session) -> None:
        self._loaded = (result, result.image)
        self.load(result.settings)
        if result.image is not None:
            self.source.load_result(result)
        self.sizes.load(result, with_object_size=True)

    def load(self, settings: Settings) -> None:
        """All but the pixel size and the channels."""
        self.form.load(settings)
        self.models.show(model_of(settings))
        self.granularity.load(settings)
        self.finishing.load(settings)

    @property
    def _spacing(self) -> Spacing:
        return self.source.pixel_size.steps if self.source.pixel_size else None

    def standing(self) -> Settings:
        """The settings now, to go back to."""
        return self.settings(spacing=self._spacing)

    def adopt(self, settings: Settings) -> None:
        """Take their model or the lack of one, with the fields that are tuned to suit it."""
        settings = restated(settings, self._spacing)
        is_other_preset = settings.preset != self.form.preset.value
        self.models.use(model_of(settings), settings.preset)
        if is_other_preset:
            self.finishing.load(settings)
        self.form.controls.show("object_size", settings.object_size)
        self.form.polarity.value = settings.polarity
        self.granularity.load(settings)
        self.update_controls()

    def _on_choice(self) -> None:
        self._watch(self.source.image.layer)
        if self.image is not None:
            self.viewer.layers.selection.active = self.image

    def _image_events(self) -> list[tuple[Any, Any]]:
        if self.image is None:
            return []
        events = self.image.events
        moves = [(getattr(events, name), self.sizes.follow_image) for name in TRANSFORM]
        return [*moves, (events.data, self._read_anew)]

    def _watch(self, image: Image | None) -> None:
        if image is self.image:
            return
        for event, react in self._image_events():
            event.disconnect(react)
        self.image = image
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
        self._loaded = None
        self.source.read(self.image)
        self.panel.refresh()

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
        self.sizes.show()

    def update_controls(self) -> None:
        self.controls.allow(self._why_not())
        self.finishing.follow(self.result)
        self.granularity.follow(self.result, self.form.chosen_preset, self._why_not_live())
        self.inspect.update_controls()
        self.sizes.show()

    def _why_not(self) -> str | None:
        if self.image is None:
            return _NO_IMAGE
        lacks_model = self.form.chosen_preset.gives_classes and self.models.model is None
        return _NO_MODEL if lacks_model else None

    def _why_not_live(self) -> str | None:
        """Why the sliders cannot change the labels at once."""
        result = self.result
        if result is None or result.source.inputs is None:
            return "After a Run, these change the labels at once."
        if result.result.solved is None:
            return "These labels keep no embedding, so these apply at the next Run."
        if preset_for(result.result.solved.settings).gives_classes:
            return "These labels are a model's classes, so these apply at the next Run."
        if (
            result.image
            and result.source.inputs.pixels
            and not result.source.inputs.pixels.is_current()
        ):
            return "The image has changed, so these apply at the next Run."
        return None

    def settings(self, spacing: Spacing, *, for_files: bool = False) -> Settings:
        """For a Run; or for a recipe, with the channels as their file has them."""
        model = self.models.model
        channels = self.source.channels.keywords(
            with_stain=self.finishing.has_stain,
            is_explicit=model is not None,  # or it would choose for itself
            for_files=for_files,
        )
        return self.form.settings(
            spacing=spacing,
            model=model,
            **channels,
            **self.granularity.keywords(),
            **self.finishing.keywords(),
        )

    def run_again(self, lead: str) -> None:
        """On the part that the current result covers. `lead` begins the message."""
        result = self.result
        if self.image is None:
            self.tell(f"{lead} Open an image, and press Run in Segment.")
        else:
            self.run(part=result.part if result and result.image else None, lead=lead)

    def run(self, tiled: bool = False, part: Selection | None = None, lead: str = "") -> None:
        self.in_tiles.visible = False
        with self.reporting():
            if self.image is None or self._why_not():
                raise ValueError(self._why_not())
            typed = self.source.typed_size()
            settings = self.settings(spacing=typed.steps if typed else None)
            choices = self.source.choices(
                channels=self.source.channels.layers(with_stain=self.finishing.has_stain),
                tiled=tiled,
                current=self.panel.labels.layer,
                part=part,
            )
            request = Request.of(self.viewer, self.image, settings, choices)
            self.source.channels.note_run()
            filler = run_layers.SeriesFiller(self.viewer, request)
            started = time.perf_counter()

            def work(progress: Progress, post: Post) -> running.RunOutput:
                return running.compute(request, progress, on_frame=partial(post, filler.show))

            self.tell(NOTICE if warming().is_alive() else lead)
            self.worker.start(work, lambda output: self._show(request, output, started, lead))

    def _show(
        self, request: Request, output: running.RunOutput, started: float, lead: str
    ) -> Iterator[Any]:
        yield from run_layers.show(self.viewer, request, output)
        self.panel.refresh()
        if result := self.result:
            self._loaded = (result, result.image)
        self.sizes.pass_on_typed()
        part = request.part.describe()
        seconds = time.perf_counter() - started
        done = f"Done in {seconds:.1f} s" + (f" ({part})." if part else ".")
        words = [lead, done, self._chosen_in_words(request, output)]
        if request.tiled:
            words.append("For a table and files of tiled labels, use Batch.")
        self.tell(" ".join(filter(None, words)))

    def _chosen_in_words(self, request: Request, output: running.RunOutput) -> str:
        choices = output.choices
        if choices is None:
            return ""
        if request.settings.model is not None:
            choices = replace(choices, cue=None)
        if choices.object_size is not None:
            spacing = self.sizes.spacing_of_part(request.part) or request.settings.spacing
            size = converted(choices.object_size, request.settings.spacing, spacing)
            choices = replace(choices, object_size=size)
        return choices.describe(self.source.unit.value)

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.in_tiles.visible = isinstance(error, TooLargeError) and not self.form.exact.value
