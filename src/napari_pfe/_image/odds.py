"""Weighing a few kinds of evidence against each other."""

import numpy as np
from scipy.special import expit


def probability(evidence: np.ndarray, coefficients: tuple[float, ...]) -> np.ndarray:
    """The logistic function of each row's weighted sum; the last coefficient is the constant."""
    return np.asarray(expit(evidence @ coefficients[:-1] + coefficients[-1]))
