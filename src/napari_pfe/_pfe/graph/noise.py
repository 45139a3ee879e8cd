"""White noise that is tied to pixel positions, so that overlapping tiles draw the same values."""

import numpy as np

from napari_pfe._pfe.graph.partition import Partition, locate
from napari_pfe._runtime.threads import kernel, over_ranges

# The noise is made of random bytes, eight from each state of the generator.
_BYTE_MEAN = 127.5
_BYTE_DEVIATION = 256 / 12**0.5


@kernel
def _scramble(state: np.uint64) -> np.uint64:
    """One step of the SplitMix64 generator."""
    state += np.uint64(0x9E3779B97F4A7C15)
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def _sum_noise(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    shape: np.ndarray,
    origin: np.ndarray,
    seed: int,
    sums: np.ndarray,
) -> None:
    _, order, starts = pixels
    position = np.empty_like(shape)
    no_reach = np.zeros_like(shape)
    for node in range(start, stop):
        for index in range(starts[node], starts[node + 1]):
            locate(order[index], shape, no_reach, position)
            state = np.uint64(seed)
            for axis in range(len(shape)):
                state = _scramble(state) + np.uint64(position[axis] + origin[axis])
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
    shape = np.array(partition.nodes.shape, np.int64)
    corner = np.array(origin, np.int64)
    over_ranges(
        _sum_noise,
        len(sums),
        partition.pixels,
        shape,
        corner,
        seed,
        sums,
        work=partition.nodes.size,
    )
    means = sums / partition.sizes[:, None]
    return np.asarray((means - _BYTE_MEAN) / _BYTE_DEVIATION)
