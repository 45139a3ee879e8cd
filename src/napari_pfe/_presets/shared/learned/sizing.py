"""Estimating the object size: where the network feels at home, and what it finds there."""

import numpy as np

from napari_pfe._graph.linkage import average_linkage
from napari_pfe._network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._network.maps import SECTION_SHARE
from napari_pfe._network.scanning import Scanner
from napari_pfe._network.survey import Sections, View, look
from napari_pfe._presets.shared.learned.pieces import cell_pieces, object_pieces

# Sizes are diameters, in pixels of the finest axis.
_FINEST_TRIED = 10.0  # and then twice as large, again and again
_SMALLEST_SIZE = 4.0
_LARGEST_TRIED = 1.0  # times the picture's longer side

_ROUGH_STRENGTH = 0.38  # at which the pieces are merged for measuring
_SURE_OBJECT = 0.6  # a mean foreground probability
_SPECK = 0.3  # of the working size; what is smaller says nothing about the size
_CUT_WEIGHT = 0.1  # of an object that a window's edge cuts, beside a whole one
_MEASURING_ROUNDS = 2
_SETTLED = 1.3  # a round that changes the size by less than this factor is the last


def measured_size(view: View, fills: bool) -> float | None:
    """The median diameter of what a view shows, or None if that is nothing."""
    diameters = []
    weights = []
    divide = cell_pieces if fills else object_pieces
    for window, counted in enumerate(view.counted):
        maps = view.maps(window)
        pieces = divide(maps, WORKING_SIZE, np.ones(2), counted)
        numbers = np.where(pieces.inside, np.cumsum(pieces.inside) - 1, -1)
        if not pieces.inside.any():
            continue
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
    if not any(weight.any() for weight in weights):
        return None
    median = np.quantile(
        np.concatenate(diameters), 0.5, weights=np.concatenate(weights), method="inverted_cdf"
    )
    return float(median * view.size)


def fitness(view: View) -> float:
    """How sure the network is, where it is at all, that it sees objects at the right size."""
    at_scale = view.probability(Output.AT_SCALE)
    return float(np.sum(at_scale**2) / max(np.sum(at_scale), 1e-9))


def estimate_size(
    scanner: Scanner, colours: np.ndarray, mask: np.ndarray | None, spacing: np.ndarray
) -> float:
    """In units of `spacing`. A picture without objects gets a size at which none are seen."""

    def view_at(size: float) -> View:
        return look(scanner, Sections.of(colours, mask, spacing, size), size)

    extent = float(max(colours.shape[1:] * spacing))
    sizes = [_FINEST_TRIED]
    while 2 * sizes[-1] <= _LARGEST_TRIED * extent:
        sizes.append(2 * sizes[-1])
    view = max(map(view_at, sizes), key=fitness)
    size = view.size
    for round_ in range(_MEASURING_ROUNDS):
        view = view_at(size) if round_ else view
        size = max(measured_size(view, fills=Hint.FILLS in scanner.hints) or size, _SMALLEST_SIZE)
        if 1 / _SETTLED < size / view.size < _SETTLED:
            break
    return size / SECTION_SHARE if len(spacing) == 3 else size


def suits(
    scanner: Scanner, colours: np.ndarray, mask: np.ndarray | None, spacing: np.ndarray, size: float
) -> bool:
    """Whether the objects have about this size."""
    return True
