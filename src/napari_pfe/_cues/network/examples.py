"""What the network is trained on, whether it was simulated or labelled by a user."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_pfe._cues.network.architecture import Output


@dataclass(frozen=True, kw_only=True)
class Example:
    """A square as the network meets it, with what it should answer."""

    planes: np.ndarray
    hints: np.ndarray  # 1 or 0 for each `Hint`
    wanted: np.ndarray
    weights: np.ndarray  # of each wanted value
    has_offsets: bool = True  # if not, the outputs are classes, which have no direction

    def turned(self, random: np.random.Generator, box: tuple[slice, slice]) -> "Example":
        """The part in `box`, mirrored and turned at random."""
        stacks = [stack[:, *box].copy() for stack in (self.planes, self.wanted, self.weights)]
        offsets = [Output.OFFSET_Y, Output.OFFSET_X] if self.has_offsets else []
        for axis in (0, 1):
            if random.random() < 0.5:
                stacks = [np.flip(stack, 1 + axis) for stack in stacks]
                stacks[1][offsets[axis : axis + 1]] *= -1
        if random.random() < 0.5:
            stacks = [stack.swapaxes(1, 2) for stack in stacks]
            stacks[1][offsets] = stacks[1][offsets[::-1]]
        planes, wanted, weights = stacks
        return Example(
            planes=planes,
            hints=self.hints,
            wanted=wanted,
            weights=weights,
            has_offsets=self.has_offsets,
        )


class Batch(NamedTuple):
    """Examples along the first axis, with their planes along the second."""

    planes: np.ndarray
    hints: np.ndarray
    wanted: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, examples: Sequence[Example]) -> "Batch":
        return cls(
            planes=np.stack([example.planes for example in examples]),
            hints=np.stack([example.hints for example in examples]),
            wanted=np.stack([example.wanted for example in examples]),
            weights=np.stack([example.weights for example in examples]),
        )
