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

_POINT_AXIS = 1e-12  # added to both axes, so that a single pixel is round rather than 0 / 0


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
        flat = labels.reshape(-1)
        last = labels.ndim - 1
        begins = np.r_[True, flat[1:] != flat[:-1]]
        begins[:: labels.shape[-1]] = True
        starts = np.flatnonzero(begins)
        lengths = np.diff(starts, append=flat.size)
        middles = np.array(np.unravel_index(starts, labels.shape), float) + np.c_[list(origin)]
        middles[last] += (lengths - 1) / 2
        products = [
            middles[a] * middles[b] for a, b in itertools.product(range(labels.ndim), repeat=2)
        ]
        products[-1] += (lengths**2 - 1) / 12  # a run's own variance, along the last axis
        planes = [plane.reshape(-1) for plane in channels]
        totals = [lengths * moment for moment in (1, *middles, *products)]
        totals += [np.add.reduceat(plane, starts, dtype=float) for plane in planes]
        lowest = np.empty((len(planes), len(starts)))
        highest = np.empty_like(lowest)
        for channel, plane in enumerate(planes):
            lowest[channel] = np.minimum.reduceat(plane, starts)
            highest[channel] = np.maximum.reduceat(plane, starts)
        runs = cls(ids=flat[starts], totals=np.array(totals), lowest=lowest, highest=highest)
        return cls.pooled([runs])

    @classmethod
    def pooled(cls, parts: Sequence["Sums"]) -> "Sums":
        """With one column for each id but 0."""
        ids = np.concatenate([part.ids for part in parts])
        totals = np.hstack([part.totals for part in parts])
        lowest = np.hstack([part.lowest for part in parts])
        highest = np.hstack([part.highest for part in parts])
        order = np.flatnonzero(ids)
        order = order[np.argsort(ids[order], kind="stable")]
        ids, starts = np.unique(ids[order], return_index=True)
        return cls(
            ids=ids,
            totals=np.add.reduceat(totals[:, order], starts, axis=1),
            lowest=np.minimum.reduceat(lowest[:, order], starts, axis=1),
            highest=np.maximum.reduceat(highest[:, order], starts, axis=1),
        )

    def table(self, spacing: np.ndarray, channel_names: Sequence[str]) -> Table:
        ndim = len(spacing)
        pixels = self.totals[0]
        centroid, products, means = np.split(self.totals[1:] / pixels, [ndim, ndim + ndim**2])
        spread = products.reshape(ndim, ndim, -1) - centroid[:, None] * centroid
        # The axes of the ellipse or ellipsoid with the same second moments.
        variances = np.linalg.eigvalsh(spread.T * np.outer(spacing, spacing)).clip(0)
        axes = 2 * np.sqrt((ndim + 2) * variances)
        minor = axes[:, 0]
        major = axes[:, -1]
        size = pixels * spacing.prod()
        table = {
            "label": self.ids,
            "pixels": pixels.astype(np.int64),
            "area" if ndim == 2 else "volume": size,
            "diameter": (size * 2 * ndim / np.pi) ** (1 / ndim),
        }
        for letter, position, step in zip("zyx"[-ndim:], centroid, spacing, strict=True):
            table[f"centroid_{letter}"] = position * step
        table["major_axis"] = major
        table["minor_axis"] = minor
        table["eccentricity"] = np.sqrt(1 - ((minor + _POINT_AXIS) / (major + _POINT_AXIS)) ** 2)
        for name, mean, lowest, highest in zip(
            channel_names, means, self.lowest, self.highest, strict=True
        ):
            table[f"mean_{name}"] = mean
            table[f"min_{name}"] = lowest
            table[f"max_{name}"] = highest
        return table


def stacked(tables: Sequence[Table], numbers: Sequence[int] | None = None) -> Table:
    """The tables of a series as one, with a column for the frame.

    Without their `numbers` the frames count from 0, and a single one gets no such column.
    """
    if numbers is None and len(tables) == 1:
        return tables[0]
    frames = np.repeat(numbers or range(len(tables)), [len(table["label"]) for table in tables])
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return {"frame": frames, **columns}


def measure(
    labels: Any,
    image: Any = None,
    *,
    channel_axis: ChannelAxis = "auto",
    spacing: Sequence[float] | None = None,
    channel_names: Sequence[str] | None = None,
) -> Table:
    """Measure each region's size, position, shape and intensities.

    Parameters
    ----------
    labels : 2D or 3D integer array
        The regions. Label 0 is background and is not measured.
    image : array, optional
        The image whose intensities to measure, of the labels' shape apart from its channels.
    channel_axis : "auto", int or None
        The image's axis of channels. "auto" takes a last axis of 2 to 4 for colour, and ignores
        the alpha of RGBA. An image of just the labels' shape has one channel.
    spacing : sequence of float, optional
        The size of a pixel along each axis of `labels`; 1 by default. Lengths are in its units.
    channel_names : sequence of str, optional
        A name for each channel's columns; by default, the channel's index.

    Returns
    -------
    table : dict of str to array
        Columns with a row for each region, by rising id, ready for `pandas.DataFrame`:

        - ``label``, ``pixels``, and ``area`` or ``volume``;
        - ``diameter``, of the disc or ball of that size;
        - ``centroid_z`` (in 3D), ``centroid_y`` and ``centroid_x``;
        - ``major_axis``, ``minor_axis`` and ``eccentricity``, of the ellipse or ellipsoid with
          the same second moments;
        - with an `image`, ``mean_C``, ``min_C`` and ``max_C`` for each channel name C.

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
    sums = Sums.of(labels.reshape(layout.solved_shape), channels, origin=[0] * len(steps))
    return sums.table(steps, names)
