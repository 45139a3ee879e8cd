"""White noise that is tied to pixel positions, so that overlapping tiles draw the same values."""

from typing import Any

import numpy as np

from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._runtime.threads import lean_kernel, over_ranges, subroutine

# The noise is made of random bytes, eight from each state of the generator.
_BYTE_MEAN = 127.5
_BYTE_DEVIATION = 256 / 12**0.5


@subroutine
def _scramble(state: Any) -> Any:
    """One step of the SplitMix64 generator, for a uint64 or an array of them."""
    state = state + np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@lean_kernel
def _sum_noise(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    row_states: np.ndarray,
    width: int,
    sums: np.ndarray,
) -> None:
    _, order, starts = pixels
    for node in range(start, stop):
        for index in range(starts[node], starts[node + 1]):
            pixel = np.uint32(order[index])
            row = pixel // np.uint32(width)
            state = row_states[row] + np.uint64(pixel - row * np.uint32(width))
            for channel in range(sums.shape[1]):
                if channel % 8 == 0:
                    state = _scramble(state)
                byte = (state >> np.uint64(channel % 8 * 8)) & np.uint64(255)
                sums[node, channel] += np.int64(byte)


def mean_noise(
    partition: Partition, origin: tuple[int, ...], n_channels: int, seed: int
) -> np.ndarray:
    """For each node and channel, the mean over its pixels of noise with mean 0 and variance 1."""
    sums = np.zeros((partition.n_nodes, n_channels), np.int64)
    *leading, width = partition.nodes.shape
    states = np.array([seed]).astype(np.uint64)
    for first, length in zip(origin, [*leading, 1], strict=True):  # those of each row's first pixel
        positions = np.arange(first, first + length).astype(np.uint64)
        states = np.add.outer(_scramble(states), positions).reshape(-1)
    work = partition.nodes.size
    over_ranges(_sum_noise, len(sums), partition.pixels, states, width, sums, work=work)
    means = sums / partition.sizes[:, None]
    return np.asarray((means - _BYTE_MEAN) / _BYTE_DEVIATION)
