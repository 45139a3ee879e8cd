"""One image of a run: whether it is finished, is to be renewed, or is segmented."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened, open_for
from napari_pfe._batch.folders.outputs import (
    LABELS,
    companions,
    segment,
    write_label_files,
    write_outputs,
)
from napari_pfe._batch.records.record import (
    UNFINISHED,
    Record,
    Verdict,
    contents_of,
    digest_of,
    read_record,
    signature,
)
from napari_pfe._batch.records.staging import (
    Outcome,
    Target,
    put_in_place,
    staged_outputs,
    staging,
)
from napari_pfe._batch.runs.carrying import earlier_corrections, with_corrections
from napari_pfe._batch.runs.corrected import note_tiled_changes, read_labels
from napari_pfe._batch.runs.renewing import (
    has_new_corrections,
    label_stamps,
    renew_image,
    stage_hidden_files,
)
from napari_pfe._batch.runs.stored_jobs import key_of
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import Cancelled, Progress
from napari_pfe._runtime.resources import available_memory


def _of_input(record: Record, target: Target, files: list[Path], settings: object) -> Record:
    """Return the record with the input as it is now."""
    source = str(target.image.path)
    state = signature(files, settings)
    digest = digest_of(settings)
    if (record.source, record.signature, record.settings) == (source, state, digest):
        return record
    return replace(
        record,
        source=source,
        image=target.image.part,
        signature=state,
        contents=contents_of(files),
        settings=digest,
    )


def _vouching(earlier: Record | None, target: Target, job: Job) -> Record | None:
    """Return the record, brought up to date, if its labels are those of this input and job."""
    if earlier is None or target.overwrite or not target.existing({*LABELS} & {*earlier.outputs}):
        return None
    files = job.files_for(target.image.opened())
    for settings in (job.identity(), *job.earlier_identities()):
        if earlier.vouches_for(files, settings):
            is_same_job = earlier.job and earlier.measuring == job.recipe.measuring.identity()
            key = earlier.job if is_same_job else key_of(job)
            return replace(_of_input(earlier, target, files, settings), job=key)
    return None


def _wanted(job: Job, claimed: list[str]) -> set[str]:
    """The outputs beside the labels that the job needs for this image."""
    wanted = {EXTRAS[extra] for extra in job.extras}
    return wanted | (set(companions(job)) & set(claimed))


def _is_finished(target: Target, record: Record, job: Job) -> bool:
    wanted = _wanted(job, record.outputs)
    if LABELS[1] in record.outputs:  # tiles have no common embedding
        wanted.discard(EXTRAS["embedding"])
    is_whole = bool(record.stamps) and target.existing(record.outputs) >= wanted
    is_measured_alike = record.measuring == job.recipe.measuring.identity()
    return is_whole and is_measured_alike and not has_new_corrections(target, record)


def _refusal(target: Target, in_the_way: set[str], claimed: list[str]) -> FileExistsError:
    is_ours = in_the_way & set(claimed)
    why = "other settings or an earlier state of the input" if is_ours else "elsewhere"
    return FileExistsError(
        f"{target.output(min(in_the_way))} exists already, from {why}. "
        "Replace it with --overwrite, or choose another output folder."
    )


def _verdict(target: Target, earlier: Record | None, opened: Opened, result: Result) -> Verdict:
    """An image stays excluded, but what was accepted were its labels."""
    if earlier is None or earlier.verdict != "accepted":
        return earlier.verdict if earlier else ""
    with suppress(ValueError):  # they are gone, or have another shape
        accepted = read_labels(target.output(LABELS[0]), opened)
        if not result.is_tiled and np.array_equal(accepted, result.objects.labels):
            return "accepted"
    return ""


def _segment_anew(
    target: Target,
    *,
    earlier: Record | None,
    record: Record,
    outdated: set[str],
    opened: Opened,
    job: Job,
    progress: Progress,
) -> None:
    with staging(target) as folder:
        result, object_size = segment(folder, opened, job, progress)
        if earlier:
            note_tiled_changes(target, earlier)
        stamps = label_stamps(target)
        corrections = earlier_corrections(target, earlier, opened, job) if earlier else None
        if corrections is not None:
            result = with_corrections(
                result, corrections, folder, opened=opened, job=job, progress=progress
            )
            opened.notes.append("Its corrections are kept.")
        write_label_files(folder, opened, result)
        found = write_outputs(
            folder, opened, job, result, object_size=object_size, progress=progress
        )
        stage_hidden_files(folder, opened, result, tiles=folder / LABELS[1])
        record = replace(
            record,
            outputs=sorted(staged_outputs(folder)),
            summary=found.rows,
            annotation_rows=found.annotation_rows,
            diameters=found.diameters,
            measuring=job.recipe.measuring.identity(),
            is_corrected=corrections is not None,
            verdict=_verdict(target, earlier, opened, result),
        )
        if earlier and label_stamps(target) != stamps:
            raise OSError("Its labels were changed during this run, and so are kept. Run again.")
        put_in_place(
            target,
            folder,
            record=record,
            meanwhile=replace(record, signature=UNFINISHED),
            earlier=earlier,
            outdated=outdated,
        )


def _needs_all_workers(opened: Opened, job: Job, sharers: int | None) -> bool:
    if not sharers:
        return False
    return opened.is_tiled(job) or opened.needed_memory > available_memory() / sharers


def _process(target: Target, job: Job, progress: Progress, sharers: int | None) -> Outcome | None:
    image = target.image.opened()
    earlier = read_record(target.out, target.name)  # only now, as this task may have run before
    claimed = earlier.outputs if earlier else []
    current = _vouching(earlier, target, job)
    if current and _is_finished(target, current, job):
        if current != earlier:
            current.save(target)
        return Outcome.of(image, "skipped", [])

    outdated = target.existing([*LABELS, *companions(job), *_wanted(job, claimed), *claimed])
    is_ours_to_replace = current or (earlier and earlier.signature == UNFINISHED)
    has_lost_labels = earlier and earlier.vouches_for(job.files_for(image), job.identity())
    in_the_way = outdated - set(claimed) if is_ours_to_replace or has_lost_labels else outdated
    if in_the_way and not target.overwrite:
        raise _refusal(target, in_the_way, claimed)
    blank = Record(source="", signature=UNFINISHED, outputs=[], job=key_of(job))
    # Before reading, so that a later change shows.
    record = current or _of_input(blank, target, job.files_for(image), job.identity())
    opened = open_for(image, job)
    if _needs_all_workers(opened, job, sharers):
        return None
    if current:
        return renew_image(target, current, opened, job, progress)
    _segment_anew(
        target,
        earlier=earlier,
        record=record,
        outdated=outdated,
        opened=opened,
        job=job if target.overwrite else job.with_extras_among(outdated),
        progress=progress,
    )
    return Outcome.of(image, "done", opened.notes)


def attempt(target: Target, job: Job, progress: Progress, sharers: int | None) -> Outcome | None:
    """Process an image. Return None if it needs tiles, or more than its share of the memory."""
    try:
        return _process(target, job, progress, sharers)
    except Cancelled:
        raise
    except Exception as error:  # one bad file must not stop the rest
        return Outcome.of(target.image, "failed", [str(error) or type(error).__name__])
