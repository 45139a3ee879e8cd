"""From the network's maps to superpixels, and the strength of the arcs between them."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.maps import Maps
from napari_pfe._image.filters import blur, pointwise
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition, numbered
from napari_pfe._pfe.graph.superpixels import basins

# These were chosen on the sets of benchmarks/panel.py. Lengths are shares of the object size.
_TERRAIN_SIGMA = 0.04
_VALLEY_SHARE = 0.4  # of an arc's strength; the rest is the chance of a boundary and of a seam
PARTING_STRENGTH = 0.38


@dataclass(frozen=True, kw_only=True)
class Pieces:
    partition: Partition
    arcs: Arcs
    inside: np.ndarray  # for each piece, whether it is part of a possible object


def _terrain(maps: Maps, size: float, spacing: np.ndarray) -> np.ndarray:
    """Low in the middle of an object, and high on its outline."""
    heights = pointwise(np.subtract, maps.boundary, maps.depth)
    return blur(heights, _TERRAIN_SIGMA * size / spacing)


def object_pieces(
    maps: Maps,
    within: np.ndarray,
    size: float,
    spacing: np.ndarray,
    mask: np.ndarray | None,
) -> Pieces:
    """What lies `within` the outlines, cut at every neck and seam; and pieces of background."""
    zones = within + np.uint8(1)
    if mask is not None:
        zones *= mask
    partition = basins(pointwise(np.multiply, _terrain(maps, size, spacing), within), zones)
    walls = maps.boundary
    if Output.SEAM in maps.planes:
        walls = pointwise(lambda a, b: (a + b) / 2, walls, maps.planes[Output.SEAM])
    seams = measure_arcs(partition, walls, spacing)
    neck = measure_arcs(partition, maps.depth, spacing).strength
    shallower = partition.maximum(maps.depth)[seams.pairs].min(axis=1)
    valley = np.clip(1 - neck / np.maximum(shallower, 1e-3), 0, 1)
    return Pieces(
        partition=partition,
        arcs=seams.with_strength((1 - _VALLEY_SHARE) * seams.strength + _VALLEY_SHARE * valley),
        inside=partition.mean(within) > 0.5,
    )


def cell_pieces(maps: Maps, size: float, spacing: np.ndarray, mask: np.ndarray | None) -> Pieces:
    """Pieces that fill the image. Large cells have no clear middle, so only walls count."""
    partition = basins(_terrain(maps, size, spacing), mask)
    return Pieces(
        partition=partition,
        arcs=measure_arcs(partition, maps.boundary, spacing),
        inside=np.ones(partition.n_nodes, bool),
    )


def joined(pieces: Pieces) -> Partition:
    """The objects that the pieces form by the arcs' strength alone, without an embedding."""
    numbers = numbered(pieces.inside)
    if not pieces.inside.any():
        return pieces.partition.merged(numbers)
    arcs, _ = pieces.arcs.between(numbers)
    groups = average_linkage(arcs, numbers.max() + 1).groups(PARTING_STRENGTH)
    return pieces.partition.merged(np.append(groups, -1)[numbers])


def rough_objects(
    maps: Maps, size: float, spacing: np.ndarray, mask: np.ndarray | None
) -> Partition:
    """A quick segmentation, for measuring and choosing."""
    return joined(object_pieces(maps, maps.foreground > 0.5, size, spacing, mask))
