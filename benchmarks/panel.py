"""Both cues on every set of micrographs, by default settings, with and without the embedding."""

import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from scipy import ndimage
from skimage import segmentation
from skimage.metrics import adapted_rand_error

import napari_pfe as pfe
from napari_pfe._cues import solving
from napari_pfe._cues.classic import classic_membranes as membranes
from napari_pfe._cues.learned import membranes as learned_membranes
from napari_pfe._cues.learned import objects as learned_objects
from napari_pfe._image.blobs import blob_cue
from napari_pfe._pfe.solver.bregman import NodeChannels

from datasets import command_line, each, header, in_new_process, micrographs, row

PANEL = {
    "nuclei_dsb2018": "objects",
    "nuclei_tissue": "objects",
    "he_dsb2018": "objects",
    "he_monuseg": "objects",
    "bacteria_deepcell": "objects",
    "cells_cellpose": "objects",
    "cells_tcells": "objects",
    "phase_hela": "objects",
    "dic_hela": "objects",
    "particles_emps": "objects",
    "yeast_brightfield": "objects",
    "grains_mlography": "membranes",
}
OTHER_SHAPES = dict.fromkeys(
    ("worms_bbbc010", "phase_usiigaci", "axons_sem", "pebbles_photo", "classes_consep"), "objects"
)
VOLUMES = {"embryo_nuclei_3d": "objects", "ovule_nuclei_3d": "objects"}
BY_RAND_ERROR = dict.fromkeys(("em_isbi2012", "membrane_cornea", "ovule_cells_3d"), "membranes")
PRESETS = PANEL | OTHER_SHAPES | VOLUMES | BY_RAND_ERROR
LEVELS = np.linspace(0.3, 0.7, 9)
OVERLAPS = np.linspace(0.5, 0.95, 10)


def score(name, labels, truth):
    if name in BY_RAND_ERROR:
        return float(adapted_rand_error(truth, labels, ignore_labels=(0,))[0])
    return pfe.metrics.object_f1(labels, truth)


@contextmanager
def no_embedding():
    """The solver returns its start, and the hierarchy ignores the channels' jumps."""

    def unflattened(graph, start, schedule, progress):
        return NodeChannels(values=start, energy=np.zeros(0))

    with (
        patch.object(solving, "solve", unflattened),
        patch.object(learned_objects, "_JUMP_SHARE", 0),
        patch.object(membranes, "_JUMP_SHARE", 0),
        patch.object(learned_membranes, "_JUMP_SHARE", 0),
    ):
        yield


def without_embedding(image, preset, **settings):
    """Labels at each of the levels."""
    with no_embedding():
        embedding = pfe.embed(image, preset, **settings)
        solved = embedding._solved
        if (preset, solved.settings.cue) == ("objects", "classic"):  # the cue on its own pixels
            normalised = solved.image
            signal = solved.statistics.signal
            cue = blob_cue(normalised.brightness(), solved.size, normalised.spacing, signal).cue
            embedding = pfe.Embedding(replace(solved, pixel_values=cue[None]))
        tree = pfe.hierarchy(embedding)
    return [tree.cut(level) for level in LEVELS]


def mean_accuracy(labels, truth):
    """True positives over all objects, with matched ones counted once; the mean over `OVERLAPS`."""
    n_true = int(truth.max()) + 1
    keys, shared = np.unique(labels.astype(np.int64) * n_true + truth, return_counts=True)
    pairs = np.stack(np.divmod(keys, n_true))
    found_areas = np.bincount(labels.ravel())
    true_areas = np.bincount(truth.ravel())
    overlap = shared / (found_areas[pairs[0]] + true_areas[pairs[1]] - shared)
    matches = (overlap[pairs.all(axis=0)] > OVERLAPS[:, None]).sum(axis=1)
    total = np.count_nonzero(found_areas[1:]) + np.count_nonzero(true_areas[1:])
    return float(np.mean(matches / (total - matches)))


def measure(name, cue, micrograph):
    """The first Run's score and accuracy, and the scores with the size given and then bare."""
    image = micrograph.image
    preset = PRESETS[name]
    settings = {"cue": cue, "channel_axis": micrograph.channel_axis, "spacing": micrograph.spacing}
    size = micrograph.diameter
    truth = micrograph.truth
    first = pfe.segment(image, preset, **settings)
    others = [
        pfe.segment(image, preset, object_size=size, **settings),
        *without_embedding(image, preset, object_size=size, **settings),
    ]
    first_scores = [score(name, first, truth), mean_accuracy(first, truth)]
    return first_scores + [score(name, labels, truth) for labels in others]


