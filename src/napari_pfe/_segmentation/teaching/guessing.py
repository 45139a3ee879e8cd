"""Guessing the labels around the examples, from what a reading finds there.

A few examples alone would make the network forget what it knew, and show it no background but
their own. So it is also held to the reading, except where the examples speak against that.
"""

from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.learned.network_input import upright_input
from napari_pfe._cues.network.architecture import WORKING_SIZE
from napari_pfe._cues.network.colouring import Groups
from napari_pfe._cues.network.planes import Tone
from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._image.boxes import Box
from napari_pfe._image.filters import local_maximum
from napari_pfe._segmentation.labelling import label
from napari_pfe._segmentation.teaching.exam import Specimen
from napari_pfe._segmentation.teaching.labelled import Labelled
from napari_pfe._segmentation.teaching.likeness import Looks
from napari_pfe._settings import Settings

# In object sizes.
_REACH = {1: 15.0, 2: 15.0, 3: 2.5}  # of the guesses, by dimension
_RIM = 1.5 / WORKING_SIZE  # around an example, which is certainly no part of it
_GLOW = 0.25  # around an example, where it may still show

_SHARED = 0.2  # an object that has more of itself in an example is a poor outline of that
_LIKE = 2.5  # standard deviations from the examples, within which an object is one of them ...
_UNLIKE = 3.5  # ... and beyond which it is not
_NEARER = 0.6  # the share of its distance from the examples, within which it is like the unwanted
_FEWEST_REJECTED = 3
_REJECTED_SHARE = 0.25  # of the wanted objects; fewer are mere debris


@dataclass(frozen=True, kw_only=True)
class Guess:
    labelled: Labelled  # with the guesses among its labels
    rejects_many: bool  # whether many things of the examples' size are not wanted
    is_told: bool  # whether the user has left any such out, or they merely look different
    colours_apart: list[int]  # those in which brightness tells them from the examples


def _widened(mask: np.ndarray, specimen: Specimen, sizes: float) -> np.ndarray:
    reach = specimen.pixels(max(sizes, 1 / specimen.size))  # at least one of the finest pixels
    return np.asarray(local_maximum(mask.astype(np.float32), reach) > 0)


def _shares_in(found: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """For the ids from 1 to the highest."""
    ids = found.ravel()
    return (np.bincount(ids, mask.ravel()) / np.bincount(ids).clip(1))[1:]


def _in_a_control(specimen: Specimen, box: Box, settings: Settings) -> np.ndarray:
    """What would be found in the known background, if the wanted objects were not there."""
    labelled = specimen.labelled
    rest = labelled.known[box] & ~_widened(labelled.labels[box] > 0, specimen, _GLOW)
    if rest.sum() < _FEWEST_REJECTED * specimen.pixels(1).prod():
        return np.zeros(rest.shape, np.int32)
    sample = labelled.sample
    part = replace(sample, channels=sample.channels[:, *box], mask=rest, full_shape=rest.shape)
    control = replace(specimen, labelled=replace(labelled, sample=part))
    sized = replace(settings, object_size=specimen.object_size)
    whole = tuple(slice(0, length) for length in rest.shape)
    return label(control.embed(whole, sized, control.estimate(sized)), sized)


def _with_guesses(
    specimen: Specimen, box: Box, found: np.ndarray, *, kept: np.ndarray, rejected: np.ndarray
) -> Labelled:
    """`kept` objects become labels, `rejected` ones background, and the others stay unknown."""
    labelled = specimen.labelled
    given = labelled.known.copy()
    if not labelled.is_complete:
        given |= _widened(labelled.labels > 0, specimen, _RIM)
    guesses = np.r_[0, kept * (labelled.labels.max() + 1 + np.arange(len(kept)))][found]
    labels = labelled.labels.copy()
    labels[box] = np.where(labelled.known[box], labels[box], guesses)
    given[box] |= np.r_[False, rejected][found]
    known = given.copy()
    known[box] |= np.r_[True, kept][found]
    if labelled.sample.mask is not None:
        known &= labelled.sample.mask
    return replace(labelled, labels=labels, known=known, guessed=known & ~given)


def guess(
    specimen: Specimen,
    settings: Settings,
    statistics: ImageStatistics,
    *,
    groups: Groups,
    fills: bool,
) -> Guess:
    """`settings` are the reading's, and `groups` the channels of each of the model's colours."""
    labelled = specimen.labelled
    if not labelled.labels.any():
        return Guess(labelled=labelled, rejects_many=False, is_told=False, colours_apart=[])
    box = specimen.around(specimen.things()[0], _REACH[labelled.labels.ndim])
    found = label(specimen.embed(box, settings, statistics), settings)
    upright = upright_input(labelled.sample, groups)
    colours = upright.colouring.colours(upright.image.channels)
    toned = np.stack(list(map(Tone.compress, upright.colouring.tones, colours)))
    examples = Looks.of(labelled.labels, toned)
    others = Looks.of(found, toned[:, *box])

    in_example = _shares_in(found, labelled.labels[box] > 0) > _SHARED
    is_unwanted = ~in_example & (_shares_in(found, labelled.known[box]) > 0.5)
    in_size, in_colour = examples.deviations(others)
    nearness = others[is_unwanted].distances(others) / np.maximum(examples.distances(others), 1e-9)
    is_rejected = is_unwanted | (~in_example & (nearness < _NEARER))
    is_kept = ~in_example & (nearness >= 1)
    if not labelled.is_complete:  # complete labels say themselves what is not wanted
        is_rejected |= ~in_example & (in_colour > _UNLIKE)
        is_kept &= np.maximum(in_colour, np.abs(in_size)) < _LIKE
    if fills:  # there is no background
        is_rejected[:] = False
        is_kept[:] = True

    n_wanted = np.count_nonzero(in_example | is_kept)
    enough = max(_FEWEST_REJECTED, _REJECTED_SHARE * n_wanted)
    rejected = others[is_rejected & examples.are_as_large(others)]
    is_told = bool(is_unwanted.any())
    if len(rejected) < enough and not fills:
        is_told = True
        faint = Looks.of(_in_a_control(specimen, box, settings), toned[:, *box])
        rejected = faint[examples.are_as_large(faint)]
    rejects_many = len(rejected) >= enough
    return Guess(
        labelled=_with_guesses(specimen, box, found, kept=is_kept, rejected=is_rejected),
        rejects_many=rejects_many,
        is_told=is_told,
        colours_apart=examples.colours_apart(rejected) if rejects_many else [],
    )
