"""The problem whose first channel is the foreground cue, flattened."""

import numpy as np

from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.solving import local_solver, local_start
from napari_pfe._image.blobs import OUTLINE, blob_cue
from napari_pfe._image.filters import blur, gradient_squared, pointwise
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import NO_ARCS
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import basins
from napari_pfe._pfe.solver.bregman import flattening
from napari_pfe._runtime.progress import Progress

# Values of the cue, which is 0 in the background and 1 in an object.
_ZONE_LEVELS = OUTLINE * np.array([0.6, 1, 1.4], np.float32)  # the outline can settle on any
_PLAIN_BACKGROUND = 0.1  # levelling what is below leaves the background in a few large nodes
_PLAIN_INTERIOR = 0.9  # levelling what is above keeps an object's texture from making edges

_EDGE_WIDTH = 1 / 8  # of the object size; the unit of length for smoothing and for slopes
_SOFTNESS = 1.5  # a slope of the cue, in that unit
_GIVEN_EDGE = 4  # the slope that a certain boundary in a given map stands for

_FIDELITY = 60  # over the number of dimensions, with which a ball's surface grows


def _superpixels(image: NormalisedImage, cue: np.ndarray, size: float) -> Partition:
    """The basins around the cue's peaks, divided at three of its levels."""
    zones = pointwise(
        lambda value: 1 + sum((value > level).view(np.uint8) for level in _ZONE_LEVELS),
        cue,
        dtype=np.uint8,
    )
    if image.mask is not None:
        zones *= image.mask
    terrain = pointwise(
        lambda value: -np.maximum(value, _PLAIN_BACKGROUND),
        blur(cue, _EDGE_WIDTH * size / image.spacing),
    )
    return basins(terrain, zones)


def object_problem(prepared: PreparedImage, progress: Progress) -> Problem:
    image = prepared.image
    size = prepared.size
    cue = blob_cue(image.brightness(), size, image.spacing, prepared.statistics.signal).cue
    progress(0.5, "Finding superpixels")
    superpixels = _superpixels(image, cue, size)
    cue = pointwise(lambda value: value.clip(0, _PLAIN_INTERIOR), cue)
    if image.boundaries is None:
        unit = image.spacing * (1 / (_EDGE_WIDTH * size))
        edges = pointwise(np.sqrt, gradient_squared(cue, unit))
    else:
        edges = _GIVEN_EDGE * image.boundaries

    def start(nodes: Partition, graph: Graph) -> np.ndarray:
        channels = [nodes.mean(cue)]
        if prepared.n_channels > 1:
            channels.append(local_start(prepared, nodes, graph, prepared.n_channels - 1))
        return np.column_stack(channels)

    schedule = flattening(fidelity=_FIDELITY / len(image.shape), steps=12, stiffness=3, sweeps=4)
    return Problem(
        superpixels=superpixels,
        arcs=NO_ARCS,  # the hierarchy is built on pieces of the foreground instead
        boundary=edges,
        softness=_SOFTNESS,
        groups=None,
        start=start,
        solve=local_solver(prepared, schedule),
    )
