"""Teaching on the first images of a set, and scoring on its others."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from panel import OTHER_SHAPES, PANEL, score
from panel import PRESETS as FIRST_RUN_PRESETS
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from skimage.segmentation import clear_border
from sklearn.ensemble import RandomForestClassifier

import napari_pfe as pfe

from datasets import command_line, each, header, in_new_process, micrographs, row

HARD = (
    "he_monuseg",
    "cells_tcells",
    "phase_hela",
    "yeast_brightfield",
    "cells_cellpose",
    "he_dsb2018",
    "grains_mlography",
)
MITOCHONDRIA = "mitochondria_tem"  # among much else, so no first Run can know what is wanted
PRESETS = FIRST_RUN_PRESETS | {MITOCHONDRIA: "objects"}
CLASS_SETS = ("sem_superalloy", "blood_wbc", "he_glas")
MOST_OBJECTS = 150
COUNTS = (10, 25, 50, MOST_OBJECTS)
FEW_COUNTS = (5, 10)
N_STROKED = 3  # images


def count_objects(truth):
    return len(np.unique(truth[truth > 0]))


def part_with(truth, count):
    """The largest middle part of an image that holds or cuts at most so many objects."""
    places = np.indices(truth.shape) / np.reshape(truth.shape, (-1, 1, 1))
    apart = np.abs(places - 0.5).max(axis=0)
    reached = np.sort(ndimage.minimum(apart, truth, np.unique(truth[truth > 0])))
    return apart < (reached[count] if count < len(reached) else 1)


@dataclass(frozen=True)
class Split:
    """Examples come from at most the first half of a set. Images that give none are scored."""

    name: str
    images: list

    def examples(self, count):
        """The images and their parts that hold so many objects."""
        for micrograph in self.images[: len(self.images) // 2]:
            if count > 0:
                yield micrograph, part_with(micrograph.truth, count)
                count -= count_objects(micrograph.truth)

    @property
    def others(self):
        return self.images[len(list(self.examples(MOST_OBJECTS))) :]

    def teach(self, count=MOST_OBJECTS, seed=0):
        taught, parts = zip(*self.examples(count), strict=True)
        return pfe.teach(
            [micrograph.image for micrograph in taught],
            [micrograph.truth for micrograph in taught],
            PRESETS[self.name],
            where=list(parts),
            channel_axis=[micrograph.channel_axis for micrograph in taught],
            seed=seed,
        )

    def score(self, model=None):
        return mean_score(self.name, self.others, model)


def mean_score(name, images, model=None):
    def one(micrograph):
        keywords = {"model": model, "channel_axis": micrograph.channel_axis}
        labels = pfe.segment(micrograph.image, PRESETS[name], **keywords)
        return score(name, labels, micrograph.truth)

    return float(np.mean([one(micrograph) for micrograph in images]))


def some_objects(truth, count):
    """So many at random, among those that the image's edge does not cut."""
    whole = np.unique(clear_border(truth))[1:]
    return truth * np.isin(truth, np.random.default_rng(0).permutation(whole)[:count])


def from_single_objects(name, micrograph, count):
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that it is no better
        return pfe.teach(
            micrograph.image,
            some_objects(micrograph.truth, count),
            PRESETS[name],
            complete=False,
            channel_axis=micrograph.channel_axis,
        )


def with_and_without_few(data, name):
    """The score on all but the first image: untaught, and from so many objects of that one."""
    first, *rest = micrographs(data, name)
    models = [None, *(from_single_objects(name, first, count) for count in FEW_COUNTS)]
    return [mean_score(name, rest, model) for model in models]


def few(data):
    header("Set", "Untaught", *(f"{count} single objects" for count in FEW_COUNTS))
    for names in (OTHER_SHAPES, PANEL, [MITOCHONDRIA]):
        scores = each(partial(with_and_without_few, data), names)
        for name, cells in zip(names, scores, strict=True):
            row(name, *cells)
        if len(names) > 1:
            row("Mean", *np.mean(scores, axis=0))


def before_and_after(data, counts, name):
    """A set's score without teaching, and then from so many objects."""
    split = Split(name, micrographs(data, name))
    return [split.score(), *(split.score(split.teach(count)) for count in counts)]


def others(data):
    """The rest of the panel, and EM by Rand error."""
    header("Set", "Untaught", f"{MOST_OBJECTS} objects")
    names = [*(name for name in PANEL if name not in HARD), MITOCHONDRIA, "em_isbi2012"]
    scores = each(partial(before_and_after, data, [MOST_OBJECTS]), names)
    for name, cells in zip(names, scores, strict=True):
        row(name, *cells)


