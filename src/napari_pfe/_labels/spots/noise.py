"""How much a filter's response varies where there is no spot."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

_SAMPLED_PIXELS = 200_000
_FEWEST_IN_A_BAND = 500  # sampled pixels; the spread of fewer is too uncertain
_DEVIATIONS_PER_MEDIAN = 1.4826  # of the absolute values of Gaussian noise


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The response's robust standard deviation, in bands of the background's brightness.

    Bright places have more shot noise and more texture.
    """

    levels: list[float]  # rising
    spreads: list[float]

    @classmethod
    def of(cls, response: np.ndarray, *, background: np.ndarray, where: np.ndarray) -> "Noise":
        sample = np.flatnonzero(where)
        sample = sample[:: math.ceil(len(sample) / _SAMPLED_PIXELS)]
        sample = sample[np.argsort(background.take(sample))[::-1]]
        # Each band is half as large as the last, since cells may cover little of the image.
        edges = [len(sample)]
        while edges[-1] >= 2 * _FEWEST_IN_A_BAND:
            edges.append(edges[-1] // 2)
        bands = [sample[start:stop] for stop, start in itertools.pairwise([*edges, 0])]
        return cls(
            levels=[np.median(background.take(band)) for band in bands],
            spreads=[
                _DEVIATIONS_PER_MEDIAN * np.median(np.abs(response.take(band))) for band in bands
            ],
        )

    def at(self, levels: np.ndarray) -> np.ndarray:
        """The standard deviation on backgrounds of these `levels`."""
        return np.asarray(np.interp(levels, self.levels, self.spreads))

    @property
    def in_bright_places(self) -> float:
        """That of the brightest band; or of the typical one, as saturated pixels have no noise."""
        return float(max(self.spreads[-1], np.median(self.spreads)))
