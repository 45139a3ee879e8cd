"""White noise that is tied to pixel positions, so that overlapping tiles draw the same values."""

import numpy as np

from napari_pfe._graph.partition import Partition, locate
from napari_pfe._runtime.threads import kernel, over_ranges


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
    position, no_reach = np.empty_like(shape), np.zeros_like(shape)
    for node in range(start, stop):
        for index in range(starts[node], starts[node + 1]):
            locate(order[index], shape, no_reach, position)
            state = np.uint64(seed)
            for axis in range(len(shape)):
                state = _scramble(state) + np.uint64(position[axis] + origin[axis])
            for channel in range(sums.shape[1]):
                if channel % 8 == 0:
                    state = _scramble(state)
                sums[node, channel] += np.int64(
                    state >> np.uint64(channel % 8 * 8) & np.uint64(255)
                )


def mean_noise(
    partition: Partition, origin: tuple[int, ...], n_channels: int, seed: int
) -> np.ndarray:
    """For each node and channel, the mean over its pixels of noise with mean 0 and variance 1."""
    sums = np.zeros((partition.n_nodes, n_channels), np.int64)
    grid = np.array(partition.nodes.shape, np.int64), np.array(origin, np.int64)
    over_ranges(
        _sum_noise, len(sums), partition.pixels, *grid, seed, sums, work=partition.nodes.size
    )
    return np.asarray((sums / partition.sizes[:, None] - 127.5) / (256 / 12**0.5))
