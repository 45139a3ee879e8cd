"""Objects from the flattened foreground channel: split where they touch, and the false dropped."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_pfe._embedding.result import SolvedImage
from napari_pfe._graph.arcs import Arcs, measure_arcs
from napari_pfe._graph.linkage import average_linkage
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import basins
from napari_pfe._image.blobs import OUTLINE, blob_cue
from napari_pfe._image.filters import (
    blur,
    depth,
    gradient_squared,
    laplacian,
    local_minimum,
    pointwise,
)
from napari_pfe._image.odds import probability
from napari_pfe._runtime.progress import Progress

# Logistic coefficients, the constant last. benchmarks/fit_objects.py fits them.
SPLIT_COEFFICIENTS = (-3.4, 31.37, -0.23, 3.01, -4.73, 3.02, 0.73)
KEEP_COEFFICIENTS = (2.59, 2.88, 19.48, -6.54, 0.28)

SURE_MERGES = (0.1, 0.2)  # after each, the necks are measured anew between the larger pieces
_SADDLE_POWER = 8
_DROPPED_BELOW = 0.4
_LARGEST_HOLE = 0.1  # of a cube with the object size as its side


@dataclass(frozen=True)
class Pieces:
    """The foreground, cut at every neck and valley however slight, with each piece's measures."""

    partition: Partition
    neck: Arcs  # with the depth below the outline as strength
    saddle: Arcs  # with a high power of it, whose mean tells of the deepest point
    valley: Arcs  # with the cue's upward curvature as strength
    area: np.ndarray  # over that of a typical object
    deepest: np.ndarray
    means: dict[str, np.ndarray]
    noise: float

    def pooled(self, name: str, groups: np.ndarray) -> np.ndarray:
        return np.bincount(groups, self.area * self.means[name]) / np.bincount(groups, self.area)

    def deepest_of(self, groups: np.ndarray) -> np.ndarray:
        deepest = np.zeros(groups.max() + 1)
        np.maximum.at(deepest, groups, self.deepest)
        return deepest

    def contrast(self, groups: np.ndarray) -> np.ndarray:
        """Each group's height above the background, over the typical one."""
        return np.maximum(self.pooled("cue", groups) * self.pooled("peak", groups), 0.01)


def _without_holes(foreground: np.ndarray, cue: np.ndarray, largest: float) -> np.ndarray:
    """Fill small gaps that are dim but not black: nucleoli, rather than space between objects."""
    gaps, count = ndimage.label(~foreground)
    gaps = Partition(gaps - 1, count)
    filled = (gaps.sizes < largest) & (gaps.mean(cue) > 0.3 * OUTLINE)
    return gaps.paint(filled, masked=True)


def cut_pieces(solved: SolvedImage, foreground: np.ndarray) -> Pieces:
    picture, size, spacing = solved.picture, solved.size, solved.picture.spacing
    blobs = blob_cue(picture.brightness(), size, spacing, solved.calibration.signal)
    foreground = _without_holes(foreground, blobs.cue, _LARGEST_HOLE * picture.pixels_in(size))
    if picture.mask is not None:
        foreground &= picture.mask
    sigma = max(size / 14, 0.7)
    smooth = blur(blobs.cue, sigma / spacing)
    inward = blur(depth(foreground, spacing / (size / 2), 2), max(size / 16, 0.6) / spacing)
    terrain = pointwise(lambda deep, bright: -deep - 0.5 * bright, inward, smooth)
    if picture.boundaries is not None:
        terrain += picture.boundaries
    partition = basins(terrain, foreground, slope_spacing=spacing)
    del terrain

    unit = spacing / np.hypot(sigma, blobs.sigma)
    bend = laplacian(smooth, unit)
    rim = pointwise(lambda least: 1 - least, local_minimum(foreground, [1] * len(spacing)))
    means = {
        "cue": partition.mean(blobs.cue),
        "peak": partition.mean(blobs.peak),
        "texture": partition.mean(pointwise(lambda b, r: b * b * (1 - r), bend, rim)),
        "rim": partition.mean(rim),
        "edge": partition.mean(
            pointwise(lambda g, r: np.sqrt(g) * r, gradient_squared(smooth, unit), rim)
        ),
    }
    powered = pointwise(lambda deep: deep**_SADDLE_POWER, inward)
    neck, saddle, valley = (measure_arcs(partition, m, spacing) for m in (inward, powered, bend))
    area = partition.sizes / picture.pixels_in_ball(size)
    return Pieces(
        partition, neck, saddle, valley, area, partition.maximum(inward), means, blobs.noise
    )


