"""Objects with the learned cue.

Channel 0 starts as the network's belief that a piece is foreground, and the next channels as the
place where it expects that piece's object to have its centre. Flattening makes each object one
plateau. The constants were chosen on the sets of benchmarks/panel.py.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pfe._cues.cue import Defaults, Tiling
from napari_pfe._cues.editing_aids import EditingAids, steps_and_lines
from napari_pfe._cues.learned.estimator import looks_empty
from napari_pfe._cues.learned.large_objects import WIDER_VIEW, add_large_objects
from napari_pfe._cues.learned.learned_cue import LearnedCue
from napari_pfe._cues.learned.networks import TaughtNetwork
from napari_pfe._cues.learned.outlines import within_outlines
from napari_pfe._cues.learned.pieces import PARTING_STRENGTH, Pieces, object_pieces
from napari_pfe._cues.learned.problem_parts import (
    as_outlines,
    drawn_walls,
    filled_up,
    predicted_centres,
)
from napari_pfe._cues.learned.processes import with_processes_attached
from napari_pfe._cues.learned.uncertainty import uncertainty_of_objects
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.maps import OBJECT_OUTPUTS, Maps, working_step
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import local_solver
from napari_pfe._image.filters import bin_factors, pointwise, wide_blur
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition, numbered
from napari_pfe._pfe.graph.superpixels import absorb_small
from napari_pfe._pfe.solver.bregman import flattening, jumps
from napari_pfe._runtime.progress import Progress, part_of

# The solve.
_CLEARLY_DARK = 0.5  # times the objects' median contrast
_SOFTNESS = 0.25  # an arc's strength
_BACKGROUND_STRENGTH = 3.0  # as a boundary, so that the background does not pull at an object
_SCHEDULE = flattening(fidelity=0.12, steps=40, stiffness=2, sweeps=2)

# The hierarchy.
_POSSIBLE_OBJECT = 0.15  # channel 0; the background starts at 0, and objects above 0.3
_JUMP_SHARE = 0.18  # of an arc's strength; the rest is the network's own
_HALF_JUMP = 0.25  # the distance between two plateaus' centres, in sizes, that counts as half
_SLIVER = {2: 0.05, 3: 0.03}  # of a typical object, by dimension; it joins a neighbour


def _without_dark_objects(prepared: PreparedImage, maps: Maps, pieces: Pieces) -> Pieces:
    """Those that the network let through against the polarity, as they were too few to notice."""
    image = prepared.image
    brightness = image.brightness()
    outside = 1 - maps.foreground
    ground = wide_blur(brightness * outside, prepared.size, image.spacing)
    ground /= np.maximum(wide_blur(outside, prepared.size, image.spacing), 1e-6)
    contrast = pieces.partition.mean(brightness - ground)
    typical = np.median(np.abs(contrast[pieces.inside]))
    return replace(pieces, inside=pieces.inside & (contrast > -_CLEARLY_DARK * typical))


class LearnedObjects(LearnedCue):
    fills = False
    outline_in_3d = 0.6  # above a half, as light from the planes beside widens each section
    gain = 1.0  # on the strength of every arc
    drops_fragments = True
    outlined = True
    defaults = Defaults(n_channels=4, p=1, init="random", affinity="contour", radius=1)
    middle_strength = PARTING_STRENGTH
    tiling = Tiling(overlap={2: 4.0, 3: 2.0}, seamless=False)
    editing = EditingAids(edge_strength=steps_and_lines, waist_weight=1.0, appearance_channels=1)

    def is_default_for(self, *, ndim: int, has_boundaries: bool) -> bool:
        return ndim > 1

    def outputs(self, ndim: int) -> Sequence[Output]:
        """A section that runs along a seam does not see it, so volumes do better without."""
        return [output for output in OBJECT_OUTPUTS if ndim < 3 or output != Output.SEAM]

    def _all_sizes(self, prepared: PreparedImage, progress: Progress) -> Maps:
        """The maps at the typical size, with the far larger objects from a wider view."""
        spacing = prepared.image.spacing
        near = self.maps(prepared, prepared.size, part_of(progress, 0, 0.9))
        wider = WIDER_VIEW * prepared.size
        factors = bin_factors(max(1, working_step(wider) // 1), spacing)
        wide = self.maps(prepared, wider, part_of(progress, 0.9, 1), factors)
        add_large_objects(near, wide, factors=factors, size=prepared.size, spacing=spacing)
        return near

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        image = prepared.image
        maps = self._all_sizes(prepared, part_of(progress, 0, 0.85))
        if image.boundaries is not None:
            maps = maps.with_planes({Output.BOUNDARY: np.maximum(maps.boundary, image.boundaries)})
        progress(0.85, "Finding superpixels")
        share = self.outline_in_3d if len(image.shape) == 3 else 0.5
        within = within_outlines(maps.foreground, prepared.size, image.spacing, share)
        pieces = object_pieces(maps, within, prepared.size, image.spacing, image.mask)
        if prepared.settings.polarity != "auto" and pieces.inside.any():
            pieces = _without_dark_objects(prepared, maps, pieces)
        superpixels = pieces.partition
        arcs = pieces.arcs
        if image.boundaries is not None:
            given = measure_arcs(superpixels, image.boundaries, image.spacing)
            arcs = arcs.with_strength(np.maximum(arcs.strength, given.strength))
        seams = arcs.with_strength(arcs.strength * pieces.inside[arcs.pairs].all(axis=1))
        walls = drawn_walls(prepared, superpixels, seams, maps)
        background = superpixels.paint(np.float32(_BACKGROUND_STRENGTH) * ~pieces.inside)
        centres = predicted_centres(prepared, maps, superpixels)
        known = np.column_stack([superpixels.mean(maps.foreground), centres])

        def start(nodes: Partition, graph: Graph) -> np.ndarray:
            return filled_up(prepared, nodes, graph, known) * pieces.inside[:, None]

        return Problem(
            superpixels=superpixels,
            arcs=arcs,
            boundary=pointwise(np.maximum, walls, background),
            softness=_SOFTNESS,
            groups=None,
            start=start,
            solve=local_solver(prepared, _SCHEDULE),
            outlines=as_outlines(maps.boundary),
            ratings=self._ratings(maps, superpixels),
        )

    def _ratings(self, maps: Maps, superpixels: Partition) -> np.ndarray | None:
        return superpixels.mean(maps.planes[Output.CONFIDENCE])

    def _with_jumps(self, solved: SolvedImage) -> Arcs:
        """Pieces whose plateaus stand for different centres are different objects."""
        arcs = solved.arcs
        centres = solved.values[:, 1 : 1 + len(solved.image.shape)]
        if centres.size == 0:
            return arcs.with_strength(self.gain * arcs.strength)
        apart = np.linalg.norm(jumps(arcs.pairs, centres), axis=1)
        contour = apart / (apart + _HALF_JUMP)
        return arcs.with_strength(
            self.gain * ((1 - _JUMP_SHARE) * arcs.strength + _JUMP_SHARE * contour)
        )

    def _with_processes(self, arcs: Arcs, solved: SolvedImage, leaf_of: np.ndarray) -> Arcs:
        return with_processes_attached(arcs, solved, leaf_of)

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        """Each piece shares the uncertainty of its object at the default level."""
        image = solved.image
        ndim = len(image.shape)
        belief = solved.values[:, 0]
        inside = belief > _POSSIBLE_OBJECT
        numbers = numbered(inside)
        arcs, _ = self._with_jumps(solved).between(numbers)
        if not inside.any():
            return Leaves(
                partition=solved.superpixels.merged(numbers), arcs=arcs, uncertainty=np.zeros(0)
            )
        areas = solved.superpixels.sizes[inside] / image.pixels_in_ball(solved.size)
        leaf_of = absorb_small(arcs, areas, _SLIVER[ndim])
        leaf_of_superpixel = np.append(leaf_of, -1)[numbers]
        arcs = self._with_processes(arcs.between(leaf_of)[0], solved, leaf_of_superpixel)

        object_of = average_linkage(arcs, leaf_of.max() + 1).groups(PARTING_STRENGTH)
        object_areas = np.bincount(object_of[leaf_of], areas)
        between_objects, _ = arcs.between(object_of)
        uncertainty = uncertainty_of_objects(
            chances=np.bincount(object_of[leaf_of], areas * belief[inside]) / object_areas,
            areas=object_areas,
            touching=between_objects.pairs,
            ndim=ndim,
            looks_empty=looks_empty(solved.statistics),
            drops_fragments=self.drops_fragments,
        )
        return Leaves(
            partition=solved.superpixels.merged(leaf_of_superpixel),
            arcs=arcs,
            uncertainty=uncertainty[object_of],
        )


class TaughtObjects(LearnedObjects):
    network = TaughtNetwork()
    outline_in_3d = 0.5  # a model draws as its examples were drawn
    drops_fragments = False  # a model has learned what belongs to an object

    def takes(self, model: Model | None) -> bool:
        return model is not None and model._version > 1

    def _all_sizes(self, prepared: PreparedImage, progress: Progress) -> Maps:
        """A model knows only the sizes of its examples."""
        return self.maps(prepared, prepared.size, progress)

    def _ratings(self, maps: Maps, superpixels: Partition) -> np.ndarray | None:
        """Teaching does not keep the network's judgement of itself true."""
        return None


class Format1Objects(TaughtObjects):
    """Models of format 1 have no output for seams. This keeps their labels as they were."""

    gain = 0.82

    def _with_processes(self, arcs: Arcs, solved: SolvedImage, leaf_of: np.ndarray) -> Arcs:
        return arcs

    def takes(self, model: Model | None) -> bool:
        return model is not None and model._version == 1
