"""The Segment tab's lengths, in step with the pixel size; and the object size on the canvas."""

from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.segment_forms import SegmentForms
from napari_pfe._qt.segment.size_circle import SizeCircle, scene_diameters
from napari_pfe._result.parts.lengths import converted, restated
from napari_pfe._settings import Settings
from napari_pfe._viewer.sessions.session import Session
from napari_pfe._viewer.sessions.voxel_shape import show_voxel_shape


class Sizes:
    def __init__(self, tab: Tab, forms: SegmentForms) -> None:
        self._tab = tab
        self._forms = forms
        self._source = forms.source
        self._form = forms.form
        self.circle: SizeCircle | None = None
        self._is_stretching = False

    def as_in_form(self, session: Session) -> Settings:
        return restated(session.settings, self._source.spacing_of(session))

    def load(self, session: Session, *, with_object_size: bool) -> None:
        """Show the result's lengths in the form's unit."""
        settings = self.as_in_form(session)
        if with_object_size:
            self._form.controls.show("object_size", settings.object_size)
        self._forms.post_processing.load(settings)

    def follow_image(self) -> None:
        """Update the lengths after the image's scale, units or place have changed."""
        if self._is_stretching:  # the typed size stays, as it is the cause
            return
        session = self._tab.state.run_session
        if session is None:
            self._source.recalibrate()
            return
        is_as_run = self._form.typed_size() == self.as_in_form(session).object_size
        if session.source.typed_pixel_size:
            self._source.describe()
        else:
            self._source.recalibrate()
        self.load(session, with_object_size=is_as_run)

    def pass_on_typed(self) -> None:
        """Apply the pixel size that was typed, or the lack of one, to the result and the view."""
        self._give_result_typed()
        image = self._tab.state.image
        if image is None or self._source.pixel_size is None:
            return
        self._is_stretching = True
        try:
            show_voxel_shape(
                self._tab.viewer,
                image,
                axes=self._source.chosen_axes(),
                typed=self._source.typed_size(),
                mask=self._source.mask.layer,
            )
        finally:
            self._is_stretching = False

    def _give_result_typed(self) -> None:
        """Give the result the pixel size that was typed, or its image's again if none is."""
        session = self._tab.state.run_session
        inputs = session.source.inputs if session and session.image else None
        pixels = inputs.pixels if inputs else None
        if session is None or pixels is None or self._source.pixel_size is None:
            return
        part = pixels.selection
        if part.letters != self._source.chosen_axes().letters:
            return  # the size is for the next Run's axes
        typed = self._source.typed_size()
        wanted = typed and typed.times(part.along("ZYX", part.binning))
        if wanted in (session.source.typed_pixel_size, session.pixel_size):
            return
        before = restated(session.settings, session.pixel_size.steps)
        session.alignment.align_with(pixels, wanted)
        self.load(session, with_object_size=self._form.typed_size() == before.object_size)
        session.refresh()

    def show(self) -> None:
        """Show the last run's estimate in the form, and that or the typed size on the canvas."""
        form = self._form
        session = self._tab.state.run_session
        solved = session.result.solved if session else None
        estimate = None
        if solved is not None and solved.settings.preset != form.preset.value:
            solved = None
        if session is not None and solved is not None and solved.settings.object_size is None:
            size = solved.statistics.object_size
            estimate = converted(size, solved.settings.spacing, self._source.spacing_of(session))
        form.show_estimates(solved, estimate)
        self._draw_circle(form.typed_size() if form.object_size.value else estimate)

    def _draw_circle(self, size: float | None) -> None:
        tab = self._tab
        pixel = self._source.pixel_size
        is_wanted = tab.is_in_front and self._form.show_size.value and tab.state.widget.isVisible()
        diameters = None
        if is_wanted and size and pixel and tab.state.image in list(tab.viewer.layers):
            axes = self._source.chosen_axes()
            diameters = scene_diameters(tab.viewer, tab.state.image, axes, pixel, size)
        canvas = tab.state.canvas() if diameters else None
        if diameters and canvas:
            self.circle = self.circle or SizeCircle(tab.viewer, canvas)
            self.circle.draw(diameters, f"{size:.3g} {self._source.unit.value}")
        elif self.circle is not None:
            self.circle.remove()
            self.circle = None
