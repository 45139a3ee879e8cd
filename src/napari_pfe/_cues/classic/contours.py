"""What the presets for photographs share: the problem on a boundary cue, and its hierarchy."""

from collections.abc import Callable

import numpy as np

from napari_pfe._cues.classic.region_cue import cue_scale, given_cue, own_cue
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.multiscale import across_scales
from napari_pfe._cues.preset import Tiling
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import Solver
from napari_pfe._image.blobs import coarse_factors
from napari_pfe._pfe.graph.arcs import Arcs, draw_arcs
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import absorb_small
from napari_pfe._pfe.solver.bregman import jumps
from napari_pfe._runtime.progress import Progress

_MOST_FACTORISED_NODES = {2: 5000, 3: 2000}  # by dimension; fill-in grows much faster in 3D
_MEAN_OVER_SMALLEST = 2.2  # about the mean size of joined superpixels, over the least allowed

# Chosen for our cue on BSDS train, and for given maps on val, the only split that has them.
_GLOBAL_SHARE = 0.45  # of an arc's strength; the rest is the local cue
_GLOBAL_SHARE_WITH_BOUNDARIES = 0.3
_GLOBAL_GAIN = 1.5
MIDDLE_STRENGTH = 0.26
MIDDLE_STRENGTH_WITH_BOUNDARIES = 0.6

_GLOBAL_POWER = 2**-0.5  # the authors'

# Regions reach across many tiles, so no overlap would hold them; volumes can afford even less.
TILING = Tiling(overlap={2: 1.0, 3: 0.3}, grid=coarse_factors, seamless=True)


def contour_problem(
    prepared: PreparedImage,
    progress: Progress,
    *,
    softness: float,
    start: Callable[[Partition, Graph], np.ndarray],
    solve: Solver,
) -> Problem:
    """The problem on the superpixels and thin boundary map of our cue, or of a given map."""
    picture = prepared.picture
    scale = cue_scale(prepared.size)
    if picture.boundaries is None:
        superpixels, arcs = own_cue(picture, scale, progress)
    else:
        superpixels, arcs = given_cue(picture, picture.boundaries, scale)
    groups = None
    most_nodes = _MOST_FACTORISED_NODES[len(picture.shape)]
    if superpixels.n_nodes > most_nodes:
        smallest = superpixels.sizes.sum() / (_MEAN_OVER_SMALLEST * most_nodes)
        groups = absorb_small(arcs, superpixels.sizes, smallest)
    return Problem(
        superpixels=superpixels,
        arcs=arcs,
        boundary=draw_arcs(superpixels, arcs.pairs, arcs.strength),
        softness=softness,
        groups=groups,
        start=start,
        solve=solve,
    )


def _with_global_contours(solved: SolvedImage) -> Arcs:
    """A flat channel's derivative across an arc is its jump there, whatever the orientation."""
    arcs = solved.arcs
    largest_step = max(np.ptp(solved.values, axis=0).sum(), 1e-30)
    steps = jumps(arcs.pairs, solved.values).sum(axis=1) / largest_step
    contour = _GLOBAL_GAIN * steps**_GLOBAL_POWER
    share = _GLOBAL_SHARE if solved.picture.boundaries is None else _GLOBAL_SHARE_WITH_BOUNDARIES
    return arcs.with_strength((1 - share) * arcs.strength + share * contour)


def contour_leaves(solved: SolvedImage, multiscale: bool, progress: Progress) -> Leaves:
    """The superpixels, and between them the embedding's global contours with the local cue."""
    if multiscale:
        arcs = across_scales(solved, _with_global_contours, progress)
    else:
        arcs = _with_global_contours(solved)
    return Leaves(partition=solved.superpixels, arcs=arcs)
