"""What a run chose for itself, so that it can be said aloud."""

from dataclasses import dataclass

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import Settings

UNSURE_BELOW = 0.4  # a cue's own estimate of its quality; see docs/method.md


@dataclass(frozen=True, kw_only=True)
class Choices:
    """Each is None where it was given, or where the preset has no such choice."""

    object_size: float | None
    polarity: str | None
    cue: str | None
    is_unsure: bool = False  # whether the cue expects its own labels to be poor

    @classmethod
    def of(cls, asked: Settings, cue: Cue, statistics: ImageStatistics) -> "Choices":
        """`asked` are the settings as the user gave them."""
        if not preset_for(asked).has_polarity:  # the size follows the field of view: no guess
            return cls(object_size=None, polarity=None, cue=None)
        return cls(
            object_size=statistics.object_size if asked.object_size is None else None,
            polarity=statistics.polarity if asked.polarity == "auto" else None,
            cue=cue.name if asked.cue is None else None,
            is_unsure=statistics.quality is not None and statistics.quality < UNSURE_BELOW,
        )

    def describe(self, unit: str) -> str:
        """A sentence, or nothing if all was given."""
        size = self.object_size and f"object size {self.object_size:g} {unit}"
        polarity = self.polarity and f"{self.polarity} polarity"
        cue = self.cue and f"the {self.cue} cue"
        chosen = [str(part) for part in (size, polarity, cue) if part]
        return f"Chose {', '.join(chosen)}." if chosen else ""
