"""Walled cells and grains with the learned cue.

The first channels start as the place where the network expects a piece's cell to have its centre.
It cannot see the centre of a cell far larger than the rest, so further channels start as noise,
which evens out within any cell. The constants were chosen on the sets of benchmarks/panel.py.
"""

from functools import partial

import numpy as np

from napari_pfe._cues.cue import Defaults, Tiling
from napari_pfe._cues.editing_aids import EditingAids, steps_and_lines
from napari_pfe._cues.learned.learned_cue import LearnedCue
from napari_pfe._cues.learned.networks import TaughtNetwork
from napari_pfe._cues.learned.pieces import cell_pieces
from napari_pfe._cues.learned.problem_parts import (
    as_outlines,
    drawn_walls,
    filled_up,
    predicted_centres,
)
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.multiscale import across_scales
from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.maps import Maps
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import local_solver
from napari_pfe._image.filters import pointwise
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.superpixels import absorb_small
from napari_pfe._pfe.solver.bregman import flattening, jumps
from napari_pfe._runtime.progress import Progress, part_of

# The solve.
_WIDER_VIEW = 1.6  # times the object size; from so far away, organelles no longer pass for cells
_CLEAR_WALL = 0.75  # the strength that an image's clearest walls are given, however sure they are
_CLEAR_TAUGHT_WALL = 0.95  # likewise for a model, whose faint walls are more often true
_SOFTNESS = 0.158  # a wall strength
_SCHEDULE = flattening(fidelity=0.033, steps=80, stiffness=2, sweeps=2)

# The hierarchy.
_JUMP_SHARE = 0.35  # of an arc's strength; the rest is the wall's own
_HALF_JUMP = 0.03  # the root mean square jump of the noise that counts as half a wall
_SLIVER = {2: 0.04, 3: 0.02}  # of a typical cell, by dimension; it joins a neighbour


def _with_jumps(solved: SolvedImage) -> Arcs:
    """Any jump between plateaus tells of a wall; its height says little more."""
    arcs = solved.arcs
    ndim = len(solved.image.shape)
    telling = solved.values[:, ndim:] if solved.n_channels > ndim else solved.values
    steps = np.sqrt(np.mean(jumps(arcs.pairs, telling) ** 2, axis=1))
    contour = steps / (steps + _HALF_JUMP)
    return arcs.with_strength((1 - _JUMP_SHARE) * arcs.strength + _JUMP_SHARE * contour)


class LearnedMembranes(LearnedCue):
    fills = True
    defaults = Defaults(n_channels=8, p=1, init="random", affinity="contour", radius=1)
    middle_strength = 0.38
    tiling = Tiling(overlap={2: 6.0, 3: 2.0}, seamless=False)
    editing = EditingAids(edge_strength=steps_and_lines, waist_weight=0.3, appearance_channels=0)

    def is_default_for(self, *, ndim: int, has_boundaries: bool) -> bool:
        return ndim == 2 and not has_boundaries

    def _with_walls(self, near: Maps, prepared: PreparedImage, progress: Progress) -> Maps:
        """The mean of the `near` view and a wider one."""
        wide = self.maps(prepared, _WIDER_VIEW * prepared.size, progress)
        gain = _CLEAR_WALL / prepared.statistics.signal.contrast / 2
        walls = pointwise(lambda a, b: np.minimum(gain * (a + b), 1), near.boundary, wide.boundary)
        depth = pointwise(lambda a, b: (a + b) / 2, near.depth, wide.depth)
        return near.with_planes({Output.BOUNDARY: walls, Output.DEPTH: depth})

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        image = prepared.image
        maps = self.maps(prepared, prepared.size, part_of(progress, 0, 0.6))
        if image.boundaries is None:
            maps = self._with_walls(maps, prepared, part_of(progress, 0.6, 0.85))
        else:
            maps = maps.with_planes({Output.BOUNDARY: image.boundaries})
        progress(0.85, "Finding superpixels")
        pieces = cell_pieces(maps, prepared.size, image.spacing, image.mask)
        smallest = _SLIVER[len(image.shape)] * image.pixels_in_ball(prepared.size)
        groups = absorb_small(pieces.arcs, pieces.partition.sizes, smallest)
        superpixels = pieces.partition.merged(groups)
        arcs, _ = pieces.arcs.between(groups)
        centres = predicted_centres(prepared, maps, superpixels)
        return Problem(
            superpixels=superpixels,
            arcs=arcs,
            boundary=drawn_walls(prepared, superpixels, arcs, maps),
            softness=_SOFTNESS,
            groups=None,
            start=partial(filled_up, prepared, known=centres),
            solve=local_solver(prepared, _SCHEDULE),
            outlines=as_outlines(maps.boundary),
        )

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        arcs = (
            across_scales(self, solved, _with_jumps, progress)
            if multiscale
            else _with_jumps(solved)
        )
        return Leaves(partition=solved.superpixels, arcs=arcs)


class TaughtMembranes(LearnedMembranes):
    network = TaughtNetwork()

    def takes(self, model: Model | None) -> bool:
        return model is not None

    def _with_walls(self, near: Maps, prepared: PreparedImage, progress: Progress) -> Maps:
        """A model has learned what counts as a wall, and needs no wider view."""
        gain = _CLEAR_TAUGHT_WALL / prepared.statistics.signal.contrast
        return near.with_planes({Output.BOUNDARY: np.minimum(np.float32(gain) * near.boundary, 1)})
