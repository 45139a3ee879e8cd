"""Regions of even colour or texture: the paper's method, with constants that follow the size."""

from dataclasses import replace
from functools import partial

from napari_pfe._cues.classic import contours
from napari_pfe._cues.classic.region_cue import REFERENCE_SIZE, cue_scale
from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE
from napari_pfe._cues.preset import Defaults, Preset
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import calibrate_by_field_of_view
from napari_pfe._cues.solving import chosen_schedule, paper_start, two_stage_solver
from napari_pfe._pfe.solver.bregman import Schedule
from napari_pfe._runtime.progress import Progress

# λ and r are in units of the root of the graph's total degree, and r also in those of rho, which
# follows the object size. On one of the paper's photographs they come to about its own values.
_SCHEDULE = Schedule(stiffness=25, orthogonality=50, fidelity=1, alpha=50, epsilon=1e-2)
_RHO = 0.2  # times the radius over the object size

_SOFTNESS = 0.09  # a boundary probability; chosen on BSDS train
_SOFTNESS_WITH_BOUNDARIES = 0.3  # a network's maps are more confident than our cue

_DEFAULTS = Defaults(n_channels=4, p=1, init="wsc", affinity="contour", radius=3)


def _pose(prepared: PreparedImage, progress: Progress) -> Problem:
    # A disc survives when its diameter exceeds the affinity across its border over rho.
    rho = _RHO * prepared.radius / (REFERENCE_SIZE * cue_scale(prepared.size))
    chosen = chosen_schedule(prepared, _SCHEDULE)
    schedule = replace(
        chosen, orthogonality=chosen.orthogonality * rho, fidelity=chosen.fidelity * rho
    )
    return contours.contour_problem(
        prepared,
        progress,
        softness=_SOFTNESS if prepared.picture.boundaries is None else _SOFTNESS_WITH_BOUNDARIES,
        start=partial(paper_start, prepared, n_channels=prepared.n_channels),
        solve=two_stage_solver(prepared, schedule.scaled),
    )


REGIONS = Preset(
    name="regions",
    title="Regions (photos, tissue)",
    cue="classic",
    learned=None,
    teaching=None,
    defaults=_DEFAULTS,
    defaults_with_boundaries=replace(_DEFAULTS, radius=2),  # measured to do better with such maps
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
