"""Classes that a model was taught from strokes.

Each channel starts as the network's belief in one class. Flattening lets a class spread as far as
the image is even, and drops islands that the network is not sure of. The constants were chosen on
the sets of benchmarks/teaching.py.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from napari_pfe._cues.calibration import Calibration, Sample
from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE
from napari_pfe._cues.learned.calibration import remembered_size, scanner_for
from napari_pfe._cues.learned.showing import as_taught, show_upright
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.network.architecture import WORKING_SIZE
from napari_pfe._cues.network.maps import predict_classes
from napari_pfe._cues.network.model import model_of
from napari_pfe._cues.network.scanning import Scanner
from napari_pfe._cues.preset import Defaults, Preset, Teaching, Tiling
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import check_size
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import local_solver
from napari_pfe._image.blobs import Signal, coarse_factors
from napari_pfe._image.filters import blur, gradient_squared
from napari_pfe._image.picture import Picture
from napari_pfe._pfe.graph.arcs import draw_arcs, measure_arcs
from napari_pfe._pfe.graph.superpixels import basins
from napari_pfe._pfe.solver.bregman import flattening, jumps
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._settings import Settings

# There is one channel for each class, whatever n_channels says.
_DEFAULTS = Defaults(n_channels=1, p=1, init="random", affinity="contour", radius=1)

_EDGE_SIGMA = 1.0  # working pixels
_HALF_EDGE = 0.15  # the step in tone over that sigma which counts as half a boundary
_BELIEF_SHARE = 0.5  # of an arc's strength; the rest is the image's own edge
_SOFTNESS = 0.25  # an arc's strength
_SCHEDULE = flattening(fidelity=1, steps=40, stiffness=2, sweeps=2)


def _calibrate(sample: Sample, settings: Settings) -> tuple[Calibration, Picture]:
    model = model_of(settings)
    assert model is not None  # `Preset.check` saw to it
    check_size(settings.object_size, sample)
    lesson = model._lesson
    shown = as_taught(show_upright(sample, lesson.groups), lesson)
    calibration = Calibration(
        ranges=shown.ranges,
        object_size=settings.object_size or remembered_size(lesson, sample, settings),
        signal=Signal(contrast=1, noise=0),  # not used
        colouring=shown.colouring,
    )
    return calibration, shown.picture


def _edges(scanner: Scanner, colours: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """From 0 to 1, by the size of the steps in any colour."""
    squares = [
        gradient_squared(blur(tone.compress(colour), sigmas), 1 / sigmas)
        for colour, tone in zip(colours, scanner.tones, strict=True)
    ]
    steps = np.sqrt(np.mean(squares, axis=0))
    return np.asarray(steps / (steps + _HALF_EDGE))


def _pose(prepared: PreparedImage, progress: Progress) -> Problem:
    picture = prepared.picture
    colouring = prepared.calibration.colouring
    assert colouring is not None  # `_calibrate` made it
    scanner = scanner_for(colouring, prepared.settings)
    colours = colouring.colours(picture.channels)
    scores = predict_classes(
        scanner,
        colours,
        spacing=picture.spacing,
        size=prepared.size,
        origin=prepared.origin,
        progress=part_of(progress, 0, 0.8),
    )
    progress(0.8, "Finding superpixels")
    zones = scores.argmax(axis=0).astype(np.uint8) + 1
    if picture.mask is not None:
        zones *= picture.mask
    edges = picture.boundaries
    if edges is None:
        sigma = max(_EDGE_SIGMA * prepared.size / WORKING_SIZE, _EDGE_SIGMA)
        edges = _edges(scanner, colours, sigma / picture.spacing)
    superpixels = basins(edges, zones)
    beliefs = np.column_stack([superpixels.mean(chance) for chance in softmax(scores, axis=0)])
    arcs = measure_arcs(superpixels, edges, picture.spacing)
    change = jumps(arcs.pairs, beliefs).sum(axis=1) / 2
    arcs = arcs.with_strength((1 - _BELIEF_SHARE) * arcs.strength + _BELIEF_SHARE * change)
    return Problem(
        superpixels=superpixels,
        arcs=arcs,
        boundary=draw_arcs(superpixels, arcs.pairs, arcs.strength),
        softness=_SOFTNESS,
        groups=None,
        start=lambda nodes, graph: beliefs,
        solve=local_solver(prepared, _SCHEDULE),
    )


def _leaves(solved: SolvedImage, multiscale: bool, progress: Progress) -> Leaves:
    """At the default level, the regions are about the connected parts of each class."""
    pairs = solved.arcs.pairs
    first, second = solved.values.argmax(axis=1)[pairs].T
    change = jumps(pairs, solved.values).sum(axis=1) / 2
    strength = ((first != second) + change) / 2
    return Leaves(partition=solved.superpixels, arcs=replace(solved.arcs, strength=strength))


CLASSES = Preset(
    name="classes",
    title="Classes (taught from strokes)",
    cue="learned",
    learned=None,
    teaching=Teaching(fills=False, classes=True),
    defaults=_DEFAULTS,
    defaults_with_boundaries=_DEFAULTS,
    refused_settings=("orthogonality", "multiscale", "sensitivity", "level", "n_regions", "k"),
    has_polarity=False,
    calibrate=_calibrate,
    pose=_pose,
    colour_softness=1,
    leaves=_leaves,
    middle_strength=0.5,
    middle_strength_with_boundaries=0.5,
    outlined=False,
    default_k=None,
    tiling=Tiling(overlap={2: 4.0, 3: 2.0}, grid=coarse_factors, seamless=False),
    editing=FOR_ANY_IMAGE,
)
