"""The paper's comparisons, redone on BSDS val; and the choice of the colour width, on train."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import numpy as np

import napari_pfe as pfe
from napari_pfe._cues.classic import paper
from napari_pfe._cues.stages import affinity_graph
from napari_pfe._pfe.solver.spectral import eigenmaps, kmeans
from napari_pfe._runtime.progress import silent
from napari_pfe._segmentation.pipeline import prepare
from napari_pfe._segmentation.presets import cue_of
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings
from napari_pfe.metrics import score_levels, summarise

from datasets import command_line, each, header, photographs, row

REGION_SCORES = ("f_op", "covering", "pri", "vi")
LEVELS = np.linspace(0.14, 0.86, 25)
BOUNDARY_LEVELS = np.linspace(0.2, 0.6, 5)  # F_b is slow, and flat around its best level
FEW = 30  # images, for the comparisons that need many runs of each
DYNAMIC_K = range(5, 26, 2)
COLOUR_WIDTHS = (1, 0.1, 0.05, 0.03, 0.02, 0.01)
PAPER = "paper-clustering"


def graph_of(photograph, preset, given):
    source = Source.of(
        photograph.image, "auto", boundaries=photograph.boundaries if given else None
    )
    prepared = prepare(source, Settings(preset))
    cue = source.cue(Settings(preset))
    problem = cue.build_problem(prepared, silent)
    return problem.superpixels, affinity_graph(cue, prepared, problem, problem.superpixels)


def embedded(photograph, given=False, **settings):
    return pfe.embed(
        photograph.image, boundaries=photograph.boundaries if given else None, **settings
    )


def normalised_cut(vectors, k):
    """Yu and Shi's discretisation: rotate the first k eigenvectors toward an indicator matrix."""
    rows = np.c_[np.ones(len(vectors)) * vectors.std(), vectors[:, : k - 1]]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    rotation = rows[:1]
    while len(rotation) < rows.shape[1]:
        rotation = np.vstack([rotation, rows[np.abs(rows @ rotation.T).sum(axis=1).argmin()]])
    for _ in range(20):
        clusters = (rows @ rotation.T).argmax(axis=1)
        left, _, right = np.linalg.svd(np.eye(len(rotation))[clusters].T @ rows)
        rotation = left @ right
    return clusters


def fixed_scheme(labels_for, truths, scores):
    """Counts, as for a single level, with each truth's own number of regions as k."""
    counts = [score_levels([labels_for(len(np.unique(truth)))], truth, scores) for truth in truths]
    pooled = {}
    for name in scores:
        pool = np.sum if name in ("covering", "f_b") else np.mean
        pooled[name] = pool([of_truth[name] for of_truth in counts], axis=0)
    return pooled


def both_schemes(labels_for, truths, scores):
    """Counts for the fixed scheme and for the dynamic one."""
    labels_for = cache(labels_for)
    dynamic = score_levels(map(labels_for, DYNAMIC_K), truths, scores)
    return fixed_scheme(labels_for, truths, scores), dynamic


def cluster_pfe(photograph, scores=REGION_SCORES, **settings):
    embedding = embedded(photograph, **settings)
    return both_schemes(partial(pfe.cluster, embedding), photograph.truths, scores)


def spectral_methods(nodes, graph, vector_counts):
    """By name, functions from k to each node's cluster."""
    vectors, eigenvalues = eigenmaps(graph, 32, seed=0)
    weighted = vectors / np.sqrt(eigenvalues)
    methods = {"Normalised cut": partial(normalised_cut, vectors)}
    for count in vector_counts:
        for name, points in (("Spectral", vectors), ("Weighted spectral", weighted)):
            method = partial(kmeans, points[:, :count], nodes.sizes, seed=0)
            methods[f"{name}, {count} vectors"] = method
    return methods


def cluster_spectrally(photograph, vector_counts, given=False, scores=REGION_SCORES):
    nodes, graph = graph_of(photograph, PAPER, given)
    methods = spectral_methods(nodes, graph, vector_counts)
    if given:
        del methods["Normalised cut"]  # the paper's Table 2 has none
    truths = photograph.truths
    return {
        name: both_schemes(lambda k, method=method: nodes.paint(method(k)), truths, scores)
        for name, method in methods.items()
    }


def clustering_row(name, results):
    fixed, dynamic = (summarise(scheme) for scheme in zip(*results, strict=True))
    row(name, *(f"{fixed[score].ods:.3f} / {dynamic[score].ois:.3f}" for score in fixed))


def spectral_rows(images, **options):
    results = each(partial(cluster_spectrally, **options), images)
    for name in results[0]:
        clustering_row(name, [result[name] for result in results])


def at_colour_width(photograph, width):
    with patch.object(paper.CLUSTERING, "colour_softness", width):
        embedding = embedded(photograph, preset=PAPER)
    return fixed_scheme(partial(pfe.cluster, embedding), photograph.truths, ["covering", "vi"])


