"""Making all that derives from an image's finished labels fit them again."""

from dataclasses import replace
from pathlib import Path

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.folders.outputs import (
    LABELS,
    add_embedding,
    endings,
    write_label_files,
    write_outputs,
)
from napari_pfe._batch.folders.overlays import preview
from napari_pfe._batch.records.kept_tiles import keep_tiles
from napari_pfe._batch.records.kept_work import keep_work
from napari_pfe._batch.records.record import PREVIEW, TILES, WORK, Place, Record, stamp_of
from napari_pfe._batch.records.staging import (
    Outcome,
    Status,
    Target,
    put_in_place,
    set_aside,
    staged_outputs,
    staging,
)
from napari_pfe._batch.runs.corrected import (
    corrected_result,
    label_files,
    note_tiled_changes,
    regrown,
)
from napari_pfe._io.images import only_image
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result import renewal
from napari_pfe._result.derived import DERIVATIONS, set_names
from napari_pfe._result.result import MAIN, Result
from napari_pfe._runtime.progress import Progress

_CORRECTABLE = tuple(ending for name in (MAIN, *DERIVATIONS) for ending in endings(name))
_TAKEN_IN = {endings(name)[0] for name in DERIVATIONS}  # paint on these counts as a correction
_NOT_DERIVED = {*LABELS, EXTRAS["embedding"]}


def has_new_corrections(place: Place, record: Record) -> bool:
    """Whether a label file has changed since the image's tables were made."""
    return any(record.has_changed(place, place.output(ending)) for ending in _CORRECTABLE)


def needs_a_look(place: Place, record: Record) -> bool:
    """Whether a label file was changed, or only copied. None is read for this."""
    stamped = record.stamps.keys() & _CORRECTABLE
    return any(record.is_touched(place, place.output(ending)) for ending in stamped)


def label_stamps(place: Place) -> dict[str, list[str]]:
    return {ending: stamp_of(place.output(ending)) for ending in place.existing(_CORRECTABLE)}


def stage_hidden_files(folder: Path, opened: Opened, result: Result, *, tiles: Path) -> None:
    """`tiles` is where the labels are if they are tiled."""
    (folder / PREVIEW).write_bytes(preview(opened, result, tiles))
    if result.is_tiled:
        keep_tiles(tiles, folder / TILES)
    else:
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
    for ending in sorted(outdated - _TAKEN_IN):
        if record.has_changed(place, place.output(ending)):
            copy = set_aside(place.output(ending))
            opened.notes.append(f"Its {ending} had been changed by hand, and is now {copy}.")


def renew_image(
    target: Target, record: Record, opened: Opened, job: Job, progress: Progress
) -> Outcome:
    """Add the outputs that are missing. If the labels were corrected, redo the others too."""
    note_tiled_changes(target, record)
    stamps = label_stamps(target)  # before reading, so that a later change shows
    result = corrected_result(target, record, opened, job)
    labels = label_files(target, [MAIN])[MAIN]
    is_corrected = (
        LabelStore(labels).has_corrections if labels.is_dir() else result.has_corrections()
    )
    is_changed = has_new_corrections(target, record) or is_corrected != record.is_corrected
    measuring = job.recipe.measuring.identity()
    present = target.existing(record.outputs)
    outdated = present - _NOT_DERIVED if is_changed or record.measuring != measuring else set()
    if not (record.summary or is_changed):
        _note_other_pixel_size(labels, opened)
    job = job.with_extras_among(present)
    rows = record.summary
    object_size = rows[0]["object_size"] if rows else opened.settings.object_size
    must_derive = outdated or not result.sets.keys() >= set(set_names(opened.settings))
    with staging(target) as folder:
        if must_derive and labels.is_dir():
            result = regrown(labels, folder, opened=opened, job=job, progress=progress)
        elif must_derive:
            renewal.renew(result)
        if "embedding" in job.extras and not (EXTRAS["embedding"] in present or labels.is_dir()):
            add_embedding(folder, opened, job, progress)
        write_label_files(folder, opened, result)
        found = write_outputs(
            folder, opened, job, result, object_size=object_size, progress=progress
        )
        stage_hidden_files(folder, opened, result, tiles=labels)
        rows = found.rows
        if record.summary and not is_changed:  # only segmenting gives some of the warnings
            rows = [
                new | {"warning": old["warning"]}
                for new, old in zip(rows, record.summary, strict=True)
            ]
        added = staged_outputs(folder) - present
        renewed = replace(
            record,
            outputs=sorted(added | (present - outdated) | (outdated & staged_outputs(folder))),
            summary=rows,
            annotation_rows=found.annotation_rows,
            diameters=found.diameters,
            measuring=measuring,
            stamps=record.stamps | stamps,
            is_corrected=is_corrected,
        )
        _spare_users_changes(target, record, outdated, opened)
        put_in_place(
            target, folder, record=renewed, meanwhile=record, earlier=record, outdated=outdated
        )
    status: Status = "renewed" if outdated or is_changed else "done" if added else "skipped"
    if is_changed and is_corrected:
        opened.notes.append("Its labels were corrected, so all that derives from them is renewed.")
    return Outcome.of(target.image, status, opened.notes)
