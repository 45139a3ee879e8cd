"""Arcs: the borders between touching nodes, with their extent, direction and strength."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._pfe.graph.pair_keys import pack_pairs, unpack_pairs
from napari_pfe._pfe.graph.partition import Partition, run_starts
from napari_pfe._pfe.graph.stencil import Stencil, box_offsets, face_offsets, flat_strides
from napari_pfe._runtime.threads import lean_kernel


@dataclass(frozen=True)
class Arcs:
    """One row for each pair of nodes that share a pixel face."""

    pairs: np.ndarray  # int32, (n_arcs, 2), the lower node first
    length: np.ndarray  # the faces' total size; an area in 3D
    strength: np.ndarray

    def with_strength(self, strength: np.ndarray) -> "Arcs":
        return Arcs(pairs=self.pairs, length=self.length, strength=strength)

    def between(self, groups: np.ndarray) -> tuple["Arcs", np.ndarray]:
        """The arcs between groups of nodes, and which of them each arc is part of (-1: none)."""
        first = groups[self.pairs[:, 0]]
        second = groups[self.pairs[:, 1]]
        crossing = np.flatnonzero((first != second) & (first >= 0) & (second >= 0))
        lower = np.minimum(first, second)[crossing]
        higher = np.maximum(first, second)[crossing]
        keys, joined = np.unique(pack_pairs(lower, higher), return_inverse=True)
        length = np.bincount(joined, self.length[crossing], len(keys))
        total = np.bincount(joined, (self.length * self.strength)[crossing], len(keys))
        part_of = np.full(len(first), -1)
        part_of[crossing] = joined
        pairs = unpack_pairs(keys).astype(np.int32)
        return Arcs(pairs=pairs, length=length, strength=total / length), part_of


NO_ARCS = Arcs(pairs=np.zeros((0, 2), np.int32), length=np.zeros(0), strength=np.zeros(0))


@lean_kernel
def _sum_over_faces(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    stencil: Stencil,
    arc_to: np.ndarray,
    links: tuple[np.ndarray, ...],
    face_size: np.ndarray,
    boundary: np.ndarray,
    grid: tuple[np.ndarray, ...] | None,
    sums: np.ndarray,
) -> None:
    """Each arc's row of `sums` takes its length, its strength and, given a grid, centre and normal.

    All but the length are weighted by the faces' sizes.
    """
    nodes, order, starts = pixels
    row_of, steps = stencil
    pairs, first_pair = links
    for node in range(start, stop):
        for arc in range(first_pair[node], first_pair[node + 1]):
            arc_to[pairs[arc, 1]] = arc
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            row = row_of[pixel]
            for k in range(steps.shape[1]):
                neighbour = pixel + steps[row, k]
                other = nodes[neighbour]
                if other <= node:
                    continue
                arc = arc_to[other]
                size = face_size[k]
                sums[arc, 0] += size
                here = boundary[pixel]
                there = boundary[neighbour]
                sums[arc, 1] += size * (there if there > here else here)
                if grid is not None:
                    strides, offsets = grid
                    rest = np.uint32(pixel)
                    for axis in range(len(strides)):
                        position = rest // strides[axis]
                        rest = np.uint32(rest - position * strides[axis])
                        sums[arc, 2 + axis] += size * (position + offsets[k, axis] / 2)
                        sums[arc, 2 + len(strides) + axis] += size * offsets[k, axis]


def _face_sums(
    partition: Partition, boundary: np.ndarray, spacing: np.ndarray, oriented: bool
) -> tuple[Arcs, np.ndarray]:
    """The arcs; and if `oriented`, the means of their faces' positions and normals side by side."""
    columns = 2 + 2 * partition.nodes.ndim if oriented else 2
    offsets = face_offsets(partition.nodes.ndim)
    links = partition.touching_pairs
    sums = np.zeros((len(links[0]), columns))
    face_size = np.tile(spacing.prod() / spacing, 2)
    flat = np.ascontiguousarray(boundary, np.float32).reshape(-1)
    grid = (flat_strides(partition.nodes.shape).astype(np.uint32), offsets) if oriented else None
    partition.walk(_sum_over_faces, offsets, links, face_size, flat, grid, sums, work=flat.size)
    length = sums[:, 0].copy()
    arcs = Arcs(pairs=links[0], length=length, strength=sums[:, 1] / length)
    return arcs, sums[:, 2:] / length[:, None]


def measure_arcs(partition: Partition, boundary: np.ndarray, spacing: np.ndarray) -> Arcs:
    """The arcs, each with the mean of `boundary` along it as its strength."""
    return _face_sums(partition, boundary, spacing, oriented=False)[0]


def measure_oriented_arcs(
    partition: Partition, boundary: np.ndarray, spacing: np.ndarray
) -> tuple[Arcs, np.ndarray, np.ndarray]:
    """The arcs, their centres in pixels, and their unit normals from the lower node to the higher.

    The normals of an arc's faces add up to the normal of its chord. That of a closed arc is zero.
    """
    ndim = partition.nodes.ndim
    arcs, means = _face_sums(partition, boundary, spacing, oriented=True)
    normals = means[:, ndim:]
    norms = np.linalg.norm(normals, axis=1, keepdims=True)
    return arcs, np.ascontiguousarray(means[:, :ndim]), normals / np.maximum(norms, 1e-9)


@lean_kernel
def _draw(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    stencil: Stencil,
    arc_to: np.ndarray,
    links: tuple[np.ndarray, ...],
    values: np.ndarray,
    out: np.ndarray,
) -> None:
    nodes, order, starts = pixels
    row_of, steps = stencil
    pairs, first_pair = links
    for node in range(start, stop):
        for arc in range(first_pair[node], first_pair[node + 1]):
            arc_to[pairs[arc, 1]] = arc
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            row = row_of[pixel]
            for k in range(steps.shape[1]):
                other = nodes[pixel + steps[row, k]]
                if other > node and arc_to[other] >= first_pair[node]:  # not an earlier node's arc
                    value = values[arc_to[other]]
                    out[pixel] = value if value > out[pixel] else out[pixel]


def _drawn(
    partition: Partition, pairs: np.ndarray, values: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Each arc's value on the pixels of its lower node from which an offset leads to the other."""
    links = (pairs, run_starts(pairs[:, 0], partition.n_nodes))
    out = np.zeros(partition.nodes.shape, np.float32)
    partition.walk(_draw, offsets, links, values.astype(np.float32), out.reshape(-1), work=out.size)
    return out


def draw_arcs(partition: Partition, pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A thin boundary map: each arc's value on the border pixels of its lower node."""
    return _drawn(partition, pairs, values, face_offsets(partition.nodes.ndim))


def draw_walls(partition: Partition, arcs: Arcs) -> np.ndarray:
    """A boundary map for affinities that reach beyond a pixel's faces.

    A diagonal line slips between the pixels of a thin slanting border. Here it meets one.
    """
    return _drawn(partition, arcs.pairs, arcs.strength, box_offsets(partition.nodes.ndim))
