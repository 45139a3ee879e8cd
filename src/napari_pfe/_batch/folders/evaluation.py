"""Scoring settings on a folder of images and truths."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.folders.opening import Opened, open_for
from napari_pfe._batch.folders.partners import partner
from napari_pfe._batch.records.staging import Outcome
from napari_pfe._batch.tasks import WORKERS_DIED, checkpoint, compute, task
from napari_pfe._io.exporting.exports import write_csv
from napari_pfe._io.stored import Entry
from napari_pfe._io.truths import read_truths
from napari_pfe._runtime.atomic import replacing
from napari_pfe._runtime.progress import Progress
from napari_pfe._segmentation.hierarchy import build_tree
from napari_pfe._segmentation.labelling import clusters_wanted, label_and_grow
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import DEFAULT_LEVEL, Settings
from napari_pfe.metrics import Score, score_levels, summarise
from napari_pfe.metrics._sweep import NAMES

OUTPUTS = ("summary.csv", "levels.csv", "images.csv", "precision_recall.png")
TITLES = dict(zip(NAMES, ("Covering", "PRI", "VI", "F_b", "F_op", "Object F1"), strict=True))
Counts = Mapping[str, np.ndarray]

_CLUSTER_COUNTS = range(5, 26, 2)  # the paper's dynamic scheme
_PLOT_INCHES = 4.5
_PLOT_DPI = 110


@dataclass(frozen=True)
class Sweep:
    """The setting that is varied, and its values."""

    name: str
    values: Sequence[Any]

    @classmethod
    def of(cls, settings: Settings, n_levels: int) -> "Sweep":
        if preset_for(settings).gives_classes:  # there is nothing to vary
            return cls(name="level", values=[DEFAULT_LEVEL])
        if clusters_wanted(settings):
            return cls(name="k", values=_CLUSTER_COUNTS)
        return cls(
            name="level", values=[round((step + 1) / (n_levels + 1), 6) for step in range(n_levels)]
        )


def _counts(opened: Opened, truths: Path, sweep: Sweep) -> Counts:
    known = read_truths(partner(opened.image, truths))
    if len(opened.frames) > 1:
        raise ValueError("It is a series. Save the frames as files, or correct --axes.")
    source = opened.frames[0]
    settings = opened.settings
    shape = source.layout.solved_shape
    known = [source.layout.matching("The truth", truth).reshape(shape) for truth in known]
    solved = embed_source(source, settings, checkpoint)
    tree = None
    if sweep.name == "level":
        tree = build_tree(solved, settings.multiscale, sensitivity=settings.sensitivity)
    cuts = (settings.with_cut(**{sweep.name: value}) for value in sweep.values)
    scores = [name for name in NAMES if name != "f_b" or len(shape) == 2]
    found = (label_and_grow(solved, source, cut, tree=tree).outermost for cut in cuts)
    return score_levels((labels.reshape(shape) for labels in found), known, scores)


def _score(image: Entry, truths: Path, job: Job, sweep: Sweep) -> tuple[Outcome, Counts | None]:
    try:
        opened = open_for(image, job)
        return Outcome.of(image, "done", opened.notes), _counts(opened, truths, sweep)
    except (OSError, ValueError, TypeError) as error:
        return Outcome.of(image, "failed", [str(error)]), None


def score_images(
    images: Sequence[Entry],
    truths: Path,
    *,
    job: Job,
    sweep: Sweep,
    report: Callable[[Outcome], object],
    progress: Progress,
) -> dict[Entry, Counts]:
    """Return the scores of the images that could be scored, in their order."""
    found: dict[int, Counts] = {}

    def finish(index: int, result: tuple[Outcome, Counts | None]) -> None:
        outcome, counts = result
        report(outcome)
        if counts is not None:
            found[index] = counts

    def give_up(index: int) -> None:
        report(Outcome.of(images[index], "failed", [WORKERS_DIED]))

    tasks = [task(_score, image, truths, job, sweep) for image in images]
    compute(tasks, finish, progress, "Scoring", lost=give_up)
    return {images[index]: found[index] for index in sorted(found)}


def _plot(path: Path, scores: Mapping[str, Score]) -> None:
    from matplotlib.figure import Figure

    curves = {name: s for name, s in scores.items() if s.recall is not None}
    figure = Figure(figsize=(_PLOT_INCHES * len(curves), _PLOT_INCHES), layout="constrained")
    panels = figure.subplots(1, len(curves), squeeze=False)[0]
    for axes, (name, score) in zip(panels, curves.items(), strict=True):
        points = np.array([score.recall, score.precision])
        recall, precision = np.meshgrid(np.linspace(0.01, 1, 100), np.linspace(0.01, 1, 100))
        f_measure = 2 * recall * precision / (recall + precision)
        axes.clabel(axes.contour(recall, precision, f_measure, np.arange(1, 10) / 10, colors="0.8"))
        axes.plot(*points, marker=".")
        axes.plot(*points[:, score.best_level], "o")
        title = f"{TITLES[name]} = {score.ods:.3f}"
        axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="Recall", ylabel="Precision", title=title)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=_PLOT_DPI)


def write_report(out: Path, images: Mapping[Entry, Counts], sweep: Sweep) -> dict[str, list]:
    """Write OUTPUTS, and return the summary's columns."""
    shared = [name for name in NAMES if all(name in counts for counts in images.values())]
    counts = [{name: image[name] for name in shared} for image in images.values()]
    scores = summarise(counts)
    table: dict[str, list] = {
        "score": [TITLES[name] for name in scores],
        "ODS": [score.ods for score in scores.values()],
        "OIS": [score.ois for score in scores.values()],
        f"best {sweep.name}": [sweep.values[score.best_level] for score in scores.values()],
    }
    each = [summarise([image]) for image in counts]
    by_level: dict[str, Any] = {sweep.name: sweep.values}
    by_image: dict[str, Any] = {"image": [image.title for image in images]}
    for name, score in scores.items():
        by_level[name] = score.by_level
        by_image[name] = [image[name].by_level[score.best_level] for image in each]
    summary_path, levels_path, images_path, plot_path = (out / name for name in OUTPUTS)
    out.mkdir(parents=True, exist_ok=True)
    write_csv(summary_path, table)
    write_csv(levels_path, by_level)
    write_csv(images_path, by_image)
    _plot(plot_path, scores)
    return table
