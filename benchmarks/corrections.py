"""Classes from strokes, and proofreading by a simulated user who always fixes the largest error."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from panel import PRESETS, score
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe.metrics._overlap import Overlap

from datasets import command_line, each, header, micrographs, row

ACTIONS = 20
PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "proofreading.png"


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


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, scribbles, proofreading)
    for part in chosen:
        part(folder)
