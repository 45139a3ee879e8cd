"""Cells between walls. They all look alike, so it is noise that is flattened.

The noise evens out within a cell, but not across a wall. The constants were chosen on the three
sets of walled cells in benchmarks/peers.py.
"""

from functools import partial

import numpy as np

from napari_pfe._cues.cue import Cue, Defaults, Tiling
from napari_pfe._cues.editing_aids import EditingAids, Patch
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.multiscale import across_scales
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import Estimators, estimate_with_filters, median_diameter
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import local_solver, local_start
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.blobs import IntensityStatistics
from napari_pfe._image.filters import blur, laplacian
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._image.ridges import wall_cue, wall_signal
from napari_pfe._image.scales import Scales
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.graph import sum_at_nodes
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import absorb_small, basins
from napari_pfe._pfe.solver.bregman import flattening, jumps
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings

# The superpixels and the solve.
_SIZES_PER_SIGMA = 20  # a given map is smoothed by the object size over this ...
_LEAST_SIGMA = 0.7  # ... or by so many pixels
_SMALLEST_SUPERPIXEL = 0.02  # of a cube with the object size as its side
_SOFTNESS = 0.158  # a wall strength
_SCHEDULE = flattening(fidelity=0.033, steps=80, stiffness=2, sweeps=2)

# The rough segmentation that measures the size.
_ROUGH_WALL = 0.33  # the strength that parts two cells
_CLEARNESS_POWER = 4  # a cell counts by this power of the share of it that is not wall

# The hierarchy.
_JUMP_SHARE = 0.34  # of an arc's strength; the rest is the wall's height
_HALF_JUMP = 0.031  # the mean jump of the channels that counts as half a wall
_SURELY_ONE_CELL = 0.195  # a strength
_SMALLEST_CELL = 0.03  # of a cube with the object size as its side
_TYPICAL_SPREAD = 0.54  # the standard deviation of the logarithm of the cells' areas, in 2D
_FRAGMENT = 0.3  # of the typical area; below it a cell is ever less typical
_NEIGHBOUR_ROUNDS = 2  # how often a cell's typicality is mixed with its neighbours'
_TYPICAL_BONUS = 0.29  # the strength added to a wall amid cells of just the typical size


# The editing tools.
_RIDGE_SIGMA = 1.5  # in units of the tools' own smoothing
_RIDGE_WEIGHT = 2  # beside the brightness


def _wall_arcs(
    image: NormalisedImage, size: float, signal: IntensityStatistics
) -> tuple[Partition, Arcs, np.ndarray]:
    """Superpixels, the mean wall strength between them, and that strength at each pixel."""
    if image.boundaries is None:
        terrain, walls = wall_cue(image.brightness(), size, image.spacing, signal)
    else:
        walls = image.boundaries
        terrain = blur(walls, max(size / _SIZES_PER_SIGMA, _LEAST_SIGMA) / image.spacing)
    fine = basins(terrain, image.mask)
    fine_arcs = measure_arcs(fine, walls, image.spacing)
    groups = absorb_small(fine_arcs, fine.sizes, _SMALLEST_SUPERPIXEL * image.pixels_in(size))
    arcs, _ = fine_arcs.between(groups)
    return fine.merged(groups), arcs, walls


def _measure_cells(image: NormalisedImage, size: float) -> float:
    """The median diameter of the cells between bright walls, if they are about `size` across."""
    signal = wall_signal(image.brightness(), size, image.spacing)
    pieces, arcs, walls = _wall_arcs(image, size, signal)
    if pieces.n_nodes == 0:
        return size
    cells = average_linkage(arcs, pieces.n_nodes).groups(_ROUGH_WALL)
    pixels = np.bincount(cells, pieces.sizes)
    clearness = 1 - np.bincount(cells, pieces.sizes * pieces.mean(walls)) / pixels
    return median_diameter(image, pixels, size, trust=clearness**_CLEARNESS_POWER)


_WALLS = Estimators(
    are_bright=Scales.walls_are_bright,
    guess_size=Scales.cell_diameter,
    measure_size=_measure_cells,
    measure_signal=wall_signal,
)


def _with_jumps(solved: SolvedImage) -> Arcs:
    """Any jump between random values tells of a wall; its height says little more."""
    arcs = solved.arcs
    steps = jumps(arcs.pairs, solved.values).mean(axis=1)
    contour = steps / (steps + _HALF_JUMP)
    return arcs.with_strength((1 - _JUMP_SHARE) * arcs.strength + _JUMP_SHARE * contour)


def _typicality(area: np.ndarray, walls: Arcs, ndim: int) -> np.ndarray:
    """From 0 to 1, how near each cell and those around it are to the typical `area` of 1."""
    deviation = np.log(area) / (_TYPICAL_SPREAD * ndim / 2)
    typical = np.exp(-(deviation**2) / 2) * np.minimum(1, area / _FRAGMENT)
    first, second = walls.pairs.T
    outline = np.maximum(sum_at_nodes(walls.pairs, walls.length, len(area)), 1e-9)
    for _ in range(_NEIGHBOUR_ROUNDS):
        around = np.bincount(first, walls.length * typical[second], len(area))
        around = around + np.bincount(second, walls.length * typical[first], len(area))
        typical = np.sqrt(typical * around / outline)
    return typical


def _bright_ridges(patch: Patch) -> np.ndarray:
    curvature = laplacian(blur(patch.brightness, _RIDGE_SIGMA / patch.unit), patch.unit)
    return patch.stretched(patch.brightness - _RIDGE_WEIGHT * curvature)


class ClassicMembranes(Cue):
    name = "classic"
    defaults = Defaults(n_channels=8, p=1, init="random", affinity="contour", radius=1)
    middle_strength = 0.4
    tiling = Tiling(overlap={2: 6.0, 3: 2.0}, seamless=False)  # volumes cannot afford as much
    editing = EditingAids(
        edge_strength=_bright_ridges,
        waist_weight=0.3,
        appearance_channels=0,  # random values tell cells apart, and nothing more
    )

    def estimate(
        self, sample: Sample, settings: Settings
    ) -> tuple[ImageStatistics, NormalisedImage]:
        return estimate_with_filters(sample, settings, _WALLS)

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        signal = prepared.statistics.signal
        superpixels, arcs, walls = _wall_arcs(prepared.image, prepared.size, signal)
        return Problem(
            superpixels=superpixels,
            arcs=arcs,
            boundary=walls,
            softness=_SOFTNESS,
            groups=None,
            start=partial(local_start, prepared, n_channels=prepared.n_channels),
            solve=local_solver(prepared, _SCHEDULE),
        )

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        """Join what is surely one cell. Then favour walls amid cells of the typical size."""
        arcs = (
            across_scales(self, solved, _with_jumps, progress)
            if multiscale
            else _with_jumps(solved)
        )
        superpixels = solved.superpixels
        image = solved.image
        groups = average_linkage(arcs, superpixels.n_nodes).groups(_SURELY_ONE_CELL)
        borders, _ = arcs.between(groups)
        smallest = _SMALLEST_CELL * image.pixels_in(solved.size)
        cells = absorb_small(borders, np.bincount(groups, superpixels.sizes), smallest)[groups]

        walls, _ = arcs.between(cells)
        area = np.bincount(cells, superpixels.sizes) / image.pixels_in_ball(solved.size)
        typical = _typicality(area, walls, len(image.shape))
        first, second = walls.pairs.T
        bonus = _TYPICAL_BONUS * typical[first] * typical[second]
        return Leaves(
            partition=superpixels.merged(cells), arcs=walls.with_strength(walls.strength + bonus)
        )
