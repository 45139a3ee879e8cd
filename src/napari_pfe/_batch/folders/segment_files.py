"""Segmenting many files into one folder, resumably."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from napari_pfe._batch.folders.folder_tables import OBJECTS, SUMMARY, renew_tables
from napari_pfe._batch.folders.inputs import find_images, find_inputs, left_out
from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.naming import output_names, superseded_names
from napari_pfe._batch.folders.partners import with_boundary_files
from napari_pfe._batch.folders.records import FOLDER, Record, read_records
from napari_pfe._batch.folders.target import Outcome, Target, attempt, remove_stagings
from napari_pfe._batch.tasks import checkpoint, compute, task, tasks_at_once
from napari_pfe._runtime.progress import Progress, part_of, silent

_GOING_ON = "Going on with the classic cue, as its results have it. --overwrite starts anew."


def _with_classic_cue(job: Job) -> Job | None:
    """The job as a folder from before the learned cue had it, if it leaves the cue open."""
    settings = job.recipe.settings
    if settings.cue is not None or settings.model is not None:
        return None
    classic = job.with_classic_cue()
    return None if classic.identity() == job.identity() else classic


def _possible_settings(job: Job) -> list[object]:
    """Return the identities that earlier results of the job may have."""
    return [each.identity() for each in (job, _with_classic_cue(job)) if each]


def _begun_with(job: Job, targets: Sequence[Target], records: Mapping[str, Record]) -> bool:
    settings = job.identity()
    return any(
        records[target.name].vouches_for(target.image.files, settings)
        for target in targets
        if target.name in records
    )


def _targets(
    files: list[Path], out: Path, job: Job, overwrite: bool, progress: Progress
) -> list[Target]:
    records = read_records(out)
    ours = {out / FOLDER, out / SUMMARY, out / OBJECTS}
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
            replace(records[name], is_superseded=True).save(out, name)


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

    if targets := _targets(files, out, job, overwrite, progress):
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
        classic = None if overwrite else _with_classic_cue(job)
        if classic and _begun_with(classic, targets, read_records(out)):
            job = classic  # so that one experiment is not measured in two ways
            report(Outcome(source=out, status="skipped", notes=[_GOING_ON]))
        names = {target.name for target in targets}
        remove_stagings(out, names)
        outcomes += _attempt_all(targets, job, report, progress)
        remove_stagings(out, names)  # of workers that died
        _supersede(targets, outcomes, out, job)
        for flag in renew_tables(out, outcomes, overwrite):
            report(flag)
    progress(1, "Done")
    return outcomes


def summary(outcomes: Sequence[Outcome]) -> str:
    count = [outcome.status for outcome in outcomes].count
    return f"{count('done')} segmented, {count('skipped')} already done, {count('failed')} failed."
