"""From one opened image file to its outputs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.answers import (
    Answers,
    answers_of,
    delete_from_tiles,
    removed_ids,
    step_endings,
)
from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import TRY_READINGS, Opened
from napari_pfe._batch.folders.overlays import write_overlay
from napari_pfe._batch.folders.summary import Row, confidence_cells, frame_rows
from napari_pfe._batch.frames import SegmentedFrame, each_frame
from napari_pfe._batch.report.distributions import binned
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.segment_tiled import lazy_labels, tile_frames
from napari_pfe._batch.tiling.tile_plan import cores
from napari_pfe._image.axes import Axes
from napari_pfe._io.exporting.exports import write_table
from napari_pfe._io.exporting.outline_files import WRITERS, Outlined
from napari_pfe._io.exporting.track_files import write_tracks
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr, write_tiff
from napari_pfe._labels.measuring.tracing import TooLargeToTraceError
from napari_pfe._labels.tracking.lineage import Lineage
from napari_pfe._result.confidence import CONFIDENCE
from napari_pfe._result.derived import DERIVATIONS, add_finished, set_names
from napari_pfe._result.link_frames import link_tables
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.packed import Packed
from napari_pfe._result.parts.provenance import Provenance
from napari_pfe._result.parts.result_source import FixedSource
from napari_pfe._result.result import MAIN, Result
from napari_pfe._result.table import (
    CLASS_COLUMNS,
    summary_rows,
    whole_table,
)
from napari_pfe._runtime.progress import Progress


def endings(name: str) -> tuple[str, str]:
    """Return how the files of a set of objects end: that of whole frames, and that of tiles."""
    return f"{name}.tif", f"{name}.ome.zarr"


LABELS = endings(MAIN)
LINKED = endings("linked")
TRACKS = "tracks.csv"


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What an image's record keeps of its measurements."""

    rows: list[Row]
    annotation_rows: list[Row]
    diameters: dict[str, int]


def result_of(sets: Mapping[str, Any], opened: Opened, job: Job) -> Result:
    """Return the result with these labels, whose T axes come first. Tiles are dask arrays."""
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
        sets[MAIN],
        header.axes.letters,
        source,
        run_settings=opened.settings,
        provenance=Provenance(settings=opened.settings, named_by_recipe=bool(job.class_names)),
        class_names=job.class_names,
        measuring=job.measuring_for(header),
    )
    for name in DERIVATIONS.keys() & sets.keys():
        add_finished(result, name, sets[name])
    return result


def companions(job: Job) -> list[str]:
    """Return the outputs that the recipe may add to the labels."""
    derived = [name for name in set_names(job.recipe.settings) if name != MAIN]
    tracks = (*LINKED, TRACKS) if job.recipe.link else ()
    of_steps = step_endings(job.recipe.measuring)
    return [*(ending for name in derived for ending in endings(name)), *tracks, *of_steps]


def _write_embedding(path: Path, frames: list[np.ndarray], header: Header) -> None:
    steps = header.axes.lengths("T")
    channels = np.reshape(frames, (*steps, *frames[0].shape))
    letters = "T" * len(steps) + "C" + header.axes.letters[len(steps) :]
    write_tiff(path, channels, replace(header, axes=Axes(letters=letters, shape=channels.shape)))


def _whole_frames(
    folder: Path, opened: Opened, job: Job, progress: Progress
) -> tuple[Result, float]:
    header = opened.header
    positions = list(header.axes.frames())
    sets = {name: np.zeros(header.axes.shape, np.int32) for name in set_names(opened.settings)}
    result = result_of(sets, opened, job)
    embeddings: list[Any] = [None] * len(positions)
    first: list[SegmentedFrame] = []

    def keep(index: int, frame: SegmentedFrame) -> None:
        for name, labels in frame.sets.items():
            sets[name][positions[index]] = labels
        if frame.uncleaned is not None:
            result.uncleaned[positions[index]] = Packed(frame.uncleaned)
        if frame.evidence is not None:
            result.evidence[positions[index]] = frame.evidence
        embeddings[index] = frame.channels
        if index == 0:
            first.append(frame)

    with_embedding = "embedding" in job.extras
    each_frame(opened.frames, opened.settings, keep, progress, with_embedding)
    opened.note_choices(first[0].choices)
    for frame, ids in removed_ids(result, opened.frames, progress).items():
        for labels in sets.values():
            labels[frame][np.isin(labels[frame], ids)] = 0
    if with_embedding:
        _write_embedding(folder / EXTRAS["embedding"], embeddings, header)
    return result, first[0].object_size


