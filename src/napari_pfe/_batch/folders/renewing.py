"""Making all that derives from an image's finished labels fit them again."""

from dataclasses import replace
from pathlib import Path

from napari_pfe._batch.folders.corrected import corrected_result, label_files
from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.folders.outputs import (
    LABELS,
    add_embedding,
    endings,
    is_tiled,
    write_label_files,
    write_outputs,
)
from napari_pfe._batch.folders.overlays import preview
from napari_pfe._batch.records.kept_work import keep_work
from napari_pfe._batch.records.record import PREVIEW, WORK, Place, Record, stamp_of
from napari_pfe._batch.records.staging import (
    Outcome,
    Status,
    Target,
    put_in_place,
    set_aside,
    staged_outputs,
    staging,
)
from napari_pfe._io.images import only_image
from napari_pfe._result import renewal
from napari_pfe._result.derived import DERIVATIONS, set_names
from napari_pfe._result.result import MAIN, Result
from napari_pfe._runtime.progress import Progress

_CORRECTABLE = tuple(ending for name in (MAIN, *DERIVATIONS) for ending in endings(name))
_NOT_DERIVED = {*LABELS, EXTRAS["embedding"]}


def has_new_corrections(place: Place, record: Record) -> bool:
    """Whether a label file has changed since the image's tables were made."""
    return any(record.has_changed(place, place.output(ending)) for ending in _CORRECTABLE)


def label_stamps(place: Place) -> dict[str, list[str]]:
    return {ending: stamp_of(place.output(ending)) for ending in place.existing(_CORRECTABLE)}


def stage_hidden_files(folder: Path, opened: Opened, result: Result) -> None:
    (folder / PREVIEW).write_bytes(preview(opened, result))
    if not is_tiled(result):
        keep_work(folder / WORK, result)


def _note_other_pixel_size(labels: Path, opened: Opened) -> None:
    """The first release read some files' pixel sizes wrongly."""
    header = opened.header
    if header.unit and only_image(labels).header.spacing != header.spacing:
        opened.warn(
            "Its outputs were made with another pixel size than it is now known to have, "
            f"{header.spacing}. Renew them with --overwrite."
        )


def _spare_users_changes(place: Place, record: Record, outdated: set[str], opened: Opened) -> None:
    for ending in sorted(outdated - set(_CORRECTABLE)):
        if record.has_changed(place, place.output(ending)):
            copy = set_aside(place.output(ending))
            opened.notes.append(f"Its {ending} had been changed by hand, and is now {copy}.")


def renew_image(
    target: Target, record: Record, opened: Opened, job: Job, progress: Progress
) -> Outcome:
    """Add the outputs that are missing. If the labels were corrected, redo the others too."""
    stamps = label_stamps(target)  # before reading, so that a later change shows
    result = corrected_result(target, record, opened, job)
    is_corrected = not is_tiled(result) and result.has_corrections()
    is_changed = has_new_corrections(target, record) or is_corrected != record.is_corrected
    present = target.existing(record.outputs)
    outdated = present - _NOT_DERIVED if is_changed else set()
    files = label_files(target, set_names(opened.settings))
    if not (record.summary or is_changed):
        _note_other_pixel_size(files[MAIN], opened)
    if not is_tiled(result) and (
        is_changed or result.sets.keys() < set(set_names(opened.settings))
    ):
        renewal.renew(result)
    job = job.with_extras_among(present)
    object_size = (
        record.summary[0]["object_size"] if record.summary else opened.settings.object_size
    )
    with staging(target) as folder:
        if (
            "embedding" in job.extras
            and EXTRAS["embedding"] not in present
            and not is_tiled(result)
        ):
            add_embedding(folder, opened, job, progress)
        write_label_files(folder, opened, result)
        found = write_outputs(
            folder, opened, job, result, object_size=object_size, progress=progress
        )
        stage_hidden_files(folder, opened, result)
        rows = found.rows
        if record.summary and not is_changed:  # only segmenting gives some of the warnings
            rows = [new | old for new, old in zip(rows, record.summary, strict=True)]
        added = staged_outputs(folder) - present
        renewed = replace(
            record,
            outputs=sorted(added | (present - outdated) | (outdated & staged_outputs(folder))),
            summary=rows,
            annotation_rows=found.annotation_rows,
            diameters=found.diameters,
            stamps=record.stamps | stamps,
            is_corrected=is_corrected,
        )
        _spare_users_changes(target, record, outdated, opened)
        put_in_place(
            target, folder, record=renewed, meanwhile=record, earlier=record, outdated=outdated
        )
    status: Status = "done" if added else "skipped"
    if is_changed:
        status = "renewed"
        opened.notes.append("Its labels were corrected, so all that derives from them is renewed.")
    return Outcome.of(target.image, status, opened.notes)
