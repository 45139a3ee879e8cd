"""One image's outputs in a folder: whether they are finished, and putting new ones in place."""

import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.opening import Opened, open_for
from napari_pfe._batch.folders.outputs import (
    LABELS,
    FileLabels,
    companions,
    endings,
    read_labels,
    rows_from_labels,
    write_outputs,
)
from napari_pfe._batch.folders.records import (
    FOLDER,
    UNFINISHED,
    Record,
    contents_of,
    digest_of,
    read_record,
    signature,
)
from napari_pfe._io.stored import Entry
from napari_pfe._result.derived import set_names
from napari_pfe._runtime.atomic import exchange, remove, without_length_limit
from napari_pfe._runtime.progress import Cancelled, Progress
from napari_pfe._runtime.resources import available_memory

_STAGING = ".partial"
_STAGING_DIGITS = 8

Status = Literal["done", "skipped", "failed", "flagged"]  # a flag is only reported


def _short(name: str) -> str:
    """Return a stand-in for an output's name, so that a staged path fits where the output does."""
    return digest_of(name)[:_STAGING_DIGITS]


@dataclass(frozen=True)
class Outcome:
    source: Path  # with the image's name after it, if the file holds several
    status: Status
    notes: list[str] = field(default_factory=list)
    image: str = ""  # its title, if the outcome is that of an image

    @classmethod
    def of(cls, image: Entry, status: Status, notes: list[str]) -> "Outcome":
        return cls(source=image.address, status=status, notes=notes, image=image.title)

    @property
    def title(self) -> str:
        return self.image or self.source.name

    def lines(self) -> list[str]:
        prefix = {"failed": "FAILED ", "flagged": "CHECK "}.get(self.status, "")
        return [f"{prefix}{self.source}: {note}" for note in self.notes]


