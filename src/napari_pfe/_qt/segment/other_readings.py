"""Other readings: looking for them on a worker, and running the one that is clicked."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from magicgui.widgets import PushButton

from napari_pfe._batch.sampling import busy_part
from napari_pfe._qt.common.elements import allow, symbol_of
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.common.worker import Post, Worker
from napari_pfe._qt.segment.segment_forms import SegmentForms
from napari_pfe._qt.segment.thumbnails import Thumbnail, Thumbnails
from napari_pfe._result.parts.lengths import restated
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.readings import each_reading
from napari_pfe._settings import Settings
from napari_pfe._viewer.runs.request import Request

_MOST_READINGS = 6
_LOOKING = "Looking for other readings…"
_STOPPED = "Stopped looking."
_NONE = "No reading finds anything. Check Contents, Sensitivity and any clean-up."
_ONLY_ONE = "There is only this reading. Click it to run it."
_CHOOSE = "Click one to run it."


class OtherReadings:
    """It has a worker of its own, so that a reading can be run while the others still come."""

    def __init__(self, tab: Tab, forms: SegmentForms, run: Callable[[], None]) -> None:
        self._tab = tab
        self._forms = forms
        self._source = forms.source
        self._run = run
        self._request: Request | None = None  # that the thumbnails are for ...
        self._asked: tuple[Any, ...] = ()  # ... and the `_inputs` that it was made from
        self.button = PushButton(
            text="Other readings",
            tooltip="Thumbnails of other sizes, polarities, cues and channels. A click runs one.",
        )
        self.thumbnails = Thumbnails(chosen=self._choose)
        self.worker = Worker(tab.state.widget)
        self.worker.failed.connect(tab.state.status.fail)
        self.worker.busy_changed.connect(self._on_busy)
        tab.state.status.watch(self.worker)
        self.button.changed.connect(self._search)
        self.thumbnails.close.changed.connect(self.clear)

    def why_not(self) -> str | None:
        """Why an image that can be run has no other readings."""
        if self._forms.form.chosen_preset.gives_classes:
            return "A model's classes have no other readings."
        if self._source.boundaries.layer is not None:
            return "A boundary map leaves no other readings. Set Boundaries to none in Advanced."
        return None

    def update_controls(self, why_no_run: str | None) -> None:
        is_looking = "It is looking. Wait, or press Cancel." if self.worker.busy else None
        allow(self.button, why_no_run or self.why_not() or is_looking)
        if self._request is not None and self._is_stale(self._request):
            self.clear()

    def offer(self, is_offered: bool) -> None:
        """Make the button stand out, after a Run that has not gone well."""
        self.button.native.setStyleSheet("font-weight: bold;" if is_offered else "")

    def clear(self) -> None:
        self._request = None
        self._asked = ()
        self.worker.cancel()
        self.thumbnails.clear()
        self.offer(False)

    def _inputs(self) -> tuple[Any, ...]:
        """The fields that no reading sets, and that make it a reading of something else."""
        source = self._source
        return (
            self._forms.form.preset.value,
            self._forms.models.model,
            source.axes.value,
            source.pixel_size,
            source.level.value,
            source.mask.layer,
            source.boundaries.layer,
        )

    def _is_stale(self, request: Request) -> bool:
        pixels = request.pixels
        open_layers = [each for each in pixels.ordered_layers if each in self._tab.viewer.layers]
        has_same_pixels = len(open_layers) == len(pixels.arrays) and pixels.renewed() is pixels
        return not has_same_pixels or self._inputs() != self._asked

    def _open_request(self) -> Request:
        """What Run would ask for on the current frame, without the settings that readings vary."""
        image = self._tab.state.image
        assert image is not None
        layers, use_channels = self._source.channels.for_readings()
        settings = self._forms.open_settings()
        if settings.model is None:
            settings = replace(settings, use_channels=use_channels)
        else:  # it was taught on its channels
            layers = self._forms.channel_layers()
        # As for tiles, no image is too large, since only a part of it is read.
        choices = replace(self._source.choices(channels=layers, tiled=True), all_frames=False)
        return Request.of(self._tab.viewer, image, settings, choices)

    def _unit(self, request: Request) -> str:
        size = self._source.pixel_size
        if size is None or request.settings.model is None:
            return str(self._source.unit.value)
        return symbol_of(size.in_micrometres())

    def _search(self) -> None:
        self.clear()
        with self._tab.reporting():
            request = self._open_request()
            unit = self._unit(request)
            whole = request.inputs.source(next(request.part.axes.frames()))
            self._request = request
            self._asked = self._inputs()

            def work(progress: Progress, post: Post) -> tuple[int, ...] | None:
                part = busy_part(whole, request.settings, progress)
                for reading in each_reading(part, request.settings, _MOST_READINGS, progress, unit):
                    post(self.thumbnails.add, reading)
                return None if part is whole else part.layout.shape

            self._tab.tell("")
            self.thumbnails.say(_LOOKING)
            self._tab.scroll_area.ensureVisible(0, 0)
            self.worker.start(work, self._finish)

    def _finish(self, shape_of_part: tuple[int, ...] | None) -> None:
        words = {0: _NONE, 1: _ONLY_ONE}.get(len(self.thumbnails.shown), _CHOOSE)
        if shape_of_part is not None:
            words += f" Tried and counted on {' x '.join(map(str, shape_of_part))} pixels."
        self.thumbnails.say(words)

    def _on_busy(self, is_busy: bool) -> None:
        if not is_busy and self._request is not None and self.thumbnails.remark.value == _LOOKING:
            self.thumbnails.say(_STOPPED)
        self._tab.update_controls()

    def _choose(self, thumbnail: Thumbnail) -> None:
        request = self._request
        if request is None or self._is_stale(request):
            self.clear()
            self._tab.tell("The image has changed. Press Other readings again.")
            return
        with self._tab.reporting():
            settings = Settings.from_keywords(thumbnail.reading.settings)
            spacing = self._source.spacing_of_part(request.part) or settings.spacing
            self._forms.load_reading(restated(settings, spacing), request.pixels.channels())
            self._run()
            self.thumbnails.mark(thumbnail)
