"""Bright or dark objects on a background: the foreground cue is flattened, and then divided."""

import numpy as np

from napari_pfe._cues.classic.objects.blob_estimates import BLOBS
from napari_pfe._cues.classic.objects.foreground import object_problem
from napari_pfe._cues.classic.objects.splits import object_leaves
from napari_pfe._cues.cue import Cue, Defaults, Tiling
from napari_pfe._cues.editing_aids import EditingAids, Patch
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import estimate_with_filters
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.filters import laplacian
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings

# For the editing tools: the weights of the brightness's upward curvature, and of its lack.
_VALLEY_WEIGHT = 3
_DARKNESS_WEIGHT = 0.5


def _dim_valleys(patch: Patch) -> np.ndarray:
    curvature = laplacian(patch.brightness, patch.unit)
    return patch.stretched(_VALLEY_WEIGHT * curvature - _DARKNESS_WEIGHT * patch.brightness)


class ClassicObjects(Cue):
    name = "classic"
    defaults = Defaults(n_channels=1, p=1, init="random", affinity="contour", radius=1)
    middle_strength = 0.47  # a probability that two objects are parted
    outlined = True
    tiling = Tiling(overlap={2: 3.0, 3: 1.5}, seamless=False)  # volumes cannot afford as much
    editing = EditingAids(
        edge_strength=_dim_valleys,
        waist_weight=1.0,  # touching objects often show nothing but a waist
        appearance_channels=None,
    )

    def estimate(
        self, sample: Sample, settings: Settings
    ) -> tuple[ImageStatistics, NormalisedImage]:
        return estimate_with_filters(sample, settings, BLOBS)

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        return object_problem(prepared, progress)

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        return object_leaves(solved, progress)