def colour_width(images):
    header("Colour width, every third image of train, fixed scheme", "Covering", "VI")
    for width in COLOUR_WIDTHS:
        scores = summarise(each(partial(at_colour_width, width=width), images[::3]))
        row(str(width), scores["covering"].ods, scores["vi"].ods)


def clustering(images):
    header("k-means, fixed / dynamic", "F_op", "Covering", "PRI", "VI")
    for preset in ("regions", PAPER):
        clustering_row(f"PFE, {preset}", each(partial(cluster_pfe, preset=preset), images))


def spectral(images):
    """The paper's Table 1."""
    images = images[:FEW]
    header(f"First {FEW} images, colour affinity", "F_op", "Covering", "PRI", "VI")
    spectral_rows(images, vector_counts=(4, 8, 16))
    for p in (0.8, 1):
        clustering_row(f"PFE, p = {p}", each(partial(cluster_pfe, preset=PAPER, p=p), images))


def given_maps(images):
    """The paper's Table 2."""
    scores = ("f_b", *REGION_SCORES)
    header("k-means on given maps, fixed / dynamic", "F_b", "F_op", "Covering", "PRI", "VI")
    results = {}
    for preset in ("regions", PAPER):
        results[preset] = each(
            partial(cluster_pfe, preset=preset, given=True, scores=scores), images
        )
        clustering_row(f"PFE, {preset}", results[preset])
    clustering_row(f"First {FEW} images: PFE, {PAPER}", results[PAPER][:FEW])
    spectral_rows(images[:FEW], vector_counts=(8,), given=True, scores=scores)


def fixed_covering(photograph, **settings):
    """Summed over the truths, and their number."""
    embedding, truths = embedded(photograph, **settings), photograph.truths
    scores = [pfe.metrics.covering(pfe.cluster(embedding, len(np.unique(t))), t) for t in truths]
    return sum(scores), len(scores)


def exact(images):
    header('"regions", first ten images, fixed scheme', "Covering")
    for name, is_exact in (("Fast path", False), ("exact=True", True)):
        total, count = np.sum(each(partial(fixed_covering, exact=is_exact), images[:10]), axis=0)
        row(name, float(total / count))


def sweep(photograph, channels="pfe", with_boundaries=False, multiscale=False, **settings):
    embedding = embedded(photograph, **settings)
    if channels == "eigenmaps":
        graph = graph_of(photograph, "regions", settings.get("given", False))[1]
        vectors, eigenvalues = eigenmaps(graph, 16, seed=0)
        embedding = pfe.Embedding(replace(embedding._solved, values=vectors / np.sqrt(eigenvalues)))
    cue = cue_of(embedding._solved)
    local_cue_alone = patch.object(cue, "contours", replace(cue.contours, global_share=0))
    with local_cue_alone if channels == "none" else nullcontext():
        tree = pfe.hierarchy(embedding, multiscale=multiscale)
    truths = photograph.truths
    counts = score_levels(map(tree.cut, LEVELS), truths, REGION_SCORES)
    return counts | (
        score_levels(map(tree.cut, BOUNDARY_LEVELS), truths, ["f_b"]) if with_boundaries else {}
    )


def hierarchy_row(name, images, **options):
    scores = summarise(each(partial(sweep, **options), images))
    names = ["f_b"] * ("f_b" in scores) + list(REGION_SCORES)
    cells = [f"{scores[n].ods:.3f} / {scores[n].ois:.3f}" for n in names]
    row(name, *cells, f"{LEVELS[scores['covering'].best_level]:.2f}")


def hierarchy(images):
    header("Hierarchy, ODS / OIS", "F_b", "F_op", "Covering", "PRI", "VI", "Best level")
    for cue, given in (("Own cue", False), ("Given maps", True)):
        for name, channels in (
            ("no embedding", "none"),
            ("Laplacian Eigenmaps", "eigenmaps"),
            ("PFE", "pfe"),
        ):
            hierarchy_row(
                f"{cue}, {name}", images, channels=channels, given=given, with_boundaries=True
            )


def ablation(images):
    images = images[:FEW]
    header(f"First {FEW} images, given maps", "F_op", "Covering", "PRI", "VI", "Best level")
    variants = [{"init": init} for init in ("random", "colour", "gmm", "hierarchical", "wsc")]
    variants += [{"weighting": False}, {"p": 0.8}, {"p": 0.5}, {"preset": "paper-contours"}]
    for variant in [*variants, {"multiscale": True}]:
        name = ", ".join(f"{key}={value}" for key, value in variant.items())
        hierarchy_row(name, images, **{"given": True, **variant})


if __name__ == "__main__":
    parts = colour_width, clustering, spectral, given_maps, exact, hierarchy, ablation
    folder, chosen = command_line(__doc__, *parts)
    for part in chosen:
        part(photographs(folder, "train" if part is colour_width else "val"))
