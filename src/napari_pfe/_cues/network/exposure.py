"""Telling a change in an image's make-up from a change of exposure.

An image's own median and spread even out the exposure, but they also move with what it holds: in a
negative control, the faint glow is stretched until it looks like the marker. So a model remembers
how its examples were scaled, and which kinds of patch they then showed. An image is scaled in
whichever way leaves the fewest of its patches unlike all of those, in whatever shares they come.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_pfe._cues.network.planes import Tone

_PATCH = 8  # pixels on a side
_MOST_PATCHES = 3000
_FAINTEST_GRAIN = 0.003  # of the spread; it keeps the logarithm of a flat patch finite
_GRAIN_WEIGHT = 0.25  # of that logarithm, beside the patch's compressed level
_CELL = 0.06  # the side of the cells in which patches count as of one kind
_FAR = 0.3  # a patch that is farther from every kind is no stranger for it
_TIE = 0.005  # a misfit, by which the image's own scaling must be better
_GAINS = [2 ** (third / 3) for third in range(-12, 13) if third]
_CLEARLY_BETTER = 0.4  # the share of the misfit that another exposure may leave


def patches_of(channels: np.ndarray, counted: np.ndarray | None) -> np.ndarray:
    """Evenly spread squares of (n, ..., columns) channels, as (n, squares, pixels)."""
    planes = channels.reshape(len(channels), -1, *np.atleast_2d(channels[0]).shape[-2:])
    sides = np.minimum(_PATCH, planes.shape[2:])
    grid = (planes.shape[1], *(planes.shape[2:] // sides))
    picked = np.unique(np.linspace(0, math.prod(grid) - 1, _MOST_PATCHES).astype(int))
    plane, row, column = (place[:, None] for place in np.unravel_index(picked, grid))
    down, across = np.indices(tuple(sides)).reshape(2, -1)
    pixels = (plane, row * sides[0] + down, column * sides[1] + across)
    patches = planes[:, *pixels].astype(float)
    is_whole = np.isfinite(patches).all(axis=(0, 2))
    if counted is not None:
        is_whole &= counted.reshape(planes.shape[1:])[pixels].all(axis=1)
    return np.asarray(patches[:, is_whole])


@dataclass(frozen=True, kw_only=True)
class Scaling:
    """From the stored values of a colour's channels to what the network is shown."""

    ranges: tuple[tuple[float, float], ...]  # the values that become 0 and 1, the lower first
    tone: Tone

    def times(self, gain: float) -> "Scaling":
        return replace(self, ranges=tuple((gain * low, gain * high) for low, high in self.ranges))

    def kinds(self, patches: np.ndarray) -> np.ndarray:
        """Each patch's level and grain, in cells."""
        low, high = np.array(self.ranges).T[..., None, None]
        colour = np.mean((patches - low) / (high - low), axis=0)
        grain = np.log(colour.std(axis=1) / self.tone.spread + _FAINTEST_GRAIN)
        level = self.tone.compress(colour.mean(axis=1))
        return np.column_stack([level, _GRAIN_WEIGHT * grain]) / _CELL


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """What a model remembers of a colour whose brightness matters to it."""

    colour: int
    scaling: Scaling
    kinds: tuple[tuple[int, int], ...] = ()  # the cells that the examples' patches lie in

    def including(self, patches: np.ndarray, scaling: Scaling) -> "Exposure":
        cells = np.rint(scaling.kinds(patches)).astype(int).tolist()
        return replace(self, kinds=tuple(sorted({*self.kinds, *map(tuple, cells)})))

    def scaling_for(self, patches: np.ndarray, own: Scaling) -> Scaling:
        """As the examples were scaled, unless the image's `own` way or another gain fits better."""
        if not (self.kinds and patches.size):
            return own
        known = KDTree(self.kinds)

        def misfit(scaling: Scaling) -> float:
            apart = known.query(scaling.kinds(patches))[0] - math.sqrt(0.5)  # beyond their cells
            return float(np.mean(np.clip(_CELL * apart, 0, _FAR)))

        as_taught = misfit(self.scaling)
        as_its_own = misfit(own) + _TIE
        best = self.scaling if as_taught <= as_its_own else own
        to_beat = _CLEARLY_BETTER * min(as_taught, as_its_own) - _TIE
        if to_beat <= 0:
            return best
        other = min(map(self.scaling.times, _GAINS), key=misfit)
        return other if misfit(other) < to_beat else best

    def facts(self) -> dict[str, Any]:
        return {
            "colour": self.colour,
            "ranges": self.scaling.ranges,
            "centre": self.scaling.tone.centre,
            "spread": self.scaling.tone.spread,
            "kinds": self.kinds,
        }

    @classmethod
    def from_facts(cls, facts: dict[str, Any], groups: Sequence[Sequence[int]]) -> "Exposure":
        """`groups` are the channels of each of the model's colours."""
        colour = int(facts["colour"])
        ranges = tuple((float(low), float(high)) for low, high in facts["ranges"])
        tone = Tone(centre=float(facts["centre"]), spread=float(facts["spread"]))
        widths = [tone.spread, *(high - low for low, high in ranges)]
        is_scaling = math.isfinite(tone.centre) and all(0 < width < math.inf for width in widths)
        if not (is_scaling and 0 <= colour < len(groups) and len(ranges) == len(groups[colour])):
            raise ValueError("its exposure does not add up")
        return cls(
            colour=colour,
            scaling=Scaling(ranges=ranges, tone=tone),
            kinds=tuple((int(level), int(grain)) for level, grain in facts["kinds"]),
        )
