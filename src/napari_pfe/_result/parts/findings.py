"""What a step has found so far, and the points that the user has added to that or taken away."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from napari_pfe._editing.spots import SpotCandidates
from napari_pfe._result.parts.selection import Frame

_SAME_SPOT = 1.5  # pixels; another size or channel moves a spot by less
SAME_POINT = 1e-3  # pixels; a layer may round a position


def is_near(points: np.ndarray, others: np.ndarray, reach: float) -> np.ndarray:
    """Whether each of the `points` has one of the `others` within reach."""
    return np.asarray(KDTree(others).query(points)[0] <= reach)


@dataclass(frozen=True, kw_only=True, eq=False)
class PointEdits:
    """Those of one frame. They hold whatever the sensitivity. A move is one of each."""

    added: np.ndarray
    deleted: np.ndarray

    def over(self, found: np.ndarray) -> np.ndarray:
        is_replaced = is_near(found, np.vstack([self.added, self.deleted]), _SAME_SPOT)
        return np.vstack([found[~is_replaced], self.added])

    def with_changes(self, before: np.ndarray, after: np.ndarray) -> "PointEdits | None":
        """None if the two hold the same points."""
        gone = before[~is_near(before, after, SAME_POINT)]
        new = after[~is_near(after, before, SAME_POINT)]
        if not len(gone) and not len(new):
            return None
        kept = self.added[~is_near(self.added, gone, SAME_POINT)]
        return PointEdits(added=np.vstack([kept, new]), deleted=np.vstack([self.deleted, gone]))


@dataclass(kw_only=True)
class Findings:
    made_for: dict[Frame, object] = field(default_factory=dict)  # all that decided each frame
    problems: dict[Frame, str] = field(default_factory=dict)  # why a frame could not be searched
    candidates: dict[Frame, SpotCandidates] = field(default_factory=dict)
    shown: dict[Frame, object] = field(default_factory=dict)  # what chose the points among those
    revision: object = field(default_factory=object)  # a new one whenever the objects change
