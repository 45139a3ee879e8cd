"""The Segment tab's settings as a recipe: saved, loaded, copied, or handed to a batch."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_pfe._batch.one_file import Job, Preview
from napari_pfe._files.recipes import Recipe
from napari_pfe._viewer.pixels import Pixels
from napari_pfe._viewer.reading import rounded
from napari_pfe._viewer.selection import Selection
from napari_pfe._widgets.parts import row

if TYPE_CHECKING:
    from napari_pfe._widgets.segment_tab import SegmentTab


class RecipeButtons:
    def __init__(self, tab: "SegmentTab") -> None:
        self._tab = tab
        self.save = PushButton(
            text="Save recipe",
            tooltip="These settings as a small file, for Batch or the command line.",
        )
        self.load = PushButton(text="Load", tooltip="Take the settings from a recipe.")
        self.copy = PushButton(text="Copy Python", tooltip="A script that gives the same labels.")
        self.widget = row(self.save, self.load, self.copy)
        self.save.changed.connect(self._save)
        self.load.changed.connect(self._load)
        self.copy.changed.connect(self._copy)

    def recipe(self) -> Recipe:
        """With the pixel size and axes, so that a file that lacks them is read as this layer is."""
        source = self._tab.source
        size = source.typed_size() or source.pixel_size
        settings = self._tab.settings(spacing=size.steps if size else None)
        is_one_layer = source.image.layer is not None and not source.channels.value
        return Recipe(
            settings=settings, axes=source.chosen_axes().letters if is_one_layer else None
        )

    def job(self) -> Job:
        """For a folder whose files may have pixel sizes of their own, which are in micrometres."""
        source = self._tab.source
        recipe = self.recipe()
        if source.image.layer is None or source.pixel_size is None:
            return Job(recipe=recipe)
        size = source.pixel_size.in_micrometres()
        object_size = recipe.settings.object_size
        if object_size is not None and size != source.pixel_size:
            object_size = rounded(object_size * size.steps[0] / source.pixel_size.steps[0])
        whole = Selection.whole(source.chosen_axes())
        pixels = Pixels.of(source.image.layer, whole, source.channels.value)
        preview = Preview(
            n_channels=len(pixels.channel_names()),
            unit=size.unit,
            is_spacing_typed=source.typed_size() is not None,
        )
        settings = replace(recipe.settings, spacing=size.steps, object_size=object_size)
        return Job(recipe=replace(recipe, settings=settings), preview=preview)

    def _save(self) -> None:
        tab = self._tab
        with tab.reporting():
            recipe = self.recipe()
            if path := tab.ask_to_save("Recipe", "recipe", [".toml"]):
                recipe.save(path)
                tab.tell(f"Saved {path.name}.")

    def _load(self) -> None:
        tab = self._tab
        chosen = QFileDialog.getOpenFileName(tab.page, "Recipe", "", "Recipe (*.toml);;All (*)")[0]
        if chosen:
            with tab.reporting():
                recipe = Recipe.load(Path(chosen))
                tab.form.load(recipe.settings)
                tab.source.load_recipe(recipe.settings.spacing, recipe.axes)
                tab.granularity.load(recipe.settings)
                tab.tell(f"Loaded {Path(chosen).name}. {self._left_out(recipe)}")

    def _left_out(self, loaded: Recipe) -> str:
        """Say which of the recipe's settings the tab has no field for."""
        taken = {*self.recipe().entries(), "axes", "spacing"}
        names = [name for name in loaded.entries() if name not in taken]
        if names:
            return f"Run does not use its {', '.join(names)}. Choose it in Batch for those."
        return "Press Run to apply it."

    def _copy(self) -> None:
        with self._tab.reporting():
            clipboard = QApplication.clipboard()
            assert clipboard is not None
            clipboard.setText(self.recipe().python())
            self._tab.tell("Copied.")
