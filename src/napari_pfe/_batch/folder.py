"""Segmenting many files into one folder, resumably."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from napari_pfe._batch.folder_tables import (
    OBJECTS,
    SUMMARY,
    measurement_files,
    renew,
    write_objects,
    write_summary,
)
from napari_pfe._batch.inputs import find_images, find_inputs
from napari_pfe._batch.naming import output_names, superseded_names
from napari_pfe._batch.one_file import Job
from napari_pfe._batch.outputs import LABELS
from napari_pfe._batch.records import FOLDER, UNFINISHED, Record, read_records
from napari_pfe._batch.summary import outlier_flags
from napari_pfe._batch.target import Outcome, Target, attempt, remove_stagings
from napari_pfe._batch.tasks import checkpoint, compute, task, tasks_at_once
from napari_pfe._runtime.progress import Progress, part_of, silent


def _with_classic_cue(job: Job) -> Job | None:
    """The job as a folder from before the learned cue had it, if it leaves the cue open."""
    settings = job.recipe.settings
    if settings.cue is not None or settings.model is not None:
        return None
    classic = job.with_classic_cue()
    return None if classic.identity() == job.identity() else classic


def _possible_settings(job: Job) -> list[object]:
    """Those that earlier results of the job may have been made with."""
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
    ours = {
        out / f"{name}_{ending}" for name, record in records.items() for ending in record.outputs
    }
    files = [file for file in files if file not in ours and out / FOLDER not in file.parents]
    images = find_images(files, progress)
    settings = _possible_settings(job)
    return [
        Target(image=image, out=out, name=name, overwrite=overwrite)
        for image, name in zip(images, output_names(images, records, out, settings), strict=True)
    ]


def _supersede(targets: Sequence[Target], outcomes: Sequence[Outcome], out: Path, job: Job) -> None:
    """So that the folder's tables count no object twice. The earlier outputs stay."""
    failed = {outcome.source for outcome in outcomes if outcome.status == "failed"}
    images = [target.image for target in targets if target.image.address not in failed]
    records = read_records(out)
    for name in superseded_names(images, records, out, _possible_settings(job)):
        if not records[name].is_superseded:
            replace(records[name], is_superseded=True).save(out, name)


def _records_with_results(out: Path) -> dict[str, Record]:
    return {
        name: record
        for name, record in sorted(read_records(out).items())
        if record.signature != UNFINISHED and not record.is_superseded
        if any((out / f"{name}_{ending}").exists() for ending in LABELS)
    }


def _address(record: Record) -> Path:
    return Path(f"{record.source}/{record.image}")


def _write_tables(out: Path, outcomes: Sequence[Outcome], overwrite: bool) -> Iterator[Outcome]:
    """Renew the tables of the whole folder, earlier runs included. Yields what needs a look."""
    records = _records_with_results(out)
    images = {name: record.summary for name, record in records.items() if record.summary}
    flags = outlier_flags(images)
    for name, notes in flags.items():
        yield Outcome(
            source=_address(records[name]),
            status="flagged",
            notes=notes,
            image=images[name][0]["image"],
        )
    rows = [
        row | {"output": name, "warning": " ".join([row["warning"], *flags.get(name, ())]).strip()}
        for name, frames in images.items()
        for row in frames
    ]
    # A run that was refused leaves the earlier results, and so their rows too.
    with_results = {_address(record) for record in records.values()}
    for outcome in sorted(outcomes, key=lambda each: each.source):
        if outcome.status == "failed" and outcome.source not in with_results:
            warning = " ".join(["Failed:", *outcome.notes])
            rows.append({"image": outcome.title, "warning": warning})
    tables = measurement_files(out, records)
    writers = {
        SUMMARY: partial(write_summary, rows=rows),
        OBJECTS: partial(write_objects, tables=tables) if tables else None,
    }
    for name, write in writers.items():
        try:
            renew(out / name, write, overwrite)
        except (OSError, csv.Error) as error:  # such as a table that is open in Excel
            yield Outcome(source=out / name, status="flagged", notes=[f"Not renewed: {error}."])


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
    outcomes = []
    files, empty = find_inputs(inputs)
    targets = _targets(files, out, job, overwrite, progress)
    if targets:
        (out / FOLDER).mkdir(parents=True, exist_ok=True)
    remove_stagings(out, {target.name for target in targets})

    classic = None if overwrite else _with_classic_cue(job)
    if classic and _begun_with(classic, targets, read_records(out)):
        job = classic  # so that one experiment is not measured in two ways
        note = "Going on with the classic cue, as its results have it. --overwrite starts anew."
        report(Outcome(source=out, status="skipped", notes=[note]))

    def finish(outcome: Outcome | None, target: Target | None = None) -> None:
        if outcome is not None:
            outcomes.append(outcome)
            report(outcome)
        elif target is not None:
            alone.append(target)

    for given in empty:
        notes = ["No such file, or no images there."]
        finish(Outcome(source=Path(given), status="failed", notes=notes))
    # A file on its own spreads its frames or tiles over the workers instead.
    alone = targets if len(targets) == 1 else []
    together = [] if alone else targets
    sharers = tasks_at_once()
    total = len(empty) + len(targets)
    compute(
        [task(attempt, target, job, checkpoint, sharers) for target in together],
        lambda index, outcome: finish(outcome, together[index]),
        lambda *_: progress(len(outcomes) / max(total, 1), "Segmenting files"),
        lost=lambda index: alone.append(together[index]),  # another image may be to blame
    )
    for target in alone:
        share = part_of(progress, len(outcomes) / total, (len(outcomes) + 1) / total)
        finish(attempt(target, job, share, None))
    if targets:
        remove_stagings(out, {target.name for target in targets})
        _supersede(targets, outcomes, out, job)
        for flag in _write_tables(out, outcomes, overwrite):
            report(flag)
    progress(1, "Done")
    return outcomes


def summary(outcomes: Sequence[Outcome]) -> str:
    count = [outcome.status for outcome in outcomes].count
    return f"{count('done')} segmented, {count('skipped')} already done, {count('failed')} failed."
