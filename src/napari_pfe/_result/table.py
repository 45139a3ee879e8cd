"""A result's tables. The viewer, a batch and every export get theirs from `frame_table`."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from napari_pfe._editing.measure import stacked
from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import Layout
from napari_pfe._labels.measuring.columns import Table, class_columns
from napari_pfe._labels.measuring.masking import ANNOTATION, annotations_at, with_mask_columns
from napari_pfe._labels.measuring.measurer import FrameObjects, Measurer
from napari_pfe._result.answers import nested
from napari_pfe._result.answers.classes import classes_of, given_by_hand, has_classes
from napari_pfe._result.answers.summary import Row, by_annotation, summary_of
from napari_pfe._result.choices.measuring import CLASS
from napari_pfe._result.confidence import CONFIDENCE, confidence_of
from napari_pfe._result.link_frames import track_columns
from napari_pfe._result.parts.object_sets import LabelSet, PointSet
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import MAIN, Result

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
        extras=result.measuring.all_extras,
    )


def _copied(result: Result, frame: Frame, name: str) -> np.ndarray:
    objects = result.sets[name]
    if isinstance(objects, LabelSet):
        return np.array(objects.frame(frame))
    assert isinstance(objects, PointSet)
    return objects.points.get(frame, np.zeros(0)).reshape(-1, len(result.axes.where("ZYX")))


def frame_objects(result: Result, frame: Frame, name: str = MAIN) -> FrameObjects:
    """Copy what is measured in a frame of a set, so that any thread can measure it."""
    around = result.surrounding(name)
    parent = result.sets[name].parent
    children = nested.children_of(result, name)
    return FrameObjects(
        labels=_copied(result, frame, name),
        cells=around.frame(frame).copy() if around else None,
        children={heading: _copied(result, frame, key) for heading, key in children.items()},
        within=None if parent is None else _copied(result, frame, parent),
        is_annotated=nested.names_of_parents(result, name) is not None,
    )


def measuring_task(result: Result, frame: Frame, name: str = MAIN) -> Callable[[], Table]:
    """Return a function that measures one frame of a set as it is now, on any thread."""
    objects = frame_objects(result, frame, name)
    main = objects if name == MAIN else frame_objects(result, frame)
    background = result.measuring.background
    are_points = isinstance(result.sets[name], PointSet)

    def measure() -> Table:
        measurer = measurer_for(result, result.source.channels(frame))
        levels = measurer.levels(background, main.covering)  # all sets have the main one's
        if are_points:
            parents = np.zeros_like(main.labels) if objects.within is None else objects.within
            return measurer.nested_table(objects.labels, parents, levels)
        return measurer.table(objects, tuple(levels.values()) or None)

    return measure


def measure_frame(result: Result, frame: Frame, name: str = MAIN) -> Table:
    """Measure one frame of a set that is in memory. Derived sets must be up to date."""
    return measuring_task(result, frame, name)()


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
    if name == MAIN:
        table |= track_columns(result, frame, measured)
    if (names := nested.names_of_parents(result, name)) and "parent" in table:
        table[ANNOTATION] = names.values(frame, table["parent"])
    table = _with_centroids_named_by_axes(table, result)
    if name == MAIN and has_classes(result):
        table[CLASS] = classes_of(table, result.current_measuring, given_by_hand(result, frame))
    return table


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


def annotation_sizes(result: Result, frame: Frame) -> dict[str, float]:
    """Return the area or volume of each annotation. Those of one name count as one."""
    names = nested.names_of_parents(result, MAIN)
    if names is None or result.objects.parent is None:
        pixels = result.annotations.sizes() if result.annotations else {}
        steps = np.array(result.source.pixel_size.steps)[list(centroid_axes(result.axes).values())]
        return {name: count * float(steps.prod()) for name, count in pixels.items()}
    parents = measurer_for(result, None).geometry(_copied(result, frame, result.objects.parent))
    extents = parents["volume" if "volume" in parents else "area"].tolist()
    sizes: dict[str, float] = {}
    for name, extent in zip(names.values(frame, parents["label"]).tolist(), extents, strict=True):
        sizes[name] = sizes.get(name, 0) + extent
    return sizes


def summary_rows(result: Result, frame: Frame, table: Table) -> list[Row]:
    """Sum up a frame's table: the whole frame first, and then each annotation."""
    names = result.measuring.class_names
    parts = by_annotation(table, names, annotation_sizes(result, frame))
    return [({ANNOTATION: ""} if parts else {}) | summary_of(table, names), *parts]


def with_numbered_channels(table: Mapping[str, np.ndarray], result: Result) -> Table:
    """Add some columns under their channel's index too, as scripts for earlier releases expect."""
    columns = dict(table)
    for index, name in enumerate(result.source.numbered_names):
        for statistic in _ALSO_NUMBERED:
            if f"{statistic}_{name}" in table:  # points have no extremes
                columns.setdefault(f"{statistic}_{index}", table[f"{statistic}_{name}"])
    return columns
