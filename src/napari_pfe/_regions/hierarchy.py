"""Nested segmentations, from the finest to a single region."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pfe._embedding.result import SolvedImage
from napari_pfe._graph.arcs import Arcs, draw_arcs
from napari_pfe._graph.linkage import MergeOrder, average_linkage
from napari_pfe._graph.partition import Partition
from napari_pfe._image.filters import local_minimum
from napari_pfe._regions.contours import contour_leaves
from napari_pfe._regions.objects import object_leaves
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._settings import DEFAULT_LEVEL, checked

# The boundary strength that becomes level 0.5: where each preset does best.
_MIDDLE_STRENGTH = {"objects": 0.47, "membranes": 0.4}
_MIDDLE_OWN_CUE, _MIDDLE_GIVEN_CUE = 0.26, 0.6


@dataclass(frozen=True, eq=False)
class RegionTree:
    leaves: Partition  # -1 in the background
    arcs: Arcs
    merges: MergeOrder  # with levels as its heights
    ids: np.ndarray  # the label of each tree node
    shape: tuple[int, ...]
    outlined: bool  # whether the border with the background is a contour

    def n_merges(self, level: float) -> int:
        return self.merges.merges_up_to(level)

    def count(self, level: float) -> int:
        """The number of regions at `level`."""
        return max(0, self.leaves.n_nodes - self.n_merges(level))

    def level_for(self, n_regions: int) -> float:
        """About the level that leaves so many regions."""
        heights = self.merges.heights[: self.merges_for(n_regions)]
        return float(heights[-1]) if len(heights) else 0.0

    def merges_for(self, n_regions: int) -> int:
        return int(np.clip(self.leaves.n_nodes - n_regions, 0, self.n_merges(1)))

    def labels(self, n_merges: int) -> np.ndarray:
        table = self.ids[self.merges.tops(n_merges)][: self.leaves.n_nodes]
        return self.leaves.paint(table).reshape(self.shape)

    @cached_property
    def arc_levels(self) -> np.ndarray:
        return self.merges.meeting_heights(self.arcs.pairs)

    def contours(self) -> np.ndarray:
        leaves = Partition(self.leaves.nodes, self.leaves.n_nodes)
        drawn = draw_arcs(leaves, self.arcs.pairs, self.arc_levels)
        if self.outlined:
            inside = leaves.nodes >= 0
            drawn[inside & (local_minimum(inside, [1] * inside.ndim) == 0)] = 1
        return drawn.reshape(self.shape)


def build_tree(
    solved: SolvedImage, multiscale: bool = False, progress: Progress = silent
) -> RegionTree:
    preset = solved.settings.preset
    with one_blas_thread:
        progress(0, "Merging regions")
        if solved.superpixels.n_nodes == 0:
            leaves, arcs = solved.superpixels, solved.arcs
        elif preset == "objects":
            leaves, arcs = object_leaves(solved, progress)
        else:
            leaves, arcs = contour_leaves(solved, multiscale, progress)
        progress(1, "Merging regions")
        merges = average_linkage(arcs, leaves.n_nodes)
    middle = _MIDDLE_OWN_CUE if solved.picture.boundaries is None else _MIDDLE_GIVEN_CUE
    middle, strength = _MIDDLE_STRENGTH.get(preset, middle), merges.heights.clip(0, 1)
    levels = np.interp(strength, [0, middle, 1], [0, DEFAULT_LEVEL, 1])
    merges = MergeOrder(merges.parents, np.where(np.isinf(merges.heights), np.inf, levels))
    ids = merges.lasting_ids(leaves.sizes)
    return RegionTree(leaves, arcs, merges, ids, solved.shape, outlined=preset == "objects")


class Hierarchy:
    """Nested segmentations of an image. `hierarchy` makes it."""

    def __init__(self, tree: RegionTree) -> None:
        self._tree = tree

    def cut(self, level: float | None = None, *, n_regions: int | None = None) -> np.ndarray:
        """The labels at a `level` from 0 (finest) to 1 (one region), or with `n_regions` regions.

        The default is level 0.5. Regions are connected, so those that do not touch are never
        joined; `n_regions` is met as closely as that and the finest level allow.
        """
        if level is not None and n_regions is not None:
            raise ValueError("Give either level or n_regions, not both.")
        if n_regions is not None:
            return self._tree.labels(self._tree.merges_for(checked("n_regions", n_regions)))
        level = DEFAULT_LEVEL if level is None else checked("level", level)
        return self._tree.labels(self._tree.n_merges(level))

    def contours(self) -> np.ndarray:
        """The ultrametric contour map: on each border, the level at which it disappears."""
        return self._tree.contours()
