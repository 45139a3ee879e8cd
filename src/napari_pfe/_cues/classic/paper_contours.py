"""The paper's contour-driven segmentation: a hierarchy from the embedding's steps."""

from napari_pfe._cues.classic import contours
from napari_pfe._cues.classic.paper import paper_problem
from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE
from napari_pfe._cues.preset import Defaults, Preset
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import calibrate_by_field_of_view
from napari_pfe._pfe.solver.bregman import Schedule
from napari_pfe._runtime.progress import Progress

_PUBLISHED = Schedule(stiffness=4_000, orthogonality=600, fidelity=10, alpha=50, epsilon=1e-2)
_DEFAULTS = Defaults(n_channels=4, p=0.8, init="wsc", affinity="contour", radius=5)


def _pose(prepared: PreparedImage, progress: Progress) -> Problem:
    return paper_problem(prepared, _PUBLISHED, progress)


PAPER_CONTOURS = Preset(
    name="paper-contours",
    title="Paper: contours",
    cue="classic",
    learned=None,
    teaching=None,
    defaults=_DEFAULTS,
    defaults_with_boundaries=_DEFAULTS,
    refused_settings=("sensitivity",),
    has_polarity=False,
    calibrate=calibrate_by_field_of_view,
    pose=_pose,
    colour_softness=1,
    leaves=contours.contour_leaves,
    middle_strength=contours.MIDDLE_STRENGTH,
    middle_strength_with_boundaries=contours.MIDDLE_STRENGTH_WITH_BOUNDARIES,
    outlined=False,
    default_k=None,
    tiling=contours.TILING,
    editing=FOR_ANY_IMAGE,
)
