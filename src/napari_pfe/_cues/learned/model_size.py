"""The object size for a taught model: its own, unless the image is clearly at another scale."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from napari_pfe._cues.learned.size_search import SizeSearch
from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.metadata import SAME_SIZE, is_same_size
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._cues.network.views import View

# These are amounts of `sureness`, chosen on the sets of benchmarks/teaching.py.
NOTHING_THERE = 0.35  # noise stays below it, and real images at their own size are above
_CLEARLY_SURER = 0.015
_OWN_ADVANTAGE = 0.15
# It fades where objects measure less than this share of the model's size. They may be smaller
# still, since small ones run together when they are seen from too far.
_FULL_ADVANTAGE_FROM = 0.75


def sureness(view: View, of: Sequence[Output] = (Output.AT_SCALE,)) -> float:
    """How sure the network is, where it is at all; by default, of objects at the right size.

    Unlike the network's `quality`, teaching trains this.
    """
    chances = np.prod([view.probability(output) for output in of], axis=0)
    return float(np.sum(chances**2) / max(np.sum(chances), 1e-9))


def _raised(size: float, search: SizeSearch) -> float:
    """The size, raised by half an octave for as long as that suits the network better.

    Objects that are too large fall into pieces of the expected size, so measuring cannot tell. It
    is not lowered likewise, since a nucleus would then pass for its cell.
    """
    to_beat = max(sureness(search.view(size)) + _CLEARLY_SURER, NOTHING_THERE)
    while (wider := size * 2**0.5) < search.extent and sureness(search.view(wider)) >= to_beat:
        size = wider
        to_beat = sureness(search.view(wider))
    return size


def _shows_nothing(search: SizeSearch) -> bool:
    """To a taught model, enlarged noise can look like a crowd. The shipped network knows it."""
    inference = replace(search.inference, network=shipped_network())
    untaught = replace(search, inference=inference, _views={})
    return sureness(untaught.view(untaught.ranked(sureness)[0])) < NOTHING_THERE


def size_for_model(search: SizeSearch, remembered: float) -> float:
    """In units of the search's spacing, as is the size that the model `remembered`."""
    own = _raised(remembered, search)
    measured = search.measured(own)
    to_beat = NOTHING_THERE
    if is_same_size(measured, own):
        fading = (SAME_SIZE[0], _FULL_ADVANTAGE_FROM)
        advantage = float(np.interp(measured / own, fading, [0, _OWN_ADVANTAGE]))
        to_beat = max(to_beat, sureness(search.view(own)) + advantage)
    if to_beat >= 1:
        return own
    best = search.ranked(sureness)[0]
    if sureness(search.view(best)) < to_beat:
        return own
    found = search.refined(best)
    if is_same_size(found, own):
        return own
    return remembered if found < remembered and _shows_nothing(search) else found
