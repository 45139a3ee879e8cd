"""What a table is made from. The sums of several tiles can be pooled."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_pfe._labels.measuring.convexity import convex_pixels
from napari_pfe._labels.measuring.intensity import intensity_statistics
from napari_pfe._labels.measuring.perimeter import perimeters
from napari_pfe._labels.measuring.runs import Runs


@dataclass(frozen=True, kw_only=True)
class MeasuredBlock:
    """Labels to measure: a whole frame, or a tile of one with a margin around it."""

    surroundings: np.ndarray
    core: tuple[slice, ...]  # the part of them that is measured
    origin: np.ndarray  # where that part lies in the frame

    @classmethod
    def whole(cls, labels: np.ndarray, origin: Sequence[int] | None = None) -> "MeasuredBlock":
        """Make a block without a margin, so that the perimeter ends at its sides."""
        core = tuple(slice(0, length) for length in labels.shape)
        return cls(surroundings=labels, core=core, origin=np.array(origin or [0] * labels.ndim))

    @property
    def labels(self) -> np.ndarray:
        return self.surroundings[self.core]


def _moments(runs: Runs, origin: np.ndarray) -> np.ndarray:
    middles = (runs.coordinates + runs.last_coordinates) / 2 + origin[:, None]
    products = [first * second for first, second in itertools.product(middles, repeat=2)]
    products[-1] += (runs.lengths**2 - 1) / 12  # a run's own variance, along the last axis
    return runs.summed(runs.lengths * np.array([*middles, *products]))


@dataclass(frozen=True, kw_only=True)
class Sums:
    """The last axis of each array has an entry for each object."""

    ids: np.ndarray
    pixels: np.ndarray
    moments: np.ndarray  # a row for each coordinate, then for each product of two
    first: np.ndarray  # the corners of the bounding box, both within it
    last: np.ndarray
    perimeter: np.ndarray
    total: np.ndarray  # this and the next three have a row for each channel
    deviations: np.ndarray  # from the mean, squared and summed
    lowest: np.ndarray
    highest: np.ndarray
    # These need all of an object at once, so tiles have none.
    median: np.ndarray | None = None
    convex_pixels: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        block: MeasuredBlock,
        channels: Sequence[np.ndarray] | np.ndarray,
        spacing: np.ndarray,
        *,
        only: np.ndarray | None = None,
        poolable: bool = False,
    ) -> "Sums":
        """Sum over all objects, or `only` some. `channels` have the shape of the block's core."""
        runs = Runs.of(block.labels, only)
        pixels = runs.summed(runs.lengths)
        statistics = np.empty((5, len(channels), len(pixels)))
        for index, plane in enumerate(channels):
            statistics[:, index] = intensity_statistics(plane, runs, with_median=not poolable)
        total, deviations, lowest, highest, median = statistics
        origin = block.origin[:, None]
        offset = np.array([side.start for side in block.core])
        return cls(
            ids=runs.ids,
            pixels=pixels,
            moments=_moments(runs, block.origin),
            first=np.minimum.reduceat(runs.coordinates, runs.firsts, axis=1) + origin,
            last=np.maximum.reduceat(runs.last_coordinates, runs.firsts, axis=1) + origin,
            perimeter=perimeters(runs, block.surroundings, offset, spacing),
            total=total,
            deviations=deviations,
            lowest=lowest,
            highest=highest,
            median=None if poolable else median,
            convex_pixels=None if poolable else convex_pixels(runs),
        )

    @classmethod
    def pooled(cls, parts: Sequence["Sums"]) -> "Sums":
        """Combine the sums of several blocks, with one entry for each id."""
        all_ids = np.concatenate([part.ids for part in parts])
        order = np.argsort(all_ids, kind="stable")
        ids, starts, owner = np.unique(all_ids[order], return_index=True, return_inverse=True)

        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(part, name) for part in parts], axis=-1)[..., order]

        def reduced(operation: np.ufunc, values: np.ndarray) -> np.ndarray:
            return operation.reduceat(values, starts, axis=-1)

        with np.errstate(invalid="ignore"):  # infinite pixels give NaN
            pixels = reduced(np.add, joined("pixels"))
            total = reduced(np.add, joined("total"))
            shifts = joined("total") / joined("pixels") - (total / pixels)[:, owner]
            deviations = reduced(np.add, joined("deviations") + joined("pixels") * shifts**2)
        return cls(
            ids=ids,
            pixels=pixels,
            moments=reduced(np.add, joined("moments")),
            first=reduced(np.minimum, joined("first")),
            last=reduced(np.maximum, joined("last")),
            perimeter=reduced(np.add, joined("perimeter")),
            total=total,
            deviations=deviations,
            lowest=reduced(np.minimum, joined("lowest")),
            highest=reduced(np.maximum, joined("highest")),
        )

    def touches_border(self, shape: Sequence[int]) -> np.ndarray:
        return ((self.first == 0) | (self.last == np.array(shape)[:, None] - 1)).any(axis=0)
