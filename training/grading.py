"""Teaching the network to judge itself.

At each step its outputs are turned into objects, and these are scored against the truth. The scores
are the targets of `Output.CONFIDENCE` and `Output.QUALITY`.
"""

import numpy as np
from scipy.special import expit

from napari_pfe._cues.network.architecture import WORKING_SIZE, Output
from napari_pfe._cues.network.examples import Batch
from napari_pfe._image.filters import blur
from napari_pfe._pfe.graph.arcs import measure_arcs
from napari_pfe._pfe.graph.linkage import average_linkage
from napari_pfe._pfe.graph.superpixels import basins

_TERRAIN_SIGMA = 0.8  # pixels
_PARTING_SEAM = 0.35  # a mean probability
_SLIVER = 8  # pixels; smaller objects, found or true, are not counted
_MATCH = (0.4, 0.7)  # the intersections over union from which a match counts, and counts in full
_SPARSEST = 0.08  # a crop that objects cover less of does not count for more
_GRADED = [Output.CONFIDENCE, Output.QUALITY]


def rough_objects(outputs: np.ndarray) -> np.ndarray:
    """Labels from one crop's outputs: basins, joined where no seam parts them."""
    inside = outputs[Output.FOREGROUND] > 0
    if not inside.any():
        return np.zeros(inside.shape, np.int32)
    terrain = blur(expit(outputs[Output.BOUNDARY]) - outputs[Output.DEPTH], [_TERRAIN_SIGMA] * 2)
    pieces = basins(terrain, inside)
    arcs = measure_arcs(pieces, expit(outputs[Output.SEAM]), np.ones(2))
    groups = average_linkage(arcs, pieces.n_nodes).groups(_PARTING_SEAM)
    return np.append(groups + 1, 0)[pieces.nodes]


def grades(found: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The targets of the `_GRADED` outputs and their weights, both (2, rows, columns)."""
    shape = (found.max() + 1, truth.max() + 1)
    shared = np.bincount((found * shape[1] + truth).ravel(), minlength=shape[0] * shape[1])
    shared = shared.reshape(shape)
    found_areas = shared.sum(axis=1)
    true_areas = shared.sum(axis=0)
    overlap = shared / np.maximum(found_areas[:, None] + true_areas - shared, 1)
    counted = found_areas >= _SLIVER
    counted[0] = False
    matched = np.interp(overlap[:, 1:].max(axis=1, initial=0), _MATCH, [0, 1]) * counted
    total = counted.sum() + np.count_nonzero(true_areas[1:] >= _SLIVER)
    f1 = min(2 * matched.sum() / max(total, 1), 1)
    smallness = np.clip(WORKING_SIZE**2 / 2 / np.maximum(found_areas, 1), 0.2, 3)
    weight = (smallness * counted)[found]
    weight /= max(weight.mean(), _SPARSEST)
    return np.stack([matched[found], np.full(found.shape, f1)]), np.stack([weight, weight])


def graded(outputs: np.ndarray, batch: Batch) -> Batch:
    """The batch, with its targets completed in place for the network that gave these outputs."""
    for index, crop in enumerate(outputs):
        wanted, weights = grades(rough_objects(crop), batch.labels[index])
        batch.wanted[index, _GRADED] = wanted
        batch.weights[index, _GRADED] = weights
    return batch
