"""Outlines for other programs: ImageJ's ROI sets, and the GeoJSON that QuPath reads."""

import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from napari_pfe._editing.boxes import as_labels, corner
from napari_pfe._editing.measure import checked_cells
from napari_pfe._image.layout import as_array
from napari_pfe._image.sparse import filled_chunks, note_sparse
from napari_pfe._labels.classifier import numbers_in
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.tracing import Outline, Polygon, outlines
from napari_pfe._result.answers.classes import has_classes
from napari_pfe._result.choices.measuring import CLASS
from napari_pfe._result.parts.object_sets import LabelSet
from napari_pfe._result.parts.selection import Selection
from napari_pfe._result.result import Result
from napari_pfe._result.table import frame_table, measure_frame
from napari_pfe._runtime.atomic import replacing
from napari_pfe._settings import ClassNames, names_by_value

# The segments of a Java path, in which ImageJ stores shapes of several rings.
_MOVE, _LINE, _CLOSE = 0, 1, 4
_MOST_ROI_POINTS = 2**15 - 1  # counts and coordinates of a plain polygon have 16 bits


def _in_whole_frame(labels: Any, part: Selection | None) -> Any:
    """Put a crop at its place, and a coarse level in the finest pixels. Neither takes memory."""
    if part is None or not (part.is_cut("ZYX") or part.level):
        return labels
    whole: Any = da.asarray(labels, name=False)
    firsts = []
    places = zip(part.along("ZYX", part.starts), part.along("ZYX", part.binning), strict=True)
    for axis, (start, binning) in enumerate(places):
        first, stop = np.rint(binning * np.array([start, start + labels.shape[axis]])).astype(int)
        firsts.append(first)
        if binning != 1:
            coarse = ((np.arange(first, stop) + 0.5) / binning).astype(int) - start
            whole = da.take(whole, coarse.clip(0, labels.shape[axis] - 1), axis=axis)
        if first:
            shape = (*whole.shape[:axis], first, *whole.shape[axis + 1 :])
            whole = da.concatenate([da.zeros(shape, dtype=labels.dtype), whole], axis=axis)
    own = [box for box in filled_chunks(whole) if (corner(box) >= firsts).all()]
    note_sparse(whole, lambda: own)
    return whole


def _upside_down(frame: Any, part: Selection | None) -> Any:
    """Mirror a frame of `_in_whole_frame` within the whole image, which may have more rows."""
    mirrored = frame[..., ::-1, :]
    below = part.full_axes.lengths("Y")[0] - frame.shape[-2] if part else 0
    if not below:
        return mirrored
    blank = da.zeros((*frame.shape[:-2], below, frame.shape[-1]), dtype=frame.dtype)
    return da.concatenate([blank, mirrored], axis=-2)


def _in_whole_image(result: Result, objects: LabelSet) -> list[Any]:
    """Return the set's frames with their axes as ZYX, each at its number in the series."""
    spatial = result.axes.label_letters.replace("T", "")
    order = tuple(spatial.index(letter) for letter in "ZYX" if letter in spatial)
    frames = [
        _in_whole_frame(objects.frame(frame), result.source.part).transpose(order)
        for frame in result.axes.frames()
    ]
    if result.source.is_bottom_up:
        frames = [_upside_down(frame, result.source.part) for frame in frames]
    numbers = result.frame_numbers() or [0]
    empty = np.zeros([min(length, 2) for length in frames[0].shape], np.int32)
    return [empty] * numbers[0] + frames


@dataclass(frozen=True, kw_only=True)
class Outlined:
    """What is exported. Each frame is a 2D or 3D NumPy or dask array."""

    frames: Sequence[Any]
    cells: Sequence[Any] | None = None
    class_names: Mapping[int, str] = field(default_factory=dict)
    tables: Mapping[int, Table] = field(default_factory=dict)  # by frame, with rising labels
    colours: Mapping[str, str] = field(default_factory=dict)  # of the classes in those

    @classmethod
    def of(cls, result: Result, measured: Sequence[Table] = ()) -> "Outlined":
        """Take a result's objects, placed so that other programs can lay them over the image.

        What was `measured` in each frame goes with them.
        """
        around = result.surrounding()
        numbered = zip(result.frame_numbers() or [0], result.axes.frames(), measured, strict=False)
        return cls(
            frames=_in_whole_image(result, result.objects),
            cells=_in_whole_image(result, around) if around else None,
            class_names=result.shown_class_names,
            tables={number: frame_table(result, frame, each) for number, frame, each in numbered},
            colours=result.measuring.colours,
        )

    def each(self) -> Iterator[tuple[int, Outline]]:
        """Every outline, with its frame."""
        for frame, labels in enumerate(self.frames):
            cells = None if self.cells is None else self.cells[frame]
            for outline in outlines(labels, cells):
                yield frame, outline


