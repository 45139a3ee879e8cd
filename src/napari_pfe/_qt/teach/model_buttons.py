"""The Teach tab's buttons for the model in use: going back, saving and loading."""

from magicgui.widgets import PushButton

from napari_pfe._cues.network.model import SUFFIX, load_model
from napari_pfe._qt.common.elements import allow, row
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.model_choice import file_name
from napari_pfe._qt.segment.segment_tab import SegmentTab
from napari_pfe._settings import Settings
from napari_pfe._viewer.training.teaching_state import teaching_state

_NO_MODEL = "No model is in use. Teach or load one first."


class ModelButtons:
    def __init__(self, tab: Tab, segment: SegmentTab) -> None:
        self._tab = tab
        self._segment = segment
        self._teaching = teaching_state(tab.viewer)
        self.back = PushButton(text="Go back", tooltip="Run again as before this model.")
        self.save = PushButton(text="Save model", tooltip="One small file, for any later work.")
        self.load = PushButton(text="Load model", tooltip="Run uses it, and Teach goes on from it.")
        self.widget = row(self.back, self.save, self.load)
        self.back.changed.connect(self._go_back)
        self.save.changed.connect(self._save)
        self.load.changed.connect(self._load)

    def update_controls(self, why_not: str | None) -> None:
        model = self._segment.models.model
        allow(self.back, why_not or (_NO_MODEL if model is None else None))
        allow(self.save, _NO_MODEL if model is None else None)
        allow(self.load, why_not)

    def _go_back(self) -> None:
        segment = self._segment
        assert segment.models.model is not None
        before = self._teaching.models[segment.models.model].before
        if before is None:
            segment.models.use(None)
        else:
            segment.forms.adopt(before)
        segment.run_again("Back to the model before.")
        self._tab.update_controls()

    def _save(self) -> None:
        with self._tab.reporting():
            assert self._segment.models.model is not None
            self._segment.models.save(self._segment.models.model)
        self._tab.update_controls()

    def _load(self) -> None:
        tab = self._tab
        if path := tab.ask_to_open("Model", SUFFIX):
            with tab.reporting():
                model = load_model(path)
                self._teaching.know(
                    model, file_name(model), before=self._segment.forms.current_settings()
                )
                self._teaching.models[model].start = model
                self._segment.forms.adopt(Settings(preset=model.preset, model=model))
                tab.tell(f"Loaded {path.name}. Press Run in Segment to use it.")
            tab.state.update_controls()
