"""Classes that a model was taught from strokes.

Each channel starts as the network's belief in one class. Flattening lets a class spread as far as
the image is even, and drops islands that the network is not sure of. The constants were chosen on
the sets of benchmarks/teaching.py.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from napari_pfe._cues.cue import Cue, Defaults, Tiling
from napari_pfe._cues.editing_aids import FOR_ANY_IMAGE
from napari_pfe._cues.learned.networks import TaughtNetwork, given_model
from napari_pfe._cues.leaves import Leaves
from napari_pfe._cues.network.architecture import WORKING_SIZE
from napari_pfe._cues.network.inference import Inference
from napari_pfe._cues.network.maps import predict_classes
from napari_pfe._cues.network.model import Model
from napari_pfe._cues.problem import PreparedImage, Problem
from napari_pfe._cues.sizing import check_size
from napari_pfe._cues.solved import SolvedImage
from napari_pfe._cues.solving import local_solver
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.blobs import IntensityStatistics
from napari_pfe._image.filters import blur, gradient_squared
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import draw_arcs, measure_arcs
from napari_pfe._pfe.graph.superpixels import basins
from napari_pfe._pfe.solver.bregman import flattening, jumps
from napari_pfe._runtime.progress import Progress, part_of
from napari_pfe._settings import Settings

_EDGE_SIGMA = 1.0  # working pixels
_HALF_EDGE = 0.15  # the step in tone over that sigma which counts as half a boundary
_BELIEF_SHARE = 0.5  # of an arc's strength; the rest is the image's own edge
_SOFTNESS = 0.25  # an arc's strength
_SCHEDULE = flattening(fidelity=1, steps=40, stiffness=2, sweeps=2)


def _edges(inference: Inference, colours: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """From 0 to 1, by the size of the steps in any colour."""
    squares = [
        gradient_squared(blur(tone.compress(colour), sigmas), 1 / sigmas)
        for colour, tone in zip(colours, inference.tones, strict=True)
    ]
    steps = np.sqrt(np.mean(squares, axis=0))
    return np.asarray(steps / (steps + _HALF_EDGE))


class TaughtClasses(Cue):
    name = "learned"
    runs_network = True
    network = TaughtNetwork()
    defaults = Defaults(n_channels=1, p=1, init="random", affinity="contour", radius=1)
    middle_strength = 0.5
    tiling = Tiling(overlap={2: 4.0, 3: 2.0}, seamless=False)
    editing = FOR_ANY_IMAGE

    def takes(self, model: Model | None) -> bool:
        return model is not None

    def completed(self, settings: Settings) -> Settings:
        """There is one channel for each class, whatever `n_channels` says."""
        n_classes = len(given_model(settings).classes)
        return replace(super().completed(settings), cue=self.name, n_channels=n_classes)

    def identity(self, settings: Settings) -> dict[str, Any]:
        return self.network.identity(settings)

    def estimate(
        self, sample: Sample, settings: Settings
    ) -> tuple[ImageStatistics, NormalisedImage]:
        check_size(settings.object_size, sample)
        network_input = self.network.normalise(sample, settings)
        statistics = ImageStatistics(
            ranges=network_input.ranges,
            object_size=settings.object_size or self.network.remembered_size(sample, settings),
            signal=IntensityStatistics(contrast=1, noise=0),  # not used
            colouring=network_input.colouring,
        )
        return statistics, network_input.image

    def build_problem(self, prepared: PreparedImage, progress: Progress) -> Problem:
        image = prepared.image
        colouring = prepared.statistics.colouring
        assert colouring is not None  # `estimate` made it
        inference = self.network.inference(colouring, prepared.settings)
        colours = colouring.colours(image.channels)
        scores = predict_classes(
            inference,
            colours,
            spacing=image.spacing,
            size=prepared.size,
            origin=prepared.origin,
            progress=part_of(progress, 0, 0.8),
        )
        progress(0.8, "Finding superpixels")
        zones = scores.argmax(axis=0).astype(np.uint8) + 1
        if image.mask is not None:
            zones *= image.mask
        edges = image.boundaries
        if edges is None:
            sigma = max(_EDGE_SIGMA * prepared.size / WORKING_SIZE, _EDGE_SIGMA)
            edges = _edges(inference, colours, sigma / image.spacing)
        superpixels = basins(edges, zones)
        beliefs = np.column_stack([superpixels.mean(chance) for chance in softmax(scores, axis=0)])
        arcs = measure_arcs(superpixels, edges, image.spacing)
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

    def leaves(self, solved: SolvedImage, *, multiscale: bool, progress: Progress) -> Leaves:
        """At the default level, the regions are about the connected parts of each class."""
        pairs = solved.arcs.pairs
        first, second = solved.values.argmax(axis=1)[pairs].T
        change = jumps(pairs, solved.values).sum(axis=1) / 2
        strength = ((first != second) + change) / 2
        return Leaves(partition=solved.superpixels, arcs=replace(solved.arcs, strength=strength))
