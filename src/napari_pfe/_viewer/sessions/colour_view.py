"""All the channels of an embedding in one colour picture."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._pfe.graph.arcs import measure_arcs
from napari_pfe._segmentation.presets import cue_of

_SHOWN_PERCENTILES = (1, 99)  # become black and full colour
# For objects, the first channel is 0 in the background and about 1 in an object.
_BACKGROUND_BELOW = 0.15
_LEAST_STEP = 0.1  # in the other channels; within a plateau they differ by about 0.001
_PALETTE = np.array(
    [
        (255, 60, 60),
        (60, 220, 60),
        (70, 110, 255),
        (255, 230, 40),
        (240, 70, 240),
        (50, 235, 235),
        (255, 255, 255),
        (255, 145, 0),
    ]
)


def _principal_colours(values: np.ndarray) -> np.ndarray:
    """The three directions in which the channels vary most, as red, green and blue."""
    values = values - values.mean(axis=0)
    directions = np.linalg.eigh(values.T @ values)[1][:, ::-1]
    colours = np.empty((len(values), 3))
    for index in range(3):
        direction = directions[:, index % len(directions)]
        shades = values @ (direction * np.sign(direction.sum()))
        low, high = np.percentile(shades, _SHOWN_PERCENTILES)
        colours[:, index] = (shades - low) / max(high - low, np.finfo(np.float32).tiny)
    return 255 * colours.clip(0, 1)


def _graph(pairs: np.ndarray, n_nodes: int) -> csr_array:
    one_way = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(n_nodes, n_nodes))
    return csr_array(one_way + one_way.T)


def _unlike_neighbours(neighbours: csr_array) -> np.ndarray:
    """A place in the palette for each node, which none of its neighbours has if one is free."""
    places = np.arange(neighbours.shape[0]) % len(_PALETTE)
    starts = neighbours.indptr
    for node in np.flatnonzero(np.diff(starts)):
        taken = set(places[neighbours.indices[starts[node] : starts[node + 1]]].tolist())
        in_turn = np.roll(np.arange(len(_PALETTE)), -places[node])
        places[node] = next((place for place in in_turn if place not in taken), places[node])
    return places


def _plateau_colours(solved: SolvedImage) -> np.ndarray:
    """A colour for each plateau, so that a weak step shows as clearly as a strong one.

    The channels stand for places, so their own values would give neighbours nearly one colour.
    """
    foreground = solved.values[:, 0]
    others = solved.values[:, 1:]
    inside = foreground > _BACKGROUND_BELOW
    no_boundary = np.zeros(solved.image.shape, np.float32)
    pairs = measure_arcs(solved.superpixels, no_boundary, solved.image.spacing).pairs
    pairs = pairs[inside[pairs].all(axis=1)]
    is_flat = np.linalg.norm(others[pairs[:, 0]] - others[pairs[:, 1]], axis=1) < _LEAST_STEP
    n_plateaus, plateau_of = connected_components(_graph(pairs[is_flat], len(inside)))
    steps = plateau_of[pairs]
    places = _unlike_neighbours(_graph(steps[steps[:, 0] != steps[:, 1]], n_plateaus))
    brightness = inside * foreground.clip(0, 1)
    return np.asarray(_PALETTE[places[plateau_of]] * brightness[:, None])


def colour_view(solved: SolvedImage) -> np.ndarray:
    """uint8, with red, green and blue along a last axis."""
    if len(solved.values) == 0:
        return np.zeros((*solved.image.shape, 3), np.uint8)
    is_objects = cue_of(solved).outlined
    colours = _plateau_colours(solved) if is_objects else _principal_colours(solved.values)
    planes = [solved.superpixels.paint(plane.astype(np.uint8)) for plane in colours.T]
    return np.stack(planes, axis=-1)
