"""Classes from strokes, proofreading by a simulated user, and how well confidence guides one."""

from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from panel import PRESETS, score
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe._result.doubts import doubts_in
from napari_pfe._segmentation.doubts.confidence import signs
from napari_pfe._segmentation.doubts.evidence import Objects
from napari_pfe._settings import DEFAULT_SENSITIVITY
from napari_pfe.metrics._overlap import Overlap

from datasets import command_line, each, fit_logistic, header, micrographs, row

ACTIONS = 20
PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "proofreading.png"
DOUBTS_PLOT = PLOT.with_name("doubtful.png")
# Those of panel.py whose first Run scores above 0.6, in 2D.
GOOD_SETS = (
    *("nuclei_dsb2018", "nuclei_tissue", "he_dsb2018", "he_monuseg", "bacteria_deepcell"),
    *("phase_hela", "dic_hela", "particles_emps", "yeast_brightfield", "worms_bbbc010"),
    "cells_cellpose",
)
VISITED = np.linspace(0, 1, 21)  # shares of a set's objects


def mean_iou(micrograph):
    strokes, truth = micrograph.beside("scribbles"), micrograph.truth
    truth = truth if truth.min() > 0 else 1 + (truth > 0)
    found = pfe.propagate(pfe.embed(micrograph.image), strokes)
    return np.mean(
        [
            ((found == k) & (truth == k)).sum() / ((found == k) | (truth == k)).sum()
            for k in np.unique(truth)
        ]
    )


def scribbles(data):
    header("Set", "Mean IoU")
    for name in ("he_glas", "sem_superalloy", "dic_hela"):
        row(name, float(np.mean(each(mean_iou, micrographs(data, name)))))


def middle(mask):
    """Where a person would click."""
    box = ndimage.find_objects(mask.view(np.uint8))[0]
    depth = ndimage.distance_transform_edt(np.pad(mask[box], 1))
    return tuple(np.add(np.unravel_index(depth.argmax(), depth.shape), [s.start - 1 for s in box]))


def errors(labels, truth, objects):
    """What is wrong, as (size, tool, the pairs of a found and a true id to click on)."""
    table = Overlap.of(labels, truth)
    found, true, shared = table.found_ids[table.found], table.true_ids[table.true], table.shared
    both, right = (found > 0) & (true > 0), (table.iou > 0.5) & (found > 0) & (true > 0)
    # Among objects, only those that do not match are errors; among cells, all misplaced pairs are.
    for tool, ids, others in ((editing.split, found, true), (editing.merge, true, found)):
        for one in np.unique(ids[both]):
            parts = np.flatnonzero(both & (ids == one))
            parts = parts[np.argsort(-shared[parts])]
            for part in parts[1:]:
                share = shared[part] / (
                    table.true_sizes[table.true[part]]
                    if tool is editing.split
                    else table.found_sizes[table.found[part]]
                )
                unmatched = not right[others == others[part]].any()
                if share > 0.5 and (unmatched or not objects):
                    size = shared[part] if objects else shared[part] * shared[parts[0]]
                    yield size, tool, ((found[parts[0]], true[parts[0]]), (found[part], true[part]))
    if objects:
        for entry in np.flatnonzero((found > 0) != (true > 0)):
            tool, ids, sizes = (
                (editing.delete, found, table.found_sizes[table.found])
                if found[entry]
                else (editing.add, true, table.true_sizes[table.true])
            )
            if shared[entry] > 0.5 * sizes[entry] and not right[ids == ids[entry]].any():
                if tool is editing.add and shared[entry] < 0.85 * sizes[entry]:
                    # An object outlined far too small is deleted, and then added.
                    inner = np.flatnonzero(both & (true == true[entry]))[0]
                    if not right[found == found[inner]].any():
                        yield shared[entry], editing.delete, ((found[inner], true[inner]),)
                        continue
                yield shared[entry], tool, ((found[entry], true[entry]),)


def proofread(name, micrograph):
    """The error before and after each action. An action that does harm is undone, but counts."""
    preset, truth = PRESETS[name], micrograph.truth
    embedding = pfe.embed(micrograph.image, preset, object_size=micrograph.diameter)
    labels, tried, objects = pfe.hierarchy(embedding).cut(), set(), preset == "objects"

    def error(labels):
        return 1 - score(name, labels, truth) if objects else score(name, labels, truth)

    curve = [error(labels)]
    while len(curve) <= ACTIONS:
        open_errors = [e for e in errors(labels, truth, objects) if e[1:] not in tried]
        if not open_errors:
            break
        _, tool, pairs = max(open_errors, key=lambda e: e[0])
        tried.add((tool, pairs))
        clicks = [middle((labels == found) & (truth == true)) for found, true in pairs]
        edited = tool(labels, clicks, *[embedding] * (tool in (editing.split, editing.add)))
        labels = edited if error(edited) <= curve[-1] else labels
        curve.append(error(labels))
    return np.pad(curve, (0, ACTIONS + 1 - len(curve)), mode="edge")


