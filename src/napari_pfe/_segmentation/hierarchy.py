"""Nested segmentations, from the finest to a single region."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._image.filters import local_minimum
from napari_pfe._pfe.graph.arcs import Arcs, draw_arcs
from napari_pfe._pfe.graph.linkage import MergeOrder, average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.doubts.confidence import confidence
from napari_pfe._segmentation.doubts.evidence import Evidence
from napari_pfe._segmentation.presets import cue_of
from napari_pfe._settings import DEFAULT_LEVEL, DEFAULT_SENSITIVITY, checked

_HIGHEST_INDEX = 2**24  # of labels with gaps; a table by label then takes 130 MB


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Every leaf that some sensitivity admits, and what else it takes to merge them."""

    solved: SolvedImage
    leaves: Leaves
    middle_strength: float
    outlined: bool

    @cached_property
    def evidence(self) -> Evidence:
        levels = _levels(self.leaves.arcs.strength, self.middle_strength)
        return Evidence.of(self.solved, self.leaves, levels)

    def tree(self, sensitivity: float) -> "RegionTree":
        admitted = self.leaves.admitted(sensitivity)
        merges = average_linkage(admitted.arcs, admitted.partition.n_nodes)
        merges = _as_levels(merges, self.middle_strength)
        return RegionTree(
            leaves=admitted.partition,
            arcs=admitted.arcs,
            merges=merges,
            ids=merges.lasting_ids(admitted.partition.sizes),
            shape=self.solved.shape,
            outlined=self.outlined,
            sensitivity=sensitivity,
            candidates=self,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionTree:
    """The finest regions, and the order in which they merge."""

    leaves: Partition  # -1 in the background
    arcs: Arcs
    merges: MergeOrder  # with levels as its heights
    ids: np.ndarray  # the label of each tree node
    shape: tuple[int, ...]
    outlined: bool  # whether the border with the background is a contour
    sensitivity: float
    candidates: Candidates | None  # saved work does not hold them

    def at_sensitivity(self, sensitivity: float | None) -> "RegionTree":
        """The tree of the objects that this sensitivity admits; None is the default one."""
        wanted = DEFAULT_SENSITIVITY if sensitivity is None else sensitivity
        if wanted == self.sensitivity:
            return self
        if self.candidates is None:
            raise ValueError("Another sensitivity needs the embedding. Run again.")
        return self.candidates.tree(wanted)

    @property
    def evidence(self) -> Evidence | None:
        return None if self.candidates is None else self.candidates.evidence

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


def _levels(strengths: np.ndarray, middle_strength: float) -> np.ndarray:
    """Map strengths to levels, in two straight pieces that meet at the default level."""
    return np.asarray(np.interp(strengths, [0, middle_strength, 1], [0, DEFAULT_LEVEL, 1]))


def _as_levels(merges: MergeOrder, middle_strength: float) -> MergeOrder:
    levels = _levels(merges.heights, middle_strength)
    never = np.isinf(merges.heights)
    return MergeOrder(parents=merges.parents, heights=np.where(never, np.inf, levels))


def build_tree(
    solved: SolvedImage,
    multiscale: bool = False,
    progress: Progress = silent,
    sensitivity: float | None = None,
) -> RegionTree:
    """Merge the cue's leaves in the order of their mean boundary strength."""
    cue = cue_of(solved)
    with one_blas_thread:
        progress(0, "Merging regions")
        if solved.superpixels.n_nodes == 0:  # all is masked
            leaves = Leaves(partition=solved.superpixels, arcs=solved.arcs)
        else:
            leaves = cue.leaves(solved, multiscale=multiscale, progress=progress)
        progress(1, "Merging regions")
        candidates = Candidates(
            solved=solved,
            leaves=leaves,
            middle_strength=cue.middle_strength,
            outlined=cue.outlined,
        )
        return candidates.tree(DEFAULT_SENSITIVITY if sensitivity is None else sensitivity)


class Hierarchy:
    """Nested segmentations of an image. `hierarchy` makes it.

    Examples
    --------
    >>> from napari_pfe import embed, hierarchy
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> regions = hierarchy(embed(image))
    >>> int(regions.cut(n_regions=2).max()), int(regions.cut(level=1).max())
    (2, 1)
    >>> regions.contours().shape
    (40, 60)
    """

    def __init__(self, tree: RegionTree, saved_evidence: Evidence | None = None) -> None:
        self._tree = tree
        self._saved_evidence = saved_evidence

    @property
    def _evidence(self) -> Evidence | None:
        return self._saved_evidence or self._tree.evidence

    def cut(self, level: float | None = None, *, n_regions: int | None = None) -> np.ndarray:
        """The labels at a level, or with a number of regions.

        Parameters
        ----------
        level : float, optional
            From 0 (finest) to 1 (one region). The default is 0.5.
        n_regions : int, optional
            In place of `level`. Regions are connected, so those that do not touch are never
            joined; the number is met as closely as that and the finest level allow.

        Returns
        -------
        labels : int32 array of the spatial shape
            From 1; 0 is background or masked. Where a finer cut splits a region, the larger part
            keeps its id.
        """
        if level is not None and n_regions is not None:
            raise ValueError("Give either level or n_regions, not both.")
        if n_regions is not None:
            return self._tree.labels(self._tree.merges_for(checked("n_regions", n_regions)))
        level = DEFAULT_LEVEL if level is None else checked("level", level)
        return self._tree.labels(self._tree.n_merges(level))

    def contours(self) -> np.ndarray:
        """The ultrametric contour map.

        Returns
        -------
        contours : float32 array of the spatial shape
            On each border, the level at which it disappears; 0 elsewhere.
        """
        return self._tree.contours()

    def confidence(self, labels: Any) -> np.ndarray:
        """How likely each object is to be right.

        An object is doubtful if a large jump of the embedding runs through it, if only a small
        one parts it from a neighbour, or if its foreground is weak.

        Parameters
        ----------
        labels : integer array of the spatial shape
            A cut of this hierarchy, or any other labels of its image.

        Returns
        -------
        confidence : float array of length ``labels.max() + 1``
            From 0 to 1, indexed by the label. It is NaN for 0, and for ids that no object has.

        Examples
        --------
        >>> from napari_pfe import embed, hierarchy
        >>> image = np.zeros((40, 60))
        >>> image[:, 30:] = 1
        >>> regions = hierarchy(embed(image))
        >>> (regions.confidence(regions.cut()) > 0.5).tolist()
        [False, True, True]
        >>> bool(regions.confidence(np.ones((40, 60), int))[1] > 0.5)
        False
        """
        labels = np.asarray(labels)
        if labels.dtype.kind not in "biu":
            raise TypeError(f"labels must hold integers, not {labels.dtype}. Use .astype(int).")
        if labels.shape != self._tree.shape:
            raise ValueError(
                f"labels has shape {labels.shape}, but the hierarchy has {self._tree.shape}. "
                "Use labels of the same image."
            )
        if labels.min() < 0 or int(labels.max()) > max(labels.size, _HIGHEST_INDEX):
            raise ValueError(
                f"labels from {labels.min()} to {labels.max()} cannot index an array. "
                "Number the objects from 1, as skimage.measure.label does."
            )
        if self._evidence is None:
            raise ValueError(
                "This hierarchy was saved without what confidence needs. "
                "Make it again, with hierarchy(embedding)."
            )
        ids, values = confidence(self._evidence, labels)
        by_label = np.full(int(labels.max()) + 1, np.nan)
        by_label[ids.astype(np.intp)] = values
        return by_label
