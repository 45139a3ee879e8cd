"""The Segment tab's choice among the models that were taught or loaded."""

from magicgui.widgets import PushButton

from napari_pfe._cues.network.model import SUFFIX, Model
from napari_pfe._qt.common.elements import Choice, allow, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.settings_form import SettingsForm
from napari_pfe._qt.segment.source_form import SourceForm
from napari_pfe._segmentation.presets import PRESETS, TEACHABLE
from napari_pfe._viewer.training.teaching_state import NO_MODEL_NAME, teaching_state


def file_name(model: Model) -> str:
    return model._path.stem if model._path else "saved model"


class ModelChoice:
    def __init__(self, tab: Tab, source: SourceForm, form: SettingsForm) -> None:
        self._tab = tab
        self._source = source
        self._form = form
        self._teaching = teaching_state(tab.viewer)
        self.model: Model | None = None
        self.choice = Choice(tooltip="A network from Teach, in place of the one that is built in.")
        self.drop = PushButton(text="Drop", tooltip="Run without it. It stays in the list.")
        self.row = row(self.choice, self.drop, label="Model")
        self.row.native.layout().setStretch(0, 1)
        self.choice.changed.connect(self._on_choice)
        self.drop.changed.connect(lambda: self.use(None))

    def show(self, model: Model | None) -> None:
        """Show this model as the one in use, and leave the other fields alone."""
        if model is not None:
            self._teaching.know(model, file_name(model))
        self.model = model
        self._source.channels.model = model
        known = self._teaching.models
        entries = [(each.name, number) for number, each in enumerate(known.values(), start=1)]
        with self.choice.changed.blocked():
            self.choice.choices = [(NO_MODEL_NAME, 0), *entries]
            self.choice.value = [None, *known].index(model)
        self.row.visible = bool(known)
        allow(self.drop, "No model is in use." if model is None else None)
        self._form.show_model(model is not None)

    def use(self, model: Model | None, preset: str | None = None) -> None:
        """Use a model with its preset and channels. Without one, Classes gives way to Objects."""
        preset = model.preset if model else preset or self._form.preset.value
        if model is None and PRESETS[preset].gives_classes:
            preset = next(iter(TEACHABLE))
        self._form.preset.value = preset
        self.show(model)
        self._source.channels.tick_for_model()
        self._tab.update_controls()

    def save(self, model: Model) -> bool:
        """Ask where to save a model, and return whether it was saved."""
        path = self._tab.ask_to_save("Model", self._teaching.models[model].name, [SUFFIX])
        if path is not None:
            model.save(path)
            self._teaching.rename(model, file_name(model))
            self.show(model)
            self._tab.tell(f"Saved {path.name}.")
        return path is not None

    def _on_choice(self, number: int) -> None:
        self.use([None, *self._teaching.models][number])
