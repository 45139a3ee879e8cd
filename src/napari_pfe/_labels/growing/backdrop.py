"""The background of a stain, where the light is uneven: a smooth surface beneath the image."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_FITTED_PIXELS = 20_000
_HIGHEST_DEGREE = 2  # a slope, or the dome of vignetting
_MOST_ROUNDS = 30
_TOLERANCE = 2.5  # noise deviations; a pixel that is higher above the surface is stained
_CLEAR_GAIN = 1.1  # a higher degree must explain so many times as many pixels


def _terms(places: Sequence[np.ndarray], degree: int) -> list[np.ndarray]:
    """The monomials of a polynomial in these coordinates."""
    one = np.ones_like(places[0])
    factors = itertools.combinations_with_replacement([one, *places], degree)
    return [math.prod(each, start=one) for each in factors]


def _beneath(terms: np.ndarray, values: np.ndarray, tolerance: float) -> np.ndarray:
    """The weights of `terms` that fit the lowest values, found by dropping those above the fit."""
    is_low = np.ones(len(values), bool)
    for _ in range(_MOST_ROUNDS):
        weights = np.linalg.lstsq(terms[is_low], values[is_low])[0]
        was_low = is_low
        is_low = values - terms @ weights <= tolerance
        if np.array_equal(is_low, was_low) or not is_low.any():
            break
    return weights


@dataclass(frozen=True, kw_only=True)
class Backdrop:
    """A polynomial in the pixels' places, each as a share of the frame's `shape`."""

    shape: tuple[int, ...]
    degree: int
    weights: np.ndarray

    @classmethod
    def of(
        cls, values: np.ndarray, *, pixels: np.ndarray, shape: tuple[int, ...], noise: float
    ) -> "Backdrop":
        """Fit the `values` at some `pixels`, which has a row for each axis."""
        chosen = np.random.default_rng(0).permutation(len(values))[:_FITTED_PIXELS]
        values = values[chosen]
        places = [row[chosen] / length for row, length in zip(pixels, shape, strict=True)]
        tolerance = _TOLERANCE * noise
        best = cls(shape=shape, degree=0, weights=np.zeros(1))
        most_explained = -1
        for degree in range(_HIGHEST_DEGREE + 1):
            terms = np.transpose(_terms(places, degree))
            weights = _beneath(terms, values, tolerance)
            explained = int(np.count_nonzero(np.abs(values - terms @ weights) <= tolerance))
            if explained > _CLEAR_GAIN * most_explained:
                best = cls(shape=shape, degree=degree, weights=weights)
                most_explained = explained
        return best

    def at(self, pixels: Sequence[np.ndarray]) -> np.ndarray:
        """The background at the indices along each axis, which are broadcast together."""
        places = [row / length for row, length in zip(pixels, self.shape, strict=True)]
        terms = _terms(places, self.degree)
        return np.asarray(sum(w * term for w, term in zip(self.weights, terms, strict=True)))
