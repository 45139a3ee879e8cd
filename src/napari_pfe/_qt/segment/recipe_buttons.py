"""The Segment tab's settings as a recipe: saved, loaded, copied, or handed to a batch."""

from dataclasses import replace

from magicgui.widgets import CheckBox, PushButton
from napari.layers import Image
from qtpy.QtWidgets import QApplication

from napari_pfe._batch.folders.job import Job, Preview
from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._io.recipe_files.model_links import saved_path
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._qt.common.elements import plain_name, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.recipe_measuring import RecipeMeasuring
from napari_pfe._qt.segment.segment_forms import SegmentForms
from napari_pfe._result.parts.lengths import held_in_pixels, model_spacing, restated
from napari_pfe._settings import Settings
from napari_pfe._viewer.images.layer_channels import names_in_file
from napari_pfe._viewer.images.split_channels import split_of


class RecipeButtons:
    def __init__(self, tab: Tab, forms: SegmentForms) -> None:
        self._tab = tab
        self._forms = forms
        self._source = forms.source
        self.measuring = RecipeMeasuring(tab.state)
        self.save = PushButton(
            text="Save recipe",
            tooltip="These settings and those of Measure as a file, for Batch or the command.",
        )
        self.load = PushButton(text="Load", tooltip="Take the settings from a recipe.")
        self.copy = PushButton(text="Copy Python", tooltip="A script that gives the same labels.")
        self.link = CheckBox(  # the Batch tab shows it
            text="Link frames", tooltip="Give each object of a movie one id, and write its tracks."
        )
        self.widget = row(self.save, self.load, self.copy)
        self.save.changed.connect(self._save)
        self.load.changed.connect(self._load)
        self.copy.changed.connect(self._copy)

    def recipe(self) -> Recipe:
        """Return the settings as a recipe, with the layer's pixel size and axes."""
        recipe = self._as_run()
        size = self._source.typed_size() or self._source.pixel_size
        if size is None or size.is_known:
            return recipe
        return replace(recipe, settings=held_in_pixels(recipe.settings, size.steps))

    def _as_run(self) -> Recipe:
        source = self._source
        size = source.typed_size() or source.pixel_size
        settings = self._forms.settings(spacing=size.steps if size else None, for_files=True)
        if size is not None and settings.model is not None:
            settings = restated(settings, model_spacing(size))
        elif size is not None:  # files give their sizes in micrometres, and a recipe has no unit
            settings = restated(settings, size.in_micrometres().steps)
        return Recipe(
            settings=settings,
            axes=self._axes(),
            link=self.link.value,
            class_names=self._class_names(model_of(settings)),
            measuring=self.measuring.at(settings.spacing),
        )

    def _axes(self) -> str | None:
        """Return the axes of the layer, or of the stack that it was split from."""
        images = self._forms.channel_layers()
        if not images:
            return None
        letters = self._source.chosen_axes().letters
        splits = [split_of(image) for image in images]
        if splits[0] is not None and all(splits) and "C" not in letters:
            return letters[: splits[0].axis] + "C" + letters[splits[0].axis :]
        return letters if len(images) == 1 else None

    def _class_names(self, model: Model | None) -> tuple[str, ...]:
        """Return the names of the model's classes if they were changed since it was taught."""
        session = self._tab.state.run_session
        if model is None or session is None or session.settings.model != model:
            return ()
        names = {
            value: session.result.class_names.get(value, own)
            for value, own in model.classes.items()
        }
        if names == model.classes:
            return ()
        return tuple(names.get(value, plain_name(value)) for value in range(1, max(names) + 1))

    def job(self) -> Job:
        """Return the job for a folder, whose files may have their own pixel sizes."""
        source = self._source
        recipe = self._as_run()
        if source.image.layer is None or source.pixel_size is None:
            return Job(recipe=recipe)
        size = source.pixel_size.in_micrometres()
        preview = Preview(
            n_channels=len(source.channels.used.value),
            unit=size.unit,
            is_spacing_typed=source.typed_size() is not None,
        )
        settings = restated(recipe.settings, size.steps)
        recipe = replace(recipe, settings=settings, measuring=self.measuring.at(size.steps))
        return Job(recipe=recipe, preview=preview)

    def _save(self) -> None:
        tab = self._tab
        with tab.reporting():
            recipe = self.recipe()
            if path := tab.ask_to_save("Recipe", "recipe", [".toml"]):
                recipe.save(path)
                tab.tell(f"Saved {path.name}.{self.measuring.remark()}")

    def _load(self) -> None:
        tab = self._tab
        if path := tab.ask_to_open("Recipe", ".toml"):
            with tab.reporting():
                recipe = Recipe.load(path)
                settings = self._in_form_unit(recipe.settings)
                self._forms.load(settings)
                self.link.value = recipe.link
                self._source.load_recipe(settings.spacing, recipe.axes)
                tab.update_controls()
                self._source.channels.load_recipe(settings)
                self.measuring.load(recipe)
                size = " It has set Pixel size." if self._source.typed_size() else ""
                tab.tell(f"Loaded {path.name}.{size} {self._left_out(recipe)}")

    def _in_form_unit(self, settings: Settings) -> Settings:
        """A recipe is in micrometres, though it was saved from a layer that is not."""
        size = self._source.pixel_size
        if size and size.unit and settings.spacing == model_spacing(size):
            return restated(settings, size.steps)
        return settings

    def _left_out(self, loaded: Recipe) -> str:
        """Say which of the recipe's settings the tab has no field for."""
        taken = {*self.recipe().entries(), "axes", "spacing", "use_channels", "cue"}
        names = [name for name in loaded.entries() if name not in taken]
        if names:
            return f"Run does not use its {', '.join(names)}. Choose it in Batch for those."
        return "Press Run to apply it."

    def _copy(self) -> None:
        tab = self._tab
        with tab.reporting():
            recipe = self.recipe()
            model = model_of(recipe.settings)
            if (
                model is not None
                and saved_path(model) is None
                and not self._forms.models.save(model)
            ):
                raise ValueError("The script reads the model from a file. Save the model first.")
            images = self._forms.channel_layers()
            remark = ""
            if recipe.axes is None and images:
                remark = f"Its image is these layers along a first axis: {_names(images)}."
                letters = self._source.chosen_axes().letters
                recipe = replace(recipe, axes="C" + letters.replace("C", ""))
            clipboard = QApplication.clipboard()
            assert clipboard is not None
            names = names_in_file(images, self._source.chosen_axes()) if images else []
            clipboard.setText(recipe.python(names))
            tab.tell(f"Copied. {remark}".strip())


def _names(images: list[Image]) -> str:
    return ", ".join(image.name for image in images)
