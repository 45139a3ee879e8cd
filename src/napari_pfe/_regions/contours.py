"""Boundary strength for the hierarchy: the embedding's global contours with the local cue."""

from dataclasses import replace

import numpy as np

from napari_pfe._embedding.pipeline import solve_task
from napari_pfe._embedding.problems import PreparedImage
from napari_pfe._embedding.result import SolvedImage
from napari_pfe._graph.arcs import Arcs
from napari_pfe._graph.graph import sum_at_nodes
from napari_pfe._graph.linkage import average_linkage
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import absorb_small
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._solver.bregman import jumps

_OTHER_SCALES = (0.5, 2)
_GLOBAL_SHARE = {"own": 0.45, "given": 0.3}  # beside our cue, and beside another tool's map
_GLOBAL_GAIN = 1.5
_WALL_SHARE, _HALF_JUMP = 0.34, 0.031
_SURELY_ONE_CELL, _SMALLEST_CELL, _TYPICAL_SPREAD, _TYPICAL_BONUS = 0.195, 0.03, 0.54, 0.29


def _region_arcs(solved: SolvedImage) -> Arcs:
    """A flat channel's derivative across an arc is its jump there, whatever the orientation."""
    arcs, values = solved.arcs, solved.values
    steps = jumps(arcs.pairs, values).sum(axis=1) / max(np.ptp(values, axis=0).sum(), 1e-30)
    contour = _GLOBAL_GAIN * steps ** (2**-0.5)
    share = _GLOBAL_SHARE["own" if solved.picture.boundaries is None else "given"]
    return arcs.with_strength((1 - share) * arcs.strength + share * contour)


def _cell_arcs(solved: SolvedImage) -> Arcs:
    """Any jump between random values tells of a wall; its height says little more."""
    arcs = solved.arcs
    steps = jumps(arcs.pairs, solved.values).mean(axis=1)
    contour = steps / (steps + _HALF_JUMP)
    return arcs.with_strength((1 - _WALL_SHARE) * arcs.strength + _WALL_SHARE * contour)


def _cell_leaves(solved: SolvedImage, arcs: Arcs) -> tuple[Partition, Arcs]:
    """Join what is surely one cell. Then favour walls amid cells that all have the typical size."""
    partition, picture = solved.superpixels, solved.picture
    groups = average_linkage(arcs, partition.n_nodes).groups(_SURELY_ONE_CELL)
    smallest = _SMALLEST_CELL * picture.pixels_in(solved.size)
    pixels = partition.sizes
    groups = absorb_small(arcs.between(groups)[0], np.bincount(groups, pixels), smallest)[groups]
    arcs = arcs.between(groups)[0]
    area = np.bincount(groups, pixels) / picture.pixels_in_ball(solved.size)
    deviation = np.log(area) / (_TYPICAL_SPREAD * len(picture.shape) / 2)
    typical = np.exp(-(deviation**2) / 2) * np.minimum(1, area / 0.3)
    first, second = arcs.pairs.T
    outline = np.maximum(sum_at_nodes(arcs.pairs, arcs.length, len(area)), 1e-9)
    for _ in range(2):
        around = np.bincount(first, arcs.length * typical[second], len(area))
        around = around + np.bincount(second, arcs.length * typical[first], len(area))
        typical = np.sqrt(typical * around / outline)
    bonus = _TYPICAL_BONUS * typical[first] * typical[second]
    return partition.merged(groups), arcs.with_strength(arcs.strength + bonus)


def _aligned(solved: SolvedImage, other: SolvedImage, arcs: Arcs) -> np.ndarray:
    """The heights at which another scale's hierarchy closes each of our arcs."""
    ours, theirs = (s.superpixels.nodes[s.superpixels.nodes >= 0] for s in (solved, other))
    keys, shared = np.unique(ours.astype(np.int64) << 32 | theirs, return_counts=True)
    keys = keys[np.lexsort((-shared, keys >> 32))]
    home = keys[np.unique(keys >> 32, return_index=True)[1]] & 0xFFFFFFFF  # where most of it lies
    tree = average_linkage(arcs, other.superpixels.n_nodes)
    return np.minimum(tree.meeting_heights(home[solved.arcs.pairs]), 1)


def contour_leaves(
    solved: SolvedImage, multiscale: bool, progress: Progress
) -> tuple[Partition, Arcs]:
    """The finest regions, and the strength of the arcs between them."""
    cells = solved.settings.preset == "membranes"
    combined = _cell_arcs if cells else _region_arcs
    arcs = combined(solved)
    if multiscale:
        heights = [_aligned(solved, solved, arcs)]
        for index, factor in enumerate(_OTHER_SCALES):
            settings, origin = (
                replace(solved.settings, exact=False),
                (0,) * len(solved.picture.shape),
            )
            task = PreparedImage(
                solved.picture, solved.size * factor, solved.calibration.signal, settings, origin
            )
            share = part_of(progress, index / 2, (index + 1) / 2)
            other = solve_task(task, solved.calibration, solved.shape, share)
            heights.append(_aligned(solved, other, combined(other)))
        arcs = arcs.with_strength(np.mean(heights, axis=0))
    return _cell_leaves(solved, arcs) if cells else (solved.superpixels, arcs)
