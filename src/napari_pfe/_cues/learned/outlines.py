"""Where the objects end."""

import numpy as np

from napari_pfe._image.blobs import coarse_factors
from napari_pfe._image.filters import local_maximum, pointwise, shrink, stretch

# These were chosen on the sets of benchmarks/panel.py.
_PEAK_REACH = 0.3  # object sizes
_FAINTEST_PEAK = 0.5  # a lower probability counts as this


def within_outlines(
    foreground: np.ndarray, size: float, spacing: np.ndarray, share: float
) -> np.ndarray:
    """The pixels of possible objects, from the network's probability.

    An outline lies at this `share` of the highest probability nearby, so a faint object is whole.
    """
    factors = coarse_factors(size, spacing)
    peaks = local_maximum(shrink(foreground, factors), _PEAK_REACH * size / spacing / factors)
    threshold = stretch(share * np.maximum(peaks, _FAINTEST_PEAK), factors, foreground.shape)
    return np.asarray(pointwise(np.greater, foreground, threshold, dtype=bool))
