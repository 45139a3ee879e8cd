"""Which of the Segment tab's fields are in sight, and which are folded away."""

from collections.abc import Callable

from magicgui.widgets import PushButton, Widget
from qtpy.QtWidgets import QCheckBox, QComboBox, QLineEdit

from napari_pfe._qt.common.elements import column, say, text
from napari_pfe._qt.segment.embedding_buttons import EmbeddingButtons
from napari_pfe._qt.segment.recipe_buttons import RecipeButtons
from napari_pfe._qt.segment.segment_forms import SegmentForms

_HEADER_STYLE = "QPushButton { text-align: left; background: transparent; padding: 2px 0; }"
_SUMMARY_STYLE = "font-style: italic; margin-left: 8px;"


class Section:
    """Controls under a title that folds them away. While folded, it lists what is set in them."""

    def __init__(
        self, title: str, *widgets: Widget, what_is_set: Callable[[], list[str]] = list
    ) -> None:
        self.title = title
        self.is_open = False
        self.header = PushButton()
        self.summary = text()
        self.contents = column(*widgets)
        self.widget = column(self.header, self.summary, self.contents)
        self._what_is_set = what_is_set
        self.header.native.setStyleSheet(_HEADER_STYLE)
        self.summary.native.setStyleSheet(_SUMMARY_STYLE)
        self.header.changed.connect(lambda: self.set_open(not self.is_open))
        # Qt's own signals also come when a value is loaded with magicgui's signals blocked.
        for kind, signal in (
            (QLineEdit, "textChanged"),
            (QComboBox, "currentIndexChanged"),
            (QCheckBox, "toggled"),
        ):
            for control in self.contents.native.findChildren(kind):
                getattr(control, signal).connect(lambda _: self.summarise())
        self.set_open(False)

    def set_open(self, is_open: bool) -> None:
        self.is_open = is_open
        self.header.text = f"{'▾' if is_open else '▸'} {self.title}"
        self.contents.visible = is_open
        self.summarise()

    def summarise(self) -> None:
        say(self.summary, None if self.is_open else "; ".join(self._what_is_set()))


class Folds:
    """`main` has what every Run needs and what the image calls for. `sections` have the rest."""

    def __init__(
        self, forms: SegmentForms, recipes: RecipeButtons, inspect: EmbeddingButtons
    ) -> None:
        self._forms = forms
        source = forms.source
        form = forms.form
        post_processing = forms.post_processing
        self._hint = text("Open an image, or a sample from the File menu.")
        self._fields = column(
            source.image,
            source.axes_row,
            source.level,
            source.channels.row,
            source.mask,
            form.preset,
            forms.models.row,
            form.size_row,
            source.spacing_row,
            labels=True,
        )
        self.main = column(self._hint, self._fields, source.all_frames)
        # These two rows get their captions above, so that they line up wherever the axes are.
        self._axes = source.axes_row.native.parentWidget()
        self._axes_place = self._fields.index(source.axes_row)
        self._pixel_fields = column()
        for each in (source.spacing_row.native.parentWidget(), self._axes):
            self._pixel_fields.native.layout().addWidget(each)
        self.pixels = Section(
            "Pixel size, axes and crop",
            self._pixel_fields,
            source.visible_only,
            what_is_set=source.in_words,
        )
        self.polarity_and_cue = Section(
            "Polarity and cue",
            column(form.polarity, form.cue, labels=True),
            what_is_set=form.polarity_and_cue_in_words,
        )
        self.clean_up = Section(
            "Clean-up and cells",
            column(*post_processing.rows, labels=True),
            post_processing.exclude_border,
            what_is_set=post_processing.in_words,
        )
        self.embedding = Section("Embedding", inspect.widget)
        self.recipe = Section("Recipe", recipes.widget)
        self.advanced = Section(
            "Advanced",
            forms.granularity.clusters_row,
            column(source.boundaries, *form.advanced, labels=True),
            form.switches,
            what_is_set=self._advanced_in_words,
        )
        self.sections = [
            self.pixels,
            self.polarity_and_cue,
            self.clean_up,
            self.embedding,
            self.recipe,
            self.advanced,
        ]

    def _advanced_in_words(self) -> list[str]:
        forms = self._forms
        boundaries = forms.source.boundaries
        words = forms.granularity.clusters_in_words()
        if boundaries.layer is not None:
            words.append(f"Boundaries: {boundaries.current_choice}")
        return [*words, *forms.form.advanced_in_words()]

    def update(self) -> None:
        source = self._forms.source
        self._hint.visible = source.image.layer is None
        self.polarity_and_cue.widget.visible = self._forms.form.chosen_preset.has_polarity
        home = self._fields if source.has_guessed_axes else self._pixel_fields
        if self._axes.parentWidget() is not home.native:
            home.native.layout().insertWidget(self._axes_place, self._axes)
            self._axes.show()
        for section in self.sections:
            section.summarise()
