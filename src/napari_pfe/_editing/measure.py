"""Tables of the regions' sizes, positions, shapes and intensities, and of classes."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import as_labels
from napari_pfe._image.layout import ChannelAxis, Layout
from napari_pfe._labels.measuring.background import checked_background
from napari_pfe._labels.measuring.columns import Table, class_columns, size_name
from napari_pfe._labels.measuring.masking import (
    ANNOTATION,
    annotations_at,
    named_annotations,
    with_mask_columns,
)
from napari_pfe._labels.measuring.measurer import EXTRAS, FrameObjects, Measurer
from napari_pfe._labels.measuring.nesting import are_points
from napari_pfe._labels.measuring.runs import Runs
from napari_pfe._settings import ClassNames, check_choice, names_by_value
from napari_pfe._settings.kinds import Name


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


def checked_extras(extra: Any) -> tuple[str, ...]:
    extras = list(extra) if isinstance(extra, Iterable) and not isinstance(extra, str) else [extra]
    for name in extras:
        check_choice("extra", name, tuple(EXTRAS))
    return tuple(extras)


def _checked_nested(objects: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Points or labels, within labels of this `shape`."""
    if are_points(objects, shape):
        points = np.reshape(objects, (-1, len(shape)))
        if points.dtype.kind not in "iuf" or not np.isfinite(points).all():
            raise ValueError(f"The points of {name} must be finite numbers. Remove the others.")
        return points
    if np.shape(objects) != shape:
        raise ValueError(
            f"{name} has shape {np.shape(objects)}. Give labels of shape {shape}, or "
            f"points of shape (n, {len(shape)})."
        )
    return as_labels(objects, name)


def _checked_children(children: Any, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    if not isinstance(children, Mapping):
        raise TypeError('children must be a dict by name, such as {"foci": points}.')
    names = [Name().checked("A key of children", name) for name in children]
    return {name: _checked_nested(children[name], shape, f"children[{name!r}]") for name in names}


def measure(
    labels: Any,
    image: Any = None,
    *,
    channel_axis: ChannelAxis = "auto",
    spacing: Sequence[float] | None = None,
    channel_names: Sequence[str] | None = None,
    cells: Any = None,
    extra: str | Sequence[str] = (),
    background: str | float | Sequence[float] | None = None,
    children: Mapping[str, Any] | None = None,
    within: Any = None,
    mask: Any = None,
) -> Table:
    """Measure each region's size, position, shape and intensities.

    Parameters
    ----------
    labels : 2D or 3D integer array
        The regions. Label 0 is background and is not measured. With `within`, they may be
        points, which get ``label`` from 1, their position, and their pixel's value.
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
    extra : str or sequence of str
        Slower columns to add: "length", "feret", "texture" and "neighbourhood".
    background : "auto", float or one for each channel, optional
        Is taken off the image first. "auto" is each channel's median outside `labels`, `cells`
        and `within`.
    children : dict of str to array, optional
        By name, objects to count in each region: labels of the same shape, or (n, ndim) points in
        pixels, as from `find_spots`. A child belongs whole to the region that it overlaps most.
    within : integer array of the labels' shape, optional
        The regions' parents.
    mask : array of the labels' shape, optional
        The pixels that were segmented. Its edge counts for ``touches_border``; one from
        `load_annotations` adds ``annotation``, the name of that which holds most of a region.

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
          mean in the nucleus over that in the ring, which is the cell without its nucleus;
        - for "length", ``length`` from tip to tip along the skeleton, and the mean ``width``;
        - for "feret", ``feret_max`` and ``feret_min``, the caliper diameters;
        - for "texture", ``gradient_C`` and ``granularity_C``;
        - for "neighbourhood", ``nearest_distance``, ``around_C``, and as means over the 8 nearest
          regions ``neighbour_distance``, ``neighbour_diameter``, ``neighbour_eccentricity``,
          ``neighbour_solidity`` and ``neighbour_mean_C``;
        - with `within`, ``parent``: the id that the region overlaps most, or 0 for none;
        - with `background`, ``background_C``;
        - for each name N of `children`, ``N_count``, ``N_density`` and ``N_sum_C``, and for
          labels ``N_area`` or ``N_volume``; with `cells`, also ``cell_N_count``.

    Examples
    --------
    >>> measure([[1, 1, 0], [0, 2, 0]], spacing=(0.5, 2))["area"].tolist()
    [2.0, 1.0]
    """
    extras = checked_extras(extra)
    level = checked_background(background)
    parents = None if within is None else as_labels(within, "within")
    measurer_for = partial(
        Measurer,
        image=image,
        channel_axis=channel_axis,
        spacing=spacing,
        channel_names=channel_names,
        extras=extras,
    )
    if parents is not None and are_points(labels, parents.shape):
        if extras or cells is not None or children:
            raise ValueError(
                "Points have no extra columns, cells or children. Measure labels for those."
            )
        measurer = measurer_for(parents.shape)
        points = _checked_nested(labels, parents.shape, "labels")
        table = measurer.nested_table(points, parents, measurer.levels(level, [parents]))
        if annotations := named_annotations(Layout.of_labels(parents.shape).matching("mask", mask)):
            table[ANNOTATION] = annotations_at(points, annotations)
        return table
    labels = as_labels(labels)
    if parents is not None and parents.shape != labels.shape:
        raise ValueError(f"within has shape {parents.shape}, but labels has shape {labels.shape}.")
    objects = FrameObjects(
        labels=labels,
        cells=None if cells is None else checked_cells(cells, labels),
        children={} if children is None else _checked_children(children, labels.shape),
        within=parents,
    )
    mask = Layout.of_labels(labels.shape).matching("mask", mask)
    table = measurer_for(labels.shape).table(objects, level)
    return with_mask_columns(table, labels, objects.cells, mask)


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
