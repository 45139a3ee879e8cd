"""Scoring settings, or a model, on the parts of the images that hold the examples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_pfe._cues.sizing import rounded_size
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.statistics import ImageStatistics, relative
from napari_pfe._image.boxes import Box, corner
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import map_threads
from napari_pfe._segmentation.labelling import label
from napari_pfe._segmentation.pipeline import embed_source, read_sample
from napari_pfe._segmentation.teaching.labelled import Labelled
from napari_pfe._settings import Settings
from napari_pfe.metrics._overlap import Overlap

_MOST_IMAGES = 4
_MOST_PARTS = {1: 12, 2: 12, 3: 4}  # by dimension
# In object sizes.
_REACH = {1: 1.5, 2: 1.5, 3: 1.0}  # of a part, around its example
_COMPLETE_REACH = {1: 4.0, 2: 4.0, 3: 1.5}  # likewise, where the neighbours are labelled too
_LONGEST = 8  # a longer example, or stretch of background, is seen only in part
_SLIVER = 0.25  # what the edge of a part leaves of an object does not count below this

_MATCH = (0.35, 0.75)  # the intersections over union from which a match counts, and counts in full


@dataclass(frozen=True, kw_only=True)
class Specimen:
    """One labelled image, and the typical diameter of its objects in its finest pixels."""

    labelled: Labelled
    size: float

    @property
    def object_size(self) -> float:
        """In units of the image's spacing."""
        return self.size * float(self.labelled.sample.spacing.min())

    def pixels(self, sizes: float) -> np.ndarray:
        """So many object sizes, in pixels along each axis."""
        return np.asarray(sizes * self.size / relative(self.labelled.sample.spacing))

    def around(self, box: Box, reach: float) -> Box:
        """`reach` is in object sizes. The image's edge moves the part, and does not shrink it."""
        shape = np.array(self.labelled.labels.shape)
        sides = np.array([side.stop - side.start for side in box])
        lengths = np.minimum(sides, self.pixels(_LONGEST)) + 2 * self.pixels(reach)
        lengths = np.minimum(np.ceil(lengths).clip(2), shape).astype(int)
        starts = np.clip(corner(box) + (sides - lengths) // 2, 0, shape - lengths)
        return tuple(map(slice, starts.tolist(), (starts + lengths).tolist()))

    def things(self) -> list[Box]:
        """The boxes of the objects and of the patches that hold none, in a mixed order."""
        labelled = self.labelled
        patches, _ = ndimage.label(labelled.known & (labelled.labels == 0))
        boxes = [*ndimage.find_objects(labelled.labels), *ndimage.find_objects(patches)]
        return [boxes[index] for index in np.random.default_rng(0).permutation(len(boxes))]

    def parts(self, most: int) -> list[Box]:
        labelled = self.labelled
        reach = (_COMPLETE_REACH if labelled.is_complete else _REACH)[labelled.labels.ndim]
        parts: list[Box] = []
        for thing in self.things():
            if len(parts) < most and not any(_holds(part, thing) for part in parts):
                parts.append(self.around(thing, reach))
        return parts

    def estimate(self, settings: Settings) -> ImageStatistics:
        source = self.labelled.source()
        return source.cue(settings).estimate(read_sample(source, settings), settings)[0]

    def embed(self, box: Box, settings: Settings, statistics: ImageStatistics) -> SolvedImage:
        """A part, with the `statistics` of the whole image."""
        origin = tuple(corner(box).tolist())
        return embed_source(
            self.labelled.source(box), settings, statistics=statistics, origin=origin
        )

    def tally(self, box: Box, found: np.ndarray) -> np.ndarray:
        """The credit for the matches in a part, its examples, and the objects that are judged."""
        labelled = self.labelled
        known = labelled.known[box]
        found = found * known if labelled.is_complete else found
        if not known.any():
            return np.zeros(3)
        overlap = Overlap.of(found, np.where(known, labelled.labels[box], -1))
        found_sizes = overlap.found_sizes[overlap.found]
        true_sizes = overlap.true_sizes[overlap.true]
        is_pair = (overlap.found_ids[overlap.found] > 0) & (overlap.true_ids[overlap.true] > 0)
        shares = overlap.shared / (found_sizes + true_sizes - overlap.shared)
        credit = np.zeros(len(overlap.true_ids))
        np.maximum.at(credit, overlap.true, np.interp(shares, _MATCH, [0, 1]) * is_pair)
        sliver = np.sort(self.pixels(_SLIVER))[-2:].prod()
        is_example = (overlap.true_ids > 0) & (overlap.true_sizes >= sliver)
        judged = np.bincount(overlap.found, overlap.shared * (overlap.true_ids[overlap.true] >= 0))
        is_judged = (overlap.found_ids > 0) & (judged >= sliver)
        is_judged &= judged > _MATCH[0] * overlap.found_sizes
        return np.array([credit[is_example].sum(), is_example.sum(), is_judged.sum()])


def _holds(outer: Box, inner: Box) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, inner, strict=True))


@dataclass(frozen=True, kw_only=True)
class Graded:
    """Settings, with their lengths as for the first image, and how they have done."""

    settings: Settings
    score: float  # like F1, from 0 to 1, but with less credit for a poor outline
    statistics: list[ImageStatistics]  # of each specimen


class Exam:
    """Its `specimens` are some of the labelled images, the first among them."""

    def __init__(self, specimens: Sequence[Specimen]) -> None:
        spread = np.unique(np.linspace(0, len(specimens) - 1, _MOST_IMAGES).round().astype(int))
        self.specimens = [specimens[index] for index in spread]
        most = _MOST_PARTS[specimens[0].labelled.labels.ndim] // len(self.specimens)
        self._parts = [specimen.parts(most) for specimen in self.specimens]

    def settings_for(self, specimen: Specimen, settings: Settings) -> Settings:
        """With the specimen's pixel size, and an object size in proportion to its own objects."""
        size = settings.object_size
        factor = specimen.object_size / self.specimens[0].object_size
        return replace(
            settings,
            spacing=specimen.labelled.spacing,
            object_size=size and rounded_size(size * factor),
        )

    def grade(self, settings: Settings, progress: Progress = silent) -> Graded:
        tallies = [np.zeros(3)]
        estimates: list[ImageStatistics] = []
        for specimen, parts in zip(self.specimens, self._parts, strict=True):
            progress(len(estimates) / len(self.specimens), "Checking on the examples")
            own = self.settings_for(specimen, settings)
            estimates.append(specimen.estimate(own))

            def tally(box: Box, specimen: Specimen = specimen, own: Settings = own) -> np.ndarray:
                return specimen.tally(box, label(specimen.embed(box, own, estimates[-1]), own))

            tallies += map_threads(tally, parts)
        credit, examples, judged = np.sum(tallies, axis=0)
        score = 2 * credit / max(examples + judged, 2 * credit, 1)
        return Graded(settings=settings, score=float(score), statistics=estimates)
