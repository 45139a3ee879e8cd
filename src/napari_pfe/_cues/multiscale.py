"""Boundary strength averaged over the hierarchies of three object sizes."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.problem import PreparedImage
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.stages import solve_image
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.pair_keys import pack_pairs, unpack_pairs
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._runtime.progress import Progress, part_of

_OTHER_SCALES = (0.5, 2)  # multiples of the object size, as the paper resizes its images


def _homes(ours: Partition, theirs: Partition) -> np.ndarray:
    """For each of our nodes, the one of theirs in which most of it lies."""
    inside = ours.nodes >= 0
    keys, shared = np.unique(
        pack_pairs(ours.nodes[inside], theirs.nodes[inside]), return_counts=True
    )
    our_node, their_node = unpack_pairs(keys).T
    largest_first = np.lexsort((-shared, our_node))
    first_of_each = np.unique(our_node[largest_first], return_index=True)[1]
    return their_node[largest_first][first_of_each]


def _closing_heights(solved: SolvedImage, other: SolvedImage, other_arcs: Arcs) -> np.ndarray:
    """The heights at which another scale's hierarchy closes each of our arcs."""
    homes = _homes(solved.superpixels, other.superpixels)
    merges = average_linkage(other_arcs, other.superpixels.n_nodes)
    return np.minimum(merges.meeting_heights(homes[solved.arcs.pairs]), 1)


def _rescaled(solved: SolvedImage, factor: float) -> PreparedImage:
    return PreparedImage(
        settings=replace(solved.settings, exact=False),
        statistics=solved.statistics,
        image=solved.image,
        size=solved.size * factor,
        shape=solved.shape,
        origin=(0,) * len(solved.image.shape),
    )


def across_scales(
    cue: Cue, solved: SolvedImage, arcs_of: Callable[[SolvedImage], Arcs], progress: Progress
) -> Arcs:
    """The arcs of `solved`, each with its mean height in the three scales' hierarchies.

    `arcs_of` gives the boundary strength at one scale.
    """
    arcs = arcs_of(solved)
    heights = [_closing_heights(solved, solved, arcs)]
    count = len(_OTHER_SCALES)
    for index, factor in enumerate(_OTHER_SCALES):
        share = part_of(progress, index / count, (index + 1) / count)
        other = solve_image(cue, _rescaled(solved, factor), share)
        heights.append(_closing_heights(solved, other, arcs_of(other)))
    return arcs.with_strength(np.mean(heights, axis=0))
