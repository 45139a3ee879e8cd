"""A first look at an image's scales: the size of its blobs, and its polarity."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._image.blobs import noise_after, noise_of
from napari_pfe._image.filters import blur, laplacian, shrink

_SIGMA_STEP = 2**0.5  # the factor between scales: two to an octave
_SIGMAS_PER_IMAGE = 8  # the largest sigma is the image's longest side over this
_NOISE_DEVIATIONS = 4  # a weaker response is taken for noise
_HALVING_SIGMA = 2.5  # pixels; an axis that is blurred more loses nothing by being halved ...
_SHORTEST_HALVED = 8  # pixels; ... if it is longer than this
# Empirical values, chosen on the sets of benchmarks/peers.py.
_CLEAR_LEAN = 0.4  # the summed skew at which the walls' polarity is settled
_BLOB_SIGMAS = 3.3  # a blob's diameter, in sigmas of the strongest response
_CELL_SIGMAS = 4  # the same for a cell


@dataclass(frozen=True)
class Scales:
    """Moments of the normalised Laplacian of Gaussian at each sigma, positive on bright spots."""

    sigma: np.ndarray
    bright: np.ndarray  # the mean cube of what exceeds the noise ...
    dark: np.ndarray  # ... and the same for dark spots
    spread: np.ndarray  # the standard deviation

    @classmethod
    def of(cls, brightness: np.ndarray, spacing: np.ndarray) -> "Scales":
        noise = noise_of(brightness, spacing)
        largest = max(brightness.shape * spacing) / _SIGMAS_PER_IMAGE
        image = brightness
        steps = spacing
        sigma = 1.0
        blurred = 0.0
        sigmas: list[float] = []
        bright = []
        dark = []
        spread = []
        while not sigmas or sigma < largest:
            image = blur(image, np.sqrt(sigma**2 - blurred**2) / steps)
            response = -laplacian(image, steps / sigma)
            noise_floor = _NOISE_DEVIATIONS * noise_after(noise, sigma, spacing)
            excess = np.maximum(np.abs(response) - noise_floor, 0)
            cubes = excess * excess * excess
            sigmas.append(sigma)
            bright.append(float((cubes * (response > 0)).mean()))
            dark.append(float((cubes * (response < 0)).mean()))
            spread.append(float(response.std()))
            factors = [
                2 if sigma > _HALVING_SIGMA * step and length > _SHORTEST_HALVED else 1
                for step, length in zip(steps, image.shape, strict=True)
            ]
            image = shrink(image, factors)
            steps = steps * factors
            blurred = sigma
            sigma *= _SIGMA_STEP
        return cls(
            sigma=np.array(sigmas),
            bright=np.array(bright),
            dark=np.array(dark),
            spread=np.array(spread),
        )

    def negative(self) -> "Scales":
        return Scales(sigma=self.sigma, bright=self.dark, dark=self.bright, spread=self.spread)

    @property
    def _skew(self) -> np.ndarray:
        return np.asarray((self.bright - self.dark) / (self.spread**3 + 1e-12))

    def blobs_are_bright(self) -> bool:
        """Blobs give stronger responses than the gaps between them."""
        return bool(((self.bright - self.dark) / self.sigma).sum() >= 0)

    def walls_are_bright(self) -> bool:
        """Walls are the finest structure that leans one way; the cells lean the other."""
        lean = np.cumsum(self._skew)
        first_clear = np.argmax(np.minimum(np.abs(lean), _CLEAR_LEAN))  # or else the clearest
        return bool(lean[first_clear] >= 0)

    def blob_diameter(self) -> float:
        strongest = np.argmax(self.bright / np.sqrt(self.sigma))
        return float(_BLOB_SIGMAS * self.sigma[strongest])

    def cell_diameter(self) -> float:
        """Of the dark cells between bright walls."""
        strongest = np.argmax((self.dark - self.bright) / np.sqrt(self.sigma))
        return float(_CELL_SIGMAS * self.sigma[strongest])