def report(data, cue):
    """Without the embedding, each preset gets its best single level on its sets."""
    scores = {
        name: np.mean(each(partial(measure, name, cue), micrographs(data, name)), axis=0)
        for name in PRESETS
    }
    cells = {}
    for name, preset in PRESETS.items():
        merits = [
            scores[other][3:] * (-1 if other in BY_RAND_ERROR else 1)
            for other in PRESETS
            if PRESETS[other] == preset
        ]
        cells[name] = [*scores[name][:3], scores[name][3 + np.argmax(np.sum(merits, axis=0))]]
    header(f"The {cue} cue", "First Run", "its accuracy", "Size given", "Given, no embedding")
    for group in (PANEL, OTHER_SHAPES):
        for name in group:
            row(name, *cells[name])
        row("Mean", *np.mean([cells[name] for name in group], axis=0))
    for name in VOLUMES | BY_RAND_ERROR:
        row(name, *cells[name])


def _best_reading(micrograph):
    image = micrograph.image
    found = pfe.readings(image, channel_axis=micrograph.channel_axis)
    results = (pfe.segment(image, **reading.settings) for reading in found)
    return max((pfe.metrics.object_f1(labels, micrograph.truth) for labels in results), default=0)


def _clicked_share(micrograph):
    """Of up to 30 objects, those that one click at their deepest point outlines."""
    truth = micrograph.truth
    embedding = pfe.embed(micrograph.image, "objects", object_size=micrograph.diameter)
    outlined = []
    for label in np.random.default_rng(0).permutation(np.unique(truth)[1:])[:30]:
        wanted = truth == label
        depth = ndimage.distance_transform_edt(np.pad(wanted, 1))[1:-1, 1:-1]
        point = np.unravel_index(depth.argmax(), depth.shape)
        found = pfe.editing.add(np.zeros_like(truth), point, embedding) > 0
        outlined.append(np.sum(found & wanted) > 0.5 * np.sum(found | wanted))
    return np.mean(outlined)


def _on_other_shapes(data, title, function):
    header("Set", title)
    means = [float(np.mean(each(function, micrographs(data, name)))) for name in OTHER_SHAPES]
    for name, mean in zip(OTHER_SHAPES, means, strict=True):
        row(name, mean)
    row("Mean", float(np.mean(means)))


def readings(data):
    _on_other_shapes(data, "The best of six readings", _best_reading)


def clicks(data):
    _on_other_shapes(data, "Outlined by one click", _clicked_share)


def learned(data):
    report(data, "learned")


def classic(data):
    report(data, "classic")


def _median_seconds(function):
    function()
    times = []
    for _ in range(7):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def speed(data):
    header("512 x 512, objects of about 25 pixels", "Yardstick, s", "Size given", "Size estimated")
    for name in ("bacteria_deepcell", "he_monuseg", "em_isbi2012"):
        micrograph = micrographs(data, name)[0]
        image = micrograph.image
        peer = partial(segmentation.felzenszwalb, image, scale=300)
        ours = partial(pfe.segment, image, PRESETS[name])
        runs = (peer, partial(ours, object_size=25), ours)
        row(name, *map(_median_seconds, runs))


_STACK = """
import numpy as np, napari_pfe as pfe
from pathlib import Path
from datasets import micrographs
source = micrographs(Path({data!r}), {name!r})[0]
volume = np.pad(source.image, [(0, 512)] * 3, mode="reflect")[:64, :512, :512].copy()
pfe.segment(source.image[:32], {preset!r}, cue={cue!r}, spacing=source.spacing)
start = time.perf_counter()
pfe.segment(volume, {preset!r}, cue={cue!r}, spacing=source.spacing)
result = time.perf_counter() - start
"""


def stack(data):
    header("64 x 512 x 512, size estimated", "Preset", "Cue", "Seconds", "Peak GB")
    for name, preset, cue in (
        ("ovule_nuclei_3d", "objects", "learned"),
        ("embryo_nuclei_3d", "objects", "learned"),
        ("ovule_nuclei_3d", "objects", "classic"),
        ("ovule_cells_3d", "membranes", "classic"),
        ("ovule_nuclei_3d", "regions", "classic"),
    ):
        code = _STACK.format(data=str(data), name=name, preset=preset, cue=cue)
        seconds, peak = in_new_process(code)
        row(name, preset, cue, f"{seconds:.1f}", f"{peak:.2f}")


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, learned, classic, readings, clicks, speed, stack)
    for part in chosen:
        part(folder)
