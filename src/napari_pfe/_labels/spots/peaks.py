"""Spots of one size: the peaks of a Laplacian of Gaussian that stand out from the noise."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from napari_pfe._image.filters import blur, gaussian_taps, laplacian, local_maximum, local_minimum
from napari_pfe._labels.spots.noise import Noise

_BACKGROUND_REACH = 4  # sigmas; what is narrower than twice this is no background
_LIKELY_SCORE = 3  # a peak this high may be a spot, and does not count as noise
_ROUNDING_NOISE = 1e-4  # of the image's range, for images that have no other noise
_LEAST_ROUNDNESS = 0.2  # a peak's weakest curvature over its strongest; lines and edges have less
_STEEPEST_SLOPE = 0.7  # per sigma, over the response; the rim of a larger object is steeper
_RING_RADIUS = 3  # sigmas; a spot has faded to a tenth there
_BRIGHTER_SIDE = 75  # the percentile of that ring; a neighbouring spot covers less of it
_LEAST_PROMINENCE = 1 / 3  # of the height that the response implies
_EDGE_RESPONSE = 0.3  # of its height, at most; a straight edge gives 0.24
_DIFFERENCES_GAIN = 6  # of white noise, by second differences along two axes
_EDGE_REACH = 2  # sigmas
# A background that rises by so many deviations of the response to the grain has an edge there.
_EDGE_HEIGHT = 5
_MOST_FROM_ONE_PIXEL = 2 / 3  # of the response; a hot pixel gives all of it


def _background(smoothed: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    reaches = _BACKGROUND_REACH * sigmas
    return local_maximum(local_minimum(smoothed, reaches), reaches)


@dataclass(frozen=True, kw_only=True)
class SpotImage:
    """One channel, ready to be searched."""

    values: np.ndarray  # float32, from 0 to 1
    is_known: np.ndarray  # where spots and noise count
    least_noise: float  # of a pixel; the few photons of a dark image have no measurable spread

    @classmethod
    def of(cls, channel: np.ndarray, mask: np.ndarray | None) -> "SpotImage":
        is_finite = np.isfinite(channel)
        values = channel.astype(float)
        if not is_finite.any():
            values[...] = 0
        elif not is_finite.all():
            nearest = ndimage.distance_transform_edt(
                ~is_finite, return_distances=False, return_indices=True
            )
            values = values[tuple(nearest)]
        values -= values.min()
        span = values.max() or 1.0
        half_a_count = 0.5 / span if channel.dtype.kind in "iu" else 0
        return cls(
            values=(values / span).astype(np.float32),
            is_known=is_finite if mask is None else is_finite & mask,
            least_noise=max(half_a_count, _ROUNDING_NOISE),
        )

    @cached_property
    def grain(self) -> float:
        """The noise from pixel to pixel in bright places. Second differences cancel the edges."""
        rough = np.diff(np.diff(self.values, 2, axis=-1), 2, axis=-2) / _DIFFERENCES_GAIN
        inner = (..., slice(1, -1), slice(1, -1))
        if not self.is_known[inner].any():
            return self.least_noise
        background = _background(blur(self.values, np.ones(self.values.ndim)), np.ones(rough.ndim))
        noise = Noise.of(rough, background=background[inner].copy(), where=self.is_known[inner])
        return max(noise.in_bright_places, self.least_noise)


@dataclass(frozen=True, kw_only=True)
class Peaks:
    """Each array has a row for each spot."""

    positions: np.ndarray  # in pixels
    scores: np.ndarray  # the response, in standard deviations of its noise
    sigmas: np.ndarray  # of the filter, in pixels along each axis
    smoothed: np.ndarray  # the whole image, blurred by them
    response: np.ndarray  # of the filter, everywhere


def values_at(image: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The values at rows of indices. Beyond the border, those of the nearest pixel."""
    return np.asarray(image[tuple(np.clip(pixels, 0, np.array(image.shape) - 1).T)])