def proofreading(data):
    header("Set", "Error", "At first", "After 5", "After 10", f"After {ACTIONS}")
    figure = Figure((6, 3.2), layout="constrained")
    axes = figure.subplots()
    for name, measure in (("em_isbi2012", "Rand error"), ("nuclei_dsb2018", "1 - F1")):
        curve = np.mean(each(partial(proofread, name), micrographs(data, name)), axis=0)
        row(name, measure, *curve[[0, 5, 10, ACTIONS]].tolist())
        axes.plot(curve, marker=".", label=f"{name}: {measure}")
    axes.set(
        xlabel="Actions for each image", ylabel="Mean error", ylim=(0, None), xticks=range(0, 21, 5)
    )
    axes.legend()
    figure.savefig(PLOT, dpi=100)


def matches(labels, truth):
    """The ids of the objects that match a true one."""
    table = Overlap.of(labels, truth)
    found = table.found_ids[table.found[(table.iou > 0.5) & (table.true_ids[table.true] > 0)]]
    return found[found > 0]


def n_errors(labels, truth):
    """False and missed objects."""
    objects = sum(np.count_nonzero(np.bincount(each.ravel())[1:]) for each in (labels, truth))
    return objects - 2 * len(matches(labels, truth))


@dataclass(frozen=True)
class Judged:
    """The objects of one first Run."""

    confidence: np.ndarray
    is_right: np.ndarray
    signs: dict
    mends: list  # for each doubtful place, its mend and whether that leaves fewer errors


def judge(micrograph):
    embedding = pfe.embed(micrograph.image, "objects", channel_axis=micrograph.channel_axis)
    tree = pfe.hierarchy(embedding)
    labels = tree.cut()
    truth = micrograph.truth
    objects = Objects(tree._evidence, labels)
    is_object = objects.ids > 0
    ids = objects.ids[is_object]
    at_first = n_errors(labels, truth)
    doubts = doubts_in(tree._evidence, labels, DEFAULT_SENSITIVITY)
    return Judged(
        confidence=tree.confidence(labels)[ids],
        is_right=np.isin(ids, matches(labels, truth)),
        signs={name: sign[is_object] for name, sign in signs(objects).items()} if len(ids) else {},
        mends=[(d.mend, n_errors(d.tool(labels, None), truth) < at_first) for d in doubts],
    )


@cache
def judged(data):
    return {name: each(judge, micrographs(data, name)) for name in GOOD_SETS}


def wrong_ones_left(images):
    """Their share, after each share of the objects is `VISITED` from the least confident up."""
    order = np.argsort(np.concatenate([image.confidence for image in images]))
    found = np.cumsum(~np.concatenate([image.is_right for image in images])[order])
    return 1 - np.r_[0, found][np.rint(VISITED * len(order)).astype(int)] / found[-1]


def confidence(data):
    header("Set", "Objects", "Wrong", "In the least confident fifth", "Not fitted on", "At best")
    figure = Figure((6, 3.2), layout="constrained")
    axes = figure.subplots()
    fifth = np.searchsorted(VISITED, 0.2 - 1e-9)
    curves = []
    rows = []
    for name, images in judged(data).items():
        is_wrong = ~np.concatenate([image.is_right for image in images])
        curves.append(wrong_ones_left(images))
        shares = [1 - curves[-1][fifth], 1 - wrong_ones_left(images[1::2])[fifth]]
        rows.append([is_wrong.mean(), *shares, min(0.2 / is_wrong.mean(), 1.0)])
        row(name, len(is_wrong), *rows[-1])
        axes.plot(VISITED, curves[-1], color="lightsteelblue", linewidth=0.8)
    row("Mean", "", *np.mean(rows, axis=0))
    axes.plot(VISITED, np.mean(curves, axis=0), label="By confidence: each set, and their mean")
    axes.plot(VISITED, 1 - VISITED, "--", color="grey", label="In a random order, as expected")
    axes.set(xlabel="Share of the objects visited", ylabel="Share of the wrong ones left")
    axes.legend()
    figure.savefig(DOUBTS_PLOT, dpi=100)
    mends = [mend for images in judged(data).values() for image in images for mend in image.mends]
    header("Mend", "Offered", "Share that leaves fewer errors")
    for kind in ("merge", "delete", "split", "add"):
        helped = [has_helped for mend, has_helped in mends if mend == kind]
        row(kind, len(helped), float(np.mean(helped)))


def fit(data):
    """The coefficients of confidence, from every second image. Each set counts alike."""
    sets = [[image for image in images[::2] if image.signs] for images in judged(data).values()]
    fitted = [image for images in sets for image in images]
    weights = [
        np.full(len(image.is_right), 500 / sum(len(each.is_right) for each in images))
        for images in sets
        for image in images
    ]
    shares = [image.is_right.astype(float) for image in fitted]
    for left_out in ((), ("rating", "outline")):
        known = [{k: v for k, v in image.signs.items() if k not in left_out} for image in fitted]
        print(fit_logistic(known, shares, weights))


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, scribbles, proofreading, confidence, fit)
    for part in chosen:
        part(folder)
