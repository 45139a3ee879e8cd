"""Small superpixels with their appearance, for classifying from scribbles.

They are finer than the embedding's own, whose size follows the objects: a class may be specks.
"""

from dataclasses import dataclass
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._image.appearance import colour_gradient_squared, opponents
from napari_pfe._image.filters import (
    blur,
    gradient_squared,
    local_maximum,
    local_minimum,
    pointwise,
    wide_blur,
)
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import measure_arcs
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import superpixels
from napari_pfe._pfe.solver.bregman import jumps
from napari_pfe._segmentation.presets import cue_of

_FULL_DETAIL_NODES = 60_000  # squares of the smallest side; in larger images all lengths grow

# Lengths are in pixels, until they grow. They were chosen on the sets with strokes in
# benchmarks/corrections.py, as were the weights.
_SMALLEST_SIDE = 4
_BRIGHTNESS_SIGMA = 1.3  # the smoothing before each gradient ...
_COLOUR_SIGMA = 1.5
_TERRAIN_SIGMA = 0.8  # ... and after it, for the watershed
_COLOUR_WEIGHT = 2  # of its squared gradient, beside that of brightness
_MEAN_SIGMAS = (1, 4, 12)  # brightness and colour are seen at each
_DETAIL_SIGMAS = (1, 2, 4)  # texture is what is lost from one to the next
_DETAIL_FLOOR = 1e-3  # of the brightness's range; less is noise
_SURROUNDINGS_SIGMA = 64
_SPECK_REACH = 8
_TEXTURE_REACH = 6  # gaps in a texture are closed this far
_BUSYNESS_SIGMA = 10  # an edge counts by its gradient over the mean one so far around it ...
_BUSYNESS_FLOOR = 0.3  # ... plus this share of the whole image's
_JUMP_PENALTY = 5  # the edge strength that a step over the embedding's whole range is worth


@dataclass(frozen=True)
class NodeFeatures:
    nodes: Partition
    features: np.ndarray  # one standardised row for each node
    graph: Graph  # in units of the features' scale


_computed: "WeakKeyDictionary[SolvedImage, NodeFeatures]" = WeakKeyDictionary()


def _appearance(
    nodes: Partition, channels: np.ndarray, brightness: np.ndarray, unit: np.ndarray
) -> list[np.ndarray]:
    """Columns of each node's colour, contrast with its surroundings, and texture."""
    planes = [brightness, *opponents(channels)]
    columns = [
        nodes.mean(wide_blur(plane, sigma, unit)) for plane in planes for sigma in _MEAN_SIGMAS
    ]
    blurred = [wide_blur(brightness, sigma, unit) for sigma in _DETAIL_SIGMAS]
    smooth = blurred[0]
    own = nodes.mean(smooth)
    columns.append(own - nodes.mean(wide_blur(brightness, _SURROUNDINGS_SIGMA, unit)))
    # How far the node sticks out of an opening and a closing: whether it is a speck.
    reach = _SPECK_REACH / unit
    columns.append(nodes.mean(local_maximum(local_minimum(smooth, reach), reach)) - own)
    columns.append(nodes.mean(local_minimum(local_maximum(smooth, reach), reach)) - own)
    for finer, coarser in pairwise([brightness, *blurred]):
        detail = blur(pointwise(lambda a, b: np.abs(a - b), finer, coarser), 1 / unit)
        detail = pointwise(lambda energy: np.log(energy + _DETAIL_FLOOR), detail)
        columns.append(nodes.mean(blur(detail, 1 / unit)))
        # Closed and then eroded, so that a texture does not spill over onto its surroundings.
        dilated = local_maximum(blur(detail, 2 / unit), _TEXTURE_REACH / unit)
        columns.append(nodes.mean(local_minimum(dilated, 2 * _TEXTURE_REACH / unit)))
    return columns


def _scale(image: NormalisedImage) -> float:
    """The factor by which all lengths grow, so that a large image has no more nodes."""
    squares = np.prod(image.shape) / image.pixels_in(_SMALLEST_SIDE)
    return max(1.0, float(float(squares / _FULL_DETAIL_NODES) ** (1 / len(image.shape))))


def _graph(nodes: Partition, gradient: np.ndarray, embedded: np.ndarray, unit: np.ndarray) -> Graph:
    """Affinity falls at the image's edges and at the steps of the `embedded` channels."""
    floor = _BUSYNESS_FLOOR * float(gradient.mean()) + 1e-6
    busyness = wide_blur(gradient, _BUSYNESS_SIGMA, unit)
    edges = pointwise(lambda slope, busy: slope / (busy + floor), gradient, busyness)
    arcs = measure_arcs(nodes, edges, unit)
    affinity = np.exp(-arcs.strength - _JUMP_PENALTY * jumps(arcs.pairs, embedded).sum(axis=1))
    weight = affinity * arcs.length
    return Graph(
        pairs=arcs.pairs, weight=weight, square=affinity * weight, degree=nodes.sizes * unit.prod()
    )


def _compute(solved: SolvedImage) -> NodeFeatures:
    image = solved.image
    scale = _scale(image)
    unit = image.spacing / scale
    brightness = image.brightness()
    gradient = pointwise(
        lambda bright, colour: np.sqrt(bright + _COLOUR_WEIGHT * colour),
        gradient_squared(blur(brightness, _BRIGHTNESS_SIGMA / unit), unit),
        colour_gradient_squared(image.channels, _COLOUR_SIGMA, unit),
    )
    terrain = blur(gradient, _TERRAIN_SIGMA / unit)
    smallest = image.pixels_in(_SMALLEST_SIDE * scale)
    nodes = superpixels(terrain, image.mask, smallest, image.spacing)

    channels = [nodes.mean(solved.channel(index)) for index in range(solved.n_channels)]
    embedded = np.stack(channels, axis=1)
    embedded /= max(np.ptp(embedded, axis=0).sum(), 1e-30)
    columns = _appearance(nodes, image.channels, brightness, unit)
    columns.append(embedded[:, : cue_of(solved).editing.appearance_channels])
    features = np.column_stack(columns)
    features = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-6)
    return NodeFeatures(
        nodes=Partition(nodes.nodes, nodes.n_nodes),  # without the walk's index, to save memory
        features=features.astype(np.float32),
        graph=_graph(nodes, gradient, embedded, unit),
    )


def node_features(solved: SolvedImage) -> NodeFeatures:
    """Computed once for each embedding, since every stroke needs them."""
    if solved not in _computed:
        _computed[solved] = _compute(solved)
    return _computed[solved]
