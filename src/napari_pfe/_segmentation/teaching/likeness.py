"""How like the examples other objects look, and whether brightness tells them apart."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

# Objects of one kind vary by at least these, even if a few examples do not show it.
_SIZE_VARIATION = 0.18  # of the diameter's logarithm
_LEVEL_VARIATION = 0.08  # of a colour's compressed level
_GRAIN_VARIATION = 0.18  # of the logarithm of its standard deviation within an object
_FAINTEST_GRAIN = 0.03
_DOUBT_OF_FEW = 2  # the least variation is raised by this over the number of examples

_SAME_SIZE = 2.0  # a factor between diameters
_APART = 0.9  # the share of pairs in which the same kind is the brighter


@dataclass(frozen=True, kw_only=True)
class Looks:
    """One row for each object."""

    diameters: np.ndarray  # in proportion
    levels: np.ndarray  # (objects, colours)
    grains: np.ndarray

    @classmethod
    def of(cls, labels: np.ndarray, toned: np.ndarray) -> "Looks":
        """Of the ids from 1 to the highest. `toned` are the compressed colours."""
        inside = labels > 0
        ids = labels[inside] - 1
        pixels = np.bincount(ids).clip(1)
        means, squares = (
            np.column_stack([np.bincount(ids, each[inside] ** power) / pixels for each in toned])
            for power in (1, 2)
        )
        return cls(
            diameters=pixels ** (1 / labels.ndim),
            levels=means,
            grains=np.log(np.sqrt((squares - means**2).clip(0)) + _FAINTEST_GRAIN),
        )

    def __len__(self) -> int:
        return len(self.diameters)

    def __getitem__(self, rows: np.ndarray) -> "Looks":
        return Looks(
            diameters=self.diameters[rows], levels=self.levels[rows], grains=self.grains[rows]
        )

    @property
    def _table(self) -> np.ndarray:
        """In units of the least variation."""
        sizes = np.log(self.diameters) / _SIZE_VARIATION
        return np.column_stack(
            [sizes, self.levels / _LEVEL_VARIATION, self.grains / _GRAIN_VARIATION]
        )

    def deviations(self, others: "Looks") -> tuple[np.ndarray, np.ndarray]:
        """How far the `others` are from these, in standard deviations: in size, and in colour."""
        table = self._table
        variation = np.hypot(table.std(axis=0), 1 + _DOUBT_OF_FEW / len(self))
        apart = (others._table - table.mean(axis=0)) / variation
        return apart[:, 0], np.abs(apart[:, 1:]).max(axis=1)

    def distances(self, others: "Looks") -> np.ndarray:
        """From each of the `others` to the nearest of these; infinite if there are none."""
        return np.asarray(cdist(others._table, self._table).min(axis=1, initial=np.inf))

    def are_as_large(self, others: "Looks") -> np.ndarray:
        """Whether each of the `others` is about the size of these."""
        ratios = others.diameters / np.median(self.diameters)
        return np.asarray((ratios > 1 / _SAME_SIZE) & (ratios < _SAME_SIZE))

    def colours_apart(self, others: "Looks") -> list[int]:
        """The colours in which these are nearly all brighter than the `others`, or all darker."""
        brighter = np.mean(self.levels[:, None] > others.levels, axis=(0, 1))
        return np.flatnonzero(np.maximum(brighter, 1 - brighter) >= _APART).tolist()
