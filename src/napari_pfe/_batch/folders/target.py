"""One image of a run: whether it is finished, is to be renewed, or is segmented."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_pfe._batch.folders.corrected import carry_over, corrected_result
from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened, open_for
from napari_pfe._batch.folders.outputs import (
    LABELS,
    companions,
    is_tiled,
    segment,
    write_label_files,
    write_outputs,
)
from napari_pfe._batch.folders.renewing import (
    has_new_corrections,
    label_stamps,
    renew_image,
    stage_hidden_files,
)
from napari_pfe._batch.folders.stored_jobs import key_of
from napari_pfe._batch.records.kept_work import keep_work
from napari_pfe._batch.records.record import (
    UNFINISHED,
    WORK,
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
    set_aside,
    staged_outputs,
    staging,
)
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import Cancelled, Progress
from napari_pfe._runtime.resources import available_memory


def _of_input(record: Record, target: Target, files: list[Path], settings: object) -> Record:
    """Return the record with the input as it is now."""
    now = (str(target.image.path), signature(files, settings), digest_of(settings))
    if (record.source, record.signature, record.settings) == now:
        return record
    return replace(
        record,
        source=str(target.image.path),
        image=target.image.part,
        signature=signature(files, settings),
        contents=contents_of(files),
        settings=digest_of(settings),
    )


def _vouching(earlier: Record | None, target: Target, job: Job) -> Record | None:
    """Return the record, brought up to date, if its labels are those of this input and job."""
    if earlier is None or target.overwrite or not target.existing({*LABELS} & {*earlier.outputs}):
        return None
    files = job.files_for(target.image.opened())
    for settings in (job.identity(), *job.earlier_identities()):
        if earlier.vouches_for(files, settings):
            return replace(
                _of_input(earlier, target, files, settings), job=earlier.job or key_of(job)
            )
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
    return is_whole and not has_new_corrections(target, record)


def _refusal(target: Target, in_the_way: set[str], claimed: list[str]) -> FileExistsError:
    is_ours = in_the_way & set(claimed)
    why = "other settings or an earlier state of the input" if is_ours else "elsewhere"
    return FileExistsError(
        f"{target.output(min(in_the_way))} exists already, from {why}. "
        "Replace it with --overwrite, or choose another output folder."
    )


def _earlier_result(target: Target, earlier: Record, opened: Opened, job: Job) -> Result | None:
    """Return the result that is to be replaced, unless the user has deleted its labels."""
    labels = [target.output(ending) for ending in target.existing(LABELS)]
    if earlier.signature == UNFINISHED:  # its files may be old or new, but its work is sound
        if not target.hidden(WORK).exists():
            return None
    elif not labels:
        return None
    elif not earlier.stamps:  # a correction may have left no trace in the tables
        set_aside(labels[0])
    try:
        return corrected_result(target, earlier, opened, job)
    except ValueError:  # they have another shape or kind, or cannot be read
        if labels and (earlier.is_corrected or has_new_corrections(target, earlier)):
            copy = set_aside(labels[0])
            opened.warn(f"Its corrections do not fit the new labels. They are in {copy}.")
        return None


def _verdict(earlier: Record | None, before: Result | None, now: Result) -> Verdict:
    """An image stays excluded, but what was accepted were the labels."""
    if earlier is None or earlier.verdict != "accepted":
        return earlier.verdict if earlier else ""
    if before is None or is_tiled(before) or is_tiled(now):
        return ""
    return "accepted" if np.array_equal(before.objects.labels, now.objects.labels) else ""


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
        stamps = label_stamps(target)
        before = _earlier_result(target, earlier, opened, job) if earlier else None
        verdict = _verdict(earlier, before, result)
        is_corrected = before is not None and not is_tiled(before) and before.has_corrections()
        if before is not None and is_corrected:
            keep_work(target.hidden(WORK), before)  # since a kill may now cost the label files
            result = carry_over(before, result)
            opened.notes.append("Its corrections are kept.")
        write_label_files(folder, opened, result)
        found = write_outputs(
            folder, opened, job, result, object_size=object_size, progress=progress
        )
        stage_hidden_files(folder, opened, result)
        record = replace(
            record,
            outputs=sorted(staged_outputs(folder)),
            summary=found.rows,
            annotation_rows=found.annotation_rows,
            diameters=found.diameters,
            is_corrected=is_corrected,
            verdict=verdict,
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
