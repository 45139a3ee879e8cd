"""Find more like these: a frame's corrections, as a lesson from single objects."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_pfe._image.boxes import corner
from napari_pfe._result.parts.lengths import model_spacing, restated
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._segmentation.source import Source
from napari_pfe._segmentation.teaching.labelled import read_labelled
from napari_pfe._segmentation.teaching.lesson import Lesson
from napari_pfe._settings import Settings
from napari_pfe._viewer.sessions.session import Session

_NOTHING_WANTED = "Add, correct or lock a few objects first. Five are a good start."
_NOT_OF_OBJECTS = "This finds objects or cells. Choose Objects or Membranes as Contents in Segment."


def why_no_more(session: Session, preset: str) -> str | None:
    """Why a result's corrections cannot teach this preset; None if they may."""
    if preset not in TEACHABLE or TEACHABLE[preset].classes or session.provenance.holds_classes:
        return _NOT_OF_OBJECTS
    return None


def _without_containers(deleted: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is unwanted, and a pixel of each deleted region that is not.

    A well that was taken for one object is deleted, but what is wanted lies within it.
    """
    patches, _ = ndimage.label(deleted, np.ones((3,) * deleted.ndim))
    containers = []
    for number, box in enumerate(ndimage.find_objects(patches), start=1):
        patch = patches[box] == number
        enclosed = np.count_nonzero(ndimage.binary_fill_holes(patch) & (wanted[box] != 0))
        if 0 < enclosed < np.count_nonzero(patch):
            containers.append(np.argwhere(patch)[0] + corner(box))
            patches[box][patch] = 0
    return patches > 0, np.reshape(containers, (-1, deleted.ndim)).astype(int)


@dataclass(frozen=True, kw_only=True)
class Corrected:
    """A copy of what the user has said about one frame, which can go to another thread."""

    source: Source
    settings: Settings  # with the spacing that a model takes
    unit: str | None
    wanted: np.ndarray
    unwanted: np.ndarray
    containers: np.ndarray  # a pixel of each deleted region that holds wanted objects

    @classmethod
    def of(cls, session: Session, source: Source, settings: Settings) -> "Corrected":
        """`source` and `settings` are those of a Run on the frame that is shown."""
        labels = session.labels
        is_marked = session.result.marks(session.frame) > 0
        wanted = labels * np.isin(labels, np.unique(labels[is_marked]))
        if not wanted.any():
            raise ValueError(_NOTHING_WANTED)
        unwanted, containers = _without_containers(is_marked & (labels == 0), wanted)
        part = session.part
        size = session.pixel_size
        spacing = model_spacing(size, 1.0 if part is None else part.along("ZYX", part.binning))
        return cls(
            source=source,
            settings=restated(settings, spacing),
            unit=size.in_micrometres().unit,
            wanted=wanted,
            unwanted=unwanted,
            containers=containers,
        )

    def lesson(self) -> Lesson:
        """Its settings count the channels among those that are used, as `used_channels` lists."""
        labelled = read_labelled(
            self.source, self.wanted, settings=self.settings, complete=False, unwanted=self.unwanted
        )
        earlier = replace(self.settings.without_clean_up().without_growth(), use_channels=None)
        return Lesson(examples=[labelled], earlier=earlier, unit=self.unit)

    def with_reading(self, reading: Settings) -> Settings:
        """The Run's settings, with what a lesson's reading chooses."""
        used = self.source.used_channels(self.settings)
        places = reading.use_channels or range(len(used))
        return replace(
            self.settings,
            object_size=reading.object_size,
            polarity=reading.polarity,
            cue=reading.cue,
            level=reading.level,
            sensitivity=reading.sensitivity,
            n_regions=reading.n_regions,
            k=reading.k,
            use_channels=tuple(used[int(place)] for place in places),
        )
