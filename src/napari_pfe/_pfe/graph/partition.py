"""An image divided into nodes, and walks over the pixel pairs that leave each node."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pfe._image.filters import pointwise
from napari_pfe._runtime.threads import kernel, map_threads, over_ranges, thread_count

# Pixels are sorted by node in slabs, one for each thread. Each slab needs a count for every node.
_MOST_SLABS = 4
_PIXELS_PER_SLAB = 500_000


@kernel
def _count_pixels(nodes: np.ndarray, counts: np.ndarray) -> None:
    for node in nodes:
        if node >= 0:
            counts[node] += 1


@kernel
def _place_pixels(nodes: np.ndarray, first: int, cursor: np.ndarray, order: np.ndarray) -> None:
    for index in range(len(nodes)):
        node = nodes[index]
        if node >= 0:
            order[cursor[node]] = first + index
            cursor[node] += 1


@kernel
def locate(pixel: int, shape: np.ndarray, reach: np.ndarray, position: np.ndarray) -> bool:
    """Write a flat index as coordinates; tell whether it is `reach` away from every edge."""
    clear = True
    rest = np.uint32(pixel)
    for axis in range(len(shape) - 1, -1, -1):
        whole = rest // np.uint32(shape[axis])
        position[axis] = rest - whole * shape[axis]
        rest = np.uint32(whole)
        clear &= reach[axis] <= position[axis] < shape[axis] - reach[axis]
    return clear


@kernel
def stays_inside(position: np.ndarray, offsets: np.ndarray, k: int, shape: np.ndarray) -> bool:
    """Whether offset `k` leads from `position` to a pixel of the image."""
    inside = True
    for axis in range(len(shape)):
        inside &= 0 <= position[axis] + offsets[k, axis] < shape[axis]
    return inside


@kernel
def _later_neighbours(
    start: int, stop: int, pixels: tuple[np.ndarray, ...], stencil: tuple[np.ndarray, ...]
) -> np.ndarray:
    nodes, order, starts = pixels
    shape, reach, offsets, steps = stencil
    last_seen_from = np.full(len(starts), -1, np.int32)
    position = np.empty(len(shape), np.int64)
    found = [np.int32(0) for _ in range(0)]
    for node in range(start, stop):
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            clear = locate(pixel, shape, reach, position)
            for k in range(len(steps)):
                if clear or stays_inside(position, offsets, k, shape):
                    other = nodes[pixel + steps[k]]
                    if other > node and last_seen_from[other] != node:
                        last_seen_from[other] = node
                        found.append(np.int32(node))
                        found.append(other)
    return np.array(found).reshape(-1, 2)


@kernel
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
            highest = max(highest, value)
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

    def stencil(self, offsets: np.ndarray) -> tuple[np.ndarray, ...]:
        """For kernels: the shape, the offsets' reach, the offsets, and their flat steps."""
        shape = np.array(self.nodes.shape, np.int64)
        offsets = np.ascontiguousarray(offsets, np.int64)
        reach = np.abs(offsets).max(axis=0, initial=0)
        return shape, reach, offsets, offsets @ flat_strides(self.nodes.shape)

    def linked_pairs(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of nodes that an offset joins, sorted by the lower; and each node's first pair."""
        parts = over_ranges(
            _later_neighbours,
            self.n_nodes,
            self.pixels,
            self.stencil(offsets),
            work=self.nodes.size,
        )
        pairs = np.concatenate(parts)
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


def flat_strides(shape: tuple[int, ...]) -> np.ndarray:
    """How far the flat index moves with one step along each axis."""
    return np.cumprod((1, *shape[:0:-1]), dtype=np.int64)[::-1].copy()


def face_offsets(ndim: int) -> np.ndarray:
    """One step forward along each axis, then one step back along each."""
    return np.vstack([np.eye(ndim, dtype=np.int64), -np.eye(ndim, dtype=np.int64)])
