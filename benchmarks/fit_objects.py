"""Fit the coefficients of "objects" on the nuclei, for _cues/classic/objects/splits.py.

Also reports F1 by two-fold cross-validation, since the benchmark scores the same images.
"""

import numpy as np

import napari_pfe as pfe
from napari_pfe._cues.classic.evidence import weigh
from napari_pfe._cues.classic.objects import splits as leaves
from napari_pfe._cues.classic.objects.waists import cut_pieces
from napari_pfe._pfe.graph.linkage import average_linkage

from datasets import command_line, each, fit_logistic, micrographs, overlap_table


def embedded(micrograph):
    size, spacing = micrograph.diameter, micrograph.spacing
    return pfe.embed(micrograph.image, "objects", cue="classic", object_size=size, spacing=spacing)


def pieces_of(micrograph):
    solved, truth = embedded(micrograph)._solved, micrograph.truth
    pieces = cut_pieces(solved)
    return pieces, overlap_table(pieces.partition, truth), np.bincount(truth.ravel())


def pooled(overlap, groups):
    table = np.zeros((groups.max() + 1, overlap.shape[1]))
    np.add.at(table, groups, overlap)
    return table


def image_weight(true_sizes, count):
    """Each image counts about the same, as it does in the score."""
    return np.full(count, 60 / (len(true_sizes) + 30))


def split_examples(pieces, overlap, true_sizes, groups):
    borders, evidence = leaves.split_evidence(pieces, groups)
    first, second = pooled(overlap, groups).argmax(axis=1)[borders.pairs.T]
    known = (first > 0) & (second > 0)
    evidence = {name: values[known] for name, values in evidence.items()}
    return evidence, 1.0 * (first != second)[known], image_weight(true_sizes, known.sum())


def keep_examples(pieces, overlap, true_sizes, split):
    groups = leaves.judge_splits(pieces, split)[1]
    table = pooled(overlap, groups)
    iou = table / np.maximum(table.sum(axis=1, keepdims=True) + true_sizes - table, 1)
    matched = 1.0 * (iou[:, 1:].max(axis=1) > 0.5)
    return leaves.keep_evidence(pieces, groups), matched, image_weight(true_sizes, len(table))


def fit(images):
    rows = [split_examples(*image, np.arange(len(image[1]))) for image in images]
    split = fit_logistic(*zip(*rows, strict=True), 300)
    for image in images:
        borders, evidence = leaves.split_evidence(image[0], np.arange(len(image[1])))
        tree = average_linkage(borders.with_strength(weigh(evidence, split)), len(image[1]))
        rows.append(split_examples(*image, tree.groups(leaves.SURE_MERGES[-1])))
    split = fit_logistic(*zip(*rows, strict=True), 300)
    return split, fit_logistic(*zip(*(keep_examples(*i, split) for i in images), strict=True), 300)


if __name__ == "__main__":
    data = command_line(__doc__)[0]
    nuclei = micrographs(data, "nuclei_dsb2018")
    *flat, volume = each(pieces_of, nuclei + micrographs(data, "ovule_nuclei_3d"))
    print("SPLIT_COEFFICIENTS = {}\nKEEP_COEFFICIENTS = {}".format(*fit([*flat, volume])))
    scores = []
    for fold in (0, 1):
        leaves.SPLIT_COEFFICIENTS, leaves.KEEP_COEFFICIENTS = fit([*flat[fold::2], volume])
        for held_out in nuclei[1 - fold :: 2]:
            labels = pfe.hierarchy(embedded(held_out)).cut()
            scores.append(pfe.metrics.object_f1(labels, held_out.truth))
    print(f"Cross-validated F1 on nuclei_dsb2018: {np.mean(scores):.3f}")
