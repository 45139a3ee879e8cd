"""From one opened image file to its outputs."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.folders.summary import Row, frame_rows
from napari_pfe._batch.frames import SegmentedFrame, each_frame
from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.segment_tiled import lazy_labels, tile_frames
from napari_pfe._batch.tiling.tile_plan import cores
from napari_pfe._batch.tiling.tile_tables import frame_table
from napari_pfe._editing.measure import stacked
from napari_pfe._image.axes import Axes
from napari_pfe._io.exports import (
    with_true_centroids,
    write_csv,
    write_measurements,
    write_overlay,
)
from napari_pfe._io.header import Header
from napari_pfe._io.images import only_image
from napari_pfe._io.label_files import create_zarr, write_tiff
from napari_pfe._io.outline_files import Outlined, write_geojson, write_rois
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.tracing import TooLargeToTraceError
from napari_pfe._labels.tracking.lineage import Lineage, lineage_of
from napari_pfe._runtime.progress import Progress, silent

# Of each pair, the first is for whole frames and the second for tiles.
LABELS = ("labels.tif", "labels.ome.zarr")
CELLS = ("cells.tif", "cells.ome.zarr")
LINKED = ("linked.tif", "linked.ome.zarr")
TRACKS = "tracks.csv"

_OVERLAY_SIDE = 4096  # pixels, at most
_OVERLAY_CHANNELS = 3


@dataclass(frozen=True, kw_only=True)
class Stacks:
    """A file's labels, with the T axes first. Those of tiles are dask arrays."""

    labels: Any
    cells: Any = None
    object_size: float | None = None


def companions(job: Job) -> list[str]:
    """The outputs that the recipe may add to the labels."""
    cells = CELLS if job.recipe.settings.grows else ()
    return [*cells, *((*LINKED, TRACKS) if job.recipe.link else ())]


def _write_embedding(path: Path, frames: list[np.ndarray], header: Header) -> None:
    steps = header.axes.lengths("T")
    channels = np.reshape(frames, (*steps, *frames[0].shape))
    letters = "T" * len(steps) + "C" + header.axes.letters[len(steps) :]
    write_tiff(path, channels, replace(header, axes=Axes(letters=letters, shape=channels.shape)))


def _whole_frames(folder: Path, opened: Opened, job: Job, progress: Progress) -> Stacks:
    header = opened.header
    positions = list(header.axes.frames())
    labels = np.zeros(header.axes.shape, np.int32)
    cells = np.zeros_like(labels) if opened.settings.grows else None
    embeddings: list[Any] = [None] * len(positions)
    first: list[SegmentedFrame] = []

    def keep(index: int, frame: SegmentedFrame) -> None:
        labels[positions[index]] = frame.labels
        if cells is not None:
            cells[positions[index]] = frame.outermost
        embeddings[index] = frame.channels
        if index == 0:
            first.append(frame)

    with_embedding = "embedding" in job.extras
    each_frame(opened.frames, opened.settings, keep, progress, with_embedding)
    opened.note_choices(first[0].choices)
    write_tiff(folder / LABELS[0], labels, header)
    if cells is not None:
        write_tiff(folder / CELLS[0], cells, header)
    if with_embedding:
        _write_embedding(folder / EXTRAS["embedding"], embeddings, header)
    return Stacks(labels=labels, cells=cells, object_size=first[0].object_size)


def _tiled_frames(folder: Path, opened: Opened, job: Job, progress: Progress) -> Stacks:
    choices, object_size = tile_frames(
        folder / LABELS[1],
        opened.header,
        opened.frames,
        opened.settings,
        job.tile_size,
        progress,
        cells_path=folder / CELLS[1],
    )
    opened.note_choices(choices)
    if job.tile_size is None:
        opened.notes.append("It is too large for one piece, so it was segmented in tiles.")
    if "embedding" in job.extras:
        opened.notes.append("No embedding is written: each tile has one of its own.")
    return Stacks(
        labels=lazy_labels(folder / LABELS[1]),
        cells=lazy_labels(folder / CELLS[1]) if opened.settings.grows else None,
        object_size=object_size,
    )


def _tables(opened: Opened, stacks: Stacks, in_full: bool, progress: Progress) -> list[Table]:
    return [
        frame_table(
            stacks.labels[frame],
            None if stacks.cells is None else stacks.cells[frame],
            source,
            opened.settings.spacing,
            in_full=in_full,
            progress=progress,
        )
        for frame, source in zip(opened.header.axes.frames(), opened.frames, strict=True)
    ]


def _check_linkable(opened: Opened, job: Job) -> None:
    if job.holds_classes:
        raise ValueError("link follows objects, but these labels are classes. Leave it out.")
    if sum(length > 1 for length in opened.header.axes.lengths("T")) > 1:
        raise ValueError(
            "link needs one axis of time, but the image steps through several. "
            "Save each series as a file of its own, or correct --axes."
        )


def _write_linked_chunk(
    labels: np.ndarray, lineage: Lineage, number: int, out: Any, where: tuple[Any, ...]
) -> None:
    out[where] = lineage.relabelled(labels, number)


