"""From an image's channels to the planes that the network reads, in training as in use."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._image.filters import blur, local_minimum, shrink, stretch

_COMMON_PERCENTILE = 90  # of the distance from the median: noise, unless objects are many
_RARE_PERCENTILE = 99.7  # objects even where they are few, but also debris and lettering
_KNEE = 0.5  # in units of the spread; beyond it, values grow only as their logarithm
_TONE_GAIN = 0.6
_MOST_KNEES = 70  # a black margin or a hot speck is no more than this far from the centre
_LOCAL_BINNING = 4  # working pixels
_LOCAL_SIGMA = 3.0  # binned pixels
_LOCAL_FLOOR = 0.04  # keeps a blank area from being amplified without end
_GROUND_REACH = 3  # binned pixels, within which the darkest one is taken for the background
_FAINT_KNEE = 0.025  # in units of the spread
_FAINT_GAIN = 0.35
_CLICK_REACH = 5.0  # working pixels, over which a click's mark falls to 1 / e
_CLICK_HEIGHT = 3.0

CLICK_PLANE = 7


@dataclass(frozen=True)
class Tone:
    """The level and contrast of one colour over the whole image."""

    centre: float
    spread: float

    @classmethod
    def of(cls, values: np.ndarray) -> "Tone":
        """Neither a few bright specks nor a wide blank background can set the spread alone."""
        centre = float(np.median(values))
        distance = np.abs(values - centre)
        common, rare = np.percentile(distance, [_COMMON_PERCENTILE, _RARE_PERCENTILE])
        rare = rare or distance.max() or 1.0
        return cls(centre=centre, spread=float(np.sqrt(max(common, rare / 100) * rare)))

    def compress(self, values: np.ndarray) -> np.ndarray:
        """About 0 at the centre and 1 on typical objects; far brighter things come to 2 or 3."""
        knees = (values - np.float32(self.centre)) * np.float32(1 / (_KNEE * self.spread))
        return np.asarray(
            np.float32(_TONE_GAIN) * np.arcsinh(knees.clip(-_MOST_KNEES, _MOST_KNEES))
        )


def _around(planes: np.ndarray) -> np.ndarray:
    factors = [1, _LOCAL_BINNING, _LOCAL_BINNING]
    coarse = blur(shrink(planes, factors), [0, _LOCAL_SIGMA, _LOCAL_SIGMA])
    return stretch(coarse, factors, planes.shape)


def _as_three(colours: list[np.ndarray]) -> list[np.ndarray]:
    if len(colours) == 2:
        return [*colours, (colours[0] + colours[1]) / 2]
    return colours * 3 if len(colours) == 1 else colours


def _above_ground(grey: np.ndarray) -> np.ndarray:
    """The logarithm of the height above the background nearby. `grey` is in units of the spread."""
    factors = [1, _LOCAL_BINNING, _LOCAL_BINNING]
    darkest = local_minimum(shrink(grey, factors), [0, _GROUND_REACH, _GROUND_REACH])
    ground = stretch(blur(darkest, [0, 1, 1]), factors, grey.shape)
    knees = (grey - ground) * np.float32(1 / _FAINT_KNEE)
    return np.asarray(np.float32(_FAINT_GAIN) * np.arcsinh(knees) - np.float32(1))


def input_planes(colours: np.ndarray, tones: tuple[Tone, ...]) -> np.ndarray:
    """(n, N_PLANES, rows, columns) from one to three colours, each (n, rows, columns).

    Three planes tell how strong a thing is for this image. Three more, divided by the contrast
    nearby, show a faint thing's shape as clearly as a strong one's. The next shows things that are
    a hundred times dimmer than their neighbours. The last is for `click_plane`, and is left at 0.
    """
    overall = []
    local = []
    grey = np.zeros(colours.shape[1:], np.float32)
    for colour, tone in zip(colours, tones, strict=True):
        toned = tone.compress(colour)
        detail = toned - _around(toned)
        overall.append(toned)
        local.append(detail / np.sqrt(_around(detail * detail) + np.float32(_LOCAL_FLOOR**2)))
        grey += (colour - np.float32(tone.centre)) * np.float32(1 / (tone.spread * len(tones)))
    others = [_above_ground(grey), np.zeros_like(grey)]
    return np.stack(_as_three(overall) + _as_three(local) + others, axis=1)


def click_plane(shape: tuple[int, ...], inside: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Peaks at the points `inside` an object, and pits at those `outside`; both are (n, 2)."""
    rows, columns = np.indices(shape, np.float32, sparse=True)
    plane = np.zeros(shape, np.float32)
    for sign, points in ((1, inside), (-1, outside)):
        nearest = np.full(shape, np.inf, np.float32)
        for row, column in np.asarray(points, np.float32):
            nearest = np.minimum(nearest, (rows - row) ** 2 + (columns - column) ** 2)
        plane += np.float32(sign * _CLICK_HEIGHT) * np.exp(-np.sqrt(nearest) / _CLICK_REACH)
    return plane