def _roi(polygons: list[Polygon], name: str) -> ImagejRoi:
    rings = [ring for polygon in polygons for ring in polygon]
    if len(rings) == 1 and max(len(rings[0]), rings[0].max()) <= _MOST_ROI_POINTS:
        roi = ImagejRoi.frompoints(rings[0], name=name)
        roi.roitype = ROI_TYPE.TRACED
        roi.right, roi.bottom = rings[0].max(axis=0).tolist()
        return roi
    path = []
    for ring in rings:
        segments = np.column_stack([np.full(len(ring), _LINE), ring])
        segments[0, 0] = _MOVE
        path += [*segments.ravel().tolist(), _CLOSE]
    roi = ImagejRoi(roitype=ROI_TYPE.RECT, name=name, shape_roi_size=len(path))
    roi.multi_coordinates = np.array(path, np.float32)
    points = np.vstack(rings).clip(max=_MOST_ROI_POINTS)  # ImageJ takes the bounds from the path
    roi.left, roi.top = points.min(axis=0).tolist()
    roi.right, roi.bottom = points.max(axis=0).tolist()
    return roi


def write_rois(path: Path, outlined: Outlined) -> None:
    """A ZIP for ImageJ's ROI Manager, with a ROI for each object, plane and frame."""
    is_series = len(outlined.frames) > 1
    is_volume = outlined.frames[0].ndim == 3 and outlined.frames[0].shape[0] > 1
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for frame, outline in outlined.each():
            place = f"-t{frame}" * is_series + f"-z{outline.plane}" * is_volume
            given = _row_of(outlined.tables.get(frame), outline.label).get(CLASS, "")
            for part, polygons in (("", outline.polygons), ("-cell", outline.cell_polygons)):
                if not polygons:
                    continue
                name = f"{outlined.class_names.get(outline.label) or outline.label}{part}{place}"
                roi = _roi(polygons, f"{name} {given}" if given else name)
                if given in outlined.colours:
                    roi.stroke_color = bytes.fromhex(f"ff{outlined.colours[given][1:]}")
                # Positions count from 1, and 0 means all.
                if is_volume:
                    roi.z_position = outline.plane + 1
                    roi.t_position = frame + 1 if is_series else 0
                elif is_series:  # ImageJ ignores a `t_position` in a movie of one channel
                    roi.position = frame + 1
                archive.writestr(f"{outline.label}{part}{place}.roi", roi.tobytes())


def _geometry(polygons: list[Polygon], plane: int, frame: int) -> dict[str, Any]:
    closed = [[[*ring.tolist(), ring[0].tolist()] for ring in polygon] for polygon in polygons]
    return {
        "type": "Polygon" if len(closed) == 1 else "MultiPolygon",
        "coordinates": closed[0] if len(closed) == 1 else closed,
        "plane": {"c": -1, "z": plane, "t": frame},
    }


def _row_of(table: Table | None, label: int) -> dict[str, Any]:
    if table is None:
        return {}
    row = int(np.searchsorted(table["label"], label))
    if row == len(table["label"]) or table["label"][row] != label:
        return {}
    return {name: column.item(row) for name, column in table.items()}


def _classification(name: str, colours: Mapping[str, str]) -> dict[str, Any]:
    colour = {"color": list(bytes.fromhex(colours[name][1:]))} if name in colours else {}
    return {"name": name, **colour}


def _feature(outline: Outline, frame: int, outlined: Outlined) -> dict[str, Any]:
    row = _row_of(outlined.tables.get(frame), outline.label)
    # QuPath takes only numbers for measurements, and JSON has no NaN.
    numbers = {
        name: int(value) if isinstance(value, bool) else value
        for name, value in row.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }
    properties: dict[str, Any] = {
        "objectType": "cell" if outline.cell_polygons else "detection",
        "name": str(outline.label),
        "measurements": {"label": outline.label, **numbers},
    }
    if (class_name := outlined.class_names.get(outline.label)) is not None:
        properties |= {"objectType": "annotation", "classification": {"name": class_name}}
    elif row.get(CLASS):
        properties["classification"] = _classification(str(row[CLASS]), outlined.colours)
    geometry = _geometry(outline.cell_polygons or outline.polygons, outline.plane, frame)
    feature = {"type": "Feature", "geometry": geometry, "properties": properties}
    if outline.cell_polygons and outline.polygons:
        feature["nucleusGeometry"] = _geometry(outline.polygons, outline.plane, frame)
    return feature


