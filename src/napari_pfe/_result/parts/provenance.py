"""What made a result's labels. Undo brings back the earlier provenance with the earlier labels."""

from dataclasses import dataclass, field

import numpy as np

from napari_pfe._result.parts.packed import Packed
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """One frame's corrected labels and their marks."""

    labels: Packed
    marks: Packed

    @classmethod
    def of(cls, labels: np.ndarray, marks: np.ndarray) -> "Corrections | None":
        if not marks.any():
            return None
        return cls(labels=Packed(np.where(marks > 0, labels, 0)), marks=Packed(marks))


@dataclass(frozen=True, kw_only=True)
class Provenance:
    settings: Settings = field(default_factory=Settings)  # for the regions, even if not shown
    by_scribbles: bool = False  # the labels are classes that were propagated from strokes
    named_by_recipe: bool = False  # the labels are classes, since a recipe gives them names

    aside: Corrections | None = None
    """The corrections of the regions while the user's classes are shown, and the other way round.

    A region's id means nothing as a class, so each kind of labels keeps its own corrections.
    """

    @property
    def holds_own_classes(self) -> bool:
        """Whether the ids are classes that the user defined, directly or by teaching a model."""
        return self.by_scribbles or self.named_by_recipe or preset_for(self.settings).gives_classes

    @property
    def holds_classes(self) -> bool:
        """Whether an id stands for a kind of region, such as a cluster, and not for one object."""
        return self.holds_own_classes or preset_for(self.settings).labels_are_classes(self.settings)

    @property
    def nouns(self) -> tuple[str, str]:
        """What an id is called, in the singular and the plural."""
        if self.holds_own_classes:
            return "class", "classes"
        if self.holds_classes:
            return "cluster", "clusters"
        if any(cue.outlined for cue in preset_for(self.settings).cues):
            return "object", "objects"
        return "region", "regions"
