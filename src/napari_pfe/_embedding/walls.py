"""Superpixels and wall strength for "membranes"."""

import numpy as np

from napari_pfe._graph.arcs import Arcs, measure_arcs
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import absorb_small, basins
from napari_pfe._image.blobs import Signal
from napari_pfe._image.filters import blur
from napari_pfe._image.picture import Picture
from napari_pfe._image.ridges import wall_cue

_SMALLEST = 0.02  # of a cube with the object size as its side


def wall_arcs(picture: Picture, size: float, signal: Signal) -> tuple[Partition, Arcs, np.ndarray]:
    """Superpixels, the mean wall strength between them, and that strength at each pixel."""
    if picture.boundaries is None:
        terrain, walls = wall_cue(picture.brightness(), size, picture.spacing, signal)
    else:
        walls = picture.boundaries
        terrain = blur(walls, max(size / 20, 0.7) / picture.spacing)
    fine = basins(terrain, picture.mask)
    arcs = measure_arcs(fine, walls, picture.spacing)
    groups = absorb_small(arcs, fine.sizes, _SMALLEST * picture.pixels_in(size))
    return fine.merged(groups), arcs.between(groups)[0], walls
