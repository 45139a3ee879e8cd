"""How likely each candidate of the learned cue is to be an object, and not a speck or a fragment.

The constants were chosen on the sets of benchmarks/panel.py and benchmarks/tracking.py.
"""

import numpy as np
from scipy.special import logit

from napari_pfe._cues.leaves import uncertainty_from

# Log odds that a candidate loses for each factor of e by which its diameter is too small.
_ALONE_PENALTY = 0.9  # it may be a nucleus that is dividing
_FRAGMENT_PENALTY = 2.5  # it touches a far larger one, and is more likely a part of that
_FAR_LARGER = 2.0  # by area or volume

_EMPTINESS_PENALTY = 1.5  # log odds lost in an image that looks like mere noise
_PASSING_ODDS = (-2.5, 0.6, 5.0)  # log odds that pass at the sensitivities 1, 0.5 and 0
_SUREST = 0.999


def _largest_neighbours(areas: np.ndarray, touching: np.ndarray) -> np.ndarray:
    """The area of each candidate's largest neighbour; 0 if it has none."""
    largest = np.zeros_like(areas)
    np.maximum.at(largest, touching, areas[touching[:, ::-1]])
    return largest


def uncertainty_of_objects(
    *,
    chances: np.ndarray,
    areas: np.ndarray,
    touching: np.ndarray,
    ndim: int,
    looks_empty: bool,
    drops_fragments: bool,
) -> np.ndarray:
    """The sensitivity above which each candidate counts.

    `chances` are their mean foreground, `areas` are in typical objects, and `touching` lists the
    pairs that share a border.
    """
    is_fragment = drops_fragments & (_largest_neighbours(areas, touching) > _FAR_LARGER * areas)
    smallness = -np.log(np.minimum(areas, 1)) / ndim
    odds = logit(chances.clip(1 - _SUREST, _SUREST))
    odds -= smallness * np.where(is_fragment, _FRAGMENT_PENALTY, _ALONE_PENALTY)
    odds -= _EMPTINESS_PENALTY * looks_empty
    return uncertainty_from(odds, scale=_PASSING_ODDS)
