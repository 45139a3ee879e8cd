"""The foreground, cut at every neck and valley however slight, and the measures of each piece."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._image.blobs import OUTLINE, blob_cue
from napari_pfe._image.filters import (
    blur,
    depth,
    gradient_squared,
    laplacian,
    local_minimum,
    pointwise,
)
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import basins

SADDLE_POWER = 8  # the mean of so high a power of the depth tells of an arc's deepest point

_LARGEST_HOLE = 0.1  # of a cube with the object size as its side
_DIMMEST_HOLE = 0.3 * OUTLINE  # a value of the cue
_SIZES_PER_CUE_SIGMA = 14  # the cue is smoothed by the object size over this ...
_LEAST_CUE_SIGMA = 0.7  # ... or by so many pixels
_SIZES_PER_DEPTH_SIGMA = 16  # and likewise the depth below the outline
_LEAST_DEPTH_SIGMA = 0.6
_DEEPEST = 2  # typical radii; the depth is measured this far
_CUE_AS_DEPTH = 0.5  # the radii that a cue of 1 is worth in the watershed
_LEAST_CONTRAST = 0.01  # of the typical one; keeps logarithms finite


@dataclass(frozen=True, kw_only=True)
class ForegroundPieces:
    """Arrays have one value for each piece. Methods take the group that each piece is in."""

    partition: Partition
    neck: Arcs  # with the depth below the outline as strength, in typical radii
    saddle: Arcs  # with that depth to the SADDLE_POWER
    valley: Arcs  # with the cue's upward curvature
    area: np.ndarray  # over that of a typical object
    deepest: np.ndarray  # the greatest depth
    cue: np.ndarray  # this and the following are means over the piece's pixels
    peak: np.ndarray  # the height that the cue was divided by
    texture: np.ndarray  # the cue's squared curvature, away from the outline
    rim: np.ndarray  # 1 on the outline
    rim_slope: np.ndarray  # the cue's slope on the outline, and 0 elsewhere
    noise: float  # over the typical contrast

    @property
    def ndim(self) -> int:
        return self.partition.nodes.ndim

    def area_of(self, groups: np.ndarray) -> np.ndarray:
        return np.bincount(groups, self.area)

    def mean_of(self, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
        return np.bincount(groups, self.area * values) / self.area_of(groups)

    def deepest_of(self, groups: np.ndarray) -> np.ndarray:
        deepest = np.zeros(groups.max() + 1)
        np.maximum.at(deepest, groups, self.deepest)
        return deepest

    def contrast_of(self, groups: np.ndarray) -> np.ndarray:
        """The height above the background, over the typical one."""
        height = self.mean_of(self.cue, groups) * self.mean_of(self.peak, groups)
        return np.maximum(height, _LEAST_CONTRAST)


def _without_holes(foreground: np.ndarray, cue: np.ndarray, largest: float) -> np.ndarray:
    """Fill small gaps that are dim but not black: nucleoli, rather than space between objects."""
    numbered, count = ndimage.label(~foreground)
    numbered -= 1
    gaps = Partition(numbered, count)
    filled = (gaps.sizes < largest) & (gaps.mean(cue) > _DIMMEST_HOLE)
    return gaps.paint(filled, masked=True)


def cut_pieces(solved: SolvedImage) -> ForegroundPieces:
    """The pieces of the foreground, which is where the first channel exceeds the outline."""
    image = solved.image
    size = solved.size
    spacing = image.spacing
    blobs = blob_cue(image.brightness(), size, spacing, solved.statistics.signal)
    largest_hole = _LARGEST_HOLE * image.pixels_in(size)
    foreground = _without_holes(solved.channel(0) > OUTLINE, blobs.cue, largest_hole)
    if image.mask is not None:
        foreground &= image.mask

    cue_sigma = max(size / _SIZES_PER_CUE_SIGMA, _LEAST_CUE_SIGMA)
    depth_sigma = max(size / _SIZES_PER_DEPTH_SIGMA, _LEAST_DEPTH_SIGMA)
    smooth = blur(blobs.cue, cue_sigma / spacing)
    inward = blur(depth(foreground, spacing / (size / 2), _DEEPEST), depth_sigma / spacing)
    terrain = pointwise(lambda deep, bright: -deep - _CUE_AS_DEPTH * bright, inward, smooth)
    if image.boundaries is not None:
        terrain += image.boundaries
    partition = basins(terrain, foreground, slope_spacing=spacing)
    del terrain  # the peak of memory is just below, which is also why maps there are not kept

    unit = spacing / np.hypot(cue_sigma, blobs.sigma)
    curvature = laplacian(smooth, unit)
    rim = pointwise(lambda least: 1 - least, local_minimum(foreground, [1] * len(spacing)))
    texture = partition.mean(pointwise(lambda bend, on: bend * bend * (1 - on), curvature, rim))
    rim_slope = partition.mean(
        pointwise(lambda squared, on: np.sqrt(squared) * on, gradient_squared(smooth, unit), rim)
    )
    return ForegroundPieces(
        partition=partition,
        neck=measure_arcs(partition, inward, spacing),
        saddle=measure_arcs(partition, pointwise(lambda deep: deep**SADDLE_POWER, inward), spacing),
        valley=measure_arcs(partition, curvature, spacing),
        area=partition.sizes / image.pixels_in_ball(size),
        deepest=partition.maximum(inward),
        cue=partition.mean(blobs.cue),
        peak=partition.mean(blobs.peak),
        texture=texture,
        rim=partition.mean(rim),
        rim_slope=rim_slope,
        noise=blobs.noise,
    )
