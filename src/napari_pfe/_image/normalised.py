"""The normalised image. However an image was stored, it comes out as the same numbers."""

import warnings
from dataclasses import dataclass

import numpy as np

from napari_pfe._image.filters import pointwise

_STEPS = 4096  # rounding to these hides the last bits of the storage type
_TAIL = 0.001  # the share of pixels left outside the range at each end
_SAMPLE = 150_000  # pixels; leaves 150 in each tail
_SKEW_SAMPLE = _SAMPLE // 8  # pixels; only the skew's sign is needed
_GLANCE_STEP = 16  # pixels; channels that differ nearly always do so on this coarse grid
_FARTHEST = 1e4  # ranges; values beyond are clipped, so that their powers fit in float32
_OUTLYING = 0.25  # this far outside the range, a lone pixel counts as hot or dead

Range = tuple[float, float] | None
"""The values that become 0 and 1; None for a constant channel or a repeat of an earlier one."""


@dataclass(frozen=True)
class NormalisedImage:
    channels: np.ndarray  # float32, (n, *spatial shape), mostly within [0, 1]
    spacing: np.ndarray  # in units of the finest axis
    mask: np.ndarray | None = None  # None when every pixel counts
    boundaries: np.ndarray | None = None  # another tool's map, in [0, 1]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.channels.shape[1:])

    def pixels_in(self, side: float) -> float:
        """The number of pixels in a square or cube with this side."""
        return float(np.prod(np.clip(side / self.spacing, 1, self.shape)))

    def pixels_in_ball(self, diameter: float) -> float:
        """The number of pixels in a disc or ball."""
        return self.pixels_in(diameter) * np.pi / (2 * len(self.shape))

    def brightness(self) -> np.ndarray:
        """The mean of the channels."""
        if len(self.channels) == 1:
            return np.asarray(self.channels[0])
        return np.asarray(pointwise(lambda *planes: sum(planes) / len(planes), *self.channels))


def finite_mask(channels: np.ndarray, mask: np.ndarray | None) -> np.ndarray | None:
    """`mask` without the pixels that are NaN or infinite; None if nothing is left out."""
    if channels.dtype.kind == "f":
        finite = np.isfinite(channels).all(axis=0)
        lost = np.count_nonzero(~finite if mask is None else mask & ~finite)
        if lost:
            message = f"{lost} pixels are NaN or infinite. They are left out and get label 0."
            warnings.warn(message, UserWarning, stacklevel=2)
            mask = finite if mask is None else mask & finite
    return None if mask is None or mask.all() else mask


def sample_of(plane: np.ndarray, mask: np.ndarray | None, count: int = _SAMPLE) -> np.ndarray:
    """About `count` evenly spread values of the pixels in `mask`."""
    if mask is not None:
        plane = plane[mask]
    step = max(1, int((plane.size / count) ** (1 / plane.ndim)))
    return plane[(slice(None, None, step),) * plane.ndim].ravel()


def _range_of(plane: np.ndarray, mask: np.ndarray | None) -> Range:
    values = np.sort(sample_of(plane, mask).astype(np.float64))
    if values.size == 0:
        return None
    skipped = int(_TAIL * values.size)
    low = values[skipped]
    high = values[-1 - skipped]
    if low == high:
        every = plane if mask is None else plane[mask]
        low = float(every.min())
        high = float(every.max())
    return (float(low), float(high)) if low < high else None


def _quantised(values: np.ndarray, zero: float, one: float) -> np.ndarray:
    return np.rint((values.astype(np.float64) - zero) * (_STEPS / (one - zero)))


def _same(first: np.ndarray, second: np.ndarray) -> bool:
    glance = (slice(None, None, _GLANCE_STEP),) * first.ndim
    return all(np.array_equal(first[part], second[part], equal_nan=True) for part in (glance, ...))


def measure_ranges(channels: np.ndarray, mask: np.ndarray | None) -> tuple[Range, ...]:
    """Each channel's range, all turned over if need be so that the long tail points up.

    An image and its negative thus become the same image.
    """
    ranges: list[Range] = []
    skew = 0.0
    for index, plane in enumerate(channels):
        found = _range_of(plane, mask)
        twins = (channels[other] for other in range(index) if ranges[other] == found)
        if found is None or any(_same(plane, twin) for twin in twins):
            ranges.append(None)
            continue
        low, high = found
        sample = sample_of(plane, mask, _SKEW_SAMPLE)
        values = np.clip(_quantised(sample, low, high), 0, _STEPS)
        values -= values.mean()
        skew += float(np.mean(values * values * values))
        ranges.append(found)
    return tuple(turned(ranges) if skew < 0 else ranges)


def turned(ranges: list[Range] | tuple[Range, ...]) -> tuple[Range, ...]:
    """The ranges that give the negative image."""
    return tuple(found and (found[1], found[0]) for found in ranges)


def is_turned(ranges: tuple[Range, ...]) -> bool:
    """Whether dark pixels of the image are the bright ones of the image."""
    return any(found[0] > found[1] for found in ranges if found)


def _mend_outliers(plane: np.ndarray) -> None:
    """Give hot and dead pixels the median of their neighbours."""
    if plane.size < 3 or (plane.min() >= -_OUTLYING and plane.max() <= 1 + _OUTLYING):
        return
    outlying = pointwise(lambda value: np.abs(value - 0.5) > 0.5 + _OUTLYING, plane, dtype=bool)
    where = np.unravel_index(np.flatnonzero(outlying), plane.shape)
    around = []
    for axis, length in enumerate(plane.shape):
        for step in (-1, 1):
            last = length - 1
            moved = last - np.abs(last - np.abs(where[axis] + step))  # mirrored at both ends
            around.append(plane[(*where[:axis], moved.clip(0), *where[axis + 1 :])])
    value = plane[where]
    usual = np.median(around, axis=0)
    # Lone: half the range farther from mid-grey than any neighbour.
    farthest_neighbour = np.abs(np.array(around) - 0.5).max(axis=0)
    lone = np.abs(value - 0.5) > 0.5 + farthest_neighbour
    plane[where] = np.where(lone, usual, value)


def normalise(
    channels: np.ndarray, ranges: tuple[Range, ...], mask: np.ndarray | None
) -> np.ndarray:
    """The varying channels as float32, with masked pixels filled in from nearby."""
    kept = [(plane, found) for plane, found in zip(channels, ranges, strict=True) if found]
    out = np.zeros((max(1, len(kept)), *channels.shape[1:]), np.float32)
    for target, (plane, found) in zip(out, kept, strict=False):

        def scaled(values: np.ndarray, found: tuple[float, float] = found) -> np.ndarray:
            zero, one = found
            with np.errstate(invalid="ignore", over="ignore"):
                shares = _quantised(values, zero, one) / _STEPS
                return np.asarray(np.clip(shares, -_FARTHEST, _FARTHEST))

        target[...] = pointwise(scaled, plane)
    if mask is not None and mask.any():
        from scipy.ndimage import distance_transform_edt

        # Otherwise the rim of the mask would be the strongest edge in the image.
        nearest = distance_transform_edt(~mask, return_distances=False, return_indices=True)
        out = np.stack([plane[tuple(nearest)] for plane in out])
    for plane in out:
        _mend_outliers(plane)
    return out
