"""The Segment tab: from an image layer to labels."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from magicgui.widgets import PushButton
from napari.layers import Image

from napari_pfe._image.limits import TooLargeError
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings
from napari_pfe._viewer import running, showing
from napari_pfe._viewer.layers import SUGGESTED_PRESET, is_source
from napari_pfe._viewer.placement import TRANSFORM
from napari_pfe._viewer.reading import rounded
from napari_pfe._viewer.request import Request
from napari_pfe._viewer.session import Session
from napari_pfe._widgets.granularity import Granularity
from napari_pfe._widgets.inspecting import InspectButtons
from napari_pfe._widgets.parts import collapsible, column
from napari_pfe._widgets.recipe_buttons import RecipeButtons
from napari_pfe._widgets.settings_form import SettingsForm
from napari_pfe._widgets.size_circle import SizeCircle, scene_diameters
from napari_pfe._widgets.source_form import SourceForm
from napari_pfe._widgets.tab import RunControls, Tab
from napari_pfe._widgets.warming import NOTICE, warming
from napari_pfe._widgets.worker import Post, Worker

if TYPE_CHECKING:
    from napari_pfe._widgets.panel import Panel

_NO_IMAGE = "There is no image to segment. Open one first."


class SegmentTab(Tab):
    title = "Segment"

    def __init__(self, panel: "Panel") -> None:
        super().__init__(panel)
        self._image: Image | None = None
        self._loaded: tuple[Session, Image | None] | None = None  # whose inputs the forms show
        self.circle: SizeCircle | None = None
        self.source = SourceForm(self.viewer, changed=self._show_size)
        self.form = SettingsForm(self.source.unit)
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
        self.lay_out(
            column(*self.source.rows, *self.form.rows, labels=True),
            self.source.options,
            self.recipes.widget,
            advanced_holder,
            pinned=[self.controls.run, self.in_tiles, self.granularity.widget],
        )
        self.source.image.changed.connect(self._on_choice)
        self.form.preset.changed.connect(self._on_preset)
        self.form.object_size.changed.connect(self._show_size)
        self.form.show_size.changed.connect(self._show_size)
        self.in_tiles.changed.connect(lambda: self.run(tiled=True))
        self.form.show_defaults()
        self.source.read(None)
        if warming().is_alive():
            self.tell(NOTICE)
            Worker(panel).start(lambda *_: warming().join(), lambda _: self._end_notice())

    def _end_notice(self) -> None:
        if self.message.value == NOTICE:
            self.tell("")

    @property
    def _result(self) -> Session | None:
        """The current result, if it is ours and is not of another image."""
        session = self.panel.session
        if session is None or session.inputs is None or not session.is_open:
            return None
        return session if session.source in (None, self._image) else None

    def layers_changed(self) -> None:
        active = self.viewer.layers.selection.active
        session = self.panel.session
        wanted = active if is_source(active) else session and session.source
        self.source.image.show_choice(self._image if self.worker.busy else wanted or self._image)
        self._watch(self.source.image.layer)
        self.source.refresh_choices()
        result = self._result
        if result is not None and not self.worker.busy and self._loaded != (result, result.source):
            self._load(result)

    def _load(self, result: Session) -> None:
        self._loaded = (result, result.source)
        self.form.load(result.settings)
        self.granularity.load(result.settings)
        if result.source is not None:
            self.source.load_result(result)
            self._restate_size(result)

    def _restate_size(self, result: Session) -> None:
        """The same object size as before, though the pixel size may since have been changed."""
        size = result.settings.object_size
        if size is not None:
            self.form.show_number("object_size", self._in_form_units(size, result))

    def _in_form_units(self, length: float, result: Session) -> float:
        """A length of the result's run."""
        then = result.settings.spacing
        part = result.part
        now = self.source.pixel_size
        if then is None or part is None or now is None or len(now.steps) != len(then):
            return length
        ratio = now.times(part.along("ZYX", part.binning)).steps[-1] / then[-1]
        return length if ratio == 1 else rounded(length * ratio)

    def _on_choice(self) -> None:
        self._watch(self.source.image.layer)
        if self._image is not None:
            self.viewer.layers.selection.active = self._image

    def _image_events(self) -> list[tuple[Any, Any]]:
        if self._image is None:
            return []
        events = self._image.events
        moves = [(getattr(events, name), self._on_image_moved) for name in TRANSFORM]
        return [*moves, (events.data, self._read_anew)]

    def _watch(self, image: Image | None) -> None:
        if image is self._image:
            return
        for event, react in self._image_events():
            event.disconnect(react)
        self._image = image
        for event, react in self._image_events():
            event.connect(react, position="last")  # after the results have followed it
        if image is not None:
            self.form.preset.value = image.metadata.get(SUGGESTED_PRESET, self.form.preset.value)
        self._read_anew()

    def _read_anew(self) -> None:
        if self.worker.busy:
            self.worker.cancel()
            self.tell("Stopped, since the image was removed or changed.")
        self.in_tiles.visible = False
        self._loaded = None
        self.source.read(self._image)
        self.panel.refresh()

    def _on_image_moved(self) -> None:
        result = self._result
        size = result.settings.object_size if result else None
        is_as_run = result and size and self.form.typed_size() == self._in_form_units(size, result)
        if result and result.ruler.typed(result.layer):
            self.source.describe()
        else:
            self.source.recalibrate()
        if result and is_as_run:
            self._restate_size(result)

    def _on_preset(self) -> None:
        self.granularity.load(Settings(preset=self.form.preset.value))
        self.update_controls()

    def left(self) -> None:
        super().left()
        self._watch(None)
        self._show_size()

    def update_controls(self) -> None:
        self.controls.allow(_NO_IMAGE if self._image is None else None)
        self.granularity.follow(self._result, self.form.chosen_preset, self._why_not_live())
        self.inspect.update_controls()
        self._show_size()

    def _why_not_live(self) -> str | None:
        """Why the sliders cannot change the labels at once."""
        result = self._result
        if result is None or result.inputs is None:
            return "After a Run, these change the labels at once."
        if result.solved is None:
            return "These labels keep no embedding, so these apply at the next Run."
        if result.source and result.inputs.pixels and not result.inputs.pixels.is_current():
            return "The image has changed, so these apply at the next Run."
        return None

    def _show_size(self) -> None:
        """In the form, what the last run estimated; and on the canvas, that or the typed size."""
        result = self._result
        solved = result.solved if result else None
        estimate = None
        if solved is not None and solved.preset.name != self.form.preset.value:
            solved = None
        if result is not None and solved is not None and solved.settings.object_size is None:
            estimate = self._in_form_units(solved.calibration.object_size, result)
        self.form.show_estimates(solved, estimate)
        self._draw_circle(self.form.typed_size() if self.form.object_size.value else estimate)

    def _draw_circle(self, size: float | None) -> None:
        pixel = self.source.pixel_size
        is_wanted = self.is_in_front and self.form.show_size.value and self.panel.isVisible()
        diameters = None
        if is_wanted and size and pixel and self._image in list(self.viewer.layers):
            axes = self.source.chosen_axes()
            diameters = scene_diameters(self.viewer, self._image, axes, pixel, size)
        canvas = self.panel.canvas() if diameters else None
        if diameters and canvas:
            self.circle = self.circle or SizeCircle(self.viewer, canvas)
            self.circle.draw(diameters, f"{size:.3g} {self.source.unit.value}")
        elif self.circle is not None:
            self.circle.remove()
            self.circle = None

    def settings(self, spacing: tuple[float, ...] | None) -> Settings:
        return self.form.settings(spacing=spacing, **self.granularity.keywords())

    def run(self, tiled: bool = False) -> None:
        self.in_tiles.visible = False
        with self.reporting():
            if self._image is None:
                raise ValueError(_NO_IMAGE)
            typed = self.source.typed_size()
            settings = self.settings(spacing=typed.steps if typed else None)
            choices = self.source.choices(tiled=tiled, current=self.panel.labels.layer)
            request = Request.of(self.viewer, self._image, settings, choices)
            viewer = self.viewer
            started = time.perf_counter()

            def work(progress: Progress, post: Post) -> running.RunOutput:
                def on_frame(*finished: Any) -> None:
                    post(showing.show_frame, viewer, request, *finished)

                return running.compute(request, progress, on_frame)

            self.tell(NOTICE if warming().is_alive() else "")
            self.worker.start(work, lambda output: self._show(request, output, started))

    def _show(self, request: Request, output: running.RunOutput, started: float) -> Iterator[Any]:
        yield from showing.show(self.viewer, request, output)
        self.panel.refresh()
        if result := self._result:
            self._loaded = (result, result.source)
        part = request.part.describe()
        seconds = time.perf_counter() - started
        done = f"Done in {seconds:.1f} s" + (f" ({part})." if part else ".")
        chosen = output.choices.describe(self.source.unit.value) if output.choices else ""
        self.tell(f"{done} {chosen}".strip())

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.in_tiles.visible = isinstance(error, TooLargeError) and not self.form.exact.value
