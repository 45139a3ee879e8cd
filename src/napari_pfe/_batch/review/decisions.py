"""What a reviewer does to a results folder. Each function takes the folder's lock."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_pfe._batch.folders.outputs import LABELS
from napari_pfe._batch.records.kept_work import keep_work, read_kept_work
from napari_pfe._batch.records.lock import locked
from napari_pfe._batch.records.record import FOLDER, WORK, Place, Verdict, read_record
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.runs.corrected import for_job
from napari_pfe._batch.runs.folder_tables import renew_tables
from napari_pfe._batch.runs.recorded import (
    Recorded,
    SettingsUnknownError,
    finished_records,
    renew_changed,
)
from napari_pfe._batch.runs.renewing import has_new_corrections, label_stamps
from napari_pfe._editing.corrections import EDITED, touched_regions
from napari_pfe._io.label_files import write_tiff
from napari_pfe._result.edits import with_corrections
from napari_pfe._result.result import Result
from napari_pfe._runtime.progress import Progress, silent

_CHANGED = ["", ""]  # a stamp that no file has


@dataclass(frozen=True, kw_only=True)
class Edit:
    """An image's result as a viewer has it."""

    work: Path  # from `keep_work`
    stamps: dict[str, list[str]]  # of the label files when they were opened
    is_trial: bool = False  # of other settings, so that only its corrections are to be kept


def _mark_all_changes(edited: Result, stored: Result) -> None:
    """Count all that differs as corrected, also after a Run in the viewer, but not if released."""
    for frame in edited.axes.frames():
        before = stored.objects.frame(frame)
        now = edited.objects.frame(frame)
        classes = edited.provenance.holds_classes
        changed = before != now if classes else touched_regions(before, now, both_sides=False)
        marks = edited.objects.marks[edited.objects.index(frame)]
        marks[changed & (marks == 0) & (stored.marks(frame) == 0)] = EDITED


def _merge(edited: Result, stored: Result) -> None:
    """Lay the viewer's corrections over the stored labels, which may have changed meanwhile."""
    objects = edited.objects
    for frame in edited.axes.frames():
        index = objects.index(frame)
        objects.labels[index] = objects.baseline[index] = with_corrections(
            stored.objects.frame(frame),
            objects.frame(frame),
            objects.marks[index],
            edited.provenance,
        )
        objects.marks[index] = np.maximum(objects.marks[index], stored.marks(frame))
    edited.uncleaned = stored.uncleaned
    edited.evidence = stored.evidence


def _write_edit(image: Recorded, edit: Edit) -> None:
    target = image.target
    labels = target.output(LABELS[0])
    edited = for_job(read_kept_work(edit.work), labels, image.opened, image.job)
    takes_all = label_stamps(target) == edit.stamps and not edit.is_trial
    combine = _mark_all_changes if takes_all else _merge
    combine(edited, image.result())
    # The labels go first: after a kill, they would be found changed, as by any other program.
    write_tiff(labels, edited.objects.labels.astype(np.int32), image.opened.header)
    if image.is_kind_known:
        keep_work(target.hidden(WORK), edited)
    stamps = image.record.stamps | {LABELS[0]: _CHANGED}
    replace(image.record, stamps=stamps, is_corrected=edited.has_corrections()).save(target)


def _set_verdict(place: Place, verdict: Verdict) -> None:
    record = read_record(place.out, place.name)
    assert record is not None  # the callers have read it under the same lock
    replace(record, verdict=verdict).save(place)


def settle(
    out: Path, name: str, *, edit: Edit | None, verdict: Verdict | None, progress: Progress = silent
) -> list[str]:
    """Save an image's corrections and verdict, renew its outputs, and return what to say of it.

    The folder's own tables are left to `renew_folder`.
    """
    place = Place(out=out, name=name)
    with locked(out):
        if edit is not None:
            _write_edit(Recorded.of(out, name), edit)
        record = read_record(out, name)
        if record is None:
            raise ValueError(f"{out} has no labels named {name}.")
        if verdict is not None:
            _set_verdict(place, verdict)
        if has_new_corrections(place, record):
            try:
                return Recorded.of(out, name).renew(progress).notes
            except SettingsUnknownError as error:
                return [f"Its labels are saved, but its tables are not renewed. {error}"]
        if not record.stamps:  # it is from an earlier release, and may have no summary yet
            with suppress(ValueError, OSError):
                Recorded.of(out, name).renew(progress)
    return []


def _output_name(given: str, titles: Mapping[str, str], out: Path) -> str:
    """`titles` are those of the folder's images, by the names of their outputs."""
    found = [given] if given in titles else [name for name in titles if titles[name] == given]
    if len(found) != 1:
        raise ValueError(
            f"{out} has {len(found)} images named {given!r}. Give a name from the column `output` "
            "of its summary.csv."
        )
    return found[0]


def renew_folder(
    out: Path,
    verdicts: Mapping[str, Verdict] | None = None,
    *,
    report: Callable[[Outcome], object],
    progress: Progress = silent,
) -> list[Outcome]:
    """Note the verdicts, renew the images whose labels have changed, and then the folder."""
    if not (out / FOLDER).is_dir():
        raise ValueError(f"{out} holds no results of a batch. Name the folder that was its --out.")
    with locked(out):
        if verdicts:
            titles = {name: record.title for name, record in finished_records(out).items()}
            by_name = {_output_name(given, titles, out): verdicts[given] for given in verdicts}
            for name, verdict in by_name.items():
                _set_verdict(Place(out=out, name=name), verdict)
        outcomes = []
        for outcome in renew_changed(out, progress=progress):
            outcomes.append(outcome)
            report(outcome)
        for flag in renew_tables(out, progress=progress):
            report(flag)
    return outcomes
