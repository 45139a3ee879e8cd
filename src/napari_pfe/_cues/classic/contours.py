"""What the presets for photographs share: the problem on a boundary cue, and its hierarchy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.classic.region_cue import cue_scale, given_cue, own_cue
from napari_pfe._cues.cue import Cue, Defaults, Tiling
from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.multiscale import across_scales
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import estimate_from_field_of_view
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import Solver
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import Arcs, draw_walls
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import absorb_small
from napari_pfe._pfe.solver.bregman import jumps
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings

_MOST_FACTORISED_NODES = {2: 5000, 3: 2000}  # by dimension; fill-in grows much faster in 3D
_MEAN_OVER_SMALLEST = 2.2  # about the mean size of joined superpixels, over the least allowed

_GLOBAL_GAIN = 1.5  # chosen on BSDS train
_GLOBAL_POWER = 2**-0.5  # the authors'


@dataclass(frozen=True, kw_only=True)
class LocalContours:
    """Where the local contours come from, and how they are weighed against the embedding's."""

    are_given: bool  # by another tool, as `boundaries`
    global_share: float  # of an arc's strength; the rest is the local contour
    middle_strength: float


OWN = LocalContours(are_given=False, global_share=0.45, middle_strength=0.24)  # on BSDS train
GIVEN = LocalContours(are_given=True, global_share=0.3, middle_strength=0.6)  # only val has maps


@dataclass(kw_only=True)
class ContourCue(Cue):
    """A problem on thin contours, and a hierarchy from them and the embedding's steps."""

    contours: LocalContours
    defaults: Defaults
    softness: float  # the contour strength at which the affinity has fallen to 1 / e

    name = "classic"
    editing = FOR_ANY_IMAGE
    # Regions reach across many tiles, so no overlap would hold them; volumes can afford even less.
    tiling = Tiling(overlap={2: 1.0, 3: 0.3}, seamless=True)

    def __post_init__(self) -> None:
        self.middle_strength = self.contours.middle_strength

    def is_default_for(self, *, ndim: int, has_boundaries: bool) -> bool:
        return has_boundaries == self.contours.are_given

    def estimate(
        self, sample: Sample, settings: Settings
    ) -> tuple[ImageStatistics, NormalisedImage]:
        return estimate_from_field_of_view(sample, settings)

    def problem_with(
        self,
        prepared: PreparedImage,
        progress: Progress,
        *,
        start: Callable[[Partition, Graph], np.ndarray],
        solve: Solver,
    ) -> Problem:
        """The problem on the superpixels and walls of the local contours."""
        image = prepared.image
        scale = cue_scale(prepared.size)
        if image.boundaries is None:
            superpixels, arcs = own_cue(image, scale, progress)
        else:
            superpixels, arcs = given_cue(image, image.boundaries, scale)
        groups = None
        most_nodes = _MOST_FACTORISED_NODES[len(image.shape)]
        if superpixels.n_nodes > most_nodes:
            smallest = superpixels.sizes.sum() / (_MEAN_OVER_SMALLEST * most_nodes)
            groups = absorb_small(arcs, superpixels.sizes, smallest)
        return Problem(
            superpixels=superpixels,
            arcs=arcs,
            boundary=draw_walls(superpixels, arcs),
            softness=self.softness,
            groups=groups,
            start=start,
            solve=solve,
        )

    def _with_global_contours(self, solved: SolvedImage) -> Arcs:
        """A flat channel's derivative across an arc is its jump, whatever the orientation."""
        arcs = solved.arcs
        largest_step = max(np.ptp(solved.values, axis=0).sum(), 1e-30)
        steps = jumps(arcs.pairs, solved.values).sum(axis=1) / largest_step
        contour = _GLOBAL_GAIN * steps**_GLOBAL_POWER
        share = self.contours.global_share
        return arcs.with_strength((1 - share) * arcs.strength + share * contour)

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        if multiscale:
            arcs = across_scales(self, solved, self._with_global_contours, progress)
        else:
            arcs = self._with_global_contours(solved)
        return Leaves(partition=solved.superpixels, arcs=arcs)
