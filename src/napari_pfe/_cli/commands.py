"""What the subcommands do."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any

import dask
from tqdm import tqdm

from napari_pfe._batch.folders.inputs import find_images, find_inputs
from napari_pfe._batch.folders.job import EXTRAS, Job
from napari_pfe._batch.folders.partners import with_boundary_files, with_partners
from napari_pfe._batch.records.record import Verdict
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.runs.folder_tables import OBJECTS, SUMMARY
from napari_pfe._batch.runs.segment_files import segment_files, summary
from napari_pfe._cues.network.model import SUFFIX, load_model
from napari_pfe._image.axes import check_letters
from napari_pfe._io.recipe_files.recipes import KEYS, Recipe
from napari_pfe._io.stored import Entry
from napari_pfe._labels.classifier import load_classifier
from napari_pfe._labels.measuring.background import parsed_background
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import CUTS, checked

_OF_TEACH = ("preset", "model", "class_names", "use_channels", "object_size", "seed")
_COUNTED_TWICE = (
    f"{OBJECTS} repeats the rows of all *_measurements.csv, and {SUMMARY} sums them up. "
    "A script that collects *.csv would count each object twice."
)

# Seconds between redraws of the progress bar.
_TERMINAL_PAUSE = 0.2
_LOG_PAUSE = 30  # a cluster's log should stay short


def workers(options: Namespace) -> AbstractContextManager[Any]:
    if options.scheduler is None:
        return dask.config.set(num_workers=options.workers)
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs the extra: pip install "napari-pfe[distributed]".'
        ) from None
    return Client(options.scheduler)


def _given(options: Namespace) -> dict[str, Any]:
    given = {name: value for name, value in vars(options).items() if value is not None}
    readers: dict[str, Callable[[Any], Any]] = {
        "model": load_model,
        "classifier": load_classifier,
        "background": parsed_background,
    }
    return given | {name: read(given[name]) for name, read in readers.items() if name in given}


def _job(options: Namespace) -> Job:
    given = _given(options)
    if "boundary_channel" in given and "boundaries" not in given:
        raise ValueError(
            "--boundary-channel chooses among a map's channels. Give --boundaries too."
        )
    entries = Recipe.load(options.recipe, given.get("model")).entries() if options.recipe else {}
    if any(name in given for name in CUTS):
        entries |= dict.fromkeys(CUTS)
    entries |= {name: given[name] for name in KEYS if name in given and name != "axes"}
    return Job(
        recipe=Recipe.from_entries(entries),
        axes=check_letters(options.axes) if "axes" in given else None,
        tile_size=checked("tile_size", options.tile_size) if "tile_size" in given else None,
        extras=tuple(extra for extra in EXTRAS if given.get(extra)),
        is_spacing_given="spacing" in given,
        annotations=options.annotations.expanduser().resolve() if "annotations" in given else None,
        boundaries=options.boundaries and options.boundaries.expanduser().resolve(),
        boundary_channel=options.boundary_channel,
    )


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    shown = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    pause = _TERMINAL_PAUSE if sys.stderr.isatty() else _LOG_PAUSE
    with tqdm(total=1.0, bar_format=shown, mininterval=pause, miniters=0, smoothing=0) as bar:

        def show(fraction: float, stage: str) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(max(0.0, min(fraction, 1) - bar.n))

        yield show


def _report(outcome: Outcome) -> None:
    for line in outcome.lines():
        tqdm.write(line, file=sys.stderr)


def segment(options: Namespace) -> bool:
    """Returns whether any input failed."""
    job = _job(options)
    all_objects = options.out.expanduser() / OBJECTS
    was_there = all_objects.exists()
    with _progress_bar() as progress:
        outcomes = segment_files(
            options.inputs, options.out, job, options.overwrite, _report, progress
        )
    if all_objects.exists() and not was_there:
        print(_COUNTED_TWICE, file=sys.stderr)
    print(summary(outcomes))
    return any(outcome.status == "failed" for outcome in outcomes)


def review(options: Namespace) -> bool:
    """Returns whether any image could not be renewed."""
    from napari_pfe._batch.review.decisions import renew_folder
    from napari_pfe._batch.review.teaching import teach_corrected

    if both := set(options.accept) & set(options.exclude):
        raise ValueError(f"{min(both)} is both accepted and excluded. Choose one.")
    out = options.out.expanduser().resolve()
    verdicts: dict[str, Verdict] = dict.fromkeys(options.accept, "accepted")
    verdicts |= dict.fromkeys(options.exclude, "excluded")
    with _progress_bar() as progress:
        outcomes = renew_folder(out, verdicts, report=_report, progress=progress)
        taught = teach_corrected(out, progress) if options.teach else None
        progress(1, "Done")
    failed = sum(outcome.status == "failed" for outcome in outcomes)
    print(f"{len(outcomes) - failed} renewed, {failed} failed.")
    if taught:
        print(f"To use the model, segment with --recipe {taught.recipe_path} --overwrite.")
    return bool(failed)


def _images(options: Namespace) -> list[Entry]:
    images = find_images(find_inputs([options.images])[0])
    if not images:
        raise ValueError(f"There are no images in {options.images}.")
    return images


def teach(options: Namespace) -> bool:
    """Returns False, as any failure is raised."""
    from napari_pfe._batch.folders.teach_files import teach_files

    if options.out.is_dir():
        raise ValueError(f"--out {options.out} is a folder. Name a file, as in cells{SUFFIX}.")
    if options.out.exists() and not options.overwrite:
        raise ValueError(f"{options.out} exists already. Pass --overwrite, or another --out.")
    given = _given(options)
    images = _images(options)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    keywords = {name: given[name] for name in _OF_TEACH if name in given}
    say = partial(tqdm.write, file=sys.stderr)
    with _progress_bar() as progress, warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say(str(message))
        model = teach_files(
            images,
            options.labels,
            where=options.where,
            unwanted=options.unwanted,
            axes=check_letters(options.axes) if "axes" in given else None,
            spacing=options.spacing,
            keywords=keywords | {"complete": not options.incomplete},
            say=say,
            progress=progress,
        )
    model.save(options.out)
    is_new = model.is_trained and model is not keywords.get("model")
    outcome = (
        f"Taught {model.preset} of size {model.object_size:g}" if is_new else "Nothing changed"
    )
    print(f"{outcome}; the model is in {options.out}.")
    return False


def evaluate(options: Namespace) -> bool:
    """Returns whether any input failed."""
    from napari_pfe._batch.folders.evaluation import OUTPUTS, Sweep, score_images, write_report

    job = _job(options)
    images = _images(options)
    for path in (options.out / name for name in OUTPUTS):
        if path.exists() and not options.overwrite:
            raise ValueError(f"{path} exists already. Pass --overwrite, or another --out.")
    images = with_partners(images, options.truths)
    if job.boundaries:
        images = with_boundary_files(images, job.boundaries)
    sweep = Sweep.of(job.recipe.settings, options.levels)
    with _progress_bar() as progress:
        scored = score_images(
            images, options.truths, job=job, sweep=sweep, report=_report, progress=progress
        )
    if scored:
        table = write_report(options.out, scored, sweep)
        print("{:<10} {:>7} {:>7} {:>11}".format(*table))
        for cells in zip(*table.values(), strict=True):
            print("{:<10} {:7.3f} {:7.3f} {:11g}".format(*cells))
        print(f"{len(scored)} images scored; tables and plots are in {options.out}.")
    return len(scored) < len(images)
