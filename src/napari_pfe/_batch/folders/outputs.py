"""From one opened image file to its outputs."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import TRY_READINGS, Opened
from napari_pfe._batch.folders.summary import Row, frame_rows
from napari_pfe._batch.frames import SegmentedFrame, each_frame
from napari_pfe._batch.sampling import standard
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.segment_tiled import lazy_labels, tile_frames
from napari_pfe._batch.tiling.tile_plan import cores
from napari_pfe._batch.tiling.tile_tables import measure_tiled
from napari_pfe._image.axes import Axes
from napari_pfe._io.exports import write_overlay, write_table
from napari_pfe._io.header import Header
from napari_pfe._io.images import only_image
from napari_pfe._io.label_files import create_zarr, write_tiff
from napari_pfe._io.outline_files import WRITERS, Outlined
from napari_pfe._io.track_files import write_tracks
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.tracing import TooLargeToTraceError
from napari_pfe._labels.tracking.lineage import Lineage, lineage_of
from napari_pfe._result.derived import DERIVATIONS, add_finished, set_names
from napari_pfe._result.lengths import PixelSize
from napari_pfe._result.link_frames import TRACK
from napari_pfe._result.provenance import Provenance
from napari_pfe._result.result import MAIN, Result
from napari_pfe._result.result_source import FixedSource
from napari_pfe._result.table import CLASS_COLUMNS, measure_frame, measurer_for, whole_table
from napari_pfe._result.tracks import track_column
from napari_pfe._runtime.progress import Progress, silent


def endings(name: str) -> tuple[str, str]:
    """Return how the files of a set of objects end: that of whole frames, and that of tiles."""
    return f"{name}.tif", f"{name}.ome.zarr"


LABELS = endings(MAIN)
LINKED = endings("linked")
TRACKS = "tracks.csv"

_OVERLAY_SIDE = 4096  # pixels, at most
_OVERLAY_CHANNELS = 3


@dataclass(frozen=True, kw_only=True)
class FileLabels:
    """The labels of a file's sets, with the T axes first. Those of tiles are dask arrays."""

    sets: dict[str, Any]
    object_size: float | None = None

    def result(self, opened: Opened, job: Job) -> Result:
        header = opened.header
        unknown = PixelSize.unknown(len(header.axes.where("ZYX")))
        steps = opened.settings.spacing or unknown.steps
        source = FixedSource(
            name=opened.image.title,
            pixel_size=PixelSize(steps=steps, unit=header.measuring_unit),
            frames=dict(zip(header.axes.frames(), opened.frames, strict=True)),
            section=header.section,
            is_bottom_up=header.is_bottom_up,
        )
        result = Result.of(
            self.sets[MAIN],
            header.axes.letters,
            source,
            run_settings=opened.settings,
            provenance=Provenance(settings=opened.settings, named_by_recipe=bool(job.class_names)),
            class_names=job.class_names,
        )
        for name in DERIVATIONS.keys() & self.sets.keys():
            add_finished(result, name, self.sets[name])
        return result


def companions(job: Job) -> list[str]:
    """Return the outputs that the recipe may add to the labels."""
    derived = [name for name in set_names(job.recipe.settings) if name != MAIN]
    tracks = (*LINKED, TRACKS) if job.recipe.link else ()
    return [*(ending for name in derived for ending in endings(name)), *tracks]


def _write_embedding(path: Path, frames: list[np.ndarray], header: Header) -> None:
    steps = header.axes.lengths("T")
    channels = np.reshape(frames, (*steps, *frames[0].shape))
    letters = "T" * len(steps) + "C" + header.axes.letters[len(steps) :]
    write_tiff(path, channels, replace(header, axes=Axes(letters=letters, shape=channels.shape)))


def _whole_frames(folder: Path, opened: Opened, job: Job, progress: Progress) -> FileLabels:
    header = opened.header
    positions = list(header.axes.frames())
    sets = {name: np.zeros(header.axes.shape, np.int32) for name in set_names(opened.settings)}
    embeddings: list[Any] = [None] * len(positions)
    first: list[SegmentedFrame] = []

    def keep(index: int, frame: SegmentedFrame) -> None:
        for name, labels in frame.sets.items():
            sets[name][positions[index]] = labels
        embeddings[index] = frame.channels
        if index == 0:
            first.append(frame)

    with_embedding = "embedding" in job.extras
    each_frame(opened.frames, opened.settings, keep, progress, with_embedding)
    opened.note_choices(first[0].choices)
    for name, labels in sets.items():
        write_tiff(folder / endings(name)[0], labels, header)
    if with_embedding:
        _write_embedding(folder / EXTRAS["embedding"], embeddings, header)
    return FileLabels(sets=sets, object_size=first[0].object_size)


def _tiled_frames(folder: Path, opened: Opened, job: Job, progress: Progress) -> FileLabels:
    paths = {name: folder / endings(name)[1] for name in set_names(opened.settings)}
    choices, object_size = tile_frames(
        paths, opened.header, opened.frames, opened.settings, job.tile_size, progress
    )
    opened.note_choices(choices)
    if job.tile_size is None:
        opened.notes.append("It is too large for one piece, so it was segmented in tiles.")
    if "embedding" in job.extras:
        opened.notes.append("No embedding is written: each tile has one of its own.")
    sets = {name: lazy_labels(path) for name, path in paths.items()}
    return FileLabels(sets=sets, object_size=object_size)