def curve(data):
    header("Set", "Untaught", *(f"{count} objects" for count in COUNTS))
    scores = each(partial(before_and_after, data, COUNTS), HARD)
    for name, cells in zip(HARD, scores, strict=True):
        row(name, *cells)
    row("Mean", *np.mean(scores, axis=0))
    name = "cells_tcells"
    scored = Split(name, micrographs(data, name)).others
    theirs = float(np.mean([score(name, m.beside("cellpose_finetuned"), m.truth) for m in scored]))
    row(f"{name}, fine-tuned Cellpose", *[""] * len(COUNTS), theirs)


def true_classes(micrograph):
    """From 1. In he_glas, each gland has a label of its own."""
    truth = micrograph.truth
    if micrograph.path.parents[1].name == "he_glas":
        return 1 + (truth > 0)
    return truth if truth.min() > 0 else truth + 1


def strokes(micrograph):
    """The set's own; or else made alike: three of each class, of at most 3 x 41 pixels."""
    if (micrograph.path.parents[1] / "scribbles").is_dir():
        return micrograph.beside("scribbles")
    truth = true_classes(micrograph)
    random = np.random.default_rng(0)
    marked = np.zeros_like(truth)
    for value in np.unique(truth):
        inside = ndimage.binary_erosion(truth == value, iterations=2)
        for top, left in random.permutation(np.argwhere(inside))[:3]:
            box = np.s_[max(top - 1, 0) : top + 2, max(left - 20, 0) : left + 21]
            marked[box][inside[box]] = value
    return marked


def mean_iou(found, truth):
    overlaps = [
        np.sum((found == value) & (truth == value)) / np.sum((found == value) | (truth == value))
        for value in np.unique(truth)
    ]
    return float(np.mean(overlaps))


def forest(taught):
    """The peer, as in scikit-image's example of trainable segmentation."""

    def features(image):
        return multiscale_basic_features(image, channel_axis=-1 if image.ndim == 3 else None)

    table = np.concatenate([features(m.image)[strokes(m) > 0] for m in taught])
    marks = np.concatenate([strokes(m)[strokes(m) > 0] for m in taught])
    trees = RandomForestClassifier(50, random_state=0).fit(table, marks)

    def classify(image):
        pixels = features(image)
        return trees.predict(pixels.reshape(-1, pixels.shape[-1])).reshape(pixels.shape[:-1])

    return classify


def classes(data):
    header("Set", "Random forest", "Taught")
    for name in CLASS_SETS:
        images = micrographs(data, name)
        taught = images[:N_STROKED]
        model = pfe.teach([m.image for m in taught], [strokes(m) for m in taught], "classes")
        scores = [
            float(np.mean([mean_iou(run(m.image), true_classes(m)) for m in images[N_STROKED:]]))
            for run in (forest(taught), partial(pfe.segment, model=model))
        ]
        row(name, *scores)


_TIMING = """
from pathlib import Path
from datasets import micrographs
from teaching import Split
split = Split({name!r}, micrographs(Path({data!r}), {name!r}))
result = []
for _ in range(2):
    start = time.perf_counter()
    split.teach()
    result.append(time.perf_counter() - start)
"""


_TIMING_OF_FEW = """
from pathlib import Path
import napari_pfe as pfe
from datasets import micrographs
from teaching import some_objects
first = micrographs(Path({data!r}), {name!r})[0]
labels = some_objects(first.truth, 5)
pfe.segment(first.image, "objects")  # the panel has loaded the kernels by then
result = []

def note(share, stage):
    if stage == "Looking at the rest":
        result.append(time.perf_counter() - start)

start = time.perf_counter()
pfe.segment(first.image, model=pfe.teach(first.image, labels, complete=False, progress=note))
result.append(time.perf_counter() - start)
"""


def speed(data):
    header("Set", "First time, with JAX's import, s", "Again, s", "Peak GB")
    for name in ("he_monuseg", "phase_hela"):
        seconds, peak = in_new_process(_TIMING.format(data=str(data), name=name), cores=2)
        row(name, *(f"{time:.1f}" for time in seconds), f"{peak:.2f}")
    header("Five single objects", "To the reading, s", "To the taught labels, s")
    for name in ("phase_usiigaci", "classes_consep"):
        seconds, _ = in_new_process(_TIMING_OF_FEW.format(data=str(data), name=name), cores=2)
        row(name, *(f"{time:.1f}" for time in seconds))


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, few, curve, others, classes, speed)
    for part in chosen:
        part(folder)
