"""The local boundary cue for regions of even colour or texture, in the role of mPb.

Each arc between watershed superpixels is judged twice: by the gradient on it and the histograms
beside it, and then by the histograms of the small regions that this first judgement forms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.special import logit

from napari_pfe._cues.classic.evidence import Evidence, weigh
from napari_pfe._image.appearance import Family, colour_gradient_squared, families
from napari_pfe._image.filters import bin_factors, blur, gradient_squared, pointwise, shrink
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import Arcs, measure_arcs, measure_oriented_arcs
from napari_pfe._pfe.graph.histograms import HalfDiscs, chi_squared, histograms
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.graph.superpixels import superpixels
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import map_threads

# benchmarks/fit_cue.py fits both on BSDS train.
ARC_COEFFICIENTS = {
    "grain": -1.64,
    "relative_gradient": 1.9,
    "busyness": 1.11,
    "sharpness": 0.22,
    "colour_step": 0.62,
    "colourfulness": -0.82,
    "calmer_side": -0.69,
    "larger_area": 0.26,
    "near_brightness": 0.2,
    "far_brightness": 0.01,
    "near_colour": 0.2,
    "far_colour": 0.19,
    "near_texture": 0.28,
    "far_texture": 0.33,
    "constant": -2.16,
}
REGION_COEFFICIENTS = {
    "arc_odds": 0.82,
    "sharpness": 0.29,
    "colour": 0.18,
    "texture": 0.21,
    "calmer_side": -0.3,
    "smaller_area": 0.29,
    "larger_area": 0.12,
    "length": -0.33,
    "constant": -1.68,
}

# The rest were chosen on BSDS train too. Lengths are in units of the cue's scale.
REFERENCE_SIZE = 100  # the object size, in pixels, at which that scale is one pixel
_SMALLEST_SCALE = 0.5  # pixels
_SMOOTHING = 0.7  # sigma, of the watershed's terrain; in pixels, the least for the brightness
_COLOUR_SMOOTHING = 1.5
_COLOUR_WEIGHT = 2  # of its squared gradient, beside that of brightness
_GREY_AS_COLOUR = 0.3  # in a grey image, this share of the squared gradient stands in for colour
_SMALLEST_SIDE = 3.75  # of a superpixel ...
_SMALLEST_SIDE_SCALE = 0.75  # ... which shrinks no further below this scale
_BINNING_SLACK = 0.3  # pixels are binned by n from a scale of n less this
_SHARP_SMOOTHING = 0.25  # of the gradient that tells a sharp edge from a blurred one
_BUSYNESS_SIGMA = 8
_GRAIN_SIGMA = 8  # over which stripes share a direction
_COLOURFULNESS_SIGMA = 64
_HISTOGRAM_CELL = 4
_HALF_DISC_DISTANCE = 6  # from an arc to its nearer histograms
_SURELY_INSIDE = 0.1  # arcs less probable than this form the small regions
_LARGEST_TELLING_AREA = 100_000
_GRADIENT_SHARE = 0.1  # added to a given map, to divide the areas where that is flat

# Floors, added before taking logarithms, below which a difference is noise.
_BUSYNESS_FLOOR = 0.003
_RELATIVE_GRADIENT_FLOOR = 0.1
_COLOURFULNESS_FLOOR = 0.001
_STEP_FLOOR = 0.005
_HISTOGRAM_FLOOR = 0.01
_LEAST_DOUBT = 1e-4  # keeps odds finite

_FAMILY_NAMES = ("brightness", "colour", "texture")  # in the order of `families`


def cue_scale(object_size: float) -> float:
    """The cue's unit of length, in pixels."""
    return max(_SMALLEST_SCALE, object_size / REFERENCE_SIZE)


