"""The local boundary cue of "regions", in the role of mPb.

Each arc between watershed superpixels is judged twice: by the gradient on it and the histograms
beside it, and then by the histograms of the small regions that this first judgement forms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from napari_pfe._graph.arcs import Arcs, measure_arcs, measure_oriented_arcs
from napari_pfe._graph.histograms import HalfDiscs, chi_squared, histograms
from napari_pfe._graph.linkage import average_linkage
from napari_pfe._graph.partition import Partition
from napari_pfe._graph.superpixels import superpixels
from napari_pfe._image.appearance import Family, colour_gradient_squared, families
from napari_pfe._image.filters import bin_factors, blur, gradient_squared, pointwise, shrink
from napari_pfe._image.odds import probability
from napari_pfe._image.picture import Picture
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import map_threads

# Logistic coefficients, the constant last. benchmarks/fit_cue.py fits them on BSDS train.
ARC_COEFFICIENTS = (2.39, 0.35, 0.32, 0.21, 0.02, 0.38, 0.13, 0.36, 0.36, 1.3)
REGION_COEFFICIENTS = (0.98, 0.21, 0.25, 0.33, 0.21, -0.4, -1.99)

_REFERENCE_SIZE = 100  # the object size at which the lengths below are in pixels
_SMALLEST_SIDE = 3.75
_SURELY_INSIDE = 0.13  # arcs weaker than this form the small regions
_LARGEST_TELLING_AREA = 100_000


def cue_scale(object_size: float) -> float:
    """The cue's unit of length, in pixels."""
    return max(0.5, object_size / _REFERENCE_SIZE)


def _gradients(picture: Picture, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The gradient magnitude of brightness and colour together, and of colour alone."""
    spacing, unit = picture.spacing, picture.spacing / scale
    bright = gradient_squared(blur(picture.brightness(), max(scale, 0.7) / spacing), unit)
    if len(picture.channels) > 1:
        colour = colour_gradient_squared(picture.channels, 1.5, unit)
    else:
        colour = pointwise(lambda squared: 0.3 * squared, bright)  # brightness stands in
    both = pointwise(lambda b, c: np.sqrt(b + 2 * c), bright, colour)
    return blur(both, 0.7 / unit), pointwise(np.sqrt, colour)


def _watershed(picture: Picture, terrain: np.ndarray, scale: float) -> Partition:
    smallest = picture.pixels_in(_SMALLEST_SIDE * max(scale, 0.75))
    return superpixels(terrain, picture.mask, smallest, picture.spacing)


@dataclass(frozen=True)
class LocalEvidence:
    superpixels: Partition
    arcs: Arcs
    evidence: np.ndarray  # one row for each arc
    families: list[Family]  # on the working grid
    factors: list[int]  # pixels binned to make the working grid
    unit: np.ndarray  # a pixel's sides, in units of the cue's scale


def local_evidence(picture: Picture, scale: float, progress: Progress = silent) -> LocalEvidence:
    gradient, colour_gradient = _gradients(picture, scale)
    progress(0.3, "Finding superpixels")
    partition = _watershed(picture, gradient, scale)
    arcs, centres, normals = measure_oriented_arcs(partition, gradient, picture.spacing)
    colour = measure_arcs(partition, colour_gradient, picture.spacing).strength

    progress(0.6, "Comparing textures")
    factors = [max(1, int(scale / step + 0.3)) for step in picture.spacing]
    spacing = picture.spacing * factors
    groups = families(shrink(picture.channels, [1, *factors]), scale, spacing)
    centres = (centres + 0.5) / factors - 0.5
    busyness = blur(shrink(gradient, factors), 8 * scale / spacing)
    busy = busyness[tuple(np.rint(centres).astype(int).clip(0, np.array(busyness.shape) - 1).T)]
    cell = bin_factors(4 * scale, spacing)
    discs = HalfDiscs(busyness.shape, cell, centres, 6 * scale * normals / spacing)
    jobs = [(values, family.bins) for family in groups for values in family.maps]
    found = iter(map_threads(lambda job: discs.differences(*job), jobs))
    sides = [family.weight * sum(next(found) for _ in family.maps) + 0.01 for family in groups]
    columns = [
        arcs.strength / (busy + 0.003) + 0.1,
        colour + 0.002,
        busy + 0.003,
        *np.vstack(sides),
    ]
    evidence = np.log(np.stack(columns, axis=1))
    return LocalEvidence(partition, arcs, evidence, groups, factors, picture.spacing / scale)


def region_evidence(local: LocalEvidence, strength: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A row for each border between small regions; and the row of each arc (-1 inside a region)."""
    partition, arcs, ndim = local.superpixels, local.arcs.with_strength(strength), len(local.unit)
    groups = average_linkage(arcs, partition.n_nodes).groups(_SURELY_INSIDE)
    borders, border_of = arcs.between(groups)
    first, second = borders.pairs.T
    owners = np.append(groups, np.int32(-1))[
        partition.nodes[tuple(slice(None, None, f) for f in local.factors)]
    ]

    def difference(family: Family) -> np.ndarray:
        tables = (histograms(owners, groups.max() + 1, m, family.bins) for m in family.maps)
        return np.asarray(
            family.weight * sum(chi_squared(t[first], t[second]) for t in tables) + 0.01
        )

    # In 3D, volumes and areas become the areas and lengths of a section.
    area = (np.bincount(groups, partition.sizes) * local.unit.prod()) ** (2 / ndim)
    area = np.minimum(area, _LARGEST_TELLING_AREA)
    length = borders.length ** (1 / (ndim - 1)) * local.unit.min()
    sizes = np.sort([area[first], area[second]], axis=0)
    columns = np.log([*map_threads(difference, local.families[1:]), *sizes, length])
    return np.vstack([logit(borders.strength.clip(1e-4, 1 - 1e-4)), columns]).T, border_of


def own_cue(picture: Picture, scale: float, progress: Progress = silent) -> tuple[Partition, Arcs]:
    """Superpixels, and for each arc the probability that it is a boundary."""
    local = local_evidence(picture, scale, progress)
    strength = probability(local.evidence, ARC_COEFFICIENTS)
    progress(0.9, "Comparing textures")
    evidence, border_of = region_evidence(local, strength)
    revised = np.append(probability(evidence, REGION_COEFFICIENTS), 0)[border_of]
    return local.superpixels, local.arcs.with_strength(
        np.where(border_of < 0, strength / 2, revised)
    )


def given_cue(picture: Picture, boundaries: np.ndarray, scale: float) -> tuple[Partition, Arcs]:
    """The same from another tool's boundary map."""
    # A little of the image's gradient divides the areas where the map is flat.
    smooth = blur(boundaries, 0.7 * scale / picture.spacing)
    terrain = pointwise(lambda given, own: given + 0.1 * own, smooth, _gradients(picture, scale)[0])
    partition = _watershed(picture, terrain, scale)
    return partition, measure_arcs(partition, boundaries, picture.spacing)
