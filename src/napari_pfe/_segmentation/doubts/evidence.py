"""What an embedding tells of any labels of its image. It is small, so a series keeps it too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._settings import DEFAULT_LEVEL
from napari_pfe.metrics._overlap import Overlap

_ANY_LEVEL = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """The pieces that objects are made of, also the faintest. Piece 0 is the background."""

    run_pieces: np.ndarray  # the image of the pieces, flattened and run-length coded
    run_lengths: np.ndarray
    seams: Arcs  # between pieces, with the level that joins them as their strength
    outlines: Arcs | None  # also towards the background, with the network's belief in an outline
    means: dict[str, np.ndarray]  # for each piece: "uncertainty", "contrast" and "rating", if known

    @classmethod
    def of(cls, solved: SolvedImage, leaves: Leaves, levels: np.ndarray) -> "Evidence":
        """`levels` are those of the arcs between the `leaves`."""
        pieces = Partition(leaves.partition.nodes + 1, leaves.partition.n_nodes + 1)
        flat = pieces.nodes.reshape(-1)
        starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
        lengths = np.diff(starts, append=flat.size)
        sizes = np.bincount(flat[starts], lengths, pieces.n_nodes)

        def mean(image: np.ndarray) -> np.ndarray:
            sums = np.add.reduceat(image.reshape(-1), starts, dtype=float)
            return np.asarray(np.bincount(flat[starts], sums, pieces.n_nodes) / sizes.clip(1))

        means = {}
        outlines = None
        if leaves.uncertainty is not None:
            brightness = mean(solved.image.brightness())
            means["uncertainty"] = np.r_[1, leaves.uncertainty]
            means["contrast"] = brightness - brightness[0]
            if solved.ratings is not None:
                means["rating"] = mean(solved.superpixels.paint(solved.ratings.astype(np.float32)))
            if solved.outlines is not None:
                beliefs = solved.outlines / np.float32(255)
                outlines = measure_arcs(pieces, beliefs, solved.image.spacing)
        return cls(
            run_pieces=flat[starts],
            run_lengths=lengths.astype(np.uint32),
            seams=Arcs(pairs=leaves.arcs.pairs + 1, length=leaves.arcs.length, strength=levels),
            outlines=outlines,
            means=means,
        )

    @property
    def n_pieces(self) -> int:
        return int(self.run_pieces.max()) + 1

    def pieces(self, shape: tuple[int, ...]) -> np.ndarray:
        """Return each pixel's piece."""
        return np.repeat(self.run_pieces, self.run_lengths).reshape(shape)


class Objects:
    """Labels as the evidence sees them. Arrays have a row for each of the `ids`."""

    def __init__(self, evidence: Evidence, labels: np.ndarray) -> None:
        self.evidence = evidence
        self._overlap = overlap = Overlap.of(labels, evidence.pieces(labels.shape))
        self.ids = overlap.found_ids
        # Each piece belongs to the label that covers most of it.
        rising = np.argsort(overlap.shared, kind="stable")
        self.owners = np.full(evidence.n_pieces, -1)
        self.owners[overlap.true_ids[overlap.true[rising]]] = overlap.found[rising]
        self.owners[self.ids[self.owners] == 0] = -1
        self.owners[0] = -1

    def mean(self, name: str) -> np.ndarray:
        """Return one of the evidence's `means`, over the pixels of each object."""
        overlap = self._overlap
        values = self.evidence.means[name][overlap.true_ids[overlap.true]]
        return np.asarray(np.bincount(overlap.found, overlap.shared * values) / overlap.found_sizes)

    def outline_belief(self, outlines: Arcs) -> np.ndarray:
        """Return the mean of the `outlines` around each object."""
        n_objects = len(self.ids)
        around, _ = outlines.between(np.where(self.owners < 0, n_objects, self.owners))
        ends = around.pairs.reshape(-1)
        length = np.bincount(ends, around.length.repeat(2), n_objects + 1)
        total = np.bincount(ends, (around.length * around.strength).repeat(2), n_objects + 1)
        return np.divide(total, length, out=np.ones(n_objects + 1), where=length > 0)[:-1]

    def _seams_where(self, is_kept: np.ndarray) -> Arcs:
        seams = self.evidence.seams
        return Arcs(seams.pairs[is_kept], seams.length[is_kept], seams.strength[is_kept])

    @cached_property
    def inner_levels(self) -> np.ndarray:
        """The level at which each object becomes whole; 0 if it is a single piece."""
        first, second = self.owners[self.evidence.seams.pairs].T
        merges = average_linkage(
            self._seams_where((first == second) & (first >= 0)), len(self.owners)
        )
        heights = np.r_[np.zeros(merges.n_leaves), merges.heights]
        of_pieces = heights[merges.tops(merges.merges_up_to(_ANY_LEVEL))]
        levels = np.zeros(len(self.ids) + 1)  # the last is for the pieces without an owner
        np.maximum.at(levels, self.owners, of_pieces)
        return levels[:-1]

    def lesser_part(self, row: int) -> tuple[np.ndarray, float]:
        """Return the pieces that an object's strongest seam parts from it, and their share."""
        is_own = self.owners == row
        inner = self._seams_where(is_own[self.evidence.seams.pairs].all(axis=1))
        merges = average_linkage(inner, len(is_own))
        last = merges.merges_up_to(_ANY_LEVEL) - 1
        tops = merges.tops(last)
        parts = np.flatnonzero(merges.parents[:-1] == merges.n_leaves + last)
        sizes = np.bincount(self.evidence.run_pieces, self.evidence.run_lengths)
        lesser = min(parts, key=lambda part: sizes[tops == part].sum())
        return np.flatnonzero(tops == lesser), sizes[tops == lesser].sum() / sizes[is_own].sum()

    @cached_property
    def weakest_borders(self) -> tuple[np.ndarray, np.ndarray]:
        """The level that would join each object to a neighbour, and the row of that one.

        An object that touches none has an infinite level.
        """
        borders, _ = self.evidence.seams.between(self.owners)
        falling = np.argsort(-borders.strength, kind="stable")
        pairs = borders.pairs[falling]
        levels = np.full(len(self.ids), np.inf)
        neighbours = np.full(len(self.ids), -1)
        levels[pairs.reshape(-1)] = borders.strength[falling].repeat(2)
        neighbours[pairs.reshape(-1)] = pairs[:, ::-1].reshape(-1)
        # No jump at all parts an object from the owner of a piece that it mostly lies in.
        overlap = self._overlap
        hosts = self.owners[overlap.true_ids[overlap.true]]
        is_guest = (hosts >= 0) & (hosts != overlap.found) & (self.ids[overlap.found] != 0)
        is_guest &= overlap.shared > overlap.found_sizes[overlap.found] / 2
        shared = np.column_stack([overlap.found, hosts])[is_guest]
        levels[shared] = 0
        neighbours[shared] = shared[:, ::-1]
        return levels, neighbours

    def left_out(self) -> np.ndarray:
        """Return the object that each piece without a label would be part of; -1 for the rest."""
        is_free = self.owners < 0
        is_free[0] = False
        between = self._seams_where(is_free[self.evidence.seams.pairs].all(axis=1))
        groups = average_linkage(between, len(is_free)).groups(DEFAULT_LEVEL)
        objects = np.full(len(is_free), -1)
        objects[is_free] = np.unique(groups[is_free], return_inverse=True)[1]
        return objects
