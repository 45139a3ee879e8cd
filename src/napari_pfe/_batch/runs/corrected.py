"""An image's result with all its corrections, whichever program made them."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.folders.outputs import LABELS, endings, result_of
from napari_pfe._batch.records.earlier_labels import frames_unlike_tables
from napari_pfe._batch.records.kept_tiles import mark_changes
from napari_pfe._batch.records.kept_work import KeptWork, read_kept_work
from napari_pfe._batch.records.record import TILES, UNFINISHED, WORK, Place, Record
from napari_pfe._batch.tiling.regrowing import regrow_tiles
from napari_pfe._batch.tiling.segment_tiled import lazy_labels
from napari_pfe._editing.corrections import EDITED
from napari_pfe._io.images import only_image
from napari_pfe._result.cells import CELLS
from napari_pfe._result.derived import repaint, set_names
from napari_pfe._result.renewal import renew
from napari_pfe._result.result import MAIN, Result
from napari_pfe._runtime.atomic import remove
from napari_pfe._runtime.progress import Progress


class MisfitError(ValueError):
    """Labels or corrections do not suit the image as the job reads it."""


def _fitted(labels: Any, path: Path, opened: Opened) -> Any:
    shape = opened.header.axes.shape
    if labels.size != math.prod(shape):
        raise MisfitError(
            f"{path} has shape {labels.shape}, but the image is now read as {shape}. "
            "Replace it with --overwrite."
        )
    return labels if labels.shape == shape else labels.reshape(shape)


def read_labels(path: Path, opened: Opened) -> Any:
    """Read a label file of the image, in the type that it has. Fiji saves floats."""
    if path.is_dir():
        return _fitted(lazy_labels(path), path, opened)
    labels = _fitted(only_image(path).values(), path, opened)
    with np.errstate(invalid="ignore"):
        if labels.min() < 0 or not np.array_equal(labels, labels.astype(np.int32)):
            raise MisfitError(
                f"{path} holds values that are no labels. Save it with whole numbers from 0, or "
                "replace it with --overwrite."
            )
    return labels


def label_files(place: Place, names: Collection[str]) -> dict[str, Path]:
    """Return the files of those of the named sets that have one."""
    return {
        name: place.output(min(found)) for name in names if (found := place.existing(endings(name)))
    }


def for_job(kept: KeptWork, path: Path, opened: Opened, job: Job) -> Result:
    """Return the kept result with the job's image and settings."""
    plain = result_of({MAIN: _fitted(kept.result.objects.labels, path, opened)}, opened, job)
    if plain.axes.shape != kept.result.axes.shape:
        raise MisfitError(f"The image is now read with other axes than {path} has.")
    if plain.provenance.holds_classes != kept.holds_classes:
        raise MisfitError("Objects and classes cannot share their corrections.")
    measuring = plain.measuring
    for by_pixel in kept.result.given_classes.values():  # classes that were given by hand stay
        for name in dict.fromkeys(by_pixel.values()):
            measuring = measuring.with_class(name)
    tracking = kept.result.tracking
    return replace(
        kept.result,
        tracking=tracking if tracking and (job.recipe.link or tracking.edits) else None,
        measuring=measuring,
        source=plain.source,
        run_settings=plain.run_settings,
        provenance=plain.provenance,
        class_names=plain.class_names,
    )


def _without_kept_work(place: Place, record: Record, opened: Opened, job: Job) -> Result:
    """It is unknown where such labels were changed, so a frame that was is kept as a whole."""
    files = label_files(place, set_names(opened.settings))
    if MAIN not in files:
        raise MisfitError("Its labels are gone.")
    stored = {name: read_labels(path, opened) for name, path in files.items()}
    if files[MAIN].is_dir():  # tiled labels hold their own marks
        return result_of(stored, opened, job)
    result = result_of({name: each.astype(np.int32) for name, each in stored.items()}, opened, job)
    frames = list(result.axes.frames())
    if record.stamps:
        changed = [record.is_corrected or record.has_changed(place, files[MAIN])] * len(frames)
    elif stored[MAIN].dtype != np.int32:  # so another program has saved it
        changed = [True] * len(frames)
    else:
        labels = [result.objects.frame(frame) for frame in frames]
        table = place.output(EXTRAS["measurements"])
        changed = frames_unlike_tables(labels, record.summary, table)
    for frame, is_changed in zip(frames, changed, strict=True):
        result.objects.marks[result.objects.index(frame)] = EDITED * is_changed
    return result


def _kept_work(place: Place, record: Record) -> KeptWork | None:
    """Return None if there is none, or it is damaged, or an earlier release has run since."""
    if record.stamps or record.signature == UNFINISHED:
        with suppress(FileNotFoundError, ValueError):
            return read_kept_work(place.hidden(WORK))
    return None


def _take_paint(result: Result, name: str, painted: np.ndarray, *, written: np.ndarray) -> None:
    """Keep what was painted in the file of a derived set, such as the cells."""
    renew(result)
    changed = painted != written
    result.label_sets[name].labels[changed] = painted[changed]
    result.do(repaint(result, [(name, frame) for frame in result.axes.frames()]))


def corrected_result(place: Place, record: Record, opened: Opened, job: Job) -> Result:
    """Return the kept result, with what has since been painted in its files. Nothing is written."""
    kept = _kept_work(place, record)
    if kept is None:
        return _without_kept_work(place, record, opened, job)
    labels = place.output(endings(MAIN)[0])
    result = for_job(kept, labels, opened, job)
    if record.has_changed(place, labels):
        result.objects.labels[...] = read_labels(labels, opened)
    for name, path in label_files(place, kept.written.keys() & set_names(opened.settings)).items():
        if record.has_changed(place, path):
            _take_paint(result, name, read_labels(path, opened), written=kept.written[name])
    return result


def note_tiled_changes(place: Place, record: Record) -> None:
    """Mark in tiled labels what other programs have changed. The viewer marks its own edits."""
    labels = place.output(LABELS[1])
    if record.has_changed(place, labels) and place.hidden(TILES).exists():
        mark_changes(labels, place.hidden(TILES), classes=record.holds_classes)


def regrown(labels: Path, folder: Path, *, opened: Opened, job: Job, progress: Progress) -> Result:
    """Return the result of tiled labels, whose cells are grown anew in `folder`."""
    paths = {MAIN: labels}
    if CELLS in set_names(opened.settings):
        paths[CELLS] = folder / endings(CELLS)[1]
        remove(paths[CELLS])
        regrow_tiles(
            labels,
            paths[CELLS],
            header=opened.header,
            frames=opened.frames,
            settings=opened.settings,
            progress=progress,
        )
    return result_of({name: lazy_labels(path) for name, path in paths.items()}, opened, job)
