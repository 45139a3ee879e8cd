"""What the editing tools need from a cue, and what they use on an image without one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_pfe._image.filters import gradient_squared, laplacian, pointwise

_SAMPLE = 20_000  # pixels, which are enough for the percentiles
_PERCENTILES = (1, 99.5)  # the strengths that become 0 and 1
_LEAST_SPAN = 0.02  # of the brightness's range; keeps the noise of a plain region weak


@dataclass(frozen=True, kw_only=True)
class Patch:
    """The smoothed image around a region that is being edited."""

    planes: list[np.ndarray]  # one for each channel
    brightness: np.ndarray  # their mean
    unit: np.ndarray  # a pixel's sides, in units of the smoothing's sigma
    inside: np.ndarray  # the region's pixels

    def stretched(self, strength: np.ndarray) -> np.ndarray:
        """`strength`, scaled to about 0 on the region's weakest pixels and 1 on its strongest."""
        values = strength[self.inside]
        sample = values[:: 1 + len(values) // _SAMPLE]
        low, high = np.percentile(sample, _PERCENTILES).tolist()
        scale = 1 / max(high - low, _LEAST_SPAN * float(np.ptp(self.brightness)), 1e-30)
        return pointwise(lambda value: np.maximum(value - low, 0) * scale, strength)


@dataclass(frozen=True, kw_only=True)
class EditingAids:
    edge_strength: Callable[[Patch], np.ndarray]
    """Boundary strength at each pixel of a patch: about 1 on the strongest inside the region."""

    waist_weight: float
    """How much a region's narrowness counts in a split, beside an edge strength of 1."""

    appearance_channels: int | None
    """How many channels, from the first, are alike where the image is, so that strokes can learn
    from them; None for all."""


def steps_and_lines(patch: Patch) -> np.ndarray:
    """Steps in any channel, and lines of either polarity."""
    lines = laplacian(patch.brightness, patch.unit)
    squared_steps = [gradient_squared(plane, patch.unit) for plane in patch.planes]
    strength = pointwise(
        lambda line, *steps: np.sqrt(line * line + sum(steps) / len(steps)), lines, *squared_steps
    )
    return patch.stretched(strength)


FOR_ANY_IMAGE = EditingAids(
    edge_strength=steps_and_lines,
    waist_weight=0.3,  # empirical: the shape decides only where the image says little
    appearance_channels=None,
)
