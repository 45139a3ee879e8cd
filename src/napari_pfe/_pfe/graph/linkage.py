"""Merging nodes in the order of mean boundary strength."""

import heapq
from dataclasses import dataclass

import numpy as np

from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.pair_keys import unordered_key
from napari_pfe._runtime.threads import kernel


@kernel
def _cut(parents: np.ndarray, n_merges: int) -> np.ndarray:
    n_leaves = (len(parents) + 1) // 2
    end = n_leaves + n_merges
    top = np.arange(end)
    for node in range(end - 1, -1, -1):
        if node < parents[node] < end:
            top[node] = top[parents[node]]
    return top[:n_leaves]


@kernel
def _lasting_ids(parents: np.ndarray, leaf_sizes: np.ndarray) -> np.ndarray:
    sizes = np.zeros(len(parents))
    larger_child = np.full(len(parents), -1)
    for node in range(len(parents) - 1):
        if node < len(leaf_sizes):
            sizes[node] = leaf_sizes[node]
        parent = parents[node]
        sizes[parent] += sizes[node]
        if larger_child[parent] < 0 or sizes[node] > sizes[larger_child[parent]]:
            larger_child[parent] = node
    ids = np.ones(len(parents), np.int32)
    for node in range(len(parents) - 2, -1, -1):
        parent = parents[node]
        ids[node] = ids[parent] if larger_child[parent] == node else len(parents) - parent + 1
    return ids


@dataclass(frozen=True)
class MergeOrder:
    """A binary tree over the nodes; merge i makes tree node `n_leaves` + i, at `heights[i]`.

    Parts that do not touch are joined last, at infinite height.
    """

    parents: np.ndarray
    heights: np.ndarray

    @property
    def n_leaves(self) -> int:
        return len(self.heights) + 1

    def merges_up_to(self, height: float) -> int:
        return int(np.searchsorted(self.heights, height, side="right"))

    def tops(self, n_merges: int) -> np.ndarray:
        """The tree node that each leaf is part of after so many merges."""
        return _cut(self.parents, n_merges)

    def lasting_ids(self, leaf_sizes: np.ndarray) -> np.ndarray:
        """An id for each tree node, such that any cut into k regions has the ids 1 to k.

        At each split the larger part keeps its id, so colours stay put while the cut moves.
        """
        return _lasting_ids(self.parents, leaf_sizes.astype(np.float64))

    def groups(self, height: float) -> np.ndarray:
        """Each leaf's group, numbered from 0, after the merges up to `height`."""
        tops = self.tops(self.merges_up_to(height))
        return np.unique(tops, return_inverse=True)[1].astype(np.int32)

    def meeting_heights(self, pairs: np.ndarray) -> np.ndarray:
        """The height at which the two leaves of each pair come to be in one group."""
        if len(pairs) == 0:
            return np.zeros(0)
        import higra  # slow to import, and no plain run needs it

        ancestors = higra.Tree(self.parents).lowest_common_ancestor_preprocess()
        first, second = np.ascontiguousarray(pairs.T, np.int64)
        node_heights = np.r_[np.zeros(self.n_leaves), self.heights]
        return np.asarray(node_heights[ancestors.lca(first, second)])


@kernel
def _agglomerate(
    ends: np.ndarray, length: np.ndarray, strength: np.ndarray, seeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Arc i has the ends 2i and 2i + 1. Each region keeps a linked list of the ends at it."""
    n_nodes = len(seeds)
    first_end = np.full(n_nodes, -1)
    next_end = np.full(len(ends), -1)
    n_ends = np.zeros(n_nodes, np.int64)
    for end in range(len(ends)):
        next_end[end] = first_end[ends[end]]
        first_end[ends[end]] = end
        n_ends[ends[end]] += 1
    arc_between = {
        unordered_key(ends[2 * arc], ends[2 * arc + 1]): arc for arc in range(len(length))
    }
    queue = [(strength[arc], arc) for arc in range(len(length))]
    heapq.heapify(queue)
    parents = np.arange(2 * n_nodes - 1)
    heights = np.full(n_nodes - 1, np.inf)
    tree_node = np.arange(n_nodes)
    made = n_nodes
    while queue:
        height, arc = heapq.heappop(queue)
        if length[arc] == 0 or height != strength[arc]:
            continue  # the arc has since been joined to another
        kept = ends[2 * arc]
        gone = ends[2 * arc + 1]
        both_seeded = seeds[kept] > 0 and seeds[gone] > 0
        if both_seeded and seeds[kept] != seeds[gone]:
            continue
        seeds[kept] = seeds[gone] = max(seeds[kept], seeds[gone])
        if n_ends[kept] < n_ends[gone]:
            kept, gone = gone, kept
        parents[tree_node[kept]] = parents[tree_node[gone]] = made
        heights[made - n_nodes] = height
        length[arc] = 0
        tree_node[kept] = made
        tree_node[gone] = -1
        made += 1
        # Move the arcs of `gone` to `kept`, pooling those that lead to the same neighbour.
        end = first_end[gone]
        while end >= 0:
            moved = end // 2
            following = next_end[end]
            if length[moved] > 0:
                far_region = ends[end ^ 1]  # at the arc's other end
                key = unordered_key(kept, far_region)
                if key in arc_between:
                    twin = arc_between[key]
                    share = length[moved] / (length[twin] + length[moved])
                    strength[twin] += share * (strength[moved] - strength[twin])
                    length[twin] += length[moved]
                    length[moved] = 0
                    heapq.heappush(queue, (strength[twin], twin))
                else:
                    arc_between[key] = moved
                    ends[end] = kept
                    next_end[end] = first_end[kept]
                    first_end[kept] = end
                    n_ends[kept] += 1
            end = following
    roots = tree_node[tree_node >= 0]
    for part in range(1, len(roots)):
        parents[roots[0]] = parents[roots[part]] = made
        roots[0] = made
        made += 1
    return parents, heights


def average_linkage(arcs: Arcs, n_nodes: int, seeds: np.ndarray | None = None) -> MergeOrder:
    """Keep merging the two regions whose common border is weakest on average.

    Regions that hold different `seeds` (numbers from 1; 0 for none) are never merged.
    This builds the tree of higra's `binary_partition_tree_average_linkage`, which is several
    times slower and holds the GIL throughout, freezing the window.
    """
    ends = arcs.pairs.astype(np.int64).reshape(-1)
    length = arcs.length.astype(np.float64)
    strength = arcs.strength.astype(np.float64)
    marks = np.zeros(max(n_nodes, 1), np.int64) if seeds is None else seeds.astype(np.int64)
    parents, heights = _agglomerate(ends, length, strength, marks)
    heights = np.maximum.accumulate(heights)  # rounding can undo the order
    return MergeOrder(parents=parents, heights=heights)
