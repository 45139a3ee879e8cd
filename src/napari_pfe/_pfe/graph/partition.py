"""An image divided into nodes, and walks over the pixel pairs that leave each node."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_pfe._image.filters import pointwise
from napari_pfe._pfe.graph.stencil import Stencil, face_offsets, stencil_of
from napari_pfe._runtime.threads import lean_kernel, map_threads, over_ranges, thread_count

# Pixels are sorted by node in slabs, one for each thread. Each slab needs a count for every node.
_MOST_SLABS = 4
_PIXELS_PER_SLAB = 500_000
# Room for a node's pairs, beyond those of a pixel. If it is too little, they are sought again.
_SPARE_PAIRS = 10


@lean_kernel
def _count_pixels(nodes: np.ndarray, counts: np.ndarray) -> None:
    for node in nodes:
        if node >= 0:
            counts[node] += 1


@lean_kernel
def _place_pixels(nodes: np.ndarray, first: int, cursor: np.ndarray, order: np.ndarray) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        if node >= 0:
            order[cursor[node]] = first + index
            cursor[node] += 1


@lean_kernel
def _later_neighbours(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    stencil: Stencil,
    last_seen_from: np.ndarray,
    pairs: np.ndarray,
) -> int:
    """Count the pairs that start at some nodes, and write as many as `pairs` has room for."""
    nodes, order, starts = pixels
    row_of, steps = stencil
    count = 0
    for node in range(start, stop):
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            row = row_of[pixel]
            for k in range(steps.shape[1]):
                other = nodes[pixel + steps[row, k]]
                if other > node and last_seen_from[other] != node:
                    last_seen_from[other] = node
                    if count < len(pairs):
                        pairs[count, 0] = node
                        pairs[count, 1] = other
                    count += 1
    return count


@lean_kernel
def _mean_and_maximum(
    start: int, stop: int, pixels: tuple[np.ndarray, ...], values: np.ndarray, out: np.ndarray
) -> None:
    _, order, starts = pixels
    for node in range(start, stop):
        total = 0.0
        highest = -np.inf
        for index in range(starts[node], starts[node + 1]):
            value = values[order[index]]
            total += value
            highest = value if value > highest else highest
        out[0, node] = total / (starts[node + 1] - starts[node])
        out[1, node] = highest


@dataclass(frozen=True)
class Partition:
    """`nodes` holds each pixel's node, from 0 to `n_nodes` - 1, or -1 where it is masked."""

    nodes: np.ndarray
    n_nodes: int

    @classmethod
    def of_pixels(cls, shape: tuple[int, ...], mask: np.ndarray | None) -> "Partition":
        """One node for each pixel of the mask."""
        inside = np.ones(shape, bool) if mask is None else mask
        nodes = np.cumsum(inside, dtype=np.int32).reshape(shape) - 1
        nodes[~inside] = -1
        return cls(nodes=nodes, n_nodes=int(np.count_nonzero(inside)))

    @cached_property
    def pixels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For kernels: flat nodes, flat pixel indices sorted by node, and each node's start."""
        flat = self.nodes.reshape(-1)
        parts = min(thread_count(), _MOST_SLABS, 1 + flat.size // _PIXELS_PER_SLAB)
        ends = [flat.size * part // parts for part in range(parts + 1)]
        slabs = [flat[ends[part] : ends[part + 1]] for part in range(parts)]
        counts = np.zeros((parts, self.n_nodes), np.int64)
        map_threads(lambda part: _count_pixels(slabs[part], counts[part]), range(parts))
        starts = np.r_[0, np.cumsum(counts.sum(axis=0))]
        cursor = starts[:-1] + np.cumsum(counts, axis=0) - counts
        order = np.empty(starts[-1], np.int32)
        map_threads(lambda i: _place_pixels(slabs[i], ends[i], cursor[i], order), range(parts))
        return flat, order, starts

    @property
    def sizes(self) -> np.ndarray:
        """The number of pixels in each node."""
        return np.diff(self.pixels[2])

    def walk(
        self, method: Callable[..., None], offsets: np.ndarray, *arguments: Any, work: int
    ) -> None:
        """Call a kernel on ranges of nodes, as `over_ranges` does.

        Before the `arguments` it gets the `pixels`, the stencil of the `offsets`, and scratch
        space of its own, with -1 for each node.
        """
        pixels = self.pixels
        stencil = stencil_of(self.nodes.shape, offsets)

        def walk_range(start: int, stop: int) -> None:
            method(start, stop, pixels, stencil, np.full(self.n_nodes, -1), *arguments)

        over_ranges(walk_range, self.n_nodes, work=work)

    def linked_pairs(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of nodes that an offset joins, sorted by the lower; and each node's first pair."""
        pixels = self.pixels
        stencil = stencil_of(self.nodes.shape, offsets)

        def pairs_from(start: int, stop: int, room: int = 0) -> np.ndarray:
            room = room or (stop - start) * (len(offsets) // 2 + _SPARE_PAIRS)
            pairs = np.empty((room, 2), np.int32)
            last_seen_from = np.full(self.n_nodes, -1, np.int32)
            count = _later_neighbours(start, stop, pixels, stencil, last_seen_from, pairs)
            return pairs[:count] if count <= room else pairs_from(start, stop, room=count)

        pairs = np.concatenate(over_ranges(pairs_from, self.n_nodes, work=self.nodes.size))
        return pairs, run_starts(pairs[:, 0], self.n_nodes)

    @cached_property
    def touching_pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The `linked_pairs` of nodes that share a pixel face."""
        return self.linked_pairs(face_offsets(self.nodes.ndim))

    def _summarise(self, image: np.ndarray) -> np.ndarray:
        values = np.ascontiguousarray(image, np.float32).reshape(-1)
        out = np.empty((2, self.n_nodes))
        over_ranges(
            _mean_and_maximum, self.n_nodes, self.pixels, values, out, work=values.size // 4
        )
        return out

    def mean(self, image: np.ndarray) -> np.ndarray:
        """The mean of `image` over each node."""
        return np.asarray(self._summarise(image)[0])

    def maximum(self, image: np.ndarray) -> np.ndarray:
        """The maximum of `image` over each node."""
        return np.asarray(self._summarise(image)[1])

    def paint(self, values: np.ndarray, masked: float = 0) -> np.ndarray:
        """An image in which each pixel has the value of its node."""
        table = np.append(values, np.array(masked, values.dtype))
        return np.asarray(pointwise(table.take, self.nodes, dtype=values.dtype))

    def merged(self, groups: np.ndarray) -> "Partition":
        """Join the nodes of each group. Groups are numbered from 0 without gaps; -1 masks."""
        nodes = self.paint(groups.astype(np.int32), masked=-1)
        return Partition(nodes=nodes, n_nodes=int(groups.max(initial=-1)) + 1)


def numbered(kept: np.ndarray) -> np.ndarray:
    """Groups for `Partition.merged` in which each `kept` node stands alone, and the rest is -1."""
    return np.where(kept, np.cumsum(kept) - 1, -1)


def run_starts(ids: np.ndarray, n_ids: int) -> np.ndarray:
    """Where each id's run starts among the sorted `ids`; and lastly, where they all end."""
    return np.r_[0, np.cumsum(np.bincount(ids, minlength=n_ids))]