def write_geojson(path: Path, outlined: Outlined) -> None:
    """Write the outlines feature by feature, since a slide has millions."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for index, (frame, outline) in enumerate(outlined.each()):
            feature = _feature(outline, frame, outlined)
            file.write(",\n" if index else "\n")
            file.write(json.dumps(feature, separators=(",", ":")))
        file.write("\n]}\n")


WRITERS = {".zip": write_rois, ".geojson": write_geojson}


def export_outlines(path: Path, result: Result) -> None:
    """Write a result that is in memory. It is measured for GeoJSON, or for its classes."""
    write = WRITERS[path.suffix.lower()]
    frames = result.axes.frames() if write is write_geojson or has_classes(result) else ()
    write(path, Outlined.of(result, [measure_frame(result, frame) for frame in frames]))


def _checked_lazily(labels: Any, cells: Any) -> tuple[Any, Any]:
    """Return both as dask arrays, whose chunks are checked and converted as they are read."""
    labels = da.asarray(labels)
    as_labels(np.zeros(0, labels.dtype))  # a wrong type fails at once
    labels = labels.astype(np.int64)
    if cells is None:
        return labels, None
    cells = da.asarray(as_array(cells, "cells"))
    if cells.shape != labels.shape:
        raise ValueError(f"cells has shape {cells.shape}, but labels has shape {labels.shape}.")
    checked = da.map_blocks(checked_cells, cells.rechunk(labels.chunks), labels, dtype=np.int64)
    return labels, checked


def _tables_by_frame(table: Any, *, series: bool) -> dict[int, Table]:
    if table is None:
        return {}
    frames = numbers_in(table, "frame") if series else np.zeros(len(numbers_in(table, "label")))
    order = np.lexsort([numbers_in(table, "label"), frames])
    numbers, starts = np.unique(frames[order], return_index=True)
    columns = {str(name): np.asarray(table[name]) for name in table}
    if CLASS in columns:  # pandas reads an empty cell as NaN
        columns[CLASS] = np.array([each if each == each else "" for each in columns[CLASS]], str)
    return {
        int(number): {name: column[rows] for name, column in columns.items()}
        for number, rows in zip(numbers, np.split(order, starts)[1:], strict=True)
    }


def save_outlines(
    path: str | os.PathLike[str],
    labels: Any,
    *,
    series: bool = False,
    cells: Any = None,
    class_names: ClassNames = (),
    table: Any = None,
) -> None:
    """Export the objects' outlines, in pixels, for ImageJ or QuPath.

    Parameters
    ----------
    path : path
        Ending in .zip for ImageJ's ROI Manager, or in .geojson for QuPath.
    labels : 2D or 3D integer array
        A volume is outlined plane by plane. A dask or zarr array is read piece by piece.
    series : bool
        Whether `labels` has frames along a further, first axis.
    cells : integer array of the same shape, optional
        The cells of which `labels` are the nuclei, as from `grow`.
    class_names : dict or sequence of str, optional
        By label, or for the labels 1, 2 and so on, if these are classes.
    table : dict of str to array, or DataFrame, optional
        As from `measure`, with a column ``frame`` for a series. GeoJSON carries its numbers as
        measurements. Both formats carry its column ``class``, as from `classify`.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_outlines(Path(folder, "cells.geojson"), [[1, 0], [0, 2]])
    ...     len(json.loads(Path(folder, "cells.geojson").read_text())["features"])
    2
    """
    path = Path(path)
    if path.suffix.lower() not in WRITERS:
        raise ValueError(f"path must end in .zip or .geojson, unlike {path.name}.")
    labels = as_array(labels, "labels")
    if isinstance(labels, np.ndarray):
        labels = as_labels(labels)
        cells = None if cells is None else checked_cells(cells, labels)
    else:
        labels, cells = _checked_lazily(labels, cells)
    if labels.ndim - series not in (2, 3) or 0 in labels.shape:
        raise ValueError(
            f"labels of shape {labels.shape} must be 2D or 3D, or with series=True such frames."
        )

    def frames(array: Any) -> list[Any]:
        return list(array) if series else [array]

    outlined = Outlined(
        frames=frames(labels),
        cells=None if cells is None else frames(cells),
        class_names=names_by_value(class_names),
        tables=_tables_by_frame(table, series=series),
    )
    WRITERS[path.suffix.lower()](path, outlined)
