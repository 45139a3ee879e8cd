"""summary.csv, objects.csv and report.html, which cover all that a results folder holds."""

import csv
import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from napari_pfe._batch.folders.job import EXTRAS
from napari_pfe._batch.folders.summary import Row, outlier_flags
from napari_pfe._batch.records.listed import FAILED, ListedImage
from napari_pfe._batch.records.objects_table import ImageTable, all_columns, write_objects
from napari_pfe._batch.records.record import FOLDER, PREVIEW, Place
from napari_pfe._batch.records.shared_files import Write, renew_file
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.report.methods import Method
from napari_pfe._batch.report.page import write_report
from napari_pfe._batch.runs.recorded import finished_records
from napari_pfe._batch.runs.stored_jobs import current_versions, read_job
from napari_pfe._io.exporting.exports import write_csv
from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.progress import Progress, silent

SUMMARY = "summary.csv"
OBJECTS = "objects.csv"
REPORT = "report.html"
FOLDER_FILES = (SUMMARY, OBJECTS, REPORT)

_FAILURES = "failures"  # of the last run


def note_failures(out: Path, outcomes: Sequence[Outcome]) -> None:
    failed = sorted((each for each in outcomes if each.status == "failed"), key=lambda e: e.source)
    entries = [[str(each.source), each.title, " ".join(each.notes)] for each in failed]
    with replacing(out / FOLDER / _FAILURES) as draft:
        draft.write_text(json.dumps(entries))


def _failed_images(out: Path, with_results: set[Path]) -> list[ListedImage]:
    """A run that was refused leaves the earlier results, which stand for those images."""
    try:
        return [
            ListedImage(name="", title=title, state=FAILED, warning=f"Failed: {reason}")
            for source, title, reason in json.loads((out / FOLDER / _FAILURES).read_text())
            if Path(source) not in with_results
        ]
    except (OSError, ValueError, TypeError):
        return []


def listed_images(out: Path) -> list[ListedImage]:
    """Return the folder's images by name, and then those that failed. No pixel is read."""
    records = finished_records(out)
    counted = {name: each for name, each in records.items() if each.state != "excluded"}
    flags = outlier_flags({name: each.summary for name, each in counted.items() if each.summary})
    images = []
    for name, record in records.items():
        warnings = dict.fromkeys(row["warning"] for row in record.summary)
        listed = ListedImage(
            name=name,
            title=record.title,
            state=record.state,
            warning=" ".join([*warnings, *flags.get(name, ())]).strip(),
            record=record,
            preview=Place(out=out, name=name).hidden(PREVIEW),
            flags=flags.get(name, []),
        )
        images.append(listed)
    return images + _failed_images(out, {record.address for record in records.values()})


def _summary_rows(image: ListedImage) -> list[Row]:
    if image.state == FAILED:
        return [{"image": image.title, "warning": image.warning, "state": FAILED}]
    rows = []
    for row in image.rows:
        warning = " ".join([row["warning"], *image.flags]).strip()
        rows.append(row | {"output": image.name, "warning": warning, "state": image.state})
    for row in image.record.annotation_rows if image.record else ():
        rows.append(row | {"output": image.name, "state": image.state})
    return rows


def _write_summary(path: Path, images: Sequence[ListedImage]) -> None:
    rows = [row for image in images for row in _summary_rows(image)]
    names = all_columns([("image", "output", "frame", "count"), *rows])
    write_csv(path, {name: [row.get(name) for row in rows] for name in names})


def _objects_writer(out: Path, images: Sequence[ListedImage], progress: Progress) -> Write | None:
    ending = EXTRAS["measurements"]
    measured = [
        (image, path)
        for image in images
        if image.record and ending in image.record.outputs
        if (path := Place(out=out, name=image.name).output(ending)).is_file()
    ]
    tables = [
        ImageTable(path=path, cells={"image": each.title, "output": each.name, "state": each.state})
        for each, path in measured
        if each.state != "excluded"
    ]
    return partial(write_objects, tables=tables, progress=progress) if measured else None


def _methods(out: Path, images: Sequence[ListedImage]) -> dict[str, Method]:
    methods = {}
    for key in dict.fromkeys(image.record.job for image in images if image.record):
        if stored := read_job(out, key):
            methods[key] = Method(
                recipe=stored.job.recipe,
                recipe_text=stored.recipe_text,
                options=stored.job.options_in_words(),
                has_boundary_maps=stored.job.boundaries is not None,
                versions=stored.versions,
            )
    return methods


def renew_tables(
    out: Path, *, overwrite: bool = False, progress: Progress = silent
) -> Iterator[Outcome]:
    """Write the folder's files, earlier runs included, and yield what needs a look."""
    images = listed_images(out)
    for image in images:
        if image.record and image.flags and not image.is_reviewed:
            yield Outcome(image.record.address, "flagged", notes=image.flags, image=image.title)
    writers: dict[str, Write | None] = {
        SUMMARY: lambda path, _: _write_summary(path, images),
        OBJECTS: _objects_writer(out, images, progress),
        REPORT: lambda path, _: write_report(
            path, images, _methods(out, images), title=out.name, versions=current_versions()
        ),
    }
    for name, write in writers.items():
        progress(0, f"Writing {name}")
        try:
            renew_file(out / name, write, overwrite=overwrite)
        except (OSError, csv.Error) as error:  # such as a table that is open in Excel
            yield Outcome(source=out / name, status="flagged", notes=[f"Not renewed: {error}."])
