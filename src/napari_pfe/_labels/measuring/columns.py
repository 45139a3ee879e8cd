"""From sums to the columns of a table, and the unit of each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from napari_pfe._labels.cleaning import diameter_of
from napari_pfe._labels.measuring.sums import Sums

Table = dict[str, np.ndarray]

_POINT_AXIS = 1e-12  # added to both axes, so that a single pixel is round rather than 0 / 0
_MOMENT_DECIMALS = 6  # of squared pixels; rounding errors must not turn a symmetric object
_LENGTHS = (
    "diameter",
    "median_diameter",
    "object_size",
    "major_axis",
    "minor_axis",
    "length",
    "width",
    "feret_max",
    "feret_min",
    "nearest_distance",
    "neighbour_distance",
    "neighbour_diameter",
)
_OF_A_CHANNEL = re.compile(
    r"((?:.*?_)??(?:mean|min|max|sum|std|median|ratio|gradient|granularity|around|background)_)(.+)",
    re.DOTALL,
)
_POWERS = {-3: "⁻³", -2: "⁻²", 1: "", 2: "²", 3: "³"}


def size_name(ndim: int) -> str:
    return "area" if ndim == 2 else "volume"


def split_at_channel(column: str) -> tuple[str, str]:
    """Return "ring_mean_" and "GFP" for "ring_mean_GFP". Other columns have the channel ""."""
    match = _OF_A_CHANNEL.fullmatch(column)
    return (match[1], match[2]) if match else (column, "")


def power_of_length(column: str, ndim: int) -> int:
    """Return 1 for a length, 2 for an area and so on, and 0 for counts, ratios and intensities."""
    if column in _LENGTHS or column.startswith("centroid_"):
        return 1
    if split_at_channel(column)[1]:
        return 0
    powers = {"perimeter": ndim - 1, "density": -ndim, size_name(ndim): ndim}
    return powers.get(column.rpartition("_")[2], 0)  # also of cells, rings and children


def unit_of(column: str, length_unit: str, ndim: int) -> str:
    """Return a column's unit, such as "µm²", or "" if it has none."""
    if column == "orientation":
        return "rad"
    power = power_of_length(column, ndim)
    return length_unit + _POWERS[power] if power else ""


def _orientation(spread: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Return the angle from the Y axis to the major axis in the YX plane, as in scikit-image."""
    in_plane = spread[-2:, -2:].round(_MOMENT_DECIMALS) + 0.0  # adding turns -0 into 0
    (down, mixed), (_, across) = in_plane * np.outer(spacing[-2:], spacing[-2:])[..., None]
    return np.arctan2(2 * mixed, down - across) / 2


@dataclass(frozen=True, kw_only=True)
class Grid:
    """What the columns need to know of the frame. It has no axes of length 1."""

    shape: tuple[int, ...]
    spacing: np.ndarray
    channel_names: Sequence[str]


def _ellipse_axes(spread: np.ndarray, spacing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shortest and longest axes of the ellipses or ellipsoids with these covariances."""
    variances = np.linalg.eigvalsh(spread.T * np.outer(spacing, spacing)).clip(0)
    axes = 2 * np.sqrt((len(spacing) + 2) * variances)
    return axes[:, 0], axes[:, -1]


def object_columns(sums: Sums, grid: Grid) -> Table:
    spacing = grid.spacing
    ndim = len(spacing)
    centroid, products = np.split(sums.moments / sums.pixels, [ndim])
    spread = products.reshape(ndim, ndim, -1) - centroid[:, None] * centroid
    minor, major = _ellipse_axes(spread, spacing)
    size = sums.pixels * spacing.prod()
    diameter = diameter_of(size, ndim)
    table = {
        "label": sums.ids,
        "pixels": sums.pixels.astype(np.int64),
        size_name(ndim): size,
        "diameter": diameter,
    }
    for letter, position, step in zip("zyx"[-ndim:], centroid, spacing, strict=True):
        table[f"centroid_{letter}"] = position * step
    table["major_axis"] = major
    table["minor_axis"] = minor
    table["eccentricity"] = np.sqrt(1 - ((minor + _POINT_AXIS) / (major + _POINT_AXIS)) ** 2)
    for index, name in enumerate(grid.channel_names):
        table[f"mean_{name}"] = sums.total[index] / sums.pixels
        table[f"min_{name}"] = sums.lowest[index]
        table[f"max_{name}"] = sums.highest[index]
    # Newer columns come last, so that the older ones keep their places in spreadsheets.
    for index, name in enumerate(grid.channel_names):
        table[f"sum_{name}"] = sums.total[index]
        table[f"std_{name}"] = np.sqrt(sums.deviations[index] / sums.pixels)
        if sums.median is not None:
            table[f"median_{name}"] = sums.median[index]
    table["perimeter"] = sums.perimeter
    roundness = np.pi * diameter ** (ndim - 1) / sums.perimeter
    table["circularity"] = np.minimum(roundness**2 if ndim == 2 else roundness, 1)
    if sums.convex_pixels is not None:
        table["solidity"] = sums.pixels / sums.convex_pixels
    table["orientation"] = _orientation(spread, spacing)
    table["touches_border"] = sums.touches_border(grid.shape)
    return table


def rings_of(labels: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The cells without their nuclei."""
    return np.where(labels == 0, cells, 0)


def ratio(nucleus_mean: np.ndarray, ring_mean: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # infinite pixels give NaN
        return np.asarray(nucleus_mean / np.where(ring_mean == 0, np.nan, ring_mean))


def cell_columns(nuclei: Sums, rings: Sums, grid: Grid) -> Table:
    """Return a row for each nucleus. Without a ring, its ring's mean and its ratio are NaN."""
    _, rows, found = np.intersect1d(nuclei.ids, rings.ids, return_indices=True)

    def aligned(values: np.ndarray) -> np.ndarray:
        column = np.zeros(len(nuclei.ids), values.dtype)
        column[rows] = values[found]
        return column

    ring_pixels = aligned(rings.pixels)
    cell_pixels = nuclei.pixels + ring_pixels
    size = size_name(len(grid.shape))
    ring_is_cut = aligned(rings.touches_border(grid.shape))
    table = {
        f"cell_{size}": cell_pixels * grid.spacing.prod(),
        f"ring_{size}": ring_pixels * grid.spacing.prod(),
        "cell_touches_border": nuclei.touches_border(grid.shape) | ring_is_cut,
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, in_nucleus, total in zip(
            grid.channel_names, nuclei.total, rings.total, strict=True
        ):
            in_ring = aligned(total)
            ring_mean = in_ring / ring_pixels
            table[f"cell_mean_{name}"] = (in_nucleus + in_ring) / cell_pixels
            table[f"cell_sum_{name}"] = in_nucleus + in_ring
            table[f"ring_mean_{name}"] = ring_mean
            table[f"ring_sum_{name}"] = in_ring
            table[f"ratio_{name}"] = ratio(in_nucleus / nuclei.pixels, ring_mean)
    return table


def class_columns(objects: Table, class_names: Mapping[int, str]) -> Table:
    """Return a row for each class, from the table of its label. A named class may be absent."""
    ids = np.union1d(objects["label"], np.array(list(class_names), int))
    names = [class_names.get(id_, str(id_)) for id_ in ids.tolist()]
    table = {"label": ids, "name": np.array(names, str)}
    for name in ("pixels", "area" if "area" in objects else "volume"):
        table[name] = np.zeros(len(ids), objects[name].dtype)
        table[name][np.searchsorted(ids, objects["label"])] = objects[name]
    table["fraction"] = table["pixels"] / max(1, table["pixels"].sum())
    return table
