"""Where the objects end: by the network, and then by the image itself where that is clear."""

import numpy as np

from napari_pfe._image.blobs import coarse_factors
from napari_pfe._image.filters import (
    blur,
    local_maximum,
    pointwise,
    shrink,
    stretch,
    wide_blur,
)

# These were chosen on the sets of benchmarks/panel.py. Lengths are shares of the object size.
_PEAK_REACH = 0.3
# An outline lies at this share of the highest foreground probability nearby, so that a faint
# object is whole. In a volume, light from the planes beside widens what each section shows.
_OUTLINE = {2: 0.6, 3: 0.72}
_TAUGHT_OUTLINE = 0.5  # a model draws as its examples were drawn
_FAINTEST_PEAK = 0.5  # a lower probability counts as this

_NOISE_SIGMA = 0.025
_STEP_SIGMA = 0.13  # of the window in which the two sides of an outline are compared
_SHIFT_SIGMA = 0.05
_WITHIN_REACH = 0.47  # of a half; so an outline moves by two of those sigmas at most
# The share of that window's variance which a step explains: from no trust in it, to full.
_CLEAR_STEP = (0.6, 0.75)
_MOST_TRUST = 0.9  # the rest keeps the outline smooth
_ROUNDS = 2  # an outline that starts inside the step misjudges the levels on its two sides
_TINY = np.float32(1e-6)


def within_outlines(
    foreground: np.ndarray, size: float, spacing: np.ndarray, is_taught: bool = False
) -> np.ndarray:
    """The pixels of possible objects, from the network's probability."""
    factors = coarse_factors(size, spacing)
    peaks = local_maximum(shrink(foreground, factors), _PEAK_REACH * size / spacing / factors)
    share = _TAUGHT_OUTLINE if is_taught else _OUTLINE[len(spacing)]
    heights = share * np.maximum(peaks, _FAINTEST_PEAK)
    threshold = stretch(heights, factors, foreground.shape)
    return np.asarray(pointwise(np.greater, foreground, threshold, dtype=bool))


def at_half_height(
    within: np.ndarray, brightness: np.ndarray, size: float, spacing: np.ndarray
) -> np.ndarray:
    """Move the outlines to where a clear step in brightness is half done.

    The network sees a resized image, and draws a little inside the step, as people do around
    nuclei. On beads and particles that would cost some percent of the area.
    """
    smooth = blur(brightness, _NOISE_SIGMA * size / spacing)
    drawn = blur(within.astype(np.float32), _SHIFT_SIGMA * size / spacing)
    near = np.abs(drawn - 0.5) < _WITHIN_REACH

    def in_windows(image: np.ndarray) -> np.ndarray:
        return np.asarray(wide_blur(image, _STEP_SIGMA * size, spacing)[near])

    mean = in_windows(smooth)
    variance = np.maximum(in_windows(smooth * smooth) - mean**2, _TINY)
    moved = within.copy()
    for _ in range(_ROUNDS):
        # In each window, brightness is fitted as a step, up or down, at the outline.
        inside = moved.astype(np.float32)
        share = in_windows(inside)
        spread = np.maximum(share * (1 - share), _TINY)
        height = (in_windows(inside * smooth) - share * mean) / spread
        explained = height**2 * spread / variance
        trust = np.interp(explained, _CLEAR_STEP, [0, _MOST_TRUST])
        climbed = share + (smooth[near] - mean) * height / np.maximum(height**2, _TINY)
        is_inside = (1 - trust) * drawn[near] + trust * climbed.clip(0, 1) > 0.5
        moved[near] = np.where(trust > 0, is_inside, within[near])
    return moved
