"""What the network is trained on, whether it was simulated or labelled by a user."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from napari_pfe._cues.network.architecture import Output


@dataclass(frozen=True, kw_only=True)
class Example:
    """A square as the network meets it, with what it should answer."""

    planes: np.ndarray
    hints: np.ndarray  # 1 or 0 for each `Hint`
    labels: np.ndarray
    wanted: np.ndarray
    weights: np.ndarray  # of each wanted value
    has_offsets: bool = True  # if not, the outputs are classes, which have no direction

    def turned(self, random: np.random.Generator, box: tuple[slice, slice]) -> "Example":
        """The part in `box`, mirrored and turned at random."""
        row_step, column_step = random.choice([-1, 1], size=2)
        transposed = random.random() < 0.5

        def moved(stack: np.ndarray) -> np.ndarray:
            mirrored = stack[..., *box][..., ::row_step, ::column_step]
            return (mirrored.swapaxes(-1, -2) if transposed else mirrored).copy()

        wanted = moved(self.wanted)
        if self.has_offsets:
            offsets = [Output.OFFSET_Y, Output.OFFSET_X]
            wanted[offsets] *= np.array([row_step, column_step], np.float32)[:, None, None]
            if transposed:
                wanted[offsets] = wanted[offsets[::-1]]
        return replace(
            self,
            planes=moved(self.planes),
            labels=moved(self.labels),
            wanted=wanted,
            weights=moved(self.weights),
        )


class Batch(NamedTuple):
    """Examples along the first axis, with their planes along the second."""

    planes: np.ndarray
    hints: np.ndarray
    labels: np.ndarray
    wanted: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "Batch":
        return cls._make(
            np.stack([getattr(example, name) for example in examples]) for name in cls._fields
        )
