"""Choosing the object size: the network grades its own work at each size, and the best one wins."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from napari_pfe._cues.learned.pieces import cell_pieces, joined, rough_objects
from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._cues.network.inference import Inference
from napari_pfe._cues.network.maps import SECTION_SHARE
from napari_pfe._cues.network.views import Sections, View, view_at_size
from napari_pfe._image.filters import blur
from napari_pfe._image.medians import weighted_median

# Sizes are diameters, in pixels of the finest axis.
_FINEST_TRIED = 10.0  # and then twice as large, again and again
_SMALLEST_SIZE = 4.0
_CUT_WEIGHT = 0.1  # of an object that a window's edge cuts, beside a whole one
_PRIOR_OBJECTS = 0.6  # of quality 0, so that one sure object, maybe a well, says less than ten
_COARSER_COST = 0.03  # of quality for each octave, since a colony can pass for one object
_SURE_OF_SPOTS = 0.75  # a quality
_NOISE_QUALITY = 0.1  # a view below this shows nothing that could be measured
_FAR_AWAY = 0.2  # a size, over the image's longest side
_EDGE_SIGMA = 1.5  # working pixels
_LEAST_SHARPNESS = 0.23  # the edges' share of the contrast, at a size as large as the image
_OCTAVES = (-1.5, 3)  # the range in which the network tells an object's size


def quality(view: View) -> float:
    """From 0 to 1: how good the network expects its objects to be, and to be the right ones."""
    at_scale = view.probability(Output.AT_SCALE)
    areas = np.pi / 4 * WORKING_SIZE**2 * 4 ** view.outputs[:, Output.OCTAVES].clip(*_OCTAVES)
    counts = at_scale**2 / areas  # so each object counts once, whatever its size
    expected = np.sqrt(at_scale * view.probability(Output.QUALITY))
    return float(np.sum(counts * expected) / (counts.sum() + _PRIOR_OBJECTS))


def _merit(view: View) -> float:
    """The granules in large cells pass for spots, so the finest view must be sure of its own."""
    expected = quality(view)
    shortfall = max(_SURE_OF_SPOTS - expected, 0) if view.size <= _FINEST_TRIED else 0
    return expected - 2 * shortfall


def _measured_size(view: View, fills: bool) -> float | None:
    """The median diameter of what a view shows, or None if that is nothing."""
    diameters = []
    weights = []
    spacing = np.ones(2)
    for window, counted in enumerate(view.counted):
        maps = view.maps(window)
        if fills:
            objects = joined(cell_pieces(maps, WORKING_SIZE, spacing, counted))
        else:
            objects = rough_objects(maps, WORKING_SIZE, spacing, counted)
        rim = np.ones(counted.shape, bool)
        rim[1:-1, 1:-1] = False
        across = np.sqrt(objects.sizes * 4 / np.pi) / WORKING_SIZE
        whole = np.where(objects.maximum(rim) > 0, _CUT_WEIGHT, 1)
        confidence = objects.mean(maps.planes[Output.CONFIDENCE])
        diameters.append(across)
        weights.append(confidence * whole * np.minimum(across, 1))
    median = weighted_median(diameters, weights)
    return None if median is None else median * view.size


@dataclass(kw_only=True)
class SizeSearch:
    """Views of one image at any size. Sizes are in units of `spacing`."""

    inference: Inference
    colours: np.ndarray
    mask: np.ndarray | None
    spacing: np.ndarray
    _views: dict[float, View] = field(default_factory=dict)

    @property
    def extent(self) -> float:
        """The image's longest side."""
        return float(max(self.colours.shape[1:] * self.spacing))

    def view(self, size: float) -> View:
        if size not in self._views:
            sections = Sections.of(self.colours, self.mask, self.spacing, size)
            self._views[size] = view_at_size(self.inference, sections, size)
        return self._views[size]

    def measured(self, size: float) -> float:
        """The size of the objects that are found when they are expected to have this `size`."""
        found = _measured_size(self.view(size), fills=Hint.FILLS in self.inference.hints) or size
        return max(found, _SMALLEST_SIZE) / (SECTION_SHARE if len(self.spacing) == 3 else 1)

    def ranked(self, merit: Callable[[View], float] = _merit) -> list[float]:
        """Sizes an octave apart, the one with the best view first."""
        n_sizes = 1 + max(0, int(np.log2(self.extent / _FINEST_TRIED)))
        sizes = [_FINEST_TRIED * 2**octave for octave in range(n_sizes)]
        sharp = [size for size in sizes if size == sizes[0] or not self._is_mere_shading(size)]
        return sorted(
            sharp, key=lambda size: _COARSER_COST * np.log2(size) - merit(self.view(size))
        )

    def _is_mere_shading(self, size: float) -> bool:
        """Seen from afar, a vignette looks like one object. But it has no edge."""
        view = self.view(size)
        if size < _FAR_AWAY * self.extent or not view.counted.any():
            return False
        edges = view.brightness - blur(view.brightness, [0, _EDGE_SIGMA, _EDGE_SIGMA])
        contrast = view.brightness[view.counted].std()
        return bool(edges[view.counted].std() < _LEAST_SHARPNESS * contrast * size / self.extent)

    def refined(self, size: float) -> float:
        """A tried size may be half an octave off, and objects are measured best at their own."""
        if quality(self.view(size)) < _NOISE_QUALITY:
            return size
        return self.measured(self.measured(size))