def _response(smoothed: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    return -laplacian(smoothed, 1 / sigmas)


def _filter_weights(sigmas: np.ndarray) -> np.ndarray:
    impulse = np.zeros([len(gaussian_taps(sigma)) + 2 for sigma in sigmas], np.float32)
    impulse.flat[impulse.size // 2] = 1
    return _response(blur(impulse, sigmas), sigmas)


def _derivatives(image: np.ndarray, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian at each of the `pixels`."""
    steps = np.eye(image.ndim, dtype=int)
    centre = values_at(image, pixels)
    gradient = np.empty(pixels.shape)
    hessian = np.empty((*pixels.shape, image.ndim))
    for axis, step in enumerate(steps):
        after = values_at(image, pixels + step)
        before = values_at(image, pixels - step)
        gradient[:, axis] = (after - before) / 2
        hessian[:, axis, axis] = after + before - 2 * centre
    for first, second in itertools.combinations(range(image.ndim), 2):
        twist = sum(
            down * across * values_at(image, pixels + down * steps[first] + across * steps[second])
            for down, across in itertools.product((-1, 1), repeat=2)
        )
        hessian[:, first, second] = hessian[:, second, first] = twist / 4
    return gradient, hessian


def _is_a_summit(smoothed: np.ndarray, pixels: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Whether the image falls away on all sides, as it does not along a line or an edge."""
    gradient, hessian = _derivatives(smoothed, pixels)
    curvatures = np.linalg.eigvalsh(-hessian * np.outer(sigmas, sigmas))
    slope = np.linalg.norm(gradient * sigmas, axis=1)
    is_round = curvatures[:, 0] > _LEAST_ROUNDNESS * curvatures[:, -1]
    return np.asarray(is_round & (slope < _STEEPEST_SLOPE * curvatures.sum(axis=1)))


def _from_an_edge(
    smoothed: np.ndarray, response: np.ndarray, pixels: np.ndarray, sigmas: np.ndarray
) -> np.ndarray:
    """How much of each peak's response may be that of an edge, such as a nucleus's rim.

    It is none if the peak stands well above the brighter side of a ring around it.
    """
    steps = np.array(
        [each for each in itertools.product((-1, 0, 1), repeat=len(sigmas)) if any(each)]
    )
    ring = np.rint(_RING_RADIUS * sigmas * steps / np.linalg.norm(steps, axis=1, keepdims=True))
    around = [values_at(smoothed, pixels + offset) for offset in ring.astype(int)]
    darkest, brighter = np.percentile(around, [0, _BRIGHTER_SIDE], axis=0)
    height = 2 / len(sigmas) * values_at(response, pixels)  # of a spot as wide as the filter
    is_prominent = values_at(smoothed, pixels) - brighter > _LEAST_PROMINENCE * height
    return np.where(is_prominent, 0, _EDGE_RESPONSE * (brighter - darkest))


def _rise_above_neighbours(values: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    steps = np.eye(values.ndim, dtype=int)
    neighbours = [values_at(values, pixels + step) for step in (*steps, *-steps)]
    return np.asarray(values_at(values, pixels) - np.max(neighbours, axis=0))


def _maxima(response: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
    """The indices of the local maxima. Of equal neighbours, the first stands for all."""
    is_peak = is_allowed & (response == local_maximum(response, [1] * response.ndim))
    plateaus = ndimage.label(is_peak, np.ones((3,) * response.ndim))[0]
    flat = np.flatnonzero(is_peak)
    firsts = np.unique(plateaus.take(flat), return_index=True)[1]
    return np.transpose(np.unravel_index(flat[firsts], response.shape))


def _between_pixels(response: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The top of the parabola through each maximum and its neighbours, along each axis."""
    gradient, hessian = _derivatives(response, pixels)
    bends = np.diagonal(hessian, axis1=1, axis2=2)
    shifts = np.divide(-gradient, bends, out=np.zeros(pixels.shape), where=bends < 0)
    return np.asarray(np.clip(pixels + shifts, 0, np.array(response.shape) - 1))


def _noise_between(
    pixels: np.ndarray,
    image: SpotImage,
    *,
    smoothed: np.ndarray,
    response: np.ndarray,
    sigmas: np.ndarray,
) -> float:
    """The response's spread on the brightest background, away from `pixels` that may be spots.

    So one threshold holds everywhere, and a speck that would be lost in a bright cell does
    not count in a dark one. The background's edges are left out, since they are most of a small
    nucleus; but the spread is at least that of the grain.
    """
    reaches = _BACKGROUND_REACH * sigmas
    background = _background(smoothed, sigmas)
    levels = values_at(background, pixels)
    noise = Noise.of(response, background=background, where=image.is_known)
    likely = pixels[values_at(response, pixels) > _LIKELY_SCORE * noise.at(levels)]
    marks = np.zeros(response.shape, np.float32)
    marks[tuple(likely[_is_a_summit(smoothed, likely, sigmas)].T)] = 1
    is_between = image.is_known & (local_maximum(marks, reaches) == 0)
    grain = image.grain * float(np.linalg.norm(_filter_weights(sigmas)))
    near = _EDGE_REACH * sigmas
    rise = local_maximum(background, near) - local_minimum(background, near)
    is_between &= rise <= _EDGE_HEIGHT * grain
    if not is_between.any():
        return grain
    return max(Noise.of(response, background=background, where=is_between).in_bright_places, grain)


def peaks_of(image: SpotImage, sigmas: np.ndarray, threshold: float) -> Peaks:
    """The spots whose score exceeds `threshold`."""
    smoothed = blur(image.values, sigmas)
    response = _response(smoothed, sigmas)
    weights = _filter_weights(sigmas)
    least_spread = image.least_noise * np.linalg.norm(weights)
    pixels = _maxima(response, image.is_known & (response > least_spread))
    if len(pixels) == 0:
        return Peaks(
            positions=pixels * 1.0,
            scores=np.empty(0),
            sigmas=sigmas,
            smoothed=smoothed,
            response=response,
        )

    spread = _noise_between(pixels, image, smoothed=smoothed, response=response, sigmas=sigmas)
    # Near the border the filter sees mirrored pixels twice, so their noise counts more.
    to_border = np.minimum(pixels, np.array(response.shape) - 1 - pixels) + 0.5
    gain = np.sqrt(1 + np.exp(-((to_border / sigmas) ** 2))).prod(axis=1)
    deviations = gain * max(spread, least_spread)
    scores = values_at(response, pixels) / deviations
    high = scores > threshold
    scores[high] -= _from_an_edge(smoothed, response, pixels[high], sigmas) / deviations[high]
    pixels = pixels[scores > threshold]
    scores = scores[scores > threshold]

    from_one_pixel = weights.max() * _rise_above_neighbours(image.values, pixels)
    is_spot = from_one_pixel < _MOST_FROM_ONE_PIXEL * values_at(response, pixels)
    is_spot &= _is_a_summit(smoothed, pixels, sigmas)
    # At the picture's edge, a line and its mirror image make a summit.
    is_spot &= ((pixels > 0) & (pixels < np.array(response.shape) - 1))[:, -2:].all(axis=1)
    return Peaks(
        positions=_between_pixels(response, pixels[is_spot]),
        scores=scores[is_spot],
        sigmas=sigmas,
        smoothed=smoothed,
        response=response,
    )
