"""Logistic models whose coefficients meet their evidence by name."""

from collections.abc import Mapping

import numpy as np

from napari_pfe._image.odds import probability

Evidence = dict[str, np.ndarray]
"""For each kind of evidence, one value for every case."""

Coefficients = Mapping[str, float]
"""The weight of each kind of evidence, and the "constant"."""


def weigh(evidence: Evidence, coefficients: Coefficients) -> np.ndarray:
    """The probability of each case."""
    names = [*evidence, "constant"]
    if set(names) != set(coefficients):
        raise KeyError(f"The coefficients are for {list(coefficients)}, not for {names}.")
    table = np.stack(list(evidence.values()), axis=1)
    return probability(table, tuple(coefficients[name] for name in names))
