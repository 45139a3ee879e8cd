"""Pixel affinities, summed straight into the graph of nodes. The pixel graph is never stored."""

import itertools

import numpy as np

from napari_pfe._image.filters import pointwise
from napari_pfe._pfe.graph.graph import Graph, positive_degree, sum_at_nodes
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.stencil import Stencil, flat_strides
from napari_pfe._runtime.threads import lean_kernel

_WEAKEST = 1e-6  # keeps the graph connected and squares clear of underflow
_ROUNDING = 1e-9  # pixels; keeps a neighbour that lies exactly on the radius
_SAMPLED_PIXELS = 20_000  # enough for the mean colour difference


def neighbourhood(radius: float, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets within `radius`, and a factor for each.

    A neighbour across a face is always linked. If it lies beyond the radius, as the next plane
    of a coarse stack does, its factor falls with its distance.
    """
    reach = [max(1, int(radius / step + _ROUNDING)) for step in spacing]
    offsets = np.array(list(itertools.product(*(range(-r, r + 1) for r in reach))))
    distance = np.linalg.norm(offsets * spacing, axis=1)
    within_radius = (distance > 0) & (distance <= radius + _ROUNDING)
    across_face = np.abs(offsets).sum(axis=1) == 1
    kept = within_radius | across_face
    return offsets[kept], np.minimum(1, radius / distance[kept])


def _lines(offsets: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Flat steps to the pixels on the line along each offset; a short line repeats its last."""
    counts = np.abs(offsets).max(axis=1)[:, None, None]
    along = np.minimum(np.arange(1, counts.max() + 1)[:, None], counts)
    # Rounding halves upward picks the same pixels from either end of the line.
    points = (2 * along * offsets[:, None] + counts) // (2 * counts)
    return np.asarray(points @ flat_strides(shape))


@lean_kernel
def _accumulate(
    start: int,
    stop: int,
    pixels: tuple[np.ndarray, ...],
    stencil: Stencil,
    edge_to: np.ndarray,
    links: tuple[np.ndarray, ...],
    factors: np.ndarray,
    lines: np.ndarray | None,
    values: np.ndarray,
    sums: np.ndarray,
    inner: np.ndarray,
) -> None:
    """Add up the affinities of the pixel pairs that leave some nodes, by contour if given `lines`.

    `sums` takes each edge's weight and square, and `inner` the degree within each node.
    """
    nodes, order, starts = pixels
    row_of, steps = stencil
    pairs, first_pair = links
    for node in range(start, stop):
        for edge in range(first_pair[node], first_pair[node + 1]):
            edge_to[pairs[edge, 1]] = edge
        inside = 0.0
        for index in range(starts[node], starts[node + 1]):
            pixel = order[index]
            row = row_of[pixel]
            for k in range(steps.shape[1]):
                step = steps[row, k]
                other = nodes[pixel + step]
                if other < node or (other == node and step <= 0):
                    continue  # masked, outside the image, or counted from its other end
                if lines is None:
                    distance = 0.0
                    for channel in range(len(values)):
                        difference = values[channel, pixel] - values[channel, pixel + step]
                        distance += difference**2
                    affinity = np.exp(-distance)
                else:
                    passing = values[0, pixel]
                    for point in range(lines.shape[1]):
                        on_line = values[0, pixel + lines[k, point]]
                        passing = on_line if on_line < passing else passing
                    affinity = np.float64(passing)
                affinity = (_WEAKEST if affinity < _WEAKEST else affinity) * factors[k]
                if other == node:
                    inside += 2 * affinity
                else:
                    sums[0, edge_to[other]] += affinity
                    sums[1, edge_to[other]] += affinity * affinity
        inner[node] = inside


def _contract(
    partition: Partition, values: np.ndarray, radius: float, spacing: np.ndarray, by_contour: bool
) -> Graph:
    """`values` are what passes each pixel if `by_contour`, and else the scaled colours."""
    offsets, factors = neighbourhood(radius, spacing)
    only_faces = len(offsets) == 2 * len(spacing)
    links = partition.touching_pairs if only_faces else partition.linked_pairs(offsets)
    pairs = links[0]
    sums = np.zeros((2, len(pairs)))
    inner = np.zeros(partition.n_nodes)
    lines = _lines(offsets, partition.nodes.shape) if by_contour else None
    flat = np.ascontiguousarray(values, np.float32).reshape(len(values), -1)
    work = flat.size * len(offsets) // 4
    partition.walk(_accumulate, offsets, links, factors, lines, flat, sums, inner, work=work)
    weight, square = sums
    degree = positive_degree(inner + sum_at_nodes(pairs, weight, partition.n_nodes))
    return Graph(pairs=pairs, weight=weight, square=square, degree=degree)


def contour_graph(
    partition: Partition, boundary: np.ndarray, softness: float, radius: float, spacing: np.ndarray
) -> Graph:
    """Intervening contour: exp(-m / softness), m the largest `boundary` between two pixels."""
    passing = pointwise(lambda strength: np.exp(strength * np.float32(-1 / softness)), boundary)
    return _contract(partition, passing[None], radius, spacing, by_contour=True)


def _pixels_with_partner(shape: tuple[int, ...], offset: np.ndarray, step: int) -> tuple:
    """Slices for every `step`th pixel from which `offset` stays within the image."""
    return tuple(
        slice(max(0, -shift), max(0, length - max(0, shift)), step)
        for shift, length in zip(offset, shape, strict=True)
    )


def colour_graph(
    partition: Partition, channels: np.ndarray, softness: float, radius: float, spacing: np.ndarray
) -> Graph:
    """Colour or intensity: exp(-d / (softness x the mean d)), d the squared difference."""
    total = 0.0
    count = 0
    offsets = neighbourhood(radius, spacing)[0]
    shape = partition.nodes.shape
    inside = partition.nodes >= 0
    step = max(1, round((inside.size / _SAMPLED_PIXELS) ** (1 / len(shape))))
    for offset in offsets[len(offsets) // 2 :]:  # the other half gives the same pairs
        here = _pixels_with_partner(shape, offset, step)
        there = _pixels_with_partner(shape, -offset, step)
        both = inside[here] & inside[there]
        squared = ((channels[:, *here] - channels[:, *there]) ** 2).sum(axis=0)
        total += squared.sum(where=both, dtype=np.float64)
        count += both.sum()
    scale = (softness * total / count) ** -0.5 if total > 0 else 1.0
    return _contract(partition, channels * np.float32(scale), radius, spacing, by_contour=False)
