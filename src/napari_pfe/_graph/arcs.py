"""Arcs: the borders between touching nodes, with their extent, direction and strength."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._graph.partition import Partition, face_offsets, locate, stays_inside
from napari_pfe._runtime.threads import kernel, over_ranges


@dataclass(frozen=True)
class Arcs:
    """One row for each pair of nodes that share a pixel face."""

    pairs: np.ndarray  # int32, (n_arcs, 2), the lower node first
    length: np.ndarray  # the faces' total size; an area in 3D
    strength: np.ndarray

    def with_strength(self, strength: np.ndarray) -> "Arcs":
        return Arcs(self.pairs, self.length, strength)

    def between(self, groups: np.ndarray) -> tuple["Arcs", np.ndarray]:
        """The arcs between groups of nodes, and which of them each arc is part of (-1: none)."""
        first, second = groups[self.pairs[:, 0]], groups[self.pairs[:, 1]]
        crossing = np.flatnonzero((first != second) & (first >= 0) & (second >= 0))
        low = np.minimum(first, second)[crossing].astype(np.int64)
        keys, joined = np.unique(
            low << 32 | np.maximum(first, second)[crossing], return_inverse=True
        )
        length = np.bincount(joined, self.length[crossing], len(keys))
        total = np.bincount(joined, (self.length * self.strength)[crossing], len(keys))
        part_of = np.full(len(first), -1)
        part_of[crossing] = joined
        pairs = np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)
        return Arcs(pairs, length, total / length), part_of


NO_ARCS = Arcs(np.zeros((0, 2), np.int32), np.zeros(0), np.zeros(0))


@kernel
def _sum_over_faces(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    stencil: tuple[np.ndarray, ...],
    links: tuple[np.ndarray, ...],
    face_size: np.ndarray,
    boundary: np.ndarray,
    sums: np.ndarray,
) -> None:
    nodes, order, starts = pixels
    shape, reach, offsets, steps = stencil
    pairs, first_pair = links
    ndim = len(shape)
    arc_to, position = np.empty(len(starts), np.int64), np.empty(ndim, np.int64)
    for node in range(start, stop):
        for arc in range(first_pair[node], first_pair[node + 1]):
            arc_to[pairs[arc, 1]] = arc
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            clear = locate(pixel, shape, reach, position)
            for k in range(len(steps)):
                if not (clear or stays_inside(position, offsets, k, shape)):
                    continue
                other = nodes[pixel + steps[k]]
                if other > node:
                    arc, size = arc_to[other], face_size[k]
                    sums[arc, 0] += size
                    sums[arc, 1] += size * max(boundary[pixel], boundary[pixel + steps[k]])
                    if sums.shape[1] > 2:
                        for axis in range(ndim):
                            sums[arc, 2 + axis] += size * (position[axis] + offsets[k, axis] / 2)
                            sums[arc, 2 + ndim + axis] += size * offsets[k, axis]


def _face_sums(
    partition: Partition, boundary: np.ndarray, spacing: np.ndarray, columns: int
) -> tuple[Arcs, np.ndarray]:
    offsets = face_offsets(partition.nodes.ndim)
    links = partition.touching_pairs
    sums = np.zeros((len(links[0]), columns))
    face_size = np.tile(spacing.prod() / spacing, 2)
    flat = np.ascontiguousarray(boundary, np.float32).reshape(-1)
    arguments = partition.pixels, partition.stencil(offsets), links, face_size, flat, sums
    over_ranges(_sum_over_faces, partition.n_nodes, *arguments, work=flat.size)
    return Arcs(links[0], sums[:, 0].copy(), sums[:, 1] / sums[:, 0]), sums[:, 2:] / sums[:, :1]


def measure_arcs(partition: Partition, boundary: np.ndarray, spacing: np.ndarray) -> Arcs:
    """The arcs, each with the mean of `boundary` along it as its strength."""
    return _face_sums(partition, boundary, spacing, 2)[0]


def measure_oriented_arcs(
    partition: Partition, boundary: np.ndarray, spacing: np.ndarray
) -> tuple[Arcs, np.ndarray, np.ndarray]:
    """The arcs, their centres in pixels, and their unit normals from the lower node to the higher.

    The normals of an arc's faces add up to the normal of its chord. That of a closed arc is zero.
    """
    ndim = partition.nodes.ndim
    arcs, means = _face_sums(partition, boundary, spacing, 2 + 2 * ndim)
    normals = means[:, ndim:]
    norms = np.linalg.norm(normals, axis=1, keepdims=True)
    return arcs, np.ascontiguousarray(means[:, :ndim]), normals / np.maximum(norms, 1e-9)


@kernel
def _draw(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    stencil: tuple[np.ndarray, ...],
    links: tuple[np.ndarray, ...],
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    nodes, order, starts = pixels
    shape, reach, offsets, steps = stencil
    pairs, first_pair = links
    value_to, position = np.zeros(len(starts), np.float32), np.empty(len(shape), np.int64)
    for node in range(start, stop):
        for arc in range(first_pair[node], first_pair[node + 1]):
            value_to[pairs[arc, 1]] = values[arc]
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            clear = locate(pixel, shape, reach, position)
            for k in range(len(steps)):
                if clear or stays_inside(position, offsets, k, shape):
                    other = nodes[pixel + steps[k]]
                    if other > node:
                        out[pixel] = max(out[pixel], value_to[other])
        for arc in range(first_pair[node], first_pair[node + 1]):
            value_to[pairs[arc, 1]] = 0


def draw_arcs(partition: Partition, pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A thin boundary map: each arc's value on the border pixels of its lower node."""
    links = pairs, np.r_[0, np.cumsum(np.bincount(pairs[:, 0], minlength=partition.n_nodes))]
    stencil = partition.stencil(face_offsets(partition.nodes.ndim))
    out = np.zeros(partition.nodes.shape, np.float32)
    arguments = partition.pixels, stencil, links, values.astype(np.float32), out.reshape(-1)
    over_ranges(_draw, partition.n_nodes, *arguments, work=out.size)
    return out
