"""Giving an image new automatic labels, and keeping its corrections as a Run does in the viewer."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.folders.outputs import LABELS, result_of
from napari_pfe._batch.records.kept_tiles import keep_tiles, write_corrections
from napari_pfe._batch.records.kept_work import keep_work
from napari_pfe._batch.records.record import TILES, UNFINISHED, WORK, Place, Record
from napari_pfe._batch.records.staging import set_aside
from napari_pfe._batch.runs.corrected import corrected_result, regrown
from napari_pfe._batch.runs.renewing import has_new_corrections
from napari_pfe._batch.tiling.carrying import carry_corrections
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result import edits
from napari_pfe._result.renewal import renew
from napari_pfe._result.result import MAIN, Result
from napari_pfe._runtime.progress import Progress

Corrections = Result | LabelStore


def _tiled_corrections(
    place: Place, earlier: Record, opened: Opened, job: Job
) -> LabelStore | None:
    labels = place.output(LABELS[1])
    copy = place.hidden(TILES)
    if earlier.signature != UNFINISHED:
        if not LabelStore(labels).has_corrections:
            return None
        keep_tiles(labels, copy)
    store = LabelStore(copy)
    if store.shape != opened.header.axes.shape or earlier.holds_classes != job.holds_classes:
        raise ValueError("They have another shape or kind.")
    return store if store.has_corrections else None


def _corrections(place: Place, earlier: Record, opened: Opened, job: Job) -> Corrections | None:
    """They are saved in the hidden folder first, since a kill may now cost the label files."""
    is_unfinished = earlier.signature == UNFINISHED
    if (place.hidden(TILES) if is_unfinished else place.output(LABELS[1])).exists():
        return _tiled_corrections(place, earlier, opened, job)
    result = corrected_result(place, earlier, opened, job)
    if not result.has_corrections():
        return None
    keep_work(place.hidden(WORK), result)
    return result


def earlier_corrections(
    place: Place, earlier: Record, opened: Opened, job: Job
) -> Corrections | None:
    """Return those of the labels that are to be replaced, unless the user has deleted these."""
    labels = [place.output(ending) for ending in place.existing(LABELS)]
    if earlier.signature == UNFINISHED:  # its outputs may be old or new, but its copies are sound
        if not (place.hidden(WORK).exists() or place.hidden(TILES).exists()):
            return None
    elif not labels:
        return None
    elif not earlier.stamps:  # a correction may have left no trace in the tables
        set_aside(labels[0])
    for path in map(place.output, set(earlier.outputs).difference(LABELS)):
        if earlier.has_changed(place, path):  # even painted cells, as the new job may grow none
            set_aside(path)
    try:
        return _corrections(place, earlier, opened, job)
    except ValueError:  # they have another shape or kind, or cannot be read
        if labels and (earlier.is_corrected or has_new_corrections(place, earlier)):
            copy = set_aside(labels[0])
            opened.warn(f"Its corrections do not fit the new labels. They are in {copy}.")
        return None


def _in_memory(store: LabelStore, opened: Opened, job: Job) -> Result:
    whole = tuple(slice(0, length) for length in store.shape)
    result = result_of({MAIN: np.array(store.labels(whole))}, opened, job)
    result.objects.marks[...] = store.marks(whole)
    return result


def _carried_in_memory(corrected: Result, fresh: Result) -> Result:
    for frame in fresh.axes.frames():
        proposal = edits.propose(corrected, frame, fresh.objects.frame(frame))
        corrected.do(replace(edits.accept(corrected, proposal), is_undo_step=False))
    corrected.uncleaned = fresh.uncleaned
    corrected.evidence = fresh.evidence
    renew(corrected)
    return corrected


def with_corrections(
    fresh: Result,
    corrections: Corrections,
    folder: Path,
    *,
    opened: Opened,
    job: Job,
    progress: Progress,
) -> Result:
    """Return the fresh result with the corrections. Tiled labels are changed in `folder`."""
    if not fresh.is_tiled:
        if isinstance(corrections, LabelStore):
            corrections = _in_memory(corrections, opened, job)
        return _carried_in_memory(corrections, fresh)
    labels = folder / LABELS[1]
    if isinstance(corrections, Result):
        path = folder / ".corrections"
        write_corrections(path, corrections, opened.header, fresh.objects.labels.chunksize)
        corrections = LabelStore(path)
    carry_corrections(corrections.path, labels, classes=job.holds_classes)
    return regrown(labels, folder, opened=opened, job=job, progress=progress)