def _write_linked(
    folder: Path, opened: Opened, labels: Any, lineage: Lineage, progress: Progress
) -> None:
    write_csv(folder / TRACKS, lineage.tracks)
    frames = list(opened.header.axes.frames())
    if isinstance(labels, np.ndarray):
        linked = [lineage.relabelled(labels[frame], number) for number, frame in enumerate(frames)]
        write_tiff(folder / LINKED[0], np.reshape(linked, labels.shape), opened.header)
        return
    out = create_zarr(folder / LINKED[1], opened.header, labels.chunksize)
    for number, frame in enumerate(frames):
        plain = labels[frame]
        tasks = [
            task(_write_linked_chunk, plain[box], lineage, number, out, (*frame, *box))
            for box in cores(plain.shape, plain.chunksize)
        ]
        results(tasks, progress, "Linking")


def _write_overlay(path: Path, opened: Opened, stacks: Stacks) -> None:
    """Of the first frame's middle plane. Of many channels, the segmented ones come first."""
    source = standard(opened.frames[0])
    shape = source.layout.shape
    step = slice(None, None, math.ceil(max(shape[-2:]) / _OVERLAY_SIDE))
    view = (*(length // 2 for length in shape[:-2]), step, step)
    first = next(opened.header.axes.frames())
    by_interest = dict.fromkeys([*source.used_channels(opened.settings), *range(len(source.names))])
    shown = sorted(list(by_interest)[:_OVERLAY_CHANNELS])

    def plane(stack: Any) -> np.ndarray:
        return np.asarray(stack[first].reshape(shape)[view])

    write_overlay(
        path,
        channels=np.asarray(source.image[:, *view][shown]),
        labels=plane(stacks.labels),
        cells=None if stacks.cells is None else plane(stacks.cells),
    )


def _write_outlines(folder: Path, opened: Opened, stacks: Stacks, job: Job) -> None:
    axes = opened.header.axes
    spatial = axes.label_letters.replace("T", "")
    order = [spatial.index(letter) for letter in "ZYX" if letter in spatial]

    def frames(stack: Any) -> list[Any]:
        return [stack[frame].transpose(order) for frame in axes.frames()]

    for extra, write in (("rois", write_rois), ("geojson", write_geojson)):
        if extra in job.extras:
            outlined = Outlined(
                frames=frames(stacks.labels),
                cells=None if stacks.cells is None else frames(stacks.cells),
                class_names=job.class_names,
            )
            try:
                write(folder / EXTRAS[extra], outlined)
            except TooLargeToTraceError as error:  # the labels are still worth keeping
                opened.warn(f"No {EXTRAS[extra]} is written: {error}.")


def _segment(
    folder: Path, opened: Opened, job: Job, finished: Stacks | None, progress: Progress
) -> Stacks:
    if finished is None:
        segment = _tiled_frames if opened.is_tiled(job) else _whole_frames
        return segment(folder, opened, job, progress)
    if "embedding" in job.extras and isinstance(finished.labels, np.ndarray):
        _whole_frames(folder, opened, job, progress)  # only the embedding needs a new solve
    return finished


def write_outputs(
    folder: Path, opened: Opened, job: Job, progress: Progress, finished: Stacks | None = None
) -> list[Row]:
    """Write into an empty folder, under the names above and in EXTRAS. Returns the summary.

    With labels that are `finished`, and perhaps corrected since, the rest is made from those.
    """
    links = job.recipe.link and len(opened.frames) > 1
    if links:
        _check_linkable(opened, job)
    elif job.recipe.link:
        opened.warn("It has a single frame, so there is nothing to link. Check --axes.")
    stacks = _segment(folder, opened, job, finished, progress)
    tables = _tables(opened, stacks, "measurements" in job.extras, progress)
    table = stacked(tables)
    if not len(table["label"]) and opened.settings.cleans_up:
        opened.warn(
            f"No object is left after clean-up. Check its sizes, whose unit is: {opened.unit}."
        )
    if links:
        lineage = lineage_of(tables)
        table["track"] = lineage.objects["track"]
        _write_linked(folder, opened, stacks.labels, lineage, progress)
    if "measurements" in job.extras:
        write_measurements(
            folder / EXTRAS["measurements"],
            with_true_centroids(table, opened.header),
            opened.image.title,
            opened.header.measuring_unit,
            opened.settings.spacing,
            channel_names=opened.frames[0].names,
        )
    if "overlay" in job.extras:
        _write_overlay(folder / EXTRAS["overlay"], opened, stacks)
    _write_outlines(folder, opened, stacks, job)
    for tiled in folder.glob("*.zarr"):
        add_pyramid(tiled, progress)
    return frame_rows(tables, opened, job, stacks.object_size)


def read_labels(path: Path, opened: Opened) -> Any:
    """Those that an earlier run wrote for the image."""
    shape = opened.header.axes.shape
    labels = lazy_labels(path) if path.is_dir() else only_image(path).values()
    if labels.size != math.prod(shape):
        raise ValueError(
            f"{path} has shape {labels.shape}, but the image is now read as {shape}. "
            "Replace it with --overwrite."
        )
    return labels.reshape(shape).astype(np.int32)  # Fiji saves them as floats


def rows_from_labels(path: Path, opened: Opened, job: Job) -> tuple[list[Row], list[str]]:
    """The summary of labels whose record has none, and notes on how they differ from the image.

    An object size that was estimated is unknown.
    """
    header = opened.header
    stacks = Stacks(labels=read_labels(path, opened))
    said = []
    if header.unit and only_image(path).header.spacing != header.spacing:
        said.append(
            "Its outputs were made with another pixel size than it is now known to have, "
            f"{header.spacing}. Renew them with --overwrite."
        )
    opened.warnings.extend(said)
    tables = _tables(opened, stacks, in_full=False, progress=silent)
    return frame_rows(tables, opened, job, opened.settings.object_size), said
