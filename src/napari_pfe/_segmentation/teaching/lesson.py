"""The course of teaching: choose a reading, train, and keep the model only if it is better."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from napari_pfe._cues.network.architecture import Hint
from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._cues.sizing import rounded_size
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._segmentation.teaching.choosing import FAIR, best_reading
from napari_pfe._segmentation.teaching.exam import Exam, Graded, Specimen
from napari_pfe._segmentation.teaching.fine_tuning import Course, fine_tune
from napari_pfe._segmentation.teaching.guessing import guess
from napari_pfe._segmentation.teaching.labelled import Labelled
from napari_pfe._segmentation.teaching.labelled_planes import ObjectCount
from napari_pfe._segmentation.teaching.planning import (
    plan_model,
    size_in_pixels,
    training_planes_of,
    with_exposures,
)
from napari_pfe._settings import Settings

NO_BETTER = "Teaching does no better on these examples"

_LEAST_GAIN = 0.9  # times what it adds to the score to be rid of one false object
_NO_WORSE = 0.05  # a score
_SELF_SUFFICIENT = 25  # objects in complete labels, from which on nothing is guessed


@dataclass(kw_only=True)
class Lesson:
    examples: Sequence[Labelled]
    earlier: Settings
    """What there is to improve on: the preset, and any model to go on from."""

    class_names: Mapping[int, str] | None = None
    object_size: float | None = None
    unit: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        """Raises a ValueError if the examples will not do."""
        self._teaching = TEACHABLE[self.earlier.preset]
        self._start = model_of(self.earlier)
        self._metadata = plan_model(
            self.examples,
            preset=self.earlier.preset,
            class_names=(self.class_names or {}) if self._teaching.classes else None,
            object_size=self.object_size,
            unit=self.unit,
            earlier=None if self._start is None else self._start._metadata,
        )
        self._is_complete = self.examples[0].is_complete
        self._reading: Graded | None = None

    @cached_property
    def _exam(self) -> Exam:
        sizes = [size_in_pixels(labelled, self._metadata) for labelled in self.examples]
        pairs = zip(self.examples, sizes, strict=True)
        return Exam([Specimen(labelled=labelled, size=size) for labelled, size in pairs])

    @cached_property
    def _before(self) -> Graded:
        return self._exam.grade(self.earlier)

    @cached_property
    def n_objects(self) -> int:
        return sum(ObjectCount.of(labelled).count for labelled in self.examples)

    def _graded_reading(self, progress: Progress) -> Graded:
        """Complete labels teach any reading by themselves, so they start from the earlier one."""
        progress(0, "Checking on the examples")
        if self._reading is None and not self._is_complete:
            self._reading = best_reading(self._exam, self._before, progress)
        return self._reading or self._before

    def reading(self, progress: Progress = silent) -> Settings:
        """The settings that suit the examples best without training. It needs no extra."""
        return self._graded_reading(progress).settings

    def untrained(self) -> Model:
        """The model to go on from; or else one that stands for the built-in network."""
        return self._start or Model({}, replace(self._metadata, is_trained=False, exposures=()))

    def taught(self, progress: Progress = silent) -> Model | None:
        """The trained model, or None if the examples show that it is no better."""
        if self._teaching.classes:
            colours = range(len(self._metadata.groups))
            return self._trained(self.examples, Course(), by_brightness=colours, progress=progress)
        reading = self._graded_reading(part_of(progress, 0, 0.1))
        progress(0.1, "Looking at the rest")
        exam = self._exam
        guesses = {
            specimen.labelled: guess(
                specimen,
                exam.settings_for(specimen, reading.settings),
                statistics,
                groups=self._metadata.groups,
                fills=self._teaching.fills,
            )
            for specimen, statistics in zip(exam.specimens, reading.statistics, strict=True)
        }
        # What is to be left out need not lie among the examples, and so cannot show in the score.
        has_more_to_learn = any(each.rejects_many and each.is_told for each in guesses.values())
        gain = -_NO_WORSE if has_more_to_learn else _LEAST_GAIN / (2 * self.n_objects + 1)
        to_beat = self._before.score + gain
        if to_beat >= 1:
            return None
        examples = self.examples
        if not self._is_complete or self.n_objects < _SELF_SUFFICIENT:
            examples = [guesses[each].labelled if each in guesses else each for each in examples]
        rejects_many = any(each.rejects_many for each in guesses.values())
        course = Course(
            is_short=not self._is_complete,
            hint=self._hint(reading),
            is_cautious=not (self._is_complete or rejects_many) and reading.score >= FAIR,
        )
        colours_apart = {colour for each in guesses.values() for colour in each.colours_apart}
        model = self._trained(
            examples,
            course,
            by_brightness=sorted(colours_apart),
            zoom=self._zoom(reading),
            progress=part_of(progress, 0.15, 0.9),
        )
        alone = Settings(preset=model.preset, model=model)
        return model if exam.grade(alone, part_of(progress, 0.9, 1)).score > to_beat else None

    def _zoom(self, reading: Graded) -> float:
        """The size that the model is to have, over the examples' diameter."""
        if self._is_complete or self.object_size is not None or reading.score < FAIR:
            return 1
        return reading.statistics[0].object_size / self._exam.specimens[0].object_size

    def _hint(self, reading: Graded) -> Hint | None:
        """The reading's polarity, as the model will be shown it, if the network had to be told."""
        statistics = reading.statistics[0]
        if statistics.colouring and not statistics.colouring.hints - {Hint.FILLS}:
            return None
        is_bright = (statistics.polarity == "bright") != self._metadata.negated
        return Hint.BRIGHT if is_bright else Hint.DARK

    def _trained(
        self,
        examples: Sequence[Labelled],
        course: Course,
        *,
        by_brightness: Sequence[int],
        zoom: float = 1,
        progress: Progress,
    ) -> Model:
        """`by_brightness` are the colours whose exposure is to be remembered."""
        fills = self._teaching.fills
        metadata = with_exposures(self._metadata, self.examples, by_brightness)
        planes = [
            plane
            for given, labelled in zip(self.examples, examples, strict=True)
            for plane in training_planes_of(
                labelled, metadata, size=zoom * size_in_pixels(given, metadata), fills=fills
            )
        ]
        return fine_tune(
            replace(metadata, size=rounded_size(zoom * metadata.size)),
            planes,
            course,
            fills=fills,
            earlier=self._start,
            seed=self.seed,
            progress=progress,
        )
