"""What made the labels that are shown. Each undo step carries such a note."""

from dataclasses import dataclass, field

import numpy as np

from napari_pfe._editing.corrections import keep_corrections
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings
from napari_pfe._viewer.compat.undo import Packed

SETTINGS = "settings"  # what makes the labels, unless the layer of strokes does


@dataclass(frozen=True, kw_only=True)
class Corrections:
    """Those of one frame."""

    labels: Packed
    marks: Packed

    @classmethod
    def of(cls, labels: np.ndarray, marks: np.ndarray) -> "Corrections | None":
        if not marks.any():
            return None
        return cls(labels=Packed(np.where(marks > 0, labels, 0)), marks=Packed(marks))


@dataclass(frozen=True, kw_only=True)
class Note:
    settings: Settings = field(default_factory=Settings)  # for the regions, even if not shown
    by_scribbles: bool = False

    aside: Corrections | None = None
    """A region's id is no class, so regions and the user's classes each have their own corrections.

    These are of the kind that is not shown.
    """

    @property
    def holds_own_classes(self) -> bool:
        """Whether the ids are those of the user's strokes, by way of a model or not."""
        return self.by_scribbles or preset_for(self.settings).gives_classes

    @property
    def holds_classes(self) -> bool:
        """Whether an id stands for a kind of region, of which there may be many."""
        return self.by_scribbles or preset_for(self.settings).labels_are_classes(self.settings)

    @property
    def nouns(self) -> tuple[str, str]:
        """What an id is called, and several."""
        if self.holds_own_classes:
            return "class", "classes"
        if self.holds_classes:
            return "cluster", "clusters"
        if preset_for(self.settings).outlined:
            return "object", "objects"
        return "region", "regions"


def with_corrections(
    labels: np.ndarray, corrected: np.ndarray, marks: np.ndarray, note: Note
) -> np.ndarray:
    if not marks.any():
        return labels
    return keep_corrections(labels, corrected, marks > 0, classes=note.holds_classes)
