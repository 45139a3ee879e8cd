"""The paper's segmentation by clustering: k-means on the embedding of a colour graph."""

from dataclasses import replace

from napari_pfe._cues.classic import contours
from napari_pfe._cues.classic.paper import paper_problem
from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE
from napari_pfe._cues.preset import Defaults, Preset
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import calibrate_by_field_of_view
from napari_pfe._pfe.solver.bregman import Schedule
from napari_pfe._runtime.progress import Progress

_PUBLISHED = Schedule(stiffness=40_000, orthogonality=600, fidelity=10, alpha=0.1, epsilon=1e-5)
_DEFAULTS = Defaults(n_channels=4, p=0.8, init="wsc", affinity="colour", radius=3)

# The paper does not give the width of its colour affinity. This one, in mean squared colour
# differences, does best on BSDS train: benchmarks/photographs.py --only colour_width.
_COLOUR_SOFTNESS = 0.03


def _pose(prepared: PreparedImage, progress: Progress) -> Problem:
    return paper_problem(prepared, _PUBLISHED, progress)


PAPER_CLUSTERING = Preset(
    name="paper-clustering",
    title="Paper: clustering",
    cue="classic",
    learned=None,
    teaching=None,
    defaults=_DEFAULTS,
    defaults_with_boundaries=replace(_DEFAULTS, affinity="contour"),
    refused_settings=("sensitivity",),
    has_polarity=False,
    calibrate=calibrate_by_field_of_view,
    pose=_pose,
    colour_softness=_COLOUR_SOFTNESS,
    leaves=contours.contour_leaves,
    middle_strength=contours.MIDDLE_STRENGTH,
    middle_strength_with_boundaries=contours.MIDDLE_STRENGTH_WITH_BOUNDARIES,
    outlined=False,
    default_k=9,
    tiling=contours.TILING,
    editing=FOR_ANY_IMAGE,
)
