"""A first look at a picture's scales: the size of its blobs, and its polarity."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._image.blobs import noise_after, noise_of
from napari_pfe._image.filters import blur, laplacian, shrink


@dataclass(frozen=True)
class Scales:
    """Moments of the normalised Laplacian of Gaussian at each sigma, positive on bright spots."""

    sigma: np.ndarray
    bright: np.ndarray  # the mean cube of what exceeds the noise ...
    dark: np.ndarray  # ... and the same for dark spots
    spread: np.ndarray  # the standard deviation

    @classmethod
    def of(cls, brightness: np.ndarray, spacing: np.ndarray) -> "Scales":
        noise, largest = noise_of(brightness, spacing), max(brightness.shape * spacing) / 8
        image, steps, sigma, blurred = brightness, spacing, 1.0, 0.0
        rows: list[list[float]] = []
        while not rows or sigma < largest:
            image = blur(image, np.sqrt(sigma**2 - blurred**2) / steps)
            response = -laplacian(image, steps / sigma)
            excess = np.maximum(np.abs(response) - 4 * noise_after(noise, sigma, spacing), 0)
            cubes = excess * excess * excess
            sides = [float((cubes * side).mean()) for side in (response > 0, response < 0)]
            rows.append([sigma, *sides, float(response.std())])
            factors = [
                2 if sigma > 2.5 * s and n > 8 else 1
                for s, n in zip(steps, image.shape, strict=True)
            ]
            image, steps, blurred, sigma = (
                shrink(image, factors),
                steps * factors,
                sigma,
                sigma * 2**0.5,
            )
        return cls(*np.array(rows).T)

    def negative(self) -> "Scales":
        return Scales(self.sigma, self.dark, self.bright, self.spread)

    @property
    def _skew(self) -> np.ndarray:
        return np.asarray((self.bright - self.dark) / (self.spread**3 + 1e-12))

    def blobs_are_bright(self) -> bool:
        """Blobs give stronger responses than the gaps between them."""
        return bool(((self.bright - self.dark) / self.sigma).sum() >= 0)

    def walls_are_bright(self) -> bool:
        """Walls are the finest structure that leans one way; the cells lean the other."""
        lean = np.cumsum(self._skew)
        return bool(lean[np.argmax(np.minimum(np.abs(lean), 0.4))] >= 0)

    def blob_diameter(self) -> float:
        return float(3.3 * self.sigma[np.argmax(self.bright / np.sqrt(self.sigma))])

    def cell_diameter(self) -> float:
        """Of the dark cells between bright walls."""
        return float(4 * self.sigma[np.argmax((self.dark - self.bright) / np.sqrt(self.sigma))])
