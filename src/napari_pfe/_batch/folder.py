"""Segmenting many files into one folder, resumably."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

from napari_pfe._batch.folder_tables import (
    OBJECTS,
    SUMMARY,
    measurement_files,
    renew,
    write_objects,
    write_summary,
)
from napari_pfe._batch.one_file import EXTRAS, Job, open_for
from napari_pfe._batch.outputs import LABELS, companions, rows_from_labels, write_outputs
from napari_pfe._batch.records import (
    FOLDER,
    Record,
    find_inputs,
    output_names,
    read_records,
    signature,
)
from napari_pfe._batch.summary import outlier_flags
from napari_pfe._batch.tasks import checkpoint, compute, task, worker_count
from napari_pfe._image.limits import available_memory
from napari_pfe._runtime.atomic import remove
from napari_pfe._runtime.progress import Cancelled, Progress, part_of, silent


@dataclass(frozen=True)
class Outcome:
    source: Path
    status: Literal["done", "skipped", "failed", "flagged"]  # a flag is only reported
    notes: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        prefix = {"failed": "FAILED ", "flagged": "CHECK "}.get(self.status, "")
        return [f"{prefix}{self.source}: {note}" for note in self.notes]


@dataclass(frozen=True)
class _Target:
    source: Path
    out: Path
    name: str
    record: Record | None
    overwrite: bool

    def path(self, ending: str) -> Path:
        return self.out / f"{self.name}_{ending}"

    def existing(self, endings: Sequence[str]) -> set[str]:
        return {ending for ending in endings if self.path(ending).exists()}


def _process(target: _Target, job: Job, progress: Progress, room: int | None) -> Outcome | None:
    wanted = [EXTRAS[extra] for extra in job.extras]
    current = signature(target.source, job.identity())
    claimed = target.record.outputs if target.record else []
    is_current = target.record is not None and target.record.signature == current
    finished = target.existing(claimed) if is_current and not target.overwrite else set()
    if LABELS[1] in finished:  # tiles have no common embedding
        wanted = [ending for ending in wanted if ending != EXTRAS["embedding"]]
    wanted += [ending for ending in companions(job) if ending in claimed]
    if (labels := finished & set(LABELS)) and finished >= set(wanted):
        if target.record is not None and not target.record.summary:
            rows = rows_from_labels(target.path(min(labels)), open_for(target.source, job), job)
            replace(target.record, summary=rows).save(target.out, target.name)
        return Outcome(source=target.source, status="skipped")
    in_the_way = target.existing([*LABELS, *companions(job), *wanted, *claimed]) - finished
    if in_the_way and not target.overwrite:
        why = (
            "other settings or an earlier state of the input"
            if in_the_way & set(claimed)
            else "elsewhere"
        )
        raise FileExistsError(
            f"{target.path(min(in_the_way))} exists already, from {why}. "
            "Replace it with --overwrite, or choose another output folder."
        )
    opened = open_for(target.source, job)
    if room is not None and (opened.is_tiled(job) or opened.needed_memory > room):
        return None
    staging = target.out / FOLDER / f"{target.name}.partial"
    remove(staging)
    staging.mkdir()
    try:
        rows = write_outputs(staging, opened, job, progress)
        made = {path.name for path in staging.iterdir()} - finished
        # In this order, no moment has a record that vouches for an outdated file.
        for ending in in_the_way:
            remove(target.path(ending))
        record = Record(
            source=str(target.source),
            signature=current,
            outputs=sorted(made | finished),
            summary=rows,
        )
        record.save(target.out, target.name)
        for ending in made:
            (staging / ending).rename(target.path(ending))
    finally:
        remove(staging)
    return Outcome(source=target.source, status="done", notes=opened.notes)


def _try(target: _Target, job: Job, progress: Progress, room: int | None) -> Outcome | None:
    """None if the file needs more than `room` bytes or tiles, and so must run on its own."""
    try:
        return _process(target, job, progress, room)
    except Cancelled:
        raise
    except Exception as error:  # one bad file must not stop the rest
        return Outcome(
            source=target.source, status="failed", notes=[str(error) or type(error).__name__]
        )


def _begun_with_classic_cue(targets: Sequence[_Target], job: Job) -> bool:
    """Whether a job that names no cue resumes a folder whose results have the classic one."""
    settings = job.recipe.settings
    if settings.cue is not None or settings.model is not None:
        return False
    classic = job.with_classic_cue().identity()
    if classic == job.identity():
        return False
    return any(
        target.record.signature == signature(target.source, classic)
        for target in targets
        if target.record is not None and target.source.exists()
    )


def _write_tables(out: Path, outcomes: Sequence[Outcome], overwrite: bool) -> Iterator[Outcome]:
    """Renew the tables of the whole folder, earlier runs included. Yields what needs a look."""
    records = {
        name: record
        for name, record in sorted(read_records(out).items())
        if any((out / f"{name}_{e}").exists() for e in LABELS)
    }
    images = {name: record.summary for name, record in records.items() if record.summary}
    flags = outlier_flags(images)
    for name, notes in flags.items():
        yield Outcome(source=Path(records[name].source), status="flagged", notes=notes)
    rows = [
        row | {"output": name, "warning": " ".join([row["warning"], *flags.get(name, ())]).strip()}
        for name, frames in images.items()
        for row in frames
    ]
    # A run that was refused leaves the earlier results, and so their rows too.
    with_results = {record.source for record in records.values()}
    for outcome in sorted(outcomes, key=lambda each: each.source):
        if outcome.status == "failed" and str(outcome.source) not in with_results:
            warning = " ".join(["Failed:", *outcome.notes])
            rows.append({"image": outcome.source.name, "warning": warning})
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
    sources, empty = find_inputs(inputs)
    records = read_records(out)
    ours = {
        out / f"{name}_{ending}" for name, record in records.items() for ending in record.outputs
    }
    sources = [s for s in sources if s not in ours and out / FOLDER not in s.parents]
    targets = [
        _Target(source=source, out=out, name=name, record=records.get(name), overwrite=overwrite)
        for source, name in zip(sources, output_names(sources, records), strict=True)
    ]
    if targets:
        (out / FOLDER).mkdir(parents=True, exist_ok=True)

    if not overwrite and _begun_with_classic_cue(targets, job):
        job = job.with_classic_cue()  # so that one experiment is not measured in two ways
        note = "Going on with the classic cue, as its results have it. --overwrite starts anew."
        report(Outcome(source=out, status="skipped", notes=[note]))

    def finish(outcome: Outcome | None, target: _Target | None = None) -> None:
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
    room = available_memory() // worker_count()
    total = len(empty) + len(targets)
    compute(
        [task(_try, target, job, checkpoint, room) for target in together],
        lambda index, outcome: finish(outcome, together[index]),
        lambda *_: progress(len(outcomes) / max(total, 1), "Segmenting files"),
    )
    for target in alone:
        share = part_of(progress, len(outcomes) / total, (len(outcomes) + 1) / total)
        finish(_try(target, job, share, None))
    if targets:
        for flag in _write_tables(out, outcomes, overwrite):
            report(flag)
    progress(1, "Done")
    return outcomes


def summary(outcomes: Sequence[Outcome]) -> str:
    count = [outcome.status for outcome in outcomes].count
    return f"{count('done')} segmented, {count('skipped')} already done, {count('failed')} failed."
