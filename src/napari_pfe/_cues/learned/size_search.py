"""Estimating the object size: where the network feels at home, and what it finds there."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import maximum_filter1d

from napari_pfe._cues.learned.outlines import within_outlines
from napari_pfe._cues.learned.pieces import cell_pieces, object_pieces
from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._cues.network.inference import Inference
from napari_pfe._cues.network.maps import SECTION_SHARE
from napari_pfe._cues.network.metadata import is_same_size
from napari_pfe._cues.network.views import Sections, View, view_at_size
from napari_pfe._image.filters import blur
from napari_pfe._image.medians import weighted_median
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.partition import numbered

# Sizes are diameters, in pixels of the finest axis.
_FINEST_TRIED = 10.0  # and then twice as large, again and again
_SMALLEST_SIZE = 4.0
_LARGEST_TRIED = 1.0  # times the image's longer side
_PLAIN_OCTAVES = 4  # an empty image gets one of the first so many sizes

# These are amounts of `fitness`, chosen on the sets of benchmarks/panel.py.
_NOTHING_THERE = 0.35  # noise stays below it, and every real image so far is above 0.5
_DOUBT_OF_ONE = 0.25
_ENLARGED_HANDICAP = 0.07  # the finest size is seen enlarged, and so blurred, which costs this
_FINER_IS_BETTER = 0.02  # for each octave; else a colony may pass for one object
_FALL_AT_THE_ENDS = 0.25  # that is assumed an octave beyond the sizes that are tried
_EXPECTED_ADVANTAGE = 0.15
# It fades where objects measure these shares of the expected size. They may be smaller still,
# since small ones run together when they are seen from too far.
_FADING_ADVANTAGE = (0.58, 0.75)
_UNBEATABLE = 0.9
_CLEARLY_FITTER = 0.015

_RAISING_STEP = 2**0.5  # a factor on an expected size

_FAR_AWAY = 0.2  # a size, over the image's longer side
_EDGE_SIGMA = 1.5  # working pixels
# In a view whose size is the image's side, shading has the first and an outline the second.
_SHARPNESS = (0.17, 0.29)

_ROUGH_STRENGTH = 0.38  # at which the pieces are merged for measuring
_SURE_OBJECT = 0.6  # a mean foreground probability
_SPECK = 0.3  # of the working size; what is smaller says nothing about the size
_CUT_WEIGHT = 0.1  # of an object that a window's edge cuts, beside a whole one


def measured_size(view: View, fills: bool) -> float | None:
    """The median diameter of what a view shows, or None if that is nothing."""
    diameters = []
    weights = []
    spacing = np.ones(2)
    for window, counted in enumerate(view.counted):
        maps = view.maps(window)
        if fills:
            pieces = cell_pieces(maps, WORKING_SIZE, spacing, counted)
        else:
            within = within_outlines(maps.foreground, WORKING_SIZE, spacing)
            pieces = object_pieces(maps, within, WORKING_SIZE, spacing, counted)
        if not pieces.inside.any():
            continue
        numbers = numbered(pieces.inside)
        arcs, _ = pieces.arcs.between(numbers)
        groups = average_linkage(arcs, numbers.max() + 1).groups(_ROUGH_STRENGTH)
        objects = pieces.partition.merged(np.append(groups, -1)[numbers])
        rim = np.ones(counted.shape, bool)
        rim[1:-1, 1:-1] = False
        across = np.sqrt(objects.sizes * 4 / np.pi) / WORKING_SIZE
        sure = fills | (objects.mean(maps.foreground) > _SURE_OBJECT)
        whole = np.where(objects.maximum(rim) > 0, _CUT_WEIGHT, 1)
        diameters.append(across)
        weights.append(sure * whole * (across > _SPECK) * np.minimum(across, 1))
    median = weighted_median(diameters, weights)
    return None if median is None else median * view.size


def _sharpness(view: View) -> float:
    """The share of a view's contrast that lies in edges, rather than in slow shading."""
    if not view.counted.any():
        return 0
    detail = view.brightness - blur(view.brightness, [0, _EDGE_SIGMA, _EDGE_SIGMA])
    return float(detail[view.counted].std() / max(view.brightness[view.counted].std(), 1e-9))


def _sureness(view: View) -> float:
    """How sure the network is, where it is at all, that it sees objects at the right size."""
    at_scale = view.probability(Output.AT_SCALE)
    return float(np.sum(at_scale**2) / max(np.sum(at_scale), 1e-9))


def shows_nothing(view: View) -> bool:
    return _sureness(view) < _NOTHING_THERE


