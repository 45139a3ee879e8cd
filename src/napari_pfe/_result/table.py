"""A result's tables. The viewer, a batch and every export get theirs from `frame_table`."""

from collections.abc import Mapping, Sequence

import numpy as np

from napari_pfe._editing.measure import stacked
from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import Layout
from napari_pfe._labels.measuring.columns import Table, class_columns
from napari_pfe._labels.measuring.masking import ANNOTATION, annotations_at, with_mask_columns
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._result.confidence import CONFIDENCE, confidence_of
from napari_pfe._result.object_sets import PointSet
from napari_pfe._result.result import MAIN, Result
from napari_pfe._result.selection import Frame

CLASS_COLUMNS = ("name", "fraction")
_ALSO_NUMBERED = ("mean", "min", "max")


def centroid_axes(axes: Axes) -> dict[str, int]:
    """Return each centroid column as it is measured, with its index among the spatial axes."""
    measured = Layout.of(axes.lengths("ZYX"), None).solved_axes
    names = [f"centroid_{letter}" for letter in "zyx"[-len(measured) :]]
    return dict(zip(names, measured, strict=True))


def measurer_for(result: Result, channels: np.ndarray | None) -> Measurer:
    return Measurer(
        result.axes.lengths("ZYX"),
        channels,
        channel_axis=0,
        spacing=result.source.pixel_size.steps,
        channel_names=None if channels is None else result.source.channel_names,
    )


def _measure_points(result: Result, frame: Frame, objects: PointSet) -> Table:
    shape = result.axes.lengths("ZYX")
    points = objects.points.get(frame, np.zeros(0)).reshape(-1, len(shape))
    steps = result.source.pixel_size.steps
    table = {"label": np.arange(1, len(points) + 1)}
    for name, axis in centroid_axes(result.axes).items():
        table[name] = points[:, axis] * float(steps[axis])
    if objects.parent is not None:
        pixels = np.rint(points).astype(int).clip(0, np.array(shape) - 1)
        table["parent"] = result.label_sets[objects.parent].frame(frame)[tuple(pixels.T)]
    return table


def measure_frame(result: Result, frame: Frame, name: str = MAIN) -> Table:
    """Measure one frame of a set that is in memory. Derived sets must be up to date."""
    objects = result.sets[name]
    if isinstance(objects, PointSet):
        return _measure_points(result, frame, objects)
    around = result.surrounding(name)
    measurer = measurer_for(result, result.source.channels(frame))
    labels = result.label_sets[name].frame(frame)
    return measurer.table(labels, around.frame(frame) if around else None)


def _with_centroids_in_whole_image(table: Table, result: Result) -> Table:
    part = result.source.part
    if part is None:
        return table
    # A binned pixel's centre lies beyond that of the first fine pixel in it.
    first_pixel = part.along("ZYX", part.starts + (1 - 1 / part.binning) / 2)
    corner = first_pixel * result.source.pixel_size.steps
    axes = centroid_axes(result.axes)
    return table | {name: table[name] + corner[axis] for name, axis in axes.items()}


def _with_centroids_named_by_axes(table: Table, result: Result) -> Table:
    """Measuring takes the axes to be in the order Z, Y, X, but a file can have any."""
    letters = result.axes.label_letters.replace("T", "")
    specimen = dict(zip("YX", result.source.section, strict=True))
    measured = centroid_axes(result.axes)
    values = {
        f"centroid_{specimen.get(letters[axis], letters[axis]).lower()}": table[name]
        for name, axis in measured.items()
    }
    renamed = dict(zip(measured, sorted(values, reverse=True), strict=True))
    names = [renamed.get(name, name) for name in table]
    return {name: values[name] if name in values else table[name] for name in names}


def _with_mask_columns(table: Table, result: Result, frame: Frame, name: str) -> Table:
    objects = result.sets[name]
    if isinstance(objects, PointSet):
        if (annotations := result.annotations) is None:
            return table
        points = objects.points.get(frame, np.zeros(0)).reshape(-1, annotations.ndim)
        return table | {ANNOTATION: annotations_at(points, annotations)}
    labels = result.label_sets[name].frame(frame)
    if not isinstance(labels, np.ndarray):  # tiles get these columns as they are measured
        return table
    around = result.surrounding(name)
    return with_mask_columns(table, labels, around and around.frame(frame), result.mask(frame))


def frame_table(result: Result, frame: Frame, measured: Table, name: str = MAIN) -> Table:
    """Complete what was `measured` in a frame with positions, classes and the set's columns.

    The measurements come from `measure_frame`, or from a faster way to the same numbers.
    """
    table = _with_mask_columns(measured, result, frame, name)
    table = dict(_with_centroids_in_whole_image(table, result))
    if name == MAIN and result.provenance.holds_classes:
        classes = class_columns(table, result.shown_class_names)
        occur = np.isin(classes["label"], table["label"])
        table |= {column: classes[column][occur] for column in CLASS_COLUMNS}
    if name == MAIN and (trust := confidence_of(result, frame, table["label"])) is not None:
        table[CONFIDENCE] = trust
    for heading, column in result.sets[name].columns.items():
        table[heading] = column.values(frame, table["label"])
    return _with_centroids_named_by_axes(table, result)


def whole_table(result: Result, name: str = MAIN, measured: Sequence[Table] | None = None) -> Table:
    """Return the table of all frames. They are measured here, unless they are `measured`."""
    frames = list(result.axes.frames())
    if measured is None:
        measured = [measure_frame(result, frame, name) for frame in frames]
    tables = [
        frame_table(result, frame, table, name)
        for frame, table in zip(frames, measured, strict=True)
    ]
    return stacked(tables, result.frame_numbers())


def with_numbered_channels(table: Mapping[str, np.ndarray], result: Result) -> Table:
    """Add some columns under their channel's index too, as scripts for earlier releases expect."""
    columns = dict(table)
    for index, name in enumerate(result.source.numbered_names):
        for statistic in _ALSO_NUMBERED:
            columns.setdefault(f"{statistic}_{index}", table[f"{statistic}_{name}"])
    return columns
