"""What the proofreading tools see of the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._embedding.result import Embedding, solved_of
from napari_pfe._image.filters import blur, gradient_squared, laplacian, pointwise
from napari_pfe._image.layout import as_array, is_colour


@dataclass(frozen=True)
class Guide:
    channels: Any  # (n, *labels' shape); None leaves only the regions' shapes to go by
    spacing: np.ndarray
    preset: str | None = None  # with "objects" and "membranes", these are bright in `channels`
    size: float | None = None  # of a typical object, in pixels of the finest axis
    boundaries: np.ndarray | None = None

    @classmethod
    def of(cls, guide: Any, shape: tuple[int, ...]) -> "Guide":
        """From an embedding, an image (channels first or as RGB), or None."""
        if isinstance(guide, Guide):
            return guide
        if guide is None:
            return cls(None, np.ones(len(shape)))
        if isinstance(guide, Embedding):
            solved = solved_of(guide)
            picture, found = solved.picture, solved.shape
            if [n for n in found if n > 1] == [n for n in shape if n > 1]:
                spacing = np.ones(len(shape))
                spacing[np.array(shape) > 1] = picture.spacing[np.array(picture.shape) > 1]
                given = None if picture.boundaries is None else picture.boundaries.reshape(shape)
                channels = picture.channels.reshape(-1, *shape)
                return cls(channels, spacing, solved.settings.preset, solved.size, given)
        else:
            image = as_array(guide, "guide")
            found = tuple(image.shape)
            if found == shape:
                return cls(np.asarray(image)[None], np.ones(len(shape)))
            if found[:-1] == shape and is_colour(found):
                return cls(np.moveaxis(np.asarray(image), -1, 0)[:3], np.ones(len(shape)))
            if found[1:] == shape:
                return cls(np.asarray(image), np.ones(len(shape)))
        raise ValueError(f"guide has shape {found}, but labels has {shape}. Use the same image.")

    def smoothed(self, box: Box, sigma: float) -> list[np.ndarray]:
        planes = [] if self.channels is None else self.channels[(slice(None), *box)]
        return [blur(_finite(np.asarray(plane)), sigma / self.spacing) for plane in planes]

    def edges(self, box: Box, inside: np.ndarray, sigma: float) -> np.ndarray:
        """Boundary strength within `box`: about 1 on the strongest ones `inside`."""
        if self.boundaries is not None:
            return blur(self.boundaries[box], sigma / self.spacing)
        planes, unit = self.smoothed(box, sigma), self.spacing / sigma
        if not planes:
            return np.zeros(inside.shape, np.float32)
        mean = pointwise(lambda *values: sum(values) / len(values), *planes)
        if self.preset == "membranes":
            strength = mean - 2 * laplacian(blur(mean, 1.5 / unit), unit)
        elif self.preset == "objects":
            strength = 3 * laplacian(mean, unit) - 0.5 * mean
        else:  # steps, and lines of either polarity
            squares = [gradient_squared(plane, unit) for plane in planes]
            strength = pointwise(
                lambda line, *steps: np.sqrt(line * line + sum(steps) / len(steps)),
                laplacian(mean, unit),
                *squares,
            )
        values = strength[inside]
        low, high = np.percentile(values[:: 1 + len(values) // 20_000], [1, 99.5]).tolist()
        scale = 1 / max(high - low, 0.02 * float(np.ptp(mean)), 1e-30)
        return pointwise(lambda value: np.maximum(value - low, 0) * scale, strength)


def _finite(plane: np.ndarray) -> np.ndarray:
    return np.nan_to_num(plane, posinf=0, neginf=0) if plane.dtype.kind == "f" else plane
