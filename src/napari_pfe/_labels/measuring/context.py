"""Texture and neighbourhood: columns that tell kinds of object apart where size and colour fail."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy.spatial import KDTree

from napari_pfe._image.filters import blur, gradient_squared, laplacian, wide_blur
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.intensity import intensity_statistics
from napari_pfe._labels.measuring.runs import Runs

_NEIGHBOURS = 8
_SHAPE_COLUMNS = ("diameter", "eccentricity", "solidity")


def _means(plane: np.ndarray, runs: Runs) -> np.ndarray:
    totals = intensity_statistics(plane, runs, with_median=False)[0]
    return np.asarray(totals / runs.summed(runs.lengths))


def texture_columns(
    labels: np.ndarray, channels: Mapping[str, np.ndarray], spacing: np.ndarray
) -> Table:
    """Each channel's mean slope and curvature, after a blur of one of the finest pixels."""
    runs = Runs.of(labels)
    steps = spacing / spacing.min()
    table = {}
    for name, plane in channels.items():
        smoothed = blur(plane, 1 / steps)
        table[f"gradient_{name}"] = _means(np.sqrt(gradient_squared(smoothed, steps)), runs)
        table[f"granularity_{name}"] = _means(np.abs(laplacian(smoothed, steps)), runs)
    return table


def _nearest_others(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each centre, the distances and rows of its nearest others."""
    ranks = np.arange(2, min(len(centres), _NEIGHBOURS + 1) + 1)
    distances, rows = KDTree(centres).query(centres, ranks)
    return distances, rows


def neighbour_columns(objects: Table, channel_names: Iterable[str]) -> Table:
    """What the nearest other objects are like."""
    averaged = [*_SHAPE_COLUMNS, *(f"mean_{name}" for name in channel_names)]
    names = ["nearest_distance", "neighbour_distance", *(f"neighbour_{each}" for each in averaged)]
    count = len(objects["label"])
    if count < 2:
        return {name: np.full(count, np.nan) for name in names}
    centres = [objects[name] for name in objects if name.startswith("centroid_")]
    distances, rows = _nearest_others(np.transpose(centres))
    means = [objects[name][rows].mean(axis=1) for name in averaged]
    return dict(zip(names, [distances[:, 0], distances.mean(axis=1), *means], strict=True))


def surroundings_sigma(objects: Table, spacing: np.ndarray) -> float:
    """The width of the Gaussian that weights the image around each object."""
    return float(np.median(objects["diameter"]) if len(objects["label"]) else spacing.min())


def around_columns(
    labels: np.ndarray, channels: Mapping[str, np.ndarray], spacing: np.ndarray, sigma: float
) -> Table:
    """Each channel's mean between the objects, near each one."""
    runs = Runs.of(labels)
    table = {}
    for name, plane in channels.items():
        is_between = (labels == 0) & np.isfinite(plane)
        light = _means(wide_blur(np.where(is_between, plane, 0), sigma, spacing), runs)
        weight = _means(wide_blur(is_between, sigma, spacing), runs)
        table[f"around_{name}"] = light / np.where(weight > 0, weight, np.nan)
    return table
