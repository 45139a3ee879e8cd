"""The Segment tab's forms together, which hold one `Settings`."""

from collections.abc import Callable

from napari.layers import Image

from napari_pfe._cues.network.model import model_of
from napari_pfe._qt.common.tab import Tab
from napari_pfe._qt.segment.granularity import Granularity
from napari_pfe._qt.segment.model_choice import ModelChoice
from napari_pfe._qt.segment.post_processing_form import PostProcessingForm
from napari_pfe._qt.segment.settings_form import SettingsForm
from napari_pfe._qt.segment.source_form import SourceForm
from napari_pfe._result.parts.lengths import Spacing, restated
from napari_pfe._settings import DECLARATIONS, Settings
from napari_pfe._viewer.images.layer_channels import LayerChannel

_VARIED_BY_READINGS = ("object_size", "polarity", "cue")  # beside the channels and growing


class SegmentForms:
    def __init__(self, tab: Tab, source_changed: Callable[[], None]) -> None:
        self._tab = tab
        self.source = SourceForm(tab.viewer, changed=source_changed)
        self.form = SettingsForm(self.source.unit)
        self.models = ModelChoice(tab, self.source, self.form)
        self.post_processing = PostProcessingForm(tab, self.source, self.form)
        self.granularity = Granularity(tab)

    def channel_layers(self) -> list[Image]:
        """Return the layers that a Run takes, in the order of their channels."""
        return self.source.channels.layers(with_stain=self.post_processing.has_stain)

    def load(self, settings: Settings) -> None:
        """Show the settings, apart from the pixel size and the channels."""
        self.form.load(settings)
        self.models.show(model_of(settings))
        self.granularity.load(settings)
        self.post_processing.load(settings)

    @property
    def _spacing(self) -> Spacing:
        return self.source.pixel_size.steps if self.source.pixel_size else None

    def current_settings(self) -> Settings:
        """Return the settings at the form's pixel size."""
        return self.settings(spacing=self._spacing)

    def adopt(self, settings: Settings) -> None:
        """Take the settings' model, or the lack of one, and the fields that are tuned to it."""
        settings = restated(settings, self._spacing)
        is_other_preset = settings.preset != self.form.preset.value
        self.models.use(model_of(settings), settings.preset)
        if is_other_preset:
            self.post_processing.load(settings)
        self.form.controls.show("object_size", settings.object_size)
        self.form.polarity.value = settings.polarity
        self.granularity.load(settings)
        self._tab.update_controls()

    def load_reading(self, settings: Settings, channels: list[LayerChannel | None]) -> None:
        """Show what sets a reading apart. Its settings refer to the `channels` by index."""
        for name in _VARIED_BY_READINGS:
            self.form.controls.show(name, getattr(settings, name))
        places = settings.use_channels or range(len(channels))
        used = [channels[int(place)] for place in places]
        stain = None if settings.grow_channel is None else channels[int(settings.grow_channel)]
        self.source.channels.load_reading([each for each in used if each], stain)
        self.post_processing.load_growth(settings)
        self._tab.update_controls()

    def open_settings(self) -> Settings:
        """Return the settings for a Run, with no size, polarity, cue or growing."""
        typed = self.source.typed_size()
        model = self.models.model
        channels = self.source.channels.keywords(
            with_stain=self.post_processing.has_stain,
            is_explicit=model is not None,
            for_files=False,
        )
        return self.form.settings(
            spacing=typed.steps if typed else None,
            model=model,
            use_channels=channels["use_channels"],
            **{name: DECLARATIONS[name].default for name in _VARIED_BY_READINGS},
            **self.granularity.keywords(),
            **self.post_processing.clean_up.keywords(),
        )

    def settings(self, spacing: Spacing, *, for_files: bool = False) -> Settings:
        """Return the settings for a Run, or `for_files` with the channels as in their file."""
        model = self.models.model
        channels = self.source.channels.keywords(
            with_stain=self.post_processing.has_stain,
            is_explicit=model is not None,  # or it would choose for itself
            for_files=for_files,
        )
        return self.form.settings(
            spacing=spacing,
            model=model,
            **channels,
            **self.granularity.keywords(),
            **self.post_processing.keywords(),
        )
