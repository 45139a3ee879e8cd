"""Regions of even colour or texture: the paper's method, with constants that follow the size."""

from dataclasses import dataclass, replace
from functools import partial

from napari_pfe._cues.classic.contours import GIVEN, OWN, ContourCue
from napari_pfe._cues.classic.region_cue import REFERENCE_SIZE, cue_scale
from napari_pfe._cues.cue import Defaults
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solving import chosen_schedule, paper_start, two_stage_solver
from napari_pfe._pfe.solver.bregman import Schedule
from napari_pfe._runtime.progress import Progress

# λ and r are in units of the root of the graph's total degree, and r also in those of rho, which
# follows the object size. On one of the paper's photographs they come to about its own values.
_SCHEDULE = Schedule(stiffness=25, orthogonality=50, fidelity=1, alpha=50, epsilon=1e-2)
_RHO = 0.2  # times the radius over the object size
_DEFAULTS = Defaults(n_channels=4, p=1, init="wsc", affinity="contour", radius=3)


@dataclass(kw_only=True)
class Regions(ContourCue):
    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        # A disc survives when its diameter exceeds the affinity across its border over rho.
        rho = _RHO * prepared.radius / (REFERENCE_SIZE * cue_scale(prepared.size))
        chosen = chosen_schedule(prepared, _SCHEDULE)
        schedule = replace(
            chosen, orthogonality=chosen.orthogonality * rho, fidelity=chosen.fidelity * rho
        )
        return self.problem_with(
            prepared,
            progress,
            start=partial(paper_start, prepared, n_channels=prepared.n_channels),
            solve=two_stage_solver(prepared, schedule.scaled),
        )


FROM_IMAGE = Regions(contours=OWN, defaults=_DEFAULTS, softness=0.09)  # chosen on BSDS train

# A network's maps are more confident than our own contours, and do better with a smaller radius.
FROM_BOUNDARIES = Regions(contours=GIVEN, defaults=replace(_DEFAULTS, radius=2), softness=0.3)
