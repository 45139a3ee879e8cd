"""Random numbers and random textures."""

import bisect
import itertools
from collections.abc import Mapping
from functools import cache
from typing import TypeVar

import numpy as np
from scipy import fft, ndimage

from napari_pfe._image.filters import blur

Option = TypeVar("Option")

_BANK_SIDE = 512
_FINEST_SIGMA = 0.5
_N_SIGMAS = 14  # in steps of the root of two


def smooth(image: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur of a plane."""
    return blur(image, [sigma, sigma])


def step(values: np.ndarray, width: float = 1.0) -> np.ndarray:
    """From 0 to 1 as `values` rise through zero."""
    return np.clip(values / width + 0.5, 0, 1)


@cache
def _bank(level: int, elongation: int) -> np.ndarray:
    """A field of blurred noise with unit variance. Cutting from it is faster than blurring."""
    random = np.random.default_rng([level, elongation])
    sigma = _FINEST_SIGMA * 2 ** (level / 2)
    spectrum = fft.fft2(random.standard_normal((_BANK_SIDE, _BANK_SIDE)))
    field = fft.ifft2(ndimage.fourier_gaussian(spectrum, (sigma, sigma * elongation))).real
    return np.asarray((field - field.mean()) / field.std(), np.float32)


def _level(sigma: float) -> int:
    return int(np.clip(round(2 * np.log2(sigma / _FINEST_SIGMA)), 0, _N_SIGMAS - 1))


class Dice:
    """The source of all chance in one square picture with this `side`."""

    def __init__(self, random: np.random.Generator, side: int) -> None:
        self.random = random
        self.side = side
        self.shape = (side, side)

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def scale(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(np.exp(self.between(np.log(low), np.log(high))))

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def sometimes(self, probability: float, low: float, high: float) -> float:
        """A value between `low` and `high` with this probability, or else 0."""
        return self.between(low, high) if self.chance(probability) else 0.0

    def sign(self, positive: float = 0.5) -> int:
        return 1 if self.chance(positive) else -1

    def pick(self, odds: Mapping[Option, float]) -> Option:
        totals = list(itertools.accumulate(odds.values()))
        return list(odds)[bisect.bisect(totals, self.between(0, totals[-1]))]

    def field(self, sigma: float) -> np.ndarray:
        """Blurred noise with mean 0 and variance 1."""
        row, column = self.random.integers(_BANK_SIDE - self.side, size=2)
        piece = _bank(_level(sigma), 1)[row : row + self.side, column : column + self.side]
        return (piece.T if self.chance(0.5) else piece) * np.float32(self.sign())

    def clouds(self, finest: float, coarsest: float) -> np.ndarray:
        """Noise at three scales in random proportion, with variance 1."""
        shares = self.random.dirichlet([1, 1, 1]) ** 0.5
        sigmas = np.geomspace(finest, coarsest, 3)
        return sum(float(share) * self.field(s) for share, s in zip(shares, sigmas, strict=True))

    def streaks(self, width: float, wander: float) -> np.ndarray:
        """Fibres with variance 1, whose course strays from a line by about `wander` pixels."""
        rows, columns = np.indices(self.shape, np.float32)
        angle = self.between(0, np.pi)
        along = columns * np.cos(angle) + rows * np.sin(angle) + self.between(0, _BANK_SIDE)
        across = rows * np.cos(angle) - columns * np.sin(angle) + wander * self.field(22)
        bank = _bank(_level(width), self.pick({4: 1, 10: 1}))
        return ndimage.map_coordinates(bank, [across, along], order=1, mode="grid-wrap")

    def spots(self, radius: float, cover: float) -> np.ndarray:
        """Round spots of heights up to about 1, which cover this share of the picture."""
        radius = max(radius, 0.6)
        count = self.random.poisson(cover * self.side**2 / (np.pi * radius**2))
        points = np.zeros(self.shape, np.float32)
        rows, columns = self.random.integers(self.side, size=(2, count))
        points[rows, columns] = self.random.uniform(0.4, 1.6, count)
        sigma = 0.75 * radius
        return np.tanh(smooth(points, sigma) * np.float32(2 * np.pi * sigma**2))

    def patches(self, sigma: float, rarity: float, softness: float = 0.5) -> np.ndarray:
        """Irregular areas of value 1, where a `field` exceeds `rarity`."""
        return step(self.field(sigma) + 0.25 * self.field(sigma / 3) - rarity, softness)
