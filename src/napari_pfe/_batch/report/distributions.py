"""Distributions of the objects' diameters, in logarithmic bins that all images share."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

_BINS_PER_DOUBLING = 40  # so a bin's middle is within 1% of all that it holds
_MOST_BARS = 32
_NARROWEST_BAR = 5  # bins; sizes in whole pixels would leave gaps between narrower ones
_TAIL = (
    0.002  # of the objects; so many at each end share a bar, or a few specks would set the scale
)
_HEIGHT = 20  # of a histogram, in the units of its path

Bins = Mapping[str, int]
"""The number of objects by bin. The keys are text, as in JSON."""


def binned(diameters: Iterable[np.ndarray]) -> dict[str, int]:
    logarithms = np.log2(np.concatenate(list(diameters)))
    bins, counts = np.unique(np.floor(_BINS_PER_DOUBLING * logarithms), return_counts=True)
    return {str(int(each)): int(count) for each, count in zip(bins, counts, strict=True)}


def pooled(all_bins: Iterable[Bins]) -> Bins:
    total: Counter[str] = Counter()
    for bins in all_bins:
        total.update(bins)
    return total


def _bins_at(bins: Bins, shares: Sequence[float]) -> list[int]:
    """Return the bins below which these shares of the objects lie."""
    numbers = sorted(map(int, bins))
    reached = np.cumsum([bins[str(number)] for number in numbers]) / sum(bins.values())
    return [numbers[index] for index in np.searchsorted(reached, shares)]


def median_of(bins: Bins) -> float | None:
    if not bins:
        return None
    nudge = 0.25 / sum(bins.values())  # an even number has two in the middle
    middles = np.array(_bins_at(bins, [0.5 - nudge, 0.5 + nudge])) + 0.5
    return float(np.mean(2 ** (middles / _BINS_PER_DOUBLING)))


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The axis that histograms share, so that they can be compared."""

    first: int  # bin
    bins_per_bar: int
    bars: int

    @classmethod
    def of(cls, bins: Bins) -> "Scale":
        first, last = _bins_at(bins, [_TAIL, 1 - _TAIL])
        span = last - first + 1 + 2 * _NARROWEST_BAR  # with room to spare at each end
        bins_per_bar = max(_NARROWEST_BAR, math.ceil(span / _MOST_BARS))
        bars = math.ceil(span / bins_per_bar)
        return cls(first=first - _NARROWEST_BAR, bins_per_bar=bins_per_bar, bars=bars)

    @property
    def view_box(self) -> str:
        return f"0 0 {self.bars} {_HEIGHT}"

    def diameter_at(self, share: float) -> float:
        """Return the diameter at a share of the axis's length."""
        return 2 ** ((self.first + share * self.bars * self.bins_per_bar) / _BINS_PER_DOUBLING)

    def outline(self, bins: Bins) -> str:
        """Return a histogram as an SVG path, whose highest bar fills the height."""
        bars = [0] * self.bars
        for number, count in bins.items():
            bar = (int(number) - self.first) // self.bins_per_bar
            bars[min(max(bar, 0), self.bars - 1)] += count
        highest = max(*bars, 1)
        steps = "".join(f"V{_HEIGHT * (1 - count / highest):.3g}h1" for count in bars)
        return f"M0 {_HEIGHT}{steps}V{_HEIGHT}z"
