"""The median of values that do not count alike."""

from collections.abc import Sequence

import numpy as np


def weighted_median(values: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> float | None:
    """Of the values in all the arrays; None if none of them has any weight."""
    if not any(weight.any() for weight in weights):
        return None
    median = np.quantile(
        np.concatenate(values), 0.5, weights=np.concatenate(weights), method="inverted_cdf"
    )
    return float(median)