def _measure(result: Result, opened: Opened, *, in_full: bool, progress: Progress) -> list[Table]:
    """Measure each frame. Unless it is `in_full`, only the geometry is, which reads no pixel."""
    around = result.surrounding()
    measured = []
    for frame, source in zip(result.axes.frames(), opened.frames, strict=True):
        labels = result.objects.frame(frame)
        if isinstance(labels, np.ndarray):
            progress(0, "Measuring")
            measurer = measurer_for(result, channels=None)
            table = measure_frame(result, frame) if in_full else measurer.geometry(labels)
        else:
            table = measure_tiled(
                labels,
                around.frame(frame) if around else None,
                source,
                opened.settings.spacing,
                in_full=in_full,
                progress=progress,
            )
        measured.append(table)
    return measured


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


def _write_overlay(path: Path, opened: Opened, result: Result) -> None:
    """Draw the first frame's middle plane. Of many channels, the segmented ones are shown."""
    source = standard(opened.frames[0])
    shape = source.layout.shape
    step = slice(None, None, math.ceil(max(shape[-2:]) / _OVERLAY_SIDE))
    view = (*(length // 2 for length in shape[:-2]), step, step)
    first = next(result.axes.frames())
    sets = result.label_sets.values()
    by_interest = dict.fromkeys([*source.used_channels(opened.settings), *range(len(source.names))])
    shown = sorted(list(by_interest)[:_OVERLAY_CHANNELS])

    write_overlay(
        path,
        channels=np.asarray(source.image[:, *view][shown]),
        sets=[np.asarray(each.frame(first).reshape(shape)[view]) for each in sets],
    )


def _write_outlines(folder: Path, opened: Opened, result: Result, job: Job) -> None:
    for extra in job.extras:
        path = folder / EXTRAS[extra]
        if write := WRITERS.get(path.suffix):
            try:
                write(path, Outlined.of(result))
            except TooLargeToTraceError as error:  # the labels are still worth keeping
                opened.warn(f"No {path.name} is written: {error}.")


def _segment(
    folder: Path, opened: Opened, job: Job, finished: FileLabels | None, progress: Progress
) -> FileLabels:
    if finished is None:
        segment = _tiled_frames if opened.is_tiled(job) else _whole_frames
        return segment(folder, opened, job, progress)
    if "embedding" in job.extras and isinstance(finished.sets[MAIN], np.ndarray):
        _whole_frames(folder, opened, job, progress)  # only the embedding needs a new solve
    return finished


def write_outputs(
    folder: Path, opened: Opened, job: Job, progress: Progress, finished: FileLabels | None = None
) -> list[Row]:
    """Write into an empty folder, under the names above and in EXTRAS. Returns the summary.

    With labels that are `finished`, and perhaps corrected since, the rest is made from those.
    """
    links = job.recipe.link and len(opened.frames) > 1
    if links:
        _check_linkable(opened, job)
    elif job.recipe.link:
        opened.warn("It has a single frame, so there is nothing to link. Check --axes.")
    labels = _segment(folder, opened, job, finished, progress)
    result = labels.result(opened, job)
    measured = _measure(result, opened, in_full="measurements" in job.extras, progress=progress)
    is_empty = not any(len(table["label"]) for table in measured)
    if is_empty and opened.settings.cleans_up:
        opened.warn(
            f"No object is left after clean-up. Check its sizes, whose unit is: {opened.unit}."
        )
    elif is_empty:  # the summary has a warning of its own for each empty frame
        opened.notes.append(f"Found nothing. {TRY_READINGS}")
    if links:
        lineage = lineage_of(measured)
        result.objects.columns[TRACK] = track_column(lineage, result.axes.frames())
        write_tracks(folder / TRACKS, lineage, result.source.pixel_size, opened.header)
        _write_linked(folder, opened, result.objects.labels, lineage, progress)
    if "measurements" in job.extras:
        table = whole_table(result, measured=measured)
        # A folder has the classes' names and fractions in its summary.
        table = {name: column for name, column in table.items() if name not in CLASS_COLUMNS}
        write_table(folder / EXTRAS["measurements"], table, result)
    if "overlay" in job.extras:
        _write_overlay(folder / EXTRAS["overlay"], opened, result)
    _write_outlines(folder, opened, result, job)
    for tiled in folder.glob("*.zarr"):
        add_pyramid(tiled, progress)
    return frame_rows(measured, opened, job, labels.object_size)


def read_labels(path: Path, opened: Opened) -> Any:
    """Read the labels that an earlier run wrote for the image."""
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
    result = FileLabels(sets={MAIN: read_labels(path, opened)}).result(opened, job)
    said = []
    if header.unit and only_image(path).header.spacing != header.spacing:
        said.append(
            "Its outputs were made with another pixel size than it is now known to have, "
            f"{header.spacing}. Renew them with --overwrite."
        )
    opened.warnings.extend(said)
    tables = _measure(result, opened, in_full=False, progress=silent)
    return frame_rows(tables, opened, job, opened.settings.object_size), said