def fitness(view: View, extent: float) -> float:
    """Its sureness. But where the image's `extent` holds few objects, a vignette is none."""
    sureness = _sureness(view)
    if view.size < _FAR_AWAY * extent:
        return sureness
    return sureness * float(np.interp(_sharpness(view) * extent / view.size, _SHARPNESS, [0, 1]))


def _doubt_of_few(view: View) -> float:
    """One sure object, which may be a whole patch of tissue, says less than a hundred."""
    count = view.probability(Output.AT_SCALE).sum() / (np.pi / 4 * WORKING_SIZE**2)
    return _DOUBT_OF_ONE / float(np.sqrt(max(count, 1)))


def _peak(merits: np.ndarray, doubts: np.ndarray) -> float:
    """The place of the best peak after its doubt, refined by a parabola through its neighbours."""
    is_peak = merits == maximum_filter1d(merits, 3)
    best = int(np.argmax(np.where(is_peak, merits - doubts, -np.inf)))
    padded = np.pad(merits, 1, constant_values=merits[best] - _FALL_AT_THE_ENDS)
    before, here, after = padded[best : best + 3]
    return best + float(before - after) / 2 / min(float(before - 2 * here + after), -1e-9)


def _raised(expected: float, view_at: Callable[[float], View], extent: float) -> tuple[float, View]:
    """The expected size, raised for as long as that suits the network better; and its view.

    Objects that are too large fall into pieces of the expected size, so measuring cannot tell. It
    is not lowered likewise, since a nucleus would then pass for its cell.
    """
    size = expected
    view = view_at(size)
    to_beat = max(fitness(view, extent) + _CLEARLY_FITTER, _NOTHING_THERE)
    while size * _RAISING_STEP < _LARGEST_TRIED * extent:
        wider = view_at(size * _RAISING_STEP)
        if fitness(wider, extent) < to_beat:
            break
        to_beat = fitness(wider, extent)
        size *= _RAISING_STEP
        view = wider
    return size, view


def _sizes_to_try(extent: float) -> np.ndarray:
    """An octave apart, rising."""
    octaves = np.arange(1 + max(0, int(np.log2(_LARGEST_TRIED * extent / _FINEST_TRIED))))
    return _FINEST_TRIED * 2.0**octaves


def shows_objects_at_any_size(
    inference: Inference, colours: np.ndarray, mask: np.ndarray | None, spacing: np.ndarray
) -> bool:
    extent = float(max(colours.shape[1:] * spacing))
    for size in _sizes_to_try(extent):
        view = view_at_size(inference, Sections.of(colours, mask, spacing, size), size)
        if fitness(view, extent) >= _NOTHING_THERE:
            return True
    return False


def estimate_size(
    inference: Inference,
    colours: np.ndarray,
    mask: np.ndarray | None,
    spacing: np.ndarray,
    expected: float | None = None,
) -> float:
    """In units of `spacing`. An `expected` size is kept unless the image is clearly at another.

    An image without objects gets a size at which none are seen.
    """
    extent = float(max(colours.shape[1:] * spacing))
    share = SECTION_SHARE if len(spacing) == 3 else 1

    def view_at(size: float) -> View:
        return view_at_size(inference, Sections.of(colours, mask, spacing, size), size)

    def measured(view: View) -> float:
        found = measured_size(view, fills=Hint.FILLS in inference.hints) or view.size
        return max(found, _SMALLEST_SIZE) / share

    def is_as_expected(size: float) -> bool:
        return expected is not None and is_same_size(size, expected)

    to_beat = 0.0
    if expected is not None:
        expected, view = _raised(expected, view_at, extent)
        found = measured(view)
        if is_as_expected(found):
            advantage = np.interp(found / expected, _FADING_ADVANTAGE, [0, _EXPECTED_ADVANTAGE])
            to_beat = fitness(view, extent) + float(advantage)
        if to_beat > _UNBEATABLE:
            return expected
    sizes = _sizes_to_try(extent)
    views = [view_at(size) for size in sizes]
    fits = np.array([fitness(view, extent) for view in views])
    if fits.max() < max(to_beat, _NOTHING_THERE):
        return expected or float(sizes[np.argmin(fits[:_PLAIN_OCTAVES])])
    merits = fits - _FINER_IS_BETTER * np.arange(len(sizes))
    merits[0] += _ENLARGED_HANDICAP
    doubts = np.array([_doubt_of_few(view) for view in views])
    size = measured(view_at(_FINEST_TRIED * 2 ** _peak(merits, doubts)))
    return expected if expected is not None and is_as_expected(size) else size
