"""An image of a results folder, found and read by its record rather than by a run's arguments."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.opening import Opened, open_for
from napari_pfe._batch.folders.outputs import TRACKS, endings
from napari_pfe._batch.records.record import (
    UNFINISHED,
    Place,
    Record,
    read_record,
    read_records,
    relocated,
)
from napari_pfe._batch.records.staging import Outcome, Target
from napari_pfe._batch.runs.corrected import corrected_result, label_files
from napari_pfe._batch.runs.renewing import (
    has_new_corrections,
    label_stamps,
    needs_a_look,
    renew_image,
)
from napari_pfe._batch.runs.stored_jobs import read_job
from napari_pfe._io.images import images_of_set
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._io.stored import Entry
from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._result.result import MAIN, Result
from napari_pfe._runtime.progress import Cancelled, Progress
from napari_pfe._segmentation.presets import OBJECTS
from napari_pfe._settings import Settings


class SettingsUnknownError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "An earlier release made it, and kept no settings. Run the batch once more with those "
            "that it had; that renews it, and segments nothing again."
        )


def finished_records(out: Path) -> dict[str, Record]:
    """Return the records of the images that count, by output name."""
    return {
        name: record
        for name, record in sorted(read_records(out).items())
        if record.signature != UNFINISHED and not record.is_superseded
        if Place(out=out, name=name).existing(endings(MAIN))
    }


def _entry(record: Record, out: Path) -> Entry:
    path = relocated(record.source, out)
    if not path.exists():
        raise FileNotFoundError(
            f"The image {path} is gone. Run the batch on the folder where it is now; that "
            "segments nothing again."
        )
    entries = [each for each in images_of_set(path) if each.path.name == path.name]
    for entry in entries:
        if entry.part == record.image:
            return entry
    raise ValueError(f"{path} no longer holds that image. Run the batch on it again.")


def _plainest_job(record: Record) -> Job:
    """Return the job to assume where none is stored: the file as it describes itself."""
    object_size = record.summary[0]["object_size"] if record.summary else None
    settings = Settings(preset=OBJECTS.name, object_size=object_size)
    return Job(recipe=Recipe(settings, link=TRACKS in record.outputs))


@dataclass(frozen=True, kw_only=True)
class Recorded:
    target: Target
    record: Record
    job: Job
    is_job_assumed: bool

    @classmethod
    def of(cls, out: Path, name: str) -> "Recorded":
        record = read_record(out, name)
        place = Place(out=out, name=name)
        if record is None or record.signature == UNFINISHED or not label_files(place, [MAIN]):
            raise ValueError(f"{out} has no finished labels named {name}. Run the batch first.")
        image = _entry(record, out)
        stored = read_job(out, record.job)
        files = stored.job.files_for(image) if stored else None
        if files and record.contents and not record.has_contents_of(files):
            raise ValueError(
                f"{image.address} has changed since it was segmented. Run again with --overwrite."
            )
        return cls(
            target=Target(image=image, out=out, name=name),
            record=record,
            job=stored.job if stored else _plainest_job(record),
            is_job_assumed=stored is None,
        )

    @cached_property
    def opened(self) -> Opened:
        return open_for(self.target.image, self.job)

    @property
    def is_kind_known(self) -> bool:
        """Whether the job is right about the labels being objects or classes."""
        return not (self.is_job_assumed and self.record.holds_classes)

    def result(self) -> Result:
        return corrected_result(self.target, self.record, self.opened, self.job)

    def _is_measured_as_recorded(self) -> bool:
        """Whether an assumed job would give the same kinds of outputs, in the same unit."""
        if label_files(self.target, DERIVATIONS):
            return False
        if not self.record.summary:
            return True
        row = self.record.summary[0]
        if self.record.holds_classes or row["unit"] != self.opened.unit:
            return False
        return not row["count"] or math.isclose(row["count"] / row["density"], self.opened.extent)

    def renew(self, progress: Progress) -> Outcome:
        if self.is_job_assumed and not self._is_measured_as_recorded():
            raise SettingsUnknownError
        opened = self.opened
        unshared = replace(opened, notes=[], warnings=list(opened.warnings))
        return renew_image(self.target, self.record, unshared, self.job, progress)


def renew_changed(out: Path, *, but: Collection[str] = (), progress: Progress) -> Iterator[Outcome]:
    """Renew each image whose labels have changed, with the job that made it."""
    for name, record in finished_records(out).items():
        place = Place(out=out, name=name)
        if name in but or not needs_a_look(place, record):
            continue
        progress(0, "Looking for corrections")
        stamps = label_stamps(place)
        if not has_new_corrections(place, record):  # a copy, which need not be read again
            replace(record, stamps=record.stamps | stamps).save(place)
            continue
        try:
            outcome = Recorded.of(out, name).renew(progress)
        except Cancelled:
            raise
        except Exception as error:  # one bad file must not stop the rest
            notes = [str(error) or type(error).__name__]
            outcome = Outcome(record.address, status="failed", notes=notes, image=record.title)
        yield outcome
