"""Small superpixels with their appearance, for classifying from scribbles.

They are finer than the embedding's own, whose size follows the objects: a class may be specks.
"""

from dataclasses import dataclass
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from napari_pfe._embedding.result import SolvedImage
from napari_pfe._graph.arcs import measure_arcs
from napari_pfe._graph.graph import Graph
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import superpixels
from napari_pfe._image.appearance import colour_gradient_squared, opponents
from napari_pfe._image.filters import (
    blur,
    gradient_squared,
    local_maximum,
    local_minimum,
    pointwise,
    wide_blur,
)
from napari_pfe._solver.bregman import jumps

_FULL_DETAIL_NODES = 60_000  # squares of the smallest side; in larger images all lengths grow
_SMALLEST_SIDE = 4
_JUMP_PENALTY = 5


@dataclass(frozen=True)
class NodeFeatures:
    nodes: Partition
    features: np.ndarray  # one standardised row for each node
    graph: Graph  # in units of the features' scale


_computed: "WeakKeyDictionary[SolvedImage, NodeFeatures]" = WeakKeyDictionary()


def _appearance(
    nodes: Partition, channels: np.ndarray, brightness: np.ndarray, unit: np.ndarray
) -> list[np.ndarray]:
    planes = [brightness, *opponents(channels)]
    columns = [
        nodes.mean(wide_blur(plane, sigma, unit)) for plane in planes for sigma in (1, 4, 12)
    ]
    levels = [brightness, *(wide_blur(brightness, sigma, unit) for sigma in (1, 2, 4))]
    own = nodes.mean(levels[1])
    columns.append(own - nodes.mean(wide_blur(brightness, 64, unit)))
    # How far the node sticks out of an opening and a closing: whether it is a speck.
    for first, second in ((local_minimum, local_maximum), (local_maximum, local_minimum)):
        columns.append(nodes.mean(second(first(levels[1], 8 / unit), 8 / unit)) - own)
    for finer, coarser in pairwise(levels):
        detail = blur(pointwise(lambda a, b: np.abs(a - b), finer, coarser), 1 / unit)
        detail = pointwise(lambda energy: np.log(energy + 1e-3), detail)
        columns.append(nodes.mean(blur(detail, 1 / unit)))
        # Closed and then eroded, so that a texture does not spill over onto its surroundings.
        closed = local_minimum(local_maximum(blur(detail, 2 / unit), 6 / unit), 12 / unit)
        columns.append(nodes.mean(closed))
    return columns


def _compute(solved: SolvedImage) -> NodeFeatures:
    picture, ndim = solved.picture, len(solved.picture.shape)
    squares = np.prod(picture.shape) / picture.pixels_in(_SMALLEST_SIDE)
    scale = max(1.0, float(squares / _FULL_DETAIL_NODES) ** (1 / ndim))
    unit, brightness = picture.spacing / scale, picture.brightness()
    gradient = pointwise(
        lambda bright, colour: np.sqrt(bright + 2 * colour),
        gradient_squared(blur(brightness, 1.3 / unit), unit),
        colour_gradient_squared(picture.channels, 1.5, unit),
    )
    smallest = picture.pixels_in(_SMALLEST_SIDE * scale)
    nodes = superpixels(blur(gradient, 0.8 / unit), picture.mask, smallest, picture.spacing)
    embedded = np.stack([nodes.mean(solved.channel(i)) for i in range(solved.values.shape[1])], 1)
    embedded /= max(np.ptp(embedded, axis=0).sum(), 1e-30)
    # The channels of "membranes" are random: they tell cells apart, but not what they look like.
    telling = embedded[:, : 0 if solved.settings.preset == "membranes" else None]
    features = np.column_stack([*_appearance(nodes, picture.channels, brightness, unit), telling])
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-6)

    floor = 0.3 * float(gradient.mean()) + 1e-6
    edges = pointwise(lambda g, busy: g / (busy + floor), gradient, wide_blur(gradient, 10, unit))
    arcs = measure_arcs(nodes, edges, unit)
    affinity = np.exp(-arcs.strength - _JUMP_PENALTY * jumps(arcs.pairs, embedded).sum(axis=1))
    weight = affinity * arcs.length
    graph = Graph(arcs.pairs, weight, affinity * weight, nodes.sizes * unit.prod())
    return NodeFeatures(Partition(nodes.nodes, nodes.n_nodes), features.astype(np.float32), graph)


def node_features(solved: SolvedImage) -> NodeFeatures:
    """Computed once for each embedding, since every stroke needs them."""
    if solved not in _computed:
        _computed[solved] = _compute(solved)
    return _computed[solved]
