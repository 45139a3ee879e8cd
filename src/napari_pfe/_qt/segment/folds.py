"""Which of the Segment tab's fields are in sight, and which are folded away."""

from napari_pfe._qt.common.elements import column, text
from napari_pfe._qt.common.section import Section
from napari_pfe._qt.segment.embedding_buttons import EmbeddingButtons
from napari_pfe._qt.segment.recipe_buttons import RecipeButtons
from napari_pfe._qt.segment.segment_forms import SegmentForms
from napari_pfe._qt.segment.slide_buttons import SlideButtons


class Folds:
    """`main` has what every Run needs and what the image calls for. `sections` have the rest."""

    def __init__(
        self,
        forms: SegmentForms,
        recipes: RecipeButtons,
        inspect: EmbeddingButtons,
        slides: SlideButtons,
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
        self.main = column(slides.recover, self._hint, self._fields, source.all_frames)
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
            slides.annotations,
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