def _gradients(image: NormalisedImage, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The gradient magnitude of brightness and colour together, and of colour alone."""
    unit = image.spacing / scale
    sigma = max(scale, _SMOOTHING)
    bright = gradient_squared(blur(image.brightness(), sigma / image.spacing), unit)
    if len(image.channels) > 1:
        colour = colour_gradient_squared(image.channels, _COLOUR_SMOOTHING, unit)
    else:
        colour = pointwise(lambda squared: _GREY_AS_COLOUR * squared, bright)
    both = pointwise(lambda grey, hue: np.sqrt(grey + _COLOUR_WEIGHT * hue), bright, colour)
    return blur(both, _SMOOTHING / unit), pointwise(np.sqrt, colour)


def _watershed(image: NormalisedImage, terrain: np.ndarray, scale: float) -> Partition:
    smallest = image.pixels_in(_SMALLEST_SIDE * max(scale, _SMALLEST_SIDE_SCALE))
    return superpixels(terrain, image.mask, smallest, image.spacing)


def _logarithms(measures: Evidence) -> Evidence:
    return {name: np.log(values, dtype=float) for name, values in measures.items()}


def _areas(sizes: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """From pixel counts. In 3D, a volume becomes the area of a section."""
    return np.asarray(np.minimum((sizes * unit.prod()) ** (2 / len(unit)), _LARGEST_TELLING_AREA))


def _half_disc_differences(discs: HalfDiscs, appearance: dict[str, Family]) -> Evidence:
    """For each family, how its histograms differ across each arc: near it, and farther away."""
    jobs = [(values, family.bins) for family in appearance.values() for values in family.maps]
    of_each_map = iter(map_threads(lambda job: discs.differences(*job), jobs))
    differences = {}
    for name, family in appearance.items():
        total = np.asarray(sum(next(of_each_map) for _ in family.maps))
        near, far = family.weight * total + _HISTOGRAM_FLOOR
        differences[f"near_{name}"] = near
        differences[f"far_{name}"] = far
    return differences


def _mean_around(values: np.ndarray, centres: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """A Gaussian mean around each of the `centres`, from a grid with cells of half a sigma."""
    cell = np.maximum(1, np.rint(sigmas / 2)).astype(int)
    coarse = blur(shrink(values, cell.tolist()), sigmas / cell)
    places = (centres + 0.5) / cell - 0.5
    return np.asarray(map_coordinates(coarse, places.T, order=1, mode="nearest"))


def _colour_steps(image: NormalisedImage, partition: Partition, arcs: Arcs) -> np.ndarray:
    """How far the mean colours of each arc's superpixels lie apart."""
    means = np.stack([partition.mean(channel) for channel in image.channels], axis=1)
    steps = means[arcs.pairs[:, 0]] - means[arcs.pairs[:, 1]]
    n_opponents = len(image.channels) - 1
    if n_opponents == 0:
        return np.asarray(_GREY_AS_COLOUR**0.5 * np.abs(steps[:, 0]))
    colour = np.linalg.norm(steps - steps.mean(axis=1, keepdims=True), axis=1)
    return np.asarray(colour * min(1, 2 / n_opponents) ** 0.25)  # as the gradient is scaled


def _sharpness(image: NormalisedImage, partition: Partition, scale: float) -> np.ndarray:
    """The finest gradient on each arc."""
    fine = blur(image.brightness(), _SHARP_SMOOTHING * scale / image.spacing)
    gradient = pointwise(np.sqrt, gradient_squared(fine, image.spacing / scale))
    return measure_arcs(partition, gradient, image.spacing).strength


def _grain(texture: Family, centres: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """How much the detail around each centre runs one way, as stripes, fur and ripples do."""
    leanings = [_mean_around(each, centres, sigmas) - 0.5 for each in texture.maps[1:]]
    return np.sqrt(sum(np.square(leanings), np.zeros(len(centres))))


@dataclass(frozen=True, kw_only=True)
class LocalEvidence:
    superpixels: Partition
    arcs: Arcs
    evidence: Evidence  # for each arc
    mean_gradient: np.ndarray  # of each superpixel
    appearance: dict[str, Family]  # on the working grid
    factors: list[int]  # pixels binned to make the working grid
    unit: np.ndarray  # a pixel's sides, in units of the cue's scale


def local_evidence(
    image: NormalisedImage, scale: float, progress: Progress = silent
) -> LocalEvidence:
    """Superpixels, and the evidence on and beside each arc that it is a boundary."""
    gradient, colour_gradient = _gradients(image, scale)
    progress(0.3, "Finding superpixels")
    partition = _watershed(image, gradient, scale)
    arcs, centres, normals = measure_oriented_arcs(partition, gradient, image.spacing)
    mean_gradient = partition.mean(gradient) + _BUSYNESS_FLOOR
    busyness = _mean_around(gradient, centres, _BUSYNESS_SIGMA * scale / image.spacing)
    busyness += _BUSYNESS_FLOOR
    wide = _COLOURFULNESS_SIGMA * scale / image.spacing
    colourfulness = _mean_around(colour_gradient, centres, wide)

    progress(0.6, "Comparing textures")
    factors = [max(1, int(scale / step + _BINNING_SLACK)) for step in image.spacing]
    spacing = image.spacing * factors
    centres = (centres + 0.5) / factors - 0.5
    channels = shrink(image.channels, [1, *factors])
    appearance = dict(zip(_FAMILY_NAMES, families(channels, scale, spacing), strict=True))
    shape = channels.shape[1:]
    cell = bin_factors(_HISTOGRAM_CELL * scale, spacing)
    discs = HalfDiscs(shape, cell, centres, _HALF_DISC_DISTANCE * scale * normals / spacing)
    measures = {
        "relative_gradient": arcs.strength / busyness + _RELATIVE_GRADIENT_FLOOR,
        "busyness": busyness,
        "sharpness": _sharpness(image, partition, scale) + _STEP_FLOOR,
        "colour_step": _colour_steps(image, partition, arcs) + _STEP_FLOOR,
        "colourfulness": colourfulness + _COLOURFULNESS_FLOOR,
        "calmer_side": mean_gradient[arcs.pairs].min(axis=1),
        "larger_area": _areas(partition.sizes, image.spacing / scale)[arcs.pairs].max(axis=1),
        **_half_disc_differences(discs, appearance),
    }
    grain = _grain(appearance["texture"], centres, _GRAIN_SIGMA * scale / spacing)
    return LocalEvidence(
        superpixels=partition,
        arcs=arcs,
        evidence={"grain": grain, **_logarithms(measures)},
        mean_gradient=mean_gradient,
        appearance=appearance,
        factors=factors,
        unit=image.spacing / scale,
    )


def region_evidence(local: LocalEvidence, strength: np.ndarray) -> tuple[Evidence, np.ndarray]:
    """Evidence for each border between small regions; and each arc's border (-1 inside one)."""
    partition = local.superpixels
    arcs = local.arcs.with_strength(strength)
    groups = average_linkage(arcs, partition.n_nodes).groups(_SURELY_INSIDE)
    borders, border_of = arcs.between(groups)
    first, second = borders.pairs.T
    on_working_grid = tuple(slice(None, None, factor) for factor in local.factors)
    owners = np.append(groups, np.int32(-1))[partition.nodes[on_working_grid]]

    def difference(name: str) -> np.ndarray:
        family = local.appearance[name]
        tables = (histograms(owners, groups.max() + 1, each, family.bins) for each in family.maps)
        total = sum(chi_squared(table[first], table[second]) for table in tables)
        return np.asarray(family.weight * total + _HISTOGRAM_FLOOR)

    colour, texture = map_threads(difference, ["colour", "texture"])

    def along_borders(of_arcs: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(border_of + 1, arcs.length * of_arcs)[1:] / borders.length)

    sizes = np.bincount(groups, partition.sizes)
    area = _areas(sizes, local.unit)
    mean_gradient = np.bincount(groups, partition.sizes * local.mean_gradient) / sizes
    measures = {
        "colour": colour,
        "texture": texture,
        "calmer_side": mean_gradient[borders.pairs].min(axis=1),
        "smaller_area": area[borders.pairs].min(axis=1),
        "larger_area": area[borders.pairs].max(axis=1),
        "length": borders.length ** (1 / (len(local.unit) - 1)) * local.unit.min(),
    }
    evidence = {
        "arc_odds": along_borders(logit(strength.clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT))),
        "sharpness": along_borders(local.evidence["sharpness"]),
        **_logarithms(measures),
    }
    return evidence, border_of


def own_cue(
    image: NormalisedImage, scale: float, progress: Progress = silent
) -> tuple[Partition, Arcs]:
    """Superpixels, and for each arc the probability that it is a boundary."""
    local = local_evidence(image, scale, progress)
    first_judgement = weigh(local.evidence, ARC_COEFFICIENTS)
    progress(0.9, "Comparing textures")
    evidence, border_of = region_evidence(local, first_judgement)
    second_judgement = np.append(weigh(evidence, REGION_COEFFICIENTS), 0)[border_of]
    strength = np.where(border_of < 0, first_judgement / 2, second_judgement)
    return local.superpixels, local.arcs.with_strength(strength)


def given_cue(
    image: NormalisedImage, boundaries: np.ndarray, scale: float
) -> tuple[Partition, Arcs]:
    """The same from another tool's boundary map."""
    smooth = blur(boundaries, _SMOOTHING * scale / image.spacing)
    gradient, _ = _gradients(image, scale)
    terrain = pointwise(lambda given, own: given + _GRADIENT_SHARE * own, smooth, gradient)
    partition = _watershed(image, terrain, scale)
    return partition, measure_arcs(partition, boundaries, image.spacing)
