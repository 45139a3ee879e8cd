"""The kernel of average linkage.

Its queue and its hash table are plain arrays, since numba takes seconds to compile its own.
"""

from typing import Any

import numpy as np

from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._runtime.threads import lean_kernel, subroutine

_NONE = -1
_SCRAMBLER = 0x1E3779B97F4A7C15  # odd, with no pattern in its bits


@subroutine
def _queue(winners: np.ndarray, strength: np.ndarray, arc: int, entry: int) -> None:
    """Enter `arc` in the queue, with its present strength; or with `_NONE` as `entry`, remove it.

    The queue is a tournament. Its second half has a place for each arc, and each earlier place i
    holds the weaker of the arcs at 2i and 2i + 1, or on a tie the earlier. So 1 has the weakest.
    """
    place = len(winners) // 2 + arc
    winners[place] = entry
    while place > 1:
        place >>= 1
        winner = winners[2 * place]
        rival = winners[2 * place + 1]
        if winner == _NONE or (rival != _NONE and strength[rival] < strength[winner]):
            winner = rival
        if winner == winners[place] and winner != arc:
            break
        winners[place] = winner


@subroutine
def _link_to(links: np.ndarray, ends: np.ndarray, first: int, second: int) -> int:
    """The place in `links` that holds the arc between two regions, or else would take it.

    This is a hash table with chains. Its first half has each arc's successor in its chain, and its
    second half the start of each chain.
    """
    n_chains = len(links) // 2  # a power of two
    scrambled = (first * _SCRAMBLER ^ second * _SCRAMBLER) >> 32
    place = n_chains + (scrambled & (n_chains - 1))
    while links[place] != _NONE:
        one = ends[2 * links[place]]
        other = ends[2 * links[place] + 1]
        if (one + other == first + second) & ((one == first) | (one == second)):
            break
        place = links[place]
    return place


@lean_kernel
def _merge(
    ends: np.ndarray,
    length: np.ndarray,
    strength: np.ndarray,
    regions: np.ndarray,
    tables: np.ndarray,
    parents: np.ndarray,
    heights: np.ndarray,
) -> int:
    """Merge while any arc allows it, and return the size of the forest.

    Arc i has the ends 2i and 2i + 1. Each region keeps a linked list of the ends at it.
    """
    seeds = regions[0]
    tree_node = regions[1]
    first_end = regions[2]
    n_ends = regions[3]
    next_end = tables[0]
    winners = tables[1]
    links = tables[2]
    for end in range(len(ends)):
        region = ends[end]
        next_end[end] = first_end[region]
        first_end[region] = end
        n_ends[region] += 1
    for arc in range(len(length)):
        links[_link_to(links, ends, ends[2 * arc], ends[2 * arc + 1])] = arc
        _queue(winners, strength, arc, arc)
    made = len(seeds)
    removed: Any = np.int64(_NONE)  # numba would compile `_queue` again for a literal
    while winners[1] != _NONE:
        arc = winners[1]
        _queue(winners, strength, arc, removed)
        kept = ends[2 * arc]
        gone = ends[2 * arc + 1]
        if n_ends[kept] < n_ends[gone]:
            kept, gone = gone, kept
        if seeds[gone] > 0:
            if seeds[kept] > 0 and seeds[kept] != seeds[gone]:
                continue
            seeds[kept] = seeds[gone]
        parents[tree_node[kept]] = made
        parents[tree_node[gone]] = made
        heights[made - len(seeds)] = strength[arc]
        length[arc] = 0
        tree_node[kept] = made
        tree_node[gone] = _NONE
        made += 1
        # Move the arcs of `gone` to `kept`, pooling those that lead to the same neighbour.
        end = first_end[gone]
        while end != _NONE:
            moved = end >> 1
            following = next_end[end]
            if length[moved] > 0:
                far_region = ends[end ^ 1]  # at the arc's other end
                links[_link_to(links, ends, gone, far_region)] = links[moved]
                place = _link_to(links, ends, kept, far_region)
                twin = links[place]
                if twin == _NONE:
                    links[place] = moved
                    links[moved] = _NONE
                    ends[end] = kept
                    next_end[end] = first_end[kept]
                    first_end[kept] = end
                    n_ends[kept] += 1
                else:
                    _queue(winners, strength, moved, removed)
                    share = length[moved] / (length[twin] + length[moved])
                    strength[twin] += share * (strength[moved] - strength[twin])
                    length[twin] += length[moved]
                    length[moved] = 0
                    _queue(winners, strength, twin, twin)
            end = following
    return made


def agglomerate(arcs: Arcs, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parents and heights of a `MergeOrder` over as many nodes as there are `seeds`."""
    n_nodes = len(seeds)
    ends = arcs.pairs.astype(np.int64).reshape(-1)
    length = arcs.length.astype(np.float64)
    strength = arcs.strength.astype(np.float64)
    regions = np.stack(np.broadcast_arrays(seeds, np.arange(n_nodes), _NONE, 0), dtype=np.int64)
    tables = np.full((3, 2 << len(length).bit_length()), _NONE)
    parents = np.arange(2 * n_nodes - 1)
    heights = np.full(n_nodes - 1, np.inf)
    made = _merge(ends, length, strength, regions, tables, parents, heights)
    # What is left does not touch, and is joined one part at a time.
    tree_node = regions[1]
    roots = tree_node[tree_node != _NONE]
    joins = np.arange(made, len(parents))
    parents[np.r_[roots[0], joins][:-1]] = joins
    parents[roots[1:]] = joins
    return parents, heights
