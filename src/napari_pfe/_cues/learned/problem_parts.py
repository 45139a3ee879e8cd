"""The network's part in a problem: its maps, and the start that they give."""

import numpy as np

from napari_pfe._cues.network.maps import Maps
from napari_pfe._cues.problem import PreparedImage
from napari_pfe._cues.solving import local_start
from napari_pfe._image.filters import pointwise
from napari_pfe._pfe.graph.arcs import Arcs, draw_arcs
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition


def drawn_walls(prepared: PreparedImage, pieces: Partition, arcs: Arcs, maps: Maps) -> np.ndarray:
    """The arcs as a boundary map. Diagonal links would slip through such thin lines alone."""
    drawn = draw_arcs(pieces, arcs.pairs, arcs.strength)
    return drawn if prepared.radius == 1 else np.maximum(drawn, maps.boundary)


def as_outlines(boundary: np.ndarray) -> np.ndarray:
    """A boundary map in the 8 bits that a result keeps."""
    return np.asarray(pointwise(lambda chance: np.rint(255 * chance), boundary, dtype=np.uint8))


def predicted_centres(prepared: PreparedImage, maps: Maps, nodes: Partition) -> np.ndarray:
    """Where each node takes its object's centre to be, in object sizes from the image's corner."""
    image = prepared.image
    positions = np.indices(image.shape, np.float32, sparse=True)
    steps = (image.spacing / prepared.size).tolist()
    return np.column_stack(
        [
            nodes.mean(offset + position * step) + start * step
            for offset, position, start, step in zip(
                maps.offsets, positions, prepared.origin, steps, strict=True
            )
        ]
    )


def filled_up(
    prepared: PreparedImage, nodes: Partition, graph: Graph, known: np.ndarray
) -> np.ndarray:
    """As many of the `known` initial channels as are wanted, and then those of `init`."""
    missing = prepared.n_channels - known.shape[1]
    if missing <= 0:
        return known[:, : prepared.n_channels]
    return np.column_stack([known, local_start(prepared, nodes, graph, missing)])