def split_evidence(pieces: Pieces, groups: np.ndarray) -> tuple[Arcs, np.ndarray]:
    """The borders between groups of pieces, and the evidence that each parts two objects."""
    neck, valley = pieces.neck.between(groups)[0], pieces.valley.between(groups)[0]
    area, deepest = np.bincount(groups, pieces.area), pieces.deepest_of(groups)
    sides, ndim = neck.pairs.T, pieces.partition.nodes.ndim
    columns = [
        neck.strength / deepest[sides].min(axis=0),
        valley.strength,
        np.log(area[sides].min(axis=0)) / ndim,
        np.log(area[sides].sum(axis=0)) / ndim,
        np.sqrt(pieces.pooled("texture", groups)[sides].mean(axis=0)),
        np.ptp(np.log(pieces.contrast(groups))[sides], axis=0),
    ]
    return neck, np.stack(columns, axis=1)


def keep_evidence(pieces: Pieces, groups: np.ndarray) -> np.ndarray:
    """A row for each group of pieces, of evidence that it is an object."""
    contrast = pieces.contrast(groups)
    sharpness = pieces.pooled("edge", groups) / (pieces.pooled("rim", groups) + 1e-6)
    columns = [
        np.log(np.minimum(np.bincount(groups, pieces.area), 1)) / pieces.partition.nodes.ndim,
        np.log(np.minimum(contrast, 1) + 0.05),
        np.minimum(sharpness, 0.3),
        np.minimum(pieces.noise / contrast, 0.5),
    ]
    return np.stack(columns, axis=1)


def _waist(pieces: Pieces, groups: np.ndarray) -> np.ndarray:
    """A clear waist between two full-sized parts divides them, even where the light is even."""
    saddle = pieces.saddle.between(groups)[0]
    sides, ndim = saddle.pairs.T, pieces.partition.nodes.ndim
    unpinched = 0.83 if ndim == 2 else 0.69  # what a cut through an ellipsoid gives
    width = saddle.strength ** (1 / _SADDLE_POWER) / pieces.deepest_of(groups)[sides].min(axis=0)
    smaller = np.bincount(groups, pieces.area)[sides].min(axis=0)
    return np.clip(3 * (1 - width / unpinched), 0, 0.7) * np.minimum(smaller / 0.7, 1)


def judge_splits(
    pieces: Pieces, coefficients: tuple[float, ...], given: Arcs | None = None
) -> tuple[Arcs, np.ndarray]:
    """Each arc's probability of parting two objects; and the objects at even odds."""
    groups = np.arange(pieces.partition.n_nodes)
    strength = np.zeros(len(pieces.neck.pairs))
    for height in (*SURE_MERGES, 0.5):
        borders, evidence = split_evidence(pieces, groups)
        chance = np.maximum(probability(evidence, coefficients), _waist(pieces, groups))
        if given is not None:
            chance = np.maximum(chance, given.between(groups)[0].strength)
        border_of = pieces.neck.between(groups)[1]
        strength = np.where(border_of < 0, strength, np.append(chance, 0)[border_of])
        groups = average_linkage(borders.with_strength(chance), groups.max() + 1).groups(height)[
            groups
        ]
        inside = groups[pieces.neck.pairs[:, 0]] == groups[pieces.neck.pairs[:, 1]]
        if height in SURE_MERGES:
            strength[inside] = np.minimum(strength[inside], height)
    return pieces.neck.with_strength(strength), groups


def object_leaves(solved: SolvedImage, progress: Progress) -> tuple[Partition, Arcs]:
    """The pieces of the objects, with background as -1, and the strength of the cuts between."""
    pieces = cut_pieces(solved, solved.channel(0) > OUTLINE)
    progress(0.8, "Splitting touching objects")
    partition, picture = pieces.partition, solved.picture
    if partition.n_nodes == 0:
        return partition, pieces.neck
    given = None
    if picture.boundaries is not None:
        given = measure_arcs(partition, picture.boundaries, picture.spacing)
    arcs, objects = judge_splits(pieces, SPLIT_COEFFICIENTS, given)
    kept = (probability(keep_evidence(pieces, objects), KEEP_COEFFICIENTS) > _DROPPED_BELOW)[
        objects
    ]
    renumbered = np.where(kept, np.cumsum(kept) - 1, -1)
    return partition.merged(renumbered), arcs.between(renumbered)[0]
