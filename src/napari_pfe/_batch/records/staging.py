"""Putting one image's new outputs in place: all of them or none, and nothing of a user's lost."""

import itertools
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from napari_pfe._batch.records.record import (
    FOLDER,
    PREVIEW,
    RECORD,
    TILES,
    WORK,
    Place,
    Record,
    digest_of,
    stamp_of,
)
from napari_pfe._io.stored import Entry
from napari_pfe._runtime.atomic import exchange, remove, replacing, without_length_limit

REPLACED = "replaced"  # the folder for files that may hold a user's work

_STAGING_DIGITS = 8

Status = Literal["done", "renewed", "skipped", "failed", "flagged"]  # a flag is only reported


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
class Target(Place):
    image: Entry
    overwrite: bool = False


@contextmanager
def staging(place: Place) -> Iterator[Path]:
    """A folder of its own for each attempt, as a cluster may run one task twice at once.

    Its name is short, so that a staged path fits where the output does.
    """
    unique = uuid.uuid4().hex[:_STAGING_DIGITS]
    name = f"{digest_of(place.name)[:_STAGING_DIGITS]}.partial-{unique}"
    folder = without_length_limit(place.out.resolve() / FOLDER / name)
    folder.mkdir()
    try:
        yield folder
    finally:
        remove(folder)


def staged_outputs(folder: Path) -> set[str]:
    """Return their endings. The image's hidden files are staged under their suffixes."""
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


def set_aside(output: Path) -> Path:
    """Copy an output that is about to be replaced, and return the copy's path."""
    attic = without_length_limit(output.parent.resolve() / FOLDER / REPLACED)
    folders = (attic / str(number) for number in itertools.count(1))
    copy = next(folder / output.name for folder in folders if not (folder / output.name).exists())
    copy.parent.mkdir(parents=True, exist_ok=True)
    (shutil.copytree if output.is_dir() else shutil.copy2)(output, copy)
    return copy


def put_in_place(
    place: Place,
    folder: Path,
    *,
    record: Record,
    meanwhile: Record,
    earlier: Record | None,
    outdated: set[str],
) -> None:
    """Move in what is staged, and clear the `outdated` outputs. Other existing ones stay.

    `meanwhile` is the record that a kill would leave, and `earlier` the one that an error does.
    """
    staged = staged_outputs(folder)
    fresh = staged - (place.existing(staged) - outdated)
    stamps = record.stamps | {ending: stamp_of(folder / ending) for ending in fresh}
    moves = {
        place.output(ending): folder / ending if ending in fresh else None
        for ending in sorted(fresh | outdated)
    }
    replace(meanwhile, outputs=sorted({*record.outputs, *outdated})).save(place)
    try:
        exchange(moves, attic=folder)
    except OSError as error:
        if earlier:
            earlier.save(place)
        else:
            remove(place.hidden(RECORD))
        raise OSError(
            f"Its earlier outputs are kept, as one cannot be replaced ({error}). Close it in any "
            "other program, and run again."
        ) from error
    hidden = [suffix for suffix in (WORK, TILES, PREVIEW) if (folder / suffix).exists()]
    for suffix in hidden:
        with replacing(place.hidden(suffix)) as draft:
            (folder / suffix).rename(draft)
    for suffix in {WORK, TILES}.difference(hidden):
        remove(place.hidden(suffix))
    kept = {ending: stamps[ending] for ending in record.outputs if ending in stamps}
    replace(record, stamps=kept).save(place)
