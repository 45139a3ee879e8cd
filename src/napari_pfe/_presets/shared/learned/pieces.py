"""From the network's maps to superpixels, and the strength of the arcs between them."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._graph.arcs import Arcs, measure_arcs
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import basins
from napari_pfe._image.blobs import coarse_factors
from napari_pfe._image.filters import blur, local_maximum, pointwise, shrink, stretch
from napari_pfe._network.maps import Maps

# These were chosen on the sets of benchmarks/panel.py. Lengths are shares of the object size.
_TERRAIN_SIGMA = 0.04
_PEAK_REACH = 0.3
# An outline lies at this share of the highest foreground probability nearby, so that a faint
# object is whole. In a volume, light from the planes beside widens what each section shows.
_OUTLINE = {2: 0.6, 3: 0.72}
_FAINTEST_PEAK = 0.5  # a lower probability counts as this
_VALLEY_SHARE = 0.4  # of an arc's strength; the rest is the boundary probability along it


@dataclass(frozen=True, kw_only=True)
class Pieces:
    partition: Partition
    arcs: Arcs
    inside: np.ndarray  # for each piece, whether it is part of a possible object


def _terrain(maps: Maps, size: float, spacing: np.ndarray) -> np.ndarray:
    """Low in the middle of an object, and high on its outline."""
    heights = pointwise(np.subtract, maps.boundary, maps.depth)
    return blur(heights, _TERRAIN_SIGMA * size / spacing)


def _within_outlines(maps: Maps, size: float, spacing: np.ndarray) -> np.ndarray:
    factors = coarse_factors(size, spacing)
    peaks = local_maximum(shrink(maps.foreground, factors), _PEAK_REACH * size / spacing / factors)
    heights = _OUTLINE[len(spacing)] * np.maximum(peaks, _FAINTEST_PEAK)
    threshold = stretch(heights, factors, maps.depth.shape)
    return np.asarray(pointwise(np.greater, maps.foreground, threshold, dtype=bool))


def object_pieces(maps: Maps, size: float, spacing: np.ndarray, mask: np.ndarray | None) -> Pieces:
    """The possible objects, cut at every neck and seam; and a few large pieces of background."""
    within = _within_outlines(maps, size, spacing)
    zones = within + np.uint8(1)
    if mask is not None:
        zones *= mask
    partition = basins(pointwise(np.multiply, _terrain(maps, size, spacing), within), zones)
    seams = measure_arcs(partition, maps.boundary, spacing)
    neck = measure_arcs(partition, maps.depth, spacing).strength
    shallower = partition.maximum(maps.depth)[seams.pairs].min(axis=1)
    valley = np.clip(1 - neck / np.maximum(shallower, 1e-3), 0, 1)
    return Pieces(
        partition=partition,
        arcs=seams.with_strength((1 - _VALLEY_SHARE) * seams.strength + _VALLEY_SHARE * valley),
        inside=partition.mean(within) > 0.5,
    )


def cell_pieces(maps: Maps, size: float, spacing: np.ndarray, mask: np.ndarray | None) -> Pieces:
    """Pieces that fill the picture. Large cells have no clear middle, so only walls count."""
    partition = basins(_terrain(maps, size, spacing), mask)
    return Pieces(
        partition=partition,
        arcs=measure_arcs(partition, maps.boundary, spacing),
        inside=np.ones(partition.n_nodes, bool),
    )
