"""A channel as it looks from the nuclei: what both kinds of stain grow their cells on."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.measure import label as connected_parts

# In median diameters of the nuclei.
_SMOOTHING = 0.05
_HALO = 0.2  # so far, a nucleus's own light or shadow spills over its outline
_HALO_SIGMAS = 3  # ... and at least so many times the smoothing


def smoothing_for(diameter: float, spacing: np.ndarray) -> float:
    """The Gaussian's sigma for nuclei of this `diameter`, in the units of `spacing`."""
    return max(_SMOOTHING * diameter, float(spacing.min()))


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """Each array has a value for each pixel."""

    nuclei: np.ndarray  # each connected one has its own number, from 1
    zones: np.ndarray  # the number of the nearest nucleus
    distance: np.ndarray  # to that nucleus, in median diameters
    in_halo: np.ndarray  # within a nucleus or right beside it
    in_collar: np.ndarray  # in a band around the halo, and as wide
    is_known: np.ndarray  # whether the channel has a value
    brightness: np.ndarray  # smoothed

    @classmethod
    def of(
        cls, seeds: np.ndarray, channel: np.ndarray, spacing: np.ndarray, diameter: float
    ) -> "Surroundings":
        nuclei = connected_parts(seeds).astype(np.int32)
        distance, nearest = ndimage.distance_transform_edt(
            nuclei == 0, spacing, return_indices=True
        )
        sigma = smoothing_for(diameter, spacing)
        halo = max(_HALO * diameter, _HALO_SIGMAS * sigma)
        is_known = np.isfinite(channel)
        darkest = channel[is_known].min() if is_known.any() else 0
        values = np.where(is_known, channel, darkest).astype(np.float32)
        return cls(
            nuclei=nuclei,
            zones=nuclei[tuple(nearest)],
            distance=distance / diameter,
            in_halo=distance <= halo,
            in_collar=(distance > halo) & (distance <= 2 * halo),
            is_known=is_known,
            brightness=ndimage.gaussian_filter(values, sigma / spacing),
        )
