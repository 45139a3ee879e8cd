"""The chance that an object is right: that it is there at all, is one, and is all of it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from napari_pfe._segmentation.doubts.evidence import Evidence, Objects

DOUBTFUL_BELOW = 0.5

# The log odds that each of the `signs` adds. `benchmarks/corrections.py --only fit` prints them.
_WITH_NETWORK = {
    "uncertainty": -3.95,
    "dimness": -1.02,
    "brightness": -0.61,
    "rating": 0.43,
    "outline": 2.57,
    "constant": 0.61,
}
_WITHOUT_NETWORK = {"uncertainty": -8.75, "dimness": -1.11, "brightness": -0.47, "constant": 4.55}

_USUAL_RATING = 0.9  # for a taught model, which does not rate its objects
_SUREST_RATING = 0.99
_LEAST_SPREAD = 0.1  # of the objects' median contrast, for objects that are all alike
# In levels. A seam at the default level is still more often right than wrong.
_SURELY_TWO = 0.6  # a seam within an object has even odds of parting two
_SURELY_ONE = 0.45  # a border between two has even odds of running through one
_LEVEL_WIDTH = 0.07  # the odds change by a factor of e


def signs(objects: Objects) -> dict[str, np.ndarray]:
    """Return what speaks for and against each object in a background."""
    evidence = objects.evidence
    contrast = objects.mean("contrast")
    found = contrast[objects.ids != 0]
    typical = np.median(found)
    spread = np.median(np.abs(found - typical)) + _LEAST_SPREAD * abs(typical)
    above = np.sign(typical) * (contrast - typical) / max(spread, np.finfo(np.float32).tiny)
    found_signs = {
        "uncertainty": objects.mean("uncertainty"),
        "dimness": np.log1p(np.maximum(-above, 0)),
        "brightness": np.log1p(np.maximum(above, 0)),
    }
    if evidence.outlines is None:
        return found_signs
    rating = objects.mean("rating") if "rating" in evidence.means else _USUAL_RATING
    odds = logit(np.clip(rating, 1 - _SUREST_RATING, _SUREST_RATING))
    return found_signs | {
        "rating": np.broadcast_to(odds, contrast.shape),
        "outline": objects.outline_belief(evidence.outlines),
    }


def _chance_of_being_real(objects: Objects) -> np.ndarray:
    if "uncertainty" not in objects.evidence.means or not objects.ids.any():
        return np.ones(len(objects.ids))  # regions that fill the image are all there
    weights = _WITHOUT_NETWORK if objects.evidence.outlines is None else _WITH_NETWORK
    odds = sum(weights[name] * sign for name, sign in signs(objects).items())
    return np.asarray(expit(odds + weights["constant"]))


@dataclass(frozen=True, kw_only=True)
class Chances:
    """For each row of some `Objects`."""

    is_real: np.ndarray
    is_single: np.ndarray  # no large jump of the embedding runs through it
    is_whole: np.ndarray  # a large one parts it from every neighbour

    @classmethod
    def of(cls, objects: Objects) -> "Chances":
        return cls(
            is_real=_chance_of_being_real(objects),
            is_single=expit((_SURELY_TWO - objects.inner_levels) / _LEVEL_WIDTH),
            is_whole=expit((objects.weakest_borders[0] - _SURELY_ONE) / _LEVEL_WIDTH),
        )

    @property
    def confidence(self) -> np.ndarray:
        return np.asarray(self.is_real * self.is_single * self.is_whole)


def confidence(evidence: Evidence, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids of the objects, rising, and the confidence in each."""
    objects = Objects(evidence, labels)
    is_object = objects.ids != 0
    return objects.ids[is_object], Chances.of(objects).confidence[is_object]
