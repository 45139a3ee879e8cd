"""What the user has painted on cells, in a form that outlasts new ids and new growth."""

from dataclasses import dataclass

import numpy as np


def _middle_pixels(parents: np.ndarray, ids: np.ndarray) -> dict[int, int]:
    """For each of these objects that exists, the flat index of its pixel nearest its centroid."""
    pixels = np.flatnonzero(np.isin(parents, ids[ids != 0]))
    labels = parents.take(pixels)
    middles = {}
    for label in np.unique(labels).tolist():
        own = pixels[labels == label]
        places = np.array(np.unravel_index(own, parents.shape))
        distances = ((places - places.mean(axis=1, keepdims=True)) ** 2).sum(axis=0)
        middles[label] = int(own[distances.argmin()])
    return middles


@dataclass(frozen=True, kw_only=True, eq=False)
class Repainted:
    """Pixels of one frame. Each follows a pixel of its nucleus, whatever id that has later."""

    pixels: np.ndarray  # flat indices
    anchors: np.ndarray  # likewise; -1 where the paint had no nucleus, as the eraser has none
    values: np.ndarray  # the ids that were painted

    @classmethod
    def nothing(cls) -> "Repainted":
        empty = np.zeros(0, np.int64)
        return cls(pixels=empty, anchors=empty, values=empty)

    def over(self, cells: np.ndarray, nuclei: np.ndarray) -> np.ndarray:
        """Return the cells with this paint. Each still holds all of its nucleus."""
        is_anchored = self.anchors >= 0
        ids = np.where(is_anchored, nuclei.take(self.anchors), self.values)
        applies = ~is_anchored | (ids != 0)  # the paint of a deleted nucleus waits for its return
        painted = cells.copy()
        painted.put(self.pixels[applies], ids[applies])
        return np.where(nuclei != 0, nuclei, painted)

    def with_changes(
        self, painted: np.ndarray, cells: np.ndarray, nuclei: np.ndarray
    ) -> "Repainted | None":
        """Add where `painted` differs from `over(cells, nuclei)`. None if it does so nowhere."""
        pixels = np.flatnonzero((painted != self.over(cells, nuclei)) & (nuclei == 0))
        if not len(pixels):
            return None
        values = painted.take(pixels)
        ids, rows = np.unique(values, return_inverse=True)
        middles = _middle_pixels(nuclei, ids)
        anchors = np.array([middles.get(label, -1) for label in ids.tolist()])[rows]
        stays = ~np.isin(self.pixels, pixels)
        return Repainted(
            pixels=np.append(self.pixels[stays], pixels),
            anchors=np.append(self.anchors[stays], anchors),
            values=np.append(self.values[stays], values),
        )
