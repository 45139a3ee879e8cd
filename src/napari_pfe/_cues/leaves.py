"""The finest regions of a hierarchy."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.partition import Partition, numbered


@dataclass(frozen=True, eq=False, kw_only=True)
class Leaves:
    partition: Partition  # -1 in the background
    arcs: Arcs  # with the strength by which they are merged
    uncertainty: np.ndarray | None = (
        None  # for each, the sensitivity above which it counts as an object
    )

    def admitted(self, sensitivity: float) -> "Leaves":
        """Without those that are too faint."""
        if self.uncertainty is None:
            return self
        renumbered = numbered(self.uncertainty < sensitivity)
        arcs, _ = self.arcs.between(renumbered)
        return Leaves(partition=self.partition.merged(renumbered), arcs=arcs)


def uncertainty_from(confidence: np.ndarray, scale: tuple[float, float, float]) -> np.ndarray:
    """`scale` holds the confidences that just pass at the sensitivities 1, 0.5 and 0."""
    return np.asarray(np.interp(confidence, scale, [1, 0.5, 0]))
