"""Bright or dark objects on a background: the foreground cue is flattened, and then divided.

The constants of this package were chosen on the two sets of nuclei in benchmarks/peers.py.
"""

import numpy as np

from napari_pfe._cues.classic.objects.calibration import calibrate_objects
from napari_pfe._cues.classic.objects.leaves import object_leaves
from napari_pfe._cues.classic.objects.problem import object_problem
from napari_pfe._cues.editing_aids import EditingAids, Patch
from napari_pfe._cues.learned.objects import LEARNED_OBJECTS
from napari_pfe._cues.preset import Defaults, LearnedCue, Preset, Tiling
from napari_pfe._image.blobs import coarse_factors
from napari_pfe._image.filters import laplacian

_DEFAULTS = Defaults(n_channels=1, p=1, init="random", affinity="contour", radius=1)
_MIDDLE_STRENGTH = 0.47  # a probability that two objects are parted

# For the editing tools: the weights of the brightness's upward curvature, and of its lack.
_VALLEY_WEIGHT = 3
_DARKNESS_WEIGHT = 0.5


def _dim_valleys(patch: Patch) -> np.ndarray:
    curvature = laplacian(patch.brightness, patch.unit)
    return patch.stretched(_VALLEY_WEIGHT * curvature - _DARKNESS_WEIGHT * patch.brightness)


OBJECTS = Preset(
    name=LEARNED_OBJECTS.name,
    title=LEARNED_OBJECTS.title,
    cue="classic",
    learned=LearnedCue(
        preset=LEARNED_OBJECTS, default_in=frozenset({2, 3}), default_with_boundaries=True
    ),
    teaching=None,
    defaults=_DEFAULTS,
    defaults_with_boundaries=_DEFAULTS,
    refused_settings=LEARNED_OBJECTS.refused_settings,
    has_polarity=True,
    calibrate=calibrate_objects,
    pose=object_problem,
    colour_softness=1,
    leaves=object_leaves,
    middle_strength=_MIDDLE_STRENGTH,
    middle_strength_with_boundaries=_MIDDLE_STRENGTH,
    outlined=True,
    default_k=None,
    # Volumes cannot afford as much overlap. On the cue's own coarse grid, tiles agree.
    tiling=Tiling(overlap={2: 3.0, 3: 1.5}, grid=coarse_factors, seamless=False),
    editing=EditingAids(
        edge_strength=_dim_valleys,
        waist_weight=1.0,  # touching objects often show nothing but a waist
        appearance_channels=None,
    ),
)
