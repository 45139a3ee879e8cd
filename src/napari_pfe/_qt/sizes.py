"""The Segment tab's lengths, in step with the pixel size; and the object size on the canvas."""

from typing import TYPE_CHECKING

from napari_pfe._qt.size_circle import SizeCircle, scene_diameters
from napari_pfe._result.lengths import Spacing, converted, restated
from napari_pfe._result.selection import Selection
from napari_pfe._settings import Settings
from napari_pfe._viewer.sessions.session import Session

if TYPE_CHECKING:
    from napari_pfe._qt.segment_tab import SegmentTab


class Sizes:
    def __init__(self, tab: "SegmentTab") -> None:
        self._tab = tab
        self.circle: SizeCircle | None = None

    def spacing_of_part(self, part: Selection) -> Spacing:
        """The size of its pixels in the form's unit; None if the form has none that fits."""
        size = self._tab.source.pixel_size
        binning = part.along("ZYX", part.binning)
        return size.times(binning).steps if size and len(size.steps) == len(binning) else None

    def spacing_of(self, result: Session) -> Spacing:
        """The size of the result's pixels in the form's unit, which may have changed since."""
        if result.part is None or result.image is None:
            return result.pixel_size.steps
        return self.spacing_of_part(result.part) or result.pixel_size.steps

    def as_in_form(self, result: Session) -> Settings:
        return restated(result.settings, self.spacing_of(result))

    def load(self, result: Session, *, with_object_size: bool) -> None:
        """Show the result's lengths in the form's unit."""
        settings = self.as_in_form(result)
        if with_object_size:
            self._tab.form.controls.show("object_size", settings.object_size)
        self._tab.finishing.load(settings)

    def follow_image(self) -> None:
        """After its scale, its units or its place have changed."""
        tab = self._tab
        result = tab.result
        if result is None:
            tab.source.recalibrate()
            return
        is_as_run = tab.form.typed_size() == self.as_in_form(result).object_size
        if result.source.typed_pixel_size:
            tab.source.describe()
        else:
            tab.source.recalibrate()
        self.load(result, with_object_size=is_as_run)

    def pass_on_typed(self) -> None:
        """Give the result the pixel size that was typed, or its image's again if none is."""
        tab = self._tab
        result = tab.result
        pixels = (
            result.source.inputs.pixels
            if result and result.source.inputs and result.image
            else None
        )
        if result is None or pixels is None or tab.source.pixel_size is None:
            return
        part = pixels.selection
        if part.letters != tab.source.chosen_axes().letters:  # the size is for the next Run's axes
            return
        typed = tab.source.typed_size()
        wanted = typed and typed.times(part.along("ZYX", part.binning))
        if wanted in (result.source.typed_pixel_size, result.pixel_size):
            return
        before = restated(result.settings, result.pixel_size.steps)
        result.alignment.align_with(pixels, wanted)
        self.load(result, with_object_size=tab.form.typed_size() == before.object_size)
        result.refresh()

    def show(self) -> None:
        """In the form, what the last run estimated; and on the canvas, that or the typed size."""
        form = self._tab.form
        result = self._tab.result
        solved = result.result.solved if result else None
        estimate = None
        if solved is not None and solved.settings.preset != form.preset.value:
            solved = None
        if result is not None and solved is not None and solved.settings.object_size is None:
            size = solved.statistics.object_size
            estimate = converted(size, solved.settings.spacing, self.spacing_of(result))
        form.show_estimates(solved, estimate)
        self._draw_circle(form.typed_size() if form.object_size.value else estimate)

    def _draw_circle(self, size: float | None) -> None:
        tab = self._tab
        pixel = tab.source.pixel_size
        is_wanted = tab.is_in_front and tab.form.show_size.value and tab.panel.isVisible()
        diameters = None
        if is_wanted and size and pixel and tab.image in list(tab.viewer.layers):
            axes = tab.source.chosen_axes()
            diameters = scene_diameters(tab.viewer, tab.image, axes, pixel, size)
        canvas = tab.panel.canvas() if diameters else None
        if diameters and canvas:
            self.circle = self.circle or SizeCircle(tab.viewer, canvas)
            self.circle.draw(diameters, f"{size:.3g} {tab.source.unit.value}")
        elif self.circle is not None:
            self.circle.remove()
            self.circle = None
