"""All that is measured of one image of a batch, whether it is in memory or in tiles."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.tile_answers import TiledFrame
from napari_pfe._batch.tiling.tile_steps import find_in_tiles
from napari_pfe._batch.tiling.tile_tables import measure_tiled
from napari_pfe._image.sparse import filled_chunks
from napari_pfe._io.exporting.exports import write_table
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr, write_tiff
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._result.answers import classes, nested
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import MAIN, Result
from napari_pfe._result.table import frame_table, measure_frame, measurer_for, whole_table
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.source import Source

_TABLE = "{}_table.csv"
_LABELS = ("{}_objects.tif", "{}_objects.ome.zarr")


def step_endings(measuring: Measuring) -> list[str]:
    """Return how the files end that the steps may write."""
    return [form.format(name) for name in measuring.steps for form in (_TABLE, *_LABELS)]


def _copy_chunk(labels: np.ndarray, out: Any, where: tuple[Any, ...]) -> None:
    out[where] = labels


def _write_tiles(path: Path, result: Result, key: str, header: Header, progress: Progress) -> None:
    objects = result.label_sets[key]
    out = create_zarr(path, header, objects.labels.chunksize)
    for frame in result.axes.frames():
        labels = objects.frame(frame)
        tasks = [
            task(_copy_chunk, labels[box], out, (*frame, *box)) for box in filled_chunks(labels)
        ]
        results(tasks, progress, "Writing")
    add_pyramid(path, progress)


@dataclass(frozen=True, kw_only=True)
class Answers:
    result: Result
    by_set: dict[str, list[Table]]  # what was measured in each frame

    @property
    def measured(self) -> list[Table]:
        return self.by_set[MAIN]

    def tables(self) -> dict[Frame, Table]:
        """Return the main set's complete table in each frame."""
        pairs = zip(self.result.axes.frames(), self.measured, strict=True)
        return {frame: frame_table(self.result, frame, table) for frame, table in pairs}

    def write_steps(self, folder: Path, header: Header, progress: Progress) -> None:
        """Write each step's table, and its labels unless it found points."""
        result = self.result
        for name in result.measuring.steps:
            key = nested.set_key(name)
            write_table(
                folder / _TABLE.format(name), whole_table(result, key, self.by_set[key]), result
            )
            if key in result.label_sets and not result.is_tiled:
                write_tiff(folder / _LABELS[0].format(name), result.label_sets[key].labels, header)
            elif key in result.label_sets:
                _write_tiles(folder / _LABELS[1].format(name), result, key, header, progress)


def _geometry(result: Result, frame: Frame, source: Source, progress: Progress) -> Table:
    labels = result.objects.frame(frame)
    if not result.is_tiled:
        return measurer_for(result, channels=None).geometry(labels)
    steps = result.source.pixel_size.steps
    return measure_tiled(labels, None, source, steps, in_full=False, progress=progress)


def answers_of(
    result: Result, sources: Sequence[Source], *, in_full: bool, progress: Progress
) -> Answers:
    """Carry out the result's steps on the `sources` of its frames, and measure every set.

    Unless it is `in_full` or the result asks for more, only the geometry is, which reads no pixel.
    """
    frames = list(result.axes.frames())
    if not result.is_tiled:
        for frame in frames:
            progress(0, "Measuring")
            nested.update(result, [frame])
        nested.check_found(result)
    else:
        find_in_tiles(result, sources, progress)
    keys = [MAIN, *map(nested.set_key, result.measuring.steps)]
    by_set: dict[str, list[Table]] = {key: [] for key in keys}
    for frame, source in zip(frames, sources, strict=True):
        progress(0, "Measuring")
        if not (in_full or result.measuring.entries()):
            tables = [_geometry(result, frame, source, progress)]
        elif not result.is_tiled:
            tables = [measure_frame(result, frame, key) for key in keys]
        else:
            tables = list(map(TiledFrame(result, frame, source, progress).table, keys))
        for key, table in zip(keys, tables, strict=True):
            by_set[key].append(table)
    return Answers(result=result, by_set=by_set)


def removed_ids(result: Result, sources: Sequence[Source], progress: Progress) -> dict[Frame, Any]:
    """Return the objects in each frame whose class is one to remove."""
    removed = result.measuring.removed
    if not removed or not classes.has_classes(result):
        return {}
    tables = answers_of(result, sources, in_full=True, progress=progress).tables()
    return {frame: classes.members(table, removed) for frame, table in tables.items()}


def _clear_chunk(array: Any, where: tuple[Any, ...], ids: np.ndarray) -> None:
    labels = array[where]
    array[where] = np.where(np.isin(labels, ids), 0, labels)


def delete_from_tiles(path: Path, labels: Any, ids: dict[Frame, Any], progress: Progress) -> None:
    """Delete objects from the OME-Zarr that `labels` are read from, before it has a pyramid."""
    array = zarr.open_array(str(path / "0"), mode="r+")
    for frame, doomed in ids.items():
        boxes = filled_chunks(labels[frame])
        tasks = [task(_clear_chunk, array, (*frame, *box), doomed) for box in boxes]
        results(tasks, progress, "Removing objects")
