"""What a Run, a batch and saved work all hold."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._editing.guide import Guide
from napari_pfe._image.annotations import Annotations
from napari_pfe._image.axes import Axes
from napari_pfe._labels.measuring.masking import named_annotations
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.parts.findings import Findings, PointEdits
from napari_pfe._result.parts.history import Command, History
from napari_pfe._result.parts.lengths import PixelSize, with_settings_of
from napari_pfe._result.parts.object_sets import LabelSet, ObjectSet
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.repainted import Repainted
from napari_pfe._result.parts.result_source import FixedSource, ResultSource
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.parts.tracks import Tracking
from napari_pfe._segmentation.doubts.evidence import Evidence
from napari_pfe._segmentation.embedding import Embedding
from napari_pfe._segmentation.hierarchy import RegionTree, build_tree
from napari_pfe._settings import DEFAULT_SENSITIVITY, Settings, Stage

MAIN = "labels"
"""The set that segmentation gives. A set's name also ends the names of its layer and its file."""


@dataclass(eq=False, kw_only=True)
class Result:
    """Labels and further sets of objects. They change through `do`, with commands of `edits.py`."""

    source: ResultSource
    sets: dict[str, ObjectSet]
    run_settings: Settings = field(default_factory=Settings)
    provenance: Provenance = field(default_factory=Provenance)
    was_made_elsewhere: bool = False  # by another plugin, and then saved with its image's identity
    class_names: dict[int, str] = field(default_factory=dict)  # by the value of their strokes
    unfinished: set[Frame] = field(default_factory=set)  # frames that the last Run has not reached
    tracking: Tracking | None = None  # once the frames are linked
    evidence: dict[Frame, Evidence] = field(default_factory=dict)  # for the objects' confidence
    measuring: Measuring = field(default_factory=Measuring)
    # The classes given by hand, each at a pixel of its object, since new labels have other ids.
    given_classes: dict[Frame, dict[tuple[int, ...], str]] = field(default_factory=dict)
    point_edits: dict[str, dict[Frame, PointEdits]] = field(default_factory=dict)  # by step
    findings: dict[str, Findings] = field(default_factory=dict)  # by step
    repainted: dict[str, dict[Frame, Repainted]] = field(default_factory=dict)  # by derived set
    history: History = field(default_factory=History)
    # From these, new labels are made without solving again. A series has only `uncleaned`.
    solved: SolvedImage | None = None
    tree: RegionTree | None = None
    uncleaned: dict[Frame, Packed] = field(default_factory=dict)  # the labels before clean-up

    @classmethod
    def of(
        cls, labels: Any, letters: str, source: ResultSource | None = None, **fields: Any
    ) -> "Result":
        """Make one with these labels as its main set. Without a source, it has no image."""
        axes = Axes(letters=letters, shape=labels.shape)
        if source is None:
            source = FixedSource(name="", pixel_size=PixelSize.unknown(len(axes.where("ZYX"))))
        return cls(source=source, sets={MAIN: LabelSet(axes=axes, labels=labels)}, **fields)

    def do(self, command: Command) -> None:
        self.history.do(command)

    @property
    def is_tiled(self) -> bool:
        """Whether its labels stay on disk, as a dask array."""
        return not isinstance(self.objects.labels, np.ndarray)

    @property
    def label_sets(self) -> dict[str, LabelSet]:
        return {name: each for name, each in self.sets.items() if isinstance(each, LabelSet)}

    @property
    def objects(self) -> LabelSet:
        """The main set."""
        return self.label_sets[MAIN]

    @property
    def axes(self) -> Axes:
        return self.objects.axes

    @property
    def ndim(self) -> int:
        """That of the objects, to which an axis of length 1 adds nothing."""
        return max(2, sum(length > 1 for length in self.axes.lengths("ZYX")))

    def surrounding(self, name: str = MAIN) -> LabelSet | None:
        """Return the set whose objects surround those of this one, such as the cells of nuclei."""
        children = (each for each in self.label_sets.values() if each.parent == name)
        return next((each for each in children if each.surrounds_parent), None)

    @property
    def settings(self) -> Settings:
        """The last run's settings, with the labels' cut and clean-up, which undo can change."""
        shown = self.provenance.settings
        if shown.preset != self.run_settings.preset:
            return self.run_settings
        return with_settings_of(self.run_settings, shown, Stage.CUT, Stage.CLEAN_UP)

    @property
    def current_measuring(self) -> Measuring:
        """`measuring`, in the units and channel names that the table has now."""
        source = self.source
        by_number = {str(index): name for index, name in enumerate(source.numbered_names)}
        names = by_number | {name: name for name in source.channel_names}
        restated = self.measuring.for_pixels(source.pixel_size.steps[-1], self.ndim)
        return restated.with_channels_named(names)

    @property
    def is_from_run(self) -> bool:
        """Whether a Run made the labels, so that another may update them."""
        return self.source.knows_inputs and not self.was_made_elsewhere

    @property
    def why_unfinished(self) -> str | None:
        if not self.unfinished:
            return None
        total = math.prod(self.axes.lengths("T"))
        return (
            f"The last Run has not reached {len(self.unfinished)} of the {total} frames, "
            "which are empty or have earlier labels."
        )

    @property
    def shown_class_names(self) -> dict[int, str]:
        """The names of the ids, which have none unless they are the user's classes."""
        return self.class_names if self.provenance.holds_own_classes else {}

    @property
    def embedding(self) -> Embedding | None:
        return None if self.solved is None else Embedding(self.solved)

    def can_switch_to(self, *, own_classes: bool) -> bool:
        """Return whether labels of this kind can be shown: a series cannot change its kind.

        Only one frame's corrections can be set aside when classes take the place of regions.
        """
        is_series = math.prod(self.axes.lengths("T")) > 1
        return not is_series or self.provenance.holds_own_classes == own_classes

    def mask(self, frame: Frame) -> Any:
        """Return the mask that a frame was segmented within, perhaps unread; or None."""
        guidance = self.source.guidance(None)
        return None if guidance is None else guidance.read(frame)[1]

    @property
    def annotations(self) -> Annotations | None:
        """The annotations that the tables name, if the mask was made of such."""
        return named_annotations(self.mask(next(self.axes.frames())))

    def marks(self, frame: Frame) -> np.ndarray:
        return self.objects.marks_with_paint(frame, classes=self.provenance.holds_classes)

    def all_marks(self) -> np.ndarray:
        marks = np.zeros(self.axes.shape, np.uint8)
        for frame in self.axes.frames():
            marks[self.objects.index(frame)] = self.marks(frame)
        return marks

    def has_corrections(self) -> bool:
        objects = self.objects
        is_painted = not np.array_equal(objects.labels, objects.baseline)
        return bool(objects.marks.any() or is_painted or self.has_corrections_beside_labels)

    @property
    def has_corrections_beside_labels(self) -> bool:
        by_hand = self.given_classes or self.point_edits or self.repainted
        is_relinked = self.tracking is not None and self.tracking.edits
        return bool(is_relinked or self.provenance.aside or by_hand)

    def frame_numbers(self) -> list[int] | None:
        """Return each frame's number in the whole series, or None if the image is no series."""
        part = self.source.part
        steps: Any = self.axes.lengths("T") if part is None else part.along("T", part.shape)
        if np.prod(steps) == 1:
            return None
        frames = self.axes.frames() if part is None else map(part.whole_frame, part.axes.frames())
        return [int(np.ravel_multi_index(frame, tuple(steps))) for frame in frames]

    def tree_for(self, settings: Settings) -> RegionTree:
        """Return the hierarchy at the settings' sensitivity."""
        if self.solved is None:
            raise ValueError("These labels have no embedding. Press Run on one frame first.")
        wanted = DEFAULT_SENSITIVITY if settings.sensitivity is None else settings.sensitivity
        tree = self.tree
        if tree is None or (tree.candidates is None and tree.sensitivity != wanted):  # as saved
            tree = build_tree(self.solved, settings.multiscale, sensitivity=wanted)
        self.tree = tree.at_sensitivity(wanted)
        return self.tree

    def guide(self, frame: Frame) -> Guide:
        """Return what guides the proofreading tools: the embedding, or else the image."""
        shape = self.axes.lengths("ZYX")
        if self.embedding is not None:
            return Guide.of(self.embedding, shape)
        steps = np.array(self.source.pixel_size.steps)
        finest = steps[np.array(shape) > 1].min(initial=steps.max())
        return Guide(channels=self.source.channels(frame), spacing=steps / finest)
