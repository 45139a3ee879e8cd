"""Tables of the regions' sizes, positions, shapes and intensities, and of classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.layout import ChannelAxis, Layout
from napari_pfe._labels.measuring.columns import Table, class_columns, size_name
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._labels.measuring.runs import Runs
from napari_pfe._settings import ClassNames, names_by_value


def stacked(tables: Sequence[Table], numbers: Sequence[int] | None = None) -> Table:
    """The tables of a series as one, with a column for the frame.

    Without their `numbers` the frames count from 0, and a single one gets no such column.
    """
    if numbers is None and len(tables) == 1:
        return tables[0]
    frames = np.repeat(numbers or range(len(tables)), [len(table["label"]) for table in tables])
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    return {"frame": frames, **columns}


def checked_cells(cells: Any, labels: np.ndarray) -> np.ndarray:
    """`cells` as labels, or an error unless each holds the object with its id."""
    cells = as_labels(cells, "cells")
    if cells.shape != labels.shape:
        raise ValueError(f"cells has shape {cells.shape}, but labels has shape {labels.shape}.")
    astray = labels[(labels != 0) & (cells != labels)]
    if len(astray):
        raise ValueError(
            f"cells must hold each object under its own id, but object {astray[0]} lies outside "
            "its cell. Make them with grow(labels, ...)."
        )
    return cells


def measure(
    labels: Any,
    image: Any = None,
    *,
    channel_axis: ChannelAxis = "auto",
    spacing: Sequence[float] | None = None,
    channel_names: Sequence[str] | None = None,
    cells: Any = None,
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
    cells : integer array of the labels' shape, optional
        The cells of which `labels` are the nuclei, as from `grow`.

    Returns
    -------
    table : dict of str to array
        Columns with a row for each region, by rising id, ready for `pandas.DataFrame`:

        - ``label``, ``pixels``, and ``area`` or ``volume``;
        - ``diameter``, of the disc or ball of that size;
        - ``centroid_z`` (in 3D), ``centroid_y`` and ``centroid_x``;
        - ``major_axis``, ``minor_axis`` and ``eccentricity``, of the ellipse or ellipsoid with
          the same second moments;
        - with an `image`, ``mean_C``, ``min_C``, ``max_C``, ``sum_C``, ``std_C`` and ``median_C``
          for each channel name C;
        - ``perimeter`` (surface area in 3D) by Crofton's formula, ``circularity`` (sphericity in
          3D), ``solidity``, ``orientation`` in radians from the Y axis, and ``touches_border``;
        - with `cells`, ``cell_area`` and ``ring_area`` (or volumes), ``cell_touches_border``,
          ``cell_mean_C``, ``cell_sum_C``, ``ring_mean_C``, ``ring_sum_C``, and ``ratio_C``: the
          mean in the nucleus over that in the ring, which is the cell without its nucleus.

    Examples
    --------
    >>> measure([[1, 1, 0], [0, 2, 0]], spacing=(0.5, 2))["area"].tolist()
    [2.0, 1.0]
    """
    labels = as_labels(labels)
    measurer = Measurer(
        labels.shape, image, channel_axis=channel_axis, spacing=spacing, channel_names=channel_names
    )
    return measurer.table(labels, None if cells is None else checked_cells(cells, labels))


def measure_classes(
    labels: Any, class_names: ClassNames = (), *, spacing: Sequence[float] | None = None
) -> Table:
    """Measure how much of an image each class takes up.

    Parameters
    ----------
    labels : 2D or 3D integer array
        Classes, as from `propagate` or `cluster`. Label 0 is masked and does not count.
    class_names : dict or sequence of str, optional
        By label, or for the labels 1, 2 and so on. The others are named by their number.
    spacing : sequence of float, optional
        The size of a pixel along each axis of `labels`; 1 by default.

    Returns
    -------
    table : dict of str to array
        ``label``, ``name``, ``pixels``, ``area`` or ``volume``, and ``fraction`` of all labelled
        pixels. A named class has a row even if it is absent.

    Examples
    --------
    >>> measure_classes([[1, 1], [1, 2]], ["tumour", "stroma", "fat"])["fraction"].tolist()
    [0.75, 0.25, 0.0]
    """
    labels = as_labels(labels)
    steps = Layout.of_labels(labels.shape).solved_spacing(spacing)
    names = names_by_value(class_names)
    if 0 in names:
        raise ValueError(
            f"class_names calls label 0 {names[0]!r}, but 0 is masked and is not measured. "
            "Number the classes from 1."
        )
    runs = Runs.of(labels)
    pixels = runs.summed(runs.lengths)
    sizes = {"label": runs.ids, "pixels": pixels, size_name(len(steps)): pixels * steps.prod()}
    return class_columns(sizes, names)
