"""The objects of a series as the linker sees them: ellipses with the moments of their pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_pfe._labels.measuring.columns import Table

NONE = -1  # in place of a spot
DEFAULT_REACH = 1.5  # the longest step, in median diameters

_MOST_CANDIDATES = 8  # the nearest ones; this bounds the work in crowds
_THINNEST = 0.25  # as a share of the diameter, so that a line of pixels has an area
ROUNDING = 1 + 1e-9  # so that a step of just the reach is within it

Pairs = tuple[np.ndarray, np.ndarray]  # the earlier spots and the later ones


@dataclass(frozen=True, kw_only=True)
class Spots:
    """The objects of all frames, frame by frame. Lengths are in median diameters."""

    frames: np.ndarray
    positions: np.ndarray  # a row for each
    diameters: np.ndarray
    sizes: np.ndarray  # areas or volumes
    long_radii: np.ndarray
    short_radii: np.ndarray
    directions: np.ndarray  # of the long radii, as unit vectors

    def of_frame(self, frame: int) -> np.ndarray:
        return np.arange(*np.searchsorted(self.frames, [frame, frame + 1]))

    def scale(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Above 1 for large objects, which may move by their diameter, even among many specks."""
        smaller = np.minimum(self.diameters[earlier], self.diameters[later])
        return np.maximum(1, smaller / DEFAULT_REACH)

    def step(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self.positions[later] - self.positions[earlier], axis=1)

    def change(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """How unlike their sizes are."""
        return np.abs(np.log(self.sizes[later] / self.sizes[earlier]))

    def deformation(self, earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        """How unlike their ellipses are in elongation and direction, whatever their sizes."""
        first = np.log(self.long_radii[earlier] / self.short_radii[earlier])
        second = np.log(self.long_radii[later] / self.short_radii[later])
        cosine = np.sum(self.directions[earlier] * self.directions[later], axis=1)
        # An ellipse is the same after half a turn, so the angle between them counts double.
        squared = first**2 + second**2 - 2 * first * second * (2 * cosine**2 - 1)
        return np.sqrt(squared.clip(0))

    def radii_from(self, centres: np.ndarray, others: np.ndarray) -> np.ndarray:
        """How far the `others` lie from the `centres`: below 1 within the ellipses of those."""
        offsets = self.positions[others] - self.positions[centres]
        along = np.sum(offsets * self.directions[centres], axis=1)
        across = np.linalg.norm(offsets - along[:, None] * self.directions[centres], axis=1)
        return np.hypot(along / self.long_radii[centres], across / self.short_radii[centres])

    def nearest(self, among: np.ndarray, around: np.ndarray) -> Pairs:
        """Pairs of one of `among` and one of `around`: for each of those, its nearest few."""
        if not (len(among) and len(around)):
            return among[:0], around[:0]
        count = min(_MOST_CANDIDATES, len(among))
        _, nearest = KDTree(self.positions[among]).query(self.positions[around], count)
        return among[np.ravel(nearest)], np.repeat(around, count)

    def near(self, earlier: np.ndarray, later: np.ndarray, reach: float | None) -> Pairs:
        """The pairs of one of `earlier` and one of `later` within `reach`, or the default one."""
        earlier, later = self.nearest(earlier, later)
        longest = reach or DEFAULT_REACH * self.scale(earlier, later)
        is_near = self.step(earlier, later) <= longest * ROUNDING
        return earlier[is_near], later[is_near]


def spots_of(tables: Sequence[Table]) -> tuple[Table, Spots, float]:
    """The objects of all frames: as one table, as spots, and their median diameter."""

    def column(name: str) -> np.ndarray:
        return np.concatenate([table[name] for table in tables])

    frames = np.repeat(np.arange(len(tables)), [len(table["label"]) for table in tables])
    centroid = {name: column(name) for name in tables[0] if name.startswith("centroid_")}
    diameter = float(np.median(column("diameter"))) if len(frames) else 1.0
    thinnest = _THINNEST * column("diameter")
    long_axes = np.maximum(column("major_axis"), thinnest)
    directions = np.zeros((len(frames), len(centroid)))
    if len(centroid) == 2:
        short_axes = np.maximum(column("minor_axis"), thinnest)
        directions[:, 0] = np.cos(column("orientation"))
        directions[:, 1] = np.sin(column("orientation"))
    else:  # the table has no direction in space, so the ball around the ellipsoid stands for it
        short_axes = long_axes
    spots = Spots(
        frames=frames,
        positions=np.column_stack(list(centroid.values())) / diameter,
        diameters=column("diameter") / diameter,
        sizes=column("pixels"),
        long_radii=long_axes / 2 / diameter,
        short_radii=short_axes / 2 / diameter,
        directions=directions,
    )
    return {"frame": frames, "label": column("label"), **centroid}, spots, diameter
