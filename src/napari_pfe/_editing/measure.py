"""A table of the regions' sizes, positions, shapes and intensities."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.layout import ChannelAxis, Layout, as_array
from napari_pfe._settings import checked

Table = dict[str, np.ndarray]


@dataclass(frozen=True)
class Sums:
    """What a table is made from. Those of several tiles can be pooled."""

    ids: np.ndarray
    totals: np.ndarray  # a row each for 1, the coordinates, their products, and the channels
    lowest: np.ndarray  # a row for each channel
    highest: np.ndarray

    @classmethod
    def of(
        cls, labels: np.ndarray, channels: Iterable[np.ndarray], origin: Sequence[int]
    ) -> "Sums":
        """From the runs of equal labels along the rows, which are far fewer than the pixels."""
        flat, last = labels.reshape(-1), labels.ndim - 1
        begins = np.r_[True, flat[1:] != flat[:-1]]
        begins[:: labels.shape[-1]] = True
        starts = np.flatnonzero(begins)
        lengths = np.diff(starts, append=flat.size)
        middles = np.array(np.unravel_index(starts, labels.shape), float) + np.c_[list(origin)]
        middles[last] += (lengths - 1) / 2
        products = [
            middles[a] * middles[b] + (lengths**2 - 1) / 12 * (a == b == last)
            for a, b in itertools.product(range(labels.ndim), repeat=2)
        ]
        planes = [plane.reshape(-1) for plane in channels]
        totals = [lengths * moment for moment in (1, *middles, *products)]
        totals += [np.add.reduceat(plane, starts, dtype=float) for plane in planes]
        lowest, highest = (
            np.array([extreme.reduceat(plane, starts) for plane in planes], float).reshape(
                -1, len(starts)
            )
            for extreme in (np.minimum, np.maximum)
        )
        return cls.pooled([cls(flat[starts], np.array(totals), lowest, highest)])

    @classmethod
    def pooled(cls, parts: Sequence["Sums"]) -> "Sums":
        """With one column for each id but 0."""
        ids, *rows = (
            np.concatenate(each, axis=-1)
            for each in zip(*(vars(part).values() for part in parts), strict=True)
        )
        order = np.flatnonzero(ids)
        order = order[np.argsort(ids[order], kind="stable")]
        ids, starts = np.unique(ids[order], return_index=True)
        ways = zip((np.add, np.minimum, np.maximum), rows, strict=True)
        return cls(ids, *(way.reduceat(values[:, order], starts, axis=1) for way, values in ways))

    def table(self, spacing: np.ndarray, channel_names: Sequence[str]) -> Table:
        ndim, pixels = len(spacing), self.totals[0]
        centroid, products, means = np.split(self.totals[1:] / pixels, [ndim, ndim + ndim**2])
        spread = products.reshape(ndim, ndim, -1) - centroid[:, None] * centroid
        # The axes of the ellipse or ellipsoid with the same second moments.
        axes = 2 * np.sqrt(
            (ndim + 2) * np.linalg.eigvalsh(spread.T * np.outer(spacing, spacing)).clip(0)
        )
        size = pixels * spacing.prod()
        table = {
            "label": self.ids,
            "pixels": pixels.astype(np.int64),
            "area" if ndim == 2 else "volume": size,
            "diameter": (size * 2 * ndim / np.pi) ** (1 / ndim),
            **{
                f"centroid_{k}": c * s
                for k, c, s in zip("zyx"[-ndim:], centroid, spacing, strict=True)
            },
            "major_axis": axes[:, -1],
            "minor_axis": axes[:, 0],
            "eccentricity": np.sqrt(1 - ((axes[:, 0] + 1e-12) / (axes[:, -1] + 1e-12)) ** 2),
        }
        for name, *columns in zip(channel_names, means, self.lowest, self.highest, strict=True):
            table |= {
                f"{k}_{name}": c for k, c in zip(("mean", "min", "max"), columns, strict=True)
            }
        return table


def stacked(tables: Sequence[Table]) -> Table:
    """The tables of a series as one, with a column for the frame if there are several."""
    if len(tables) == 1:
        return tables[0]
    frames = np.repeat(np.arange(len(tables)), [len(table["label"]) for table in tables])
    return {"frame": frames, **{k: np.concatenate([t[k] for t in tables]) for k in tables[0]}}


def measure(
    labels: Any,
    image: Any = None,
    *,
    channel_axis: ChannelAxis = "auto",
    spacing: Sequence[float] | None = None,
    channel_names: Sequence[str] | None = None,
) -> Table:
    """Measure each region. Returns columns by name, ready for `pandas.DataFrame`.

    Lengths are in the units of `spacing`. With an `image`, the mean, minimum and maximum of each
    channel are added.

    Examples
    --------
    >>> measure([[1, 1, 0], [0, 2, 0]], spacing=(0.5, 2))["area"].tolist()
    [2.0, 1.0]
    """
    labels = as_labels(labels)
    layout = Layout.of(labels.shape, None)
    steps = layout.solved_spacing(None if spacing is None else checked("spacing", spacing))
    channels: Any = []
    if image is not None:
        image = as_array(image)
        source = Layout.of(image.shape, None if image.shape == labels.shape else channel_axis)
        source.matching("labels", labels)
        channels = source.channels_first(np.asarray(image))
    names = list(channel_names or map(str, range(len(channels))))
    if not len(set(names)) == len(names) == len(channels):
        raise ValueError(f"channel_names must be {len(channels)} different names, not {names}.")
    return Sums.of(labels.reshape(layout.solved_shape), channels, [0] * len(steps)).table(
        steps, names
    )
