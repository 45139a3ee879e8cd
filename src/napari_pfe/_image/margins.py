"""Black or white margins and data bars, which must not set an image's contrast."""

import numpy as np

from napari_pfe._image.normalised import sample_of
from napari_pfe._image.padding import find_padding

_LEAST_SHARE = 0.001  # of the pixels; fewer lie within the tails that a range leaves out anyway
_MOST_SHARE = 0.5  # more are the background of the objects, not a margin
_LEAST_GAP = 0.5  # to the other pixels' values, over their range
_OTHERS = (1, 99)  # the percentiles that span that range


def _lone_extremes(plane: np.ndarray, mask: np.ndarray | None) -> list[float]:
    """The lowest and highest value, where many pixels have it and none come near it."""
    values = sample_of(plane, mask)
    if values.size == 0:
        return []
    extremes = (values.min(), values.max())
    others = values[(values > extremes[0]) & (values < extremes[1])]
    if others.size < (1 - _MOST_SHARE) * values.size:
        return []
    low, high = np.percentile(others, _OTHERS)
    gaps = (low - float(extremes[0]), float(extremes[1]) - high)
    return [
        extreme
        for extreme, gap in zip(extremes, gaps, strict=True)
        if gap > _LEAST_GAP * (high - low) > 0 and np.mean(values == extreme) > _LEAST_SHARE
    ]


def _without_extremes(channels: np.ndarray, mask: np.ndarray | None) -> np.ndarray | None:
    if channels.dtype == bool:
        return mask
    extremes = []
    for plane in channels:
        extremes.append(_lone_extremes(plane, mask))
        if not extremes[-1]:
            return mask
    drawn = np.ones(channels.shape[1:], bool)
    for plane, values in zip(channels, extremes, strict=True):
        drawn &= np.isin(plane, values)
    return ~drawn if mask is None else mask & ~drawn


def without_margins(channels: np.ndarray, mask: np.ndarray | None) -> np.ndarray | None:
    """`mask` less the pixels that software, rather than the camera, seems to have set."""
    padding = find_padding(channels)
    if padding is not None:
        unpadded = np.broadcast_to(~padding, channels.shape[1:])
        mask = unpadded if mask is None else mask & unpadded
    return _without_extremes(channels, mask)