def _tiled_frames(
    folder: Path, opened: Opened, job: Job, progress: Progress
) -> tuple[Result, float]:
    paths = {name: folder / endings(name)[1] for name in set_names(opened.settings)}
    choices, object_size = tile_frames(
        paths, opened.header, opened.frames, opened.settings, job.tile_size, progress
    )
    sets = {name: lazy_labels(path) for name, path in paths.items()}
    ids = removed_ids(result_of(sets, opened, job), opened.frames, progress)
    for name, path in paths.items():
        delete_from_tiles(path, sets[name], ids, progress)
        add_pyramid(path, progress)
    opened.note_choices(choices)
    if job.tile_size is None:
        opened.notes.append("It is too large for one piece, so it was segmented in tiles.")
    if "embedding" in job.extras:
        opened.notes.append("No embedding is written: each tile has one of its own.")
    sets = {name: lazy_labels(path) for name, path in paths.items()}
    return result_of(sets, opened, job), object_size


def segment(folder: Path, opened: Opened, job: Job, progress: Progress) -> tuple[Result, float]:
    """Return the automatic result and its object size. Tiles and the embedding go to `folder`."""
    if _links(opened, job):
        _check_linkable(opened, job)
    in_pieces = _tiled_frames if opened.is_tiled(job) else _whole_frames
    return in_pieces(folder, opened, job, progress)


def add_embedding(folder: Path, opened: Opened, job: Job, progress: Progress) -> None:
    """Solve again for labels that are finished, and write only the embedding."""
    _whole_frames(folder, opened, job, progress)


def write_label_files(folder: Path, opened: Opened, result: Result) -> None:
    """Write the labels and what grows from them, unless they are tiles and so on disk already."""
    if not result.is_tiled:
        for name in set_names(opened.settings):
            write_tiff(folder / endings(name)[0], result.label_sets[name].labels, opened.header)


def _links(opened: Opened, job: Job) -> bool:
    return job.recipe.link and len(opened.frames) > 1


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
    add_pyramid(folder / LINKED[1], progress)


def _write_outlines(folder: Path, opened: Opened, answers: Answers, job: Job) -> None:
    for extra in job.extras:
        path = folder / EXTRAS[extra]
        if write := WRITERS.get(path.suffix):
            try:
                write(path, Outlined.of(answers.result, answers.measured))
            except TooLargeToTraceError as error:  # the labels are still worth keeping
                opened.warn(f"No {path.name} is written: {error}.")


def write_outputs(
    folder: Path,
    opened: Opened,
    job: Job,
    result: Result,
    *,
    object_size: float | None,
    progress: Progress,
) -> Findings:
    """Write the tables, tracks, outlines and overlay, under the names above and in EXTRAS."""
    links = _links(opened, job)
    if job.recipe.link and not links:
        opened.warn("It has a single frame, so there is nothing to link. Check --axes.")
    in_full = not {"measurements", "geojson"}.isdisjoint(job.extras)
    answers = answers_of(result, opened.frames, in_full=in_full, progress=progress)
    answers.write_steps(folder, opened.header, progress)
    measured = answers.measured
    is_empty = not any(len(table["label"]) for table in measured)
    if is_empty and opened.settings.cleans_up:
        opened.warn(
            f"No object is left after clean-up. Check its sizes, whose unit is: {opened.unit}."
        )
    elif is_empty:  # the summary has a warning of its own for each empty frame
        opened.notes.append(f"Found nothing. {TRY_READINGS}")
    if links:
        tracks = link_tables(result, measured, opened.header.time_step, opened.header.time_unit)
        write_tracks(folder / TRACKS, tracks, result.source.pixel_size)
        _write_linked(folder, opened, result.objects.labels, tracks.lineage, progress)
    if "measurements" in job.extras:
        table = whole_table(result, measured=measured)
        # A folder has the classes' names and fractions in its summary.
        table = {name: column for name, column in table.items() if name not in CLASS_COLUMNS}
        write_table(folder / EXTRAS["measurements"], table, result)
    if "overlay" in job.extras:
        write_overlay(folder / EXTRAS["overlay"], opened, result)
    _write_outlines(folder, opened, answers, job)
    rows = frame_rows(measured, opened, job, object_size)
    annotation_rows = []
    for row, (frame, table) in zip(rows, answers.tables().items(), strict=True):
        row |= confidence_cells(table.get(CONFIDENCE))
        if not job.holds_classes:
            whole, *parts = summary_rows(result, frame, table)
            row |= whole
            shared = {name: row[name] for name in ("image", "frame", "unit")}
            annotation_rows += [shared | part for part in parts]
    return Findings(
        rows=rows,
        annotation_rows=annotation_rows,
        diameters={} if job.holds_classes else binned(table["diameter"] for table in measured),
    )
