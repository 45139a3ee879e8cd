"""Segmenting many files into one folder, resumably."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from napari_pfe._batch.folders.inputs import find_images, find_inputs, left_out
from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.partners import with_boundary_files
from napari_pfe._batch.records.lock import locked
from napari_pfe._batch.records.record import FOLDER, Place, Record, read_records
from napari_pfe._batch.records.staging import Outcome, Target
from napari_pfe._batch.runs.folder_tables import FOLDER_FILES, note_failures, renew_tables
from napari_pfe._batch.runs.naming import output_names, superseded_names
from napari_pfe._batch.runs.recorded import renew_changed
from napari_pfe._batch.runs.stored_jobs import remove_other_jobs, store_job
from napari_pfe._batch.runs.target import attempt
from napari_pfe._batch.tasks import checkpoint, compute, task, tasks_at_once
from napari_pfe._runtime.progress import Progress, part_of, silent

_GOING_ON = "Going on with the classic cue, as its results have it. --overwrite starts anew."
_OTHER_NETWORK = (
    "Some of its results are from the network of an earlier release, and stay. Any further ones "
    "come from this release's. --overwrite measures all alike, and keeps corrections."
)


def _with_classic_cue(job: Job) -> Job | None:
    """The job as a folder from before the learned cue had it, if it leaves the cue open."""
    settings = job.recipe.settings
    if settings.cue is not None or settings.model is not None:
        return None
    classic = job.with_classic_cue()
    return None if classic.identity() == job.identity() else classic


def _possible_settings(job: Job) -> list[object]:
    """Return the identities that earlier results of the job may have."""
    current = [each.identity() for each in (job, _with_classic_cue(job)) if each]
    return [*current, *job.earlier_identities()]


def _begun_with(settings: object, targets: Sequence[Target], records: Mapping[str, Record]) -> bool:
    return any(
        records[target.name].vouches_for(target.image.files, settings)
        for target in targets
        if target.name in records
    )


def _targets(
    files: list[Path], out: Path, job: Job, overwrite: bool, progress: Progress
) -> list[Target]:
    records = read_records(out)
    ours = {out / name for name in (FOLDER, *FOLDER_FILES)}
    for name, record in records.items():
        ours |= {out / f"{name}_{ending}" for ending in record.outputs}
    images = find_images(
        [file for file in files if ours.isdisjoint([file, *file.parents])], progress
    )
    if job.boundaries:
        images = with_boundary_files(images, job.boundaries)
    settings = _possible_settings(job)
    return [
        Target(image=image, out=out, name=name, overwrite=overwrite)
        for image, name in zip(images, output_names(images, records, out, settings), strict=True)
    ]


def _supersede(targets: Sequence[Target], outcomes: Sequence[Outcome], out: Path, job: Job) -> None:
    """Mark the records that new ones replace, so that no object counts twice. Outputs stay."""
    failed = {outcome.source for outcome in outcomes if outcome.status == "failed"}
    images = [target.image for target in targets if target.image.address not in failed]
    records = read_records(out)
    for name in superseded_names(images, records, out, _possible_settings(job)):
        if not records[name].is_superseded:
            replace(records[name], is_superseded=True).save(Place(out=out, name=name))


def _attempt_all(
    targets: Sequence[Target], job: Job, report: Callable[[Outcome], object], progress: Progress
) -> list[Outcome]:
    """Process the images side by side, and then one by one those that need all the workers."""
    outcomes: list[Outcome] = []
    together = list(targets) if len(targets) > 1 else []
    alone = [] if together else list(targets)

    def finish(target: Target, outcome: Outcome | None) -> None:
        if outcome is None:
            alone.append(target)
        else:
            outcomes.append(outcome)
            report(outcome)

    sharers = tasks_at_once()
    compute(
        [task(attempt, target, job, checkpoint, sharers) for target in together],
        finished=lambda index, outcome: finish(together[index], outcome),
        progress=lambda *_: progress(len(outcomes) / len(targets), "Segmenting files"),
        lost=lambda index: alone.append(together[index]),  # another image may be to blame
    )
    for target in alone:
        share = part_of(progress, len(outcomes) / len(targets), (len(outcomes) + 1) / len(targets))
        finish(target, attempt(target, job, share, sharers=None))
    return outcomes


def _going_on(
    job: Job, targets: Sequence[Target], out: Path, report: Callable[[Outcome], object]
) -> Job:
    """Return the job to resume a folder with, so that one experiment is measured in one way."""
    records = read_records(out)
    classic = _with_classic_cue(job)
    if classic and _begun_with(classic.identity(), targets, records):
        report(Outcome(source=out, status="skipped", notes=[_GOING_ON]))
        return classic
    if any(_begun_with(each, targets, records) for each in job.earlier_identities()):
        report(Outcome(source=out, status="flagged", notes=[_OTHER_NETWORK]))
    return job


def _run(
    targets: Sequence[Target],
    out: Path,
    job: Job,
    report: Callable[[Outcome], object],
    progress: Progress,
) -> list[Outcome]:
    store_job(out, job)
    outcomes = _attempt_all(targets, job, report, progress)
    _supersede(targets, outcomes, out, job)
    remove_other_jobs(out, {record.job for record in read_records(out).values()})
    # Labels may also have been corrected for images that this run did not name, or had to refuse.
    failed = {outcome.source for outcome in outcomes if outcome.status == "failed"}
    seen = {target.name for target in targets if target.image.address not in failed}
    for outcome in renew_changed(out, but=seen, progress=progress):
        if outcome.status != "failed" or outcome.source not in failed:
            outcomes.append(outcome)
            report(outcome)
    return outcomes


def segment_files(
    inputs: Sequence[str],
    out: Path,
    job: Job,
    overwrite: bool = False,
    report: Callable[[Outcome], object] = lambda outcome: None,
    progress: Progress = silent,
) -> list[Outcome]:
    """Segment the images that files, folders and patterns name; `report` each as it ends."""
    out = out.expanduser().resolve()
    files, empty = find_inputs(inputs)
    outcomes = [
        Outcome(source=Path(given), status="failed", notes=["No such file, or no images there."])
        for given in empty
    ]
    for outcome in outcomes:
        report(outcome)
    for folder, note in left_out(inputs):
        report(Outcome(source=folder, status="flagged", notes=[note]))

    with locked(out) if files else nullcontext():
        if targets := _targets(files, out, job, overwrite, progress):
            job = job if overwrite else _going_on(job, targets, out, report)
            outcomes += _run(targets, out, job, report, progress)
            note_failures(out, outcomes)
            for flag in renew_tables(out, overwrite=overwrite):
                report(flag)
    progress(1, "Done")
    return outcomes


def summary(outcomes: Sequence[Outcome]) -> str:
    count = [outcome.status for outcome in outcomes].count
    renewed = f"{count('renewed')} renewed, " if count("renewed") else ""
    finished = f"{count('done')} segmented, {renewed}{count('skipped')} already done"
    return f"{finished}, {count('failed')} failed."
