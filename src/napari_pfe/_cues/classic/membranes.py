"""Cells between walls. They all look alike, so it is noise that is flattened.

The noise evens out within a cell, but not across a wall. The constants were chosen on the three
sets of walled cells in benchmarks/peers.py.
"""

from functools import partial

import numpy as np

from napari_pfe._cues.editing_aids import EditingAids, Patch
from napari_pfe._cues.learned.membranes import LEARNED_MEMBRANES
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.multiscale import across_scales
from napari_pfe._cues.preset import Defaults, LearnedCue, Preset, Tiling
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import Things, calibrate_by_things, median_diameter
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import local_solver, local_start
from napari_pfe._image.blobs import Signal, coarse_factors
from napari_pfe._image.filters import blur, laplacian
from napari_pfe._image.picture import Picture
from napari_pfe._image.ridges import wall_cue, wall_signal
from napari_pfe._image.scales import Scales
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.graph import sum_at_nodes
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import absorb_small, basins
from napari_pfe._pfe.solver.bregman import flattening, jumps
from napari_pfe._runtime.progress import Progress

_DEFAULTS = Defaults(n_channels=8, p=1, init="random", affinity="contour", radius=1)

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
_MIDDLE_STRENGTH = 0.4

# The editing tools.
_RIDGE_SIGMA = 1.5  # in units of the tools' own smoothing
_RIDGE_WEIGHT = 2  # beside the brightness


def _wall_arcs(picture: Picture, size: float, signal: Signal) -> tuple[Partition, Arcs, np.ndarray]:
    """Superpixels, the mean wall strength between them, and that strength at each pixel."""
    if picture.boundaries is None:
        terrain, walls = wall_cue(picture.brightness(), size, picture.spacing, signal)
    else:
        walls = picture.boundaries
        terrain = blur(walls, max(size / _SIZES_PER_SIGMA, _LEAST_SIGMA) / picture.spacing)
    fine = basins(terrain, picture.mask)
    fine_arcs = measure_arcs(fine, walls, picture.spacing)
    groups = absorb_small(fine_arcs, fine.sizes, _SMALLEST_SUPERPIXEL * picture.pixels_in(size))
    arcs, _ = fine_arcs.between(groups)
    return fine.merged(groups), arcs, walls


def _measure_cells(picture: Picture, size: float) -> float:
    """The median diameter of the cells between bright walls, if they are about `size` across."""
    signal = wall_signal(picture.brightness(), size, picture.spacing)
    pieces, arcs, walls = _wall_arcs(picture, size, signal)
    if pieces.n_nodes == 0:
        return size
    cells = average_linkage(arcs, pieces.n_nodes).groups(_ROUGH_WALL)
    pixels = np.bincount(cells, pieces.sizes)
    clearness = 1 - np.bincount(cells, pieces.sizes * pieces.mean(walls)) / pixels
    return median_diameter(picture, pixels, size, trust=clearness**_CLEARNESS_POWER)


_WALLS = Things(
    are_bright=Scales.walls_are_bright,
    guess_size=Scales.cell_diameter,
    measure_size=_measure_cells,
    measure_signal=wall_signal,
)


def _pose(prepared: PreparedImage, progress: Progress) -> Problem:
    signal = prepared.calibration.signal
    superpixels, arcs, walls = _wall_arcs(prepared.picture, prepared.size, signal)
    return Problem(
        superpixels=superpixels,
        arcs=arcs,
        boundary=walls,
        softness=_SOFTNESS,
        groups=None,
        start=partial(local_start, prepared, n_channels=prepared.n_channels),
        solve=local_solver(prepared, _SCHEDULE),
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


def _leaves(solved: SolvedImage, multiscale: bool, progress: Progress) -> Leaves:
    """Join what is surely one cell. Then favour walls amid cells that all have the typical size."""
    arcs = across_scales(solved, _with_jumps, progress) if multiscale else _with_jumps(solved)
    superpixels = solved.superpixels
    picture = solved.picture
    groups = average_linkage(arcs, superpixels.n_nodes).groups(_SURELY_ONE_CELL)
    borders, _ = arcs.between(groups)
    smallest = _SMALLEST_CELL * picture.pixels_in(solved.size)
    cells = absorb_small(borders, np.bincount(groups, superpixels.sizes), smallest)[groups]

    walls, _ = arcs.between(cells)
    area = np.bincount(cells, superpixels.sizes) / picture.pixels_in_ball(solved.size)
    typical = _typicality(area, walls, len(picture.shape))
    first, second = walls.pairs.T
    bonus = _TYPICAL_BONUS * typical[first] * typical[second]
    return Leaves(
        partition=superpixels.merged(cells), arcs=walls.with_strength(walls.strength + bonus)
    )


def _bright_ridges(patch: Patch) -> np.ndarray:
    curvature = laplacian(blur(patch.brightness, _RIDGE_SIGMA / patch.unit), patch.unit)
    return patch.stretched(patch.brightness - _RIDGE_WEIGHT * curvature)


MEMBRANES = Preset(
    name=LEARNED_MEMBRANES.name,
    title=LEARNED_MEMBRANES.title,
    cue="classic",
    learned=LearnedCue(
        preset=LEARNED_MEMBRANES, default_in=frozenset({2}), default_with_boundaries=False
    ),
    teaching=None,
    defaults=_DEFAULTS,
    defaults_with_boundaries=_DEFAULTS,
    refused_settings=LEARNED_MEMBRANES.refused_settings,
    has_polarity=True,
    calibrate=partial(calibrate_by_things, things=_WALLS),
    pose=_pose,
    colour_softness=1,
    leaves=_leaves,
    middle_strength=_MIDDLE_STRENGTH,
    middle_strength_with_boundaries=_MIDDLE_STRENGTH,
    outlined=False,
    default_k=None,
    # Volumes cannot afford as much overlap. On the cue's own coarse grid, tiles agree.
    tiling=Tiling(overlap={2: 6.0, 3: 2.0}, grid=coarse_factors, seamless=False),
    editing=EditingAids(
        edge_strength=_bright_ridges,
        waist_weight=0.3,
        appearance_channels=0,  # random values tell cells apart, and nothing more
    ),
)
