"""Merging nodes in the order of mean boundary strength."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._pfe.graph.agglomeration import agglomerate
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._runtime.threads import lean_kernel


@lean_kernel
def _cut(parents: np.ndarray, tops: np.ndarray) -> None:
    for node in range(len(tops) - 1, -1, -1):
        parent = parents[node]
        tops[node] = tops[parent] if node < parent < len(tops) else node


@lean_kernel
def _pass_ids_down(
    parents: np.ndarray, sizes: np.ndarray, larger_child: np.ndarray, ids: np.ndarray
) -> None:
    for node in range(len(parents) - 1):
        parent = parents[node]
        sizes[parent] += sizes[node]
        if larger_child[parent] < 0 or sizes[node] > sizes[larger_child[parent]]:
            larger_child[parent] = node
    for node in range(len(parents) - 2, -1, -1):
        parent = parents[node]
        ids[node] = ids[parent] if larger_child[parent] == node else len(parents) - parent + 1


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
        tops = np.empty(self.n_leaves + n_merges, np.int64)
        _cut(self.parents, tops)
        return tops[: self.n_leaves]

    def lasting_ids(self, leaf_sizes: np.ndarray) -> np.ndarray:
        """An id for each tree node, such that any cut into k regions has the ids 1 to k.

        At each split the larger part keeps its id, so colours stay put while the cut moves.
        """
        sizes = np.zeros(len(self.parents))
        sizes[: len(leaf_sizes)] = leaf_sizes
        larger_child = np.full(len(self.parents), -1)
        ids = np.ones(len(self.parents), np.int32)
        _pass_ids_down(self.parents, sizes, larger_child, ids)
        return ids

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


def average_linkage(arcs: Arcs, n_nodes: int, seeds: np.ndarray | None = None) -> MergeOrder:
    """Keep merging the two regions whose common border is weakest on average.

    Regions that hold different `seeds` (numbers from 1; 0 for none) are never merged.
    This builds the tree of higra's `binary_partition_tree_average_linkage`, which is several
    times slower and holds the GIL throughout, freezing the window.
    """
    marks = np.zeros(max(n_nodes, 1), np.int64) if seeds is None else seeds.astype(np.int64)
    parents, heights = agglomerate(arcs, marks)
    heights = np.maximum.accumulate(heights)  # rounding can undo the order
    return MergeOrder(parents=parents, heights=heights)