@dataclass(frozen=True, kw_only=True)
class Target:
    image: Entry
    out: Path
    name: str
    overwrite: bool

    def path(self, ending: str) -> Path:
        return self.out / f"{self.name}_{ending}"

    def existing(self, wanted: Iterable[str]) -> set[str]:
        return {ending for ending in wanted if self.path(ending).exists()}

    def save(self, record: Record) -> None:
        record.save(self.out, self.name)

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A folder of its own for each attempt, as a cluster may run one task twice at once."""
        unique = uuid.uuid4().hex[:_STAGING_DIGITS]
        name = f"{_short(self.name)}{_STAGING}-{unique}"
        folder = without_length_limit(self.out.resolve() / FOLDER / name)
        folder.mkdir()
        try:
            yield folder
        finally:
            remove(folder)


def remove_stagings(out: Path, names: Collection[str]) -> None:
    """Remove what killed attempts at the outputs with these `names` left behind."""
    stems = {*map(_short, names), *names}  # earlier releases used the whole name
    for path in without_length_limit(out.resolve() / FOLDER).glob(f"*{_STAGING}*"):
        if path.is_dir() and path.name.rpartition(_STAGING)[0] in stems:
            remove(path)


def _new_record(target: Target, job: Job) -> Record:
    """Return a record of the input as it is now, without outputs."""
    files = job.files_for(target.image)
    return Record(
        source=str(target.image.path),
        image=target.image.part,
        signature=signature(files, job.identity()),
        contents=contents_of(files),
        settings=digest_of(job.identity()),
        outputs=[],
    )


def _skip(target: Target, job: Job, record: Record, labels: str) -> list[str]:
    """Bring the record of finished outputs up to date. Returns what should be said of them."""
    rows = record.summary
    notes: list[str] = []
    if not rows:
        rows, notes = rows_from_labels(target.path(labels), open_for(target.image, job), job)
    current = signature(job.files_for(target.image), job.identity())
    if (record.summary, record.source, record.signature) != (rows, str(target.image.path), current):
        target.save(replace(_new_record(target, job), outputs=record.outputs, summary=rows))
    return notes


def _put_in_place(
    target: Target, staging: Path, record: Record, earlier: Record | None, outdated: set[str]
) -> None:
    """No moment has a record that vouches for an outdated file, and an error changes nothing."""
    made = set(record.outputs) & {path.name for path in staging.iterdir()}
    fresh = made - (target.existing(made) - outdated)  # finished ones may have been corrected
    moves = {
        target.path(ending): staging / ending if ending in fresh else None
        for ending in sorted(fresh | outdated)
    }
    if not outdated:
        target.save(record)
        exchange(moves, attic=staging)
        return
    target.save(replace(record, signature=UNFINISHED, outputs=sorted({*record.outputs, *outdated})))
    try:
        exchange(moves, attic=staging)
    except OSError as error:
        if earlier:
            target.save(earlier)
        else:
            remove(target.out / FOLDER / f"{target.name}.json")
        raise OSError(
            f"Its earlier outputs are kept, as one cannot be replaced ({error}). Close it in any "
            "other program, and run again."
        ) from error
    target.save(record)


def _refusal(target: Target, in_the_way: set[str], claimed: list[str]) -> FileExistsError:
    is_ours = in_the_way & set(claimed)
    why = "other settings or an earlier state of the input" if is_ours else "elsewhere"
    return FileExistsError(
        f"{target.path(min(in_the_way))} exists already, from {why}. "
        "Replace it with --overwrite, or choose another output folder."
    )


def _wanted(job: Job, claimed: list[str], finished: set[str]) -> set[str]:
    """The outputs beside the labels that the job needs for this image."""
    wanted = {EXTRAS[extra] for extra in job.extras}
    if LABELS[1] in finished:  # tiles have no common embedding
        wanted.discard(EXTRAS["embedding"])
    return wanted | (set(companions(job)) & set(claimed))


def _finished_labels(
    target: Target, opened: Opened, earlier: Record, finished: set[str]
) -> FileLabels | None:
    """Return the labels of an earlier run, or None unless those of every set are there."""
    files = {name: finished & set(endings(name)) for name in set_names(opened.settings)}
    if not all(files.values()):
        return None
    rows = earlier.summary
    return FileLabels(
        sets={name: read_labels(target.path(min(found)), opened) for name, found in files.items()},
        object_size=rows[0]["object_size"] if rows else opened.settings.object_size,
    )


def _process(target: Target, job: Job, progress: Progress, sharers: int | None) -> Outcome | None:
    image = target.image.opened()
    earlier = read_record(target.out, target.name)  # only now, as this task may have run before
    claimed = earlier.outputs if earlier else []
    is_current = earlier and earlier.vouches_for(job.files_for(image), job.identity())
    finished = target.existing(claimed) if is_current and not target.overwrite else set()
    wanted = _wanted(job, claimed, finished)
    if earlier and (labels := finished & set(LABELS)) and finished >= wanted:
        return Outcome.of(image, "skipped", _skip(target, job, earlier, min(labels)))

    outdated = target.existing([*LABELS, *companions(job), *wanted, *claimed]) - finished
    was_replacing = earlier and earlier.signature == UNFINISHED and outdated <= set(claimed)
    if outdated and not (target.overwrite or was_replacing):
        raise _refusal(target, outdated, claimed)
    record = _new_record(target, job)  # before reading, so that a later change shows
    opened = open_for(image, job)
    if sharers and (opened.is_tiled(job) or opened.needed_memory > available_memory() / sharers):
        return None

    kept = _finished_labels(target, opened, earlier, finished) if earlier else None
    with target.staging() as staging:
        rows = write_outputs(staging, opened, job, progress, finished=kept)
        if earlier and earlier.summary and EXTRAS["measurements"] in finished:
            rows = earlier.summary  # the two tables must agree
        outputs = sorted({path.name for path in staging.iterdir()} | finished)
        record = replace(record, outputs=outputs, summary=rows)
        _put_in_place(target, staging, record, earlier, outdated)
    return Outcome.of(image, "done", opened.notes)


def attempt(target: Target, job: Job, progress: Progress, sharers: int | None) -> Outcome | None:
    """Process an image. Return None if it needs tiles, or more than its share of the memory."""
    try:
        return _process(target, job, progress, sharers)
    except Cancelled:
        raise
    except Exception as error:  # one bad file must not stop the rest
        return Outcome.of(target.image, "failed", [str(error) or type(error).__name__])
