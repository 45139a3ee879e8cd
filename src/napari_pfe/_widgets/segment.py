"""The Segment widget."""

import time
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from magicgui.widgets import PushButton
from napari.components import ViewerModel
from napari.layers import Image
from qtpy.QtWidgets import QApplication, QFileDialog
from superqt import QCollapsible

from napari_pfe._files.recipes import Recipe
from napari_pfe._image.limits import TooLargeError
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings
from napari_pfe._viewer import running
from napari_pfe._viewer.attaching import sessions_of
from napari_pfe._viewer.layers import SUGGESTED_PRESET, is_source, owner_of
from napari_pfe._viewer.session import Session
from napari_pfe._widgets.forms import SettingsForm, SourceForm
from napari_pfe._widgets.granularity import Granularity
from napari_pfe._widgets.panel import Panel, RunControls, column, row
from napari_pfe._widgets.warming import NOTICE, warming
from napari_pfe._widgets.worker import Post, Worker

open_widgets: "weakref.WeakSet[SegmentWidget]" = weakref.WeakSet()


class SegmentWidget(Panel):
    """From the active image layer to embedding and Labels layers."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer)
        self.source = SourceForm(self.viewer)
        self.form = SettingsForm(self.source.unit)
        self.controls, self.granularity = RunControls(self, self.run), Granularity(self)
        self.in_tiles = PushButton(
            text="Segment in tiles",
            visible=False,
            tooltip="Needs little memory. The result is shown from disk, and cannot be corrected.",
        )
        self.save_recipe = PushButton(
            text="Save recipe",
            tooltip="These settings as a small file, for Batch or the command line.",
        )
        self.load_recipe = PushButton(text="Load")
        self.copy_python = PushButton(
            text="Copy Python", tooltip="A script that gives the same labels."
        )
        self._advanced = column(
            column(*self.source.advanced, *self.form.advanced, labels=True), self.form.switches
        )
        self.advanced, holder = QCollapsible("Advanced"), column()
        self.advanced.addWidget(self._advanced.native)
        for layout in filter(None, (self.advanced.layout(), self.advanced.content().layout())):
            layout.setContentsMargins(0, 0, 0, 0)
        holder.native.layout().addWidget(self.advanced)
        self._image: Image | None = None
        self._session: Session | None = None
        self._refreshing = False
        self.source.image.changed.connect(self._on_choice)
        self.form.preset.changed.connect(self._on_preset)
        self.in_tiles.changed.connect(lambda: self.run(tiled=True))
        self.save_recipe.changed.connect(self._save_recipe)
        self.load_recipe.changed.connect(self._load_recipe)
        self.copy_python.changed.connect(self._copy_python)
        fields = column(*self.source.rows, *self.form.rows, labels=True)
        recipes = row(self.save_recipe, self.load_recipe, self.copy_python)
        self.form.show_defaults()
        self.source.read(None)
        self.lay_out(
            fields,
            self.source.options,
            self.controls,
            self.message,
            self.in_tiles,
            self.granularity,
            recipes,
            holder,
        )
        open_widgets.add(self)
        self._announce_warming()

    def _announce_warming(self) -> None:
        if warming().is_alive():
            self.tell(NOTICE)
            Worker(self).start(lambda *_: warming().join(), lambda _: self._end_notice())

    def _end_notice(self) -> None:
        if self.message.value == NOTICE:
            self.tell("")

    def layers_changed(self) -> None:
        active, sessions = self.viewer.layers.selection.active, sessions_of(self.viewer)
        chosen = next((session for session in sessions if session.token == owner_of(active)), None)
        wanted = active if is_source(active) else chosen and chosen.source
        self._refreshing = True
        try:
            self.source.refresh_choices()
            if wanted in self.source.image.choices and not self.worker.busy:
                self.source.image.value = wanted
        finally:
            self._refreshing = False
        self._follow(chosen)

    def _on_choice(self) -> None:
        if not self._refreshing:
            with self.reporting():
                self._follow(None)

    def _follow(self, chosen: Session | None) -> None:
        image = self.source.image.layer
        if image is not self._image:
            self._watch(image)
        candidates = [
            s
            for s in sessions_of(self.viewer)
            if s.source is image and (s.inputs is None or s.inputs.is_current())
        ]
        if chosen is None or (chosen.inputs and not chosen.inputs.is_current()):
            chosen = (
                self._session if self._session in candidates else next(reversed(candidates), None)
            )
        if chosen is not self._session:
            self._session = chosen
            if chosen is not None and chosen.solved is not None and not self.worker.busy:
                self.form.load(chosen.settings)
            self._show_session()

    def _show_session(self) -> None:
        self.granularity.follow(self._session)
        self.form.show_estimates(self._session.embedding if self._session else None)

    def _watch(self, image: Image | None) -> None:
        if self._image is not None:
            self._image.events.data.disconnect(self._on_new_data)
        self._image = image
        if image is not None:
            image.events.data.connect(self._on_new_data)
            self.form.preset.value = image.metadata.get(SUGGESTED_PRESET, self.form.preset.value)
        self._read_anew()

    def _read_anew(self) -> None:
        if self.worker.busy:
            self.worker.cancel()
            self.tell("Stopped, since the image was removed or changed.")
        self.in_tiles.visible = False
        self.source.refresh_choices()
        self.source.read(self._image)

    def _on_new_data(self) -> None:
        self._read_anew()
        self._on_layers()

    def _on_preset(self) -> None:
        self.granularity.load(Settings(self.form.preset.value))

    def left(self) -> None:
        super().left()
        self._watch(None)
        self._session = None
        self._show_session()

    def run(self, tiled: bool = False) -> None:
        self.in_tiles.visible = False
        with self.reporting():
            if self._image is None:
                raise ValueError("There is no image to segment. Open one first.")
            settings = self.form.settings(
                spacing=self.source.given_spacing(), **self.granularity.cut
            )
            request = running.Request.of(
                self.viewer, self._image, settings, tiled=tiled, **self.source.keywords()
            )
            viewer, started = self.viewer, time.perf_counter()

            def work(progress: Progress, post: Post) -> running.RunOutput:
                return running.compute(
                    request,
                    progress,
                    lambda *done: post(running.show_frame, viewer, request, *done),
                )

            self.tell(NOTICE if warming().is_alive() else "")
            self.worker.start(work, lambda result: self._show(request, result, started))

    def _show(
        self, request: running.Request, result: running.RunOutput, started: float
    ) -> Iterator[Any]:
        for layer in running.show(self.viewer, request, result):
            yield layer
            if layer not in self.viewer.layers:
                return
        self._session = next((s for s in sessions_of(self.viewer) if s.layer is layer), None)
        self._show_session()
        self.tell(f"Done in {time.perf_counter() - started:.1f} s.")

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.in_tiles.visible = isinstance(error, TooLargeError) and not self.form.exact.value

    def recipe(self) -> Recipe:
        """With the pixel size and axes, so that a file that lacks them is read as this layer is."""
        spacing = self.source.given_spacing() or self.source.layer_spacing()
        settings = self.form.settings(spacing=spacing, **self.granularity.cut)
        one_layer = self._image is not None and not self.source.channels.value
        return Recipe(settings, self.source.axes.value.strip().upper() if one_layer else None)

    def _save_recipe(self) -> None:
        with self.reporting():
            recipe = self.recipe()
            if path := self.ask_to_save("Recipe", "recipe", [".toml"]):
                recipe.save(path)
                self.tell(f"Saved {path.name}.")

    def _load_recipe(self) -> None:
        with self.reporting():
            if chosen := QFileDialog.getOpenFileName(
                self, "Recipe", "", "Recipe (*.toml);;All (*)"
            )[0]:
                recipe = Recipe.load(Path(chosen))
                self.form.load(recipe.settings)
                self.source.load(recipe.settings.spacing, recipe.axes)
                self.granularity.load(recipe.settings)
                self.tell(f"Loaded {Path(chosen).name}. Press Run to apply it.")

    def _copy_python(self) -> None:
        with self.reporting():
            clipboard = QApplication.clipboard()
            assert clipboard is not None
            clipboard.setText(self.recipe().python())
            self.tell("Copied.")
