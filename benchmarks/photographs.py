"""The paper's comparisons, redone on BSDS val; and the choice of the colour width, on train."""

from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from unittest.mock import patch

import numpy as np
from graph_peers import one_spectral_clusters, sdf, wls
from skimage.segmentation import find_boundaries

import napari_pfe as pfe
from napari_pfe._cues.classic import contours, paper
from napari_pfe._cues.stages import affinity_graph
from napari_pfe._image.filters import blur
from napari_pfe._pfe.graph.arcs import draw_arcs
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
BOUNDARY_LEVELS = np.arange(10, 101) / 101  # the paper's, less the finest: slow, and never best
MOST_CLUSTERS = 60  # of 1-spectral clustering, as in the paper
FEW = 30  # images, for the comparisons that need many runs of each
DYNAMIC_K = range(5, 26, 2)
COLOUR_WIDTHS = (1, 0.1, 0.05, 0.03, 0.02, 0.01)
PAPER = "paper-clustering"


def reported_half(images):
    """Only val has given maps. Whatever is tuned for them is tuned on its other half."""
    return images[1::2]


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
    method = partial(cluster_pfe, preset=PAPER, given=True, scores=scores)
    clustering_row("PFE", each(method, reported_half(images)))
    spectral_rows(reported_half(images), vector_counts=(8,), given=True, scores=scores)


def true_map(photograph):
    """The share of people who drew a boundary near each pixel, blurred as a network's map is."""
    drawn = np.mean([find_boundaries(truth) for truth in photograph.truths], axis=0)
    smooth = blur(drawn.astype(np.float32), [1.5, 1.5])
    return smooth / smooth.max()


def thin_walls(partition, arcs):
    return draw_arcs(partition, arcs.pairs, arcs.strength)


def with_map(photograph, is_true, is_thin):
    boundaries = true_map(photograph) if is_true else photograph.boundaries
    with patch.object(contours, "draw_walls", thin_walls) if is_thin else nullcontext():
        embedding = pfe.embed(photograph.image, PAPER, boundaries=boundaries)
    return fixed_scheme(cache(partial(pfe.cluster, embedding)), photograph.truths, ["covering"])


def maps_or_affinity(images):
    """What better maps would add to Table 2, and what walls that let diagonal lines pass cost."""
    header("Covering, fixed scheme", "Thin borders", "Closed walls")
    for name, is_true in (("Given maps", False), ("Maps from the truth", True)):
        methods = (partial(with_map, is_true=is_true, is_thin=thin) for thin in (True, False))
        results = (each(method, reported_half(images)) for method in methods)
        row(name, *(summarise(counts)["covering"].ods for counts in results))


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


def level_counts(tree, truths):
    counts = score_levels(map(tree.cut, LEVELS), truths, REGION_SCORES)
    return counts | score_levels(map(tree.cut, BOUNDARY_LEVELS), truths, ["f_b"])


def weighted_eigenmaps(graph, colours, sizes):
    vectors, eigenvalues = eigenmaps(graph, 16, seed=0)
    return vectors / np.sqrt(eigenvalues)


def sweep_methods(photograph, given):
    """By name, the counts of each source of global contours, all on one graph."""
    truths = photograph.truths
    embedding = embedded(photograph, given=given)
    solved = embedding._solved
    cue = cue_of(solved)
    with patch.object(cue, "contours", replace(cue.contours, global_share=0)):
        counts = {"No embedding": level_counts(pfe.hierarchy(embedding), truths)}
    nodes, graph = graph_of(photograph, "regions", given)
    colours = np.stack([nodes.mean(channel) for channel in solved.image.channels], axis=1)
    methods = {"Laplacian Eigenmaps": weighted_eigenmaps}
    if given:
        methods |= {"WLS": wls, "SDF": sdf}
        cuts = map(nodes.paint, one_spectral_clusters(graph, MOST_CLUSTERS))
        counts["1-spectral clustering"] = score_levels(cuts, truths, ("f_b", *REGION_SCORES))
    for name, method in methods.items():
        other = pfe.Embedding(replace(solved, values=method(graph, colours, nodes.sizes)))
        counts[name] = level_counts(pfe.hierarchy(other), truths)
    return counts | {"PFE": level_counts(pfe.hierarchy(embedding), truths)}


def hierarchy_row(name, results, names):
    scores = summarise(results)
    row(name, *(f"{scores[each].ods:.3f} / {scores[each].ois:.3f}" for each in names))


def method_rows(title, images, given):
    header(f"{title}, ODS / OIS", "F_b", "F_op", "Covering", "PRI", "VI")
    results = each(partial(sweep_methods, given=given), images)
    for name in results[0]:
        hierarchy_row(name, [result[name] for result in results], ("f_b", *REGION_SCORES))


def hierarchy(images):
    method_rows("Own cue", images, given=False)


def given_hierarchy(images):
    """The paper's Table 3."""
    method_rows("Given maps", reported_half(images)[::2], given=True)


def sweep(photograph, multiscale=False, **settings):
    tree = pfe.hierarchy(embedded(photograph, given=True, **settings), multiscale=multiscale)
    return score_levels(map(tree.cut, LEVELS), photograph.truths, REGION_SCORES)


def ablation(images):
    images = images[:FEW]
    header(f"First {FEW} images, given maps", "F_op", "Covering", "PRI", "VI")
    variants = [{"init": init} for init in ("random", "colour", "gmm", "hierarchical", "wsc")]
    variants += [{"weighting": False}, {"p": 0.8}, {"p": 0.5}, {"preset": "paper-contours"}]
    for variant in [*variants, {"multiscale": True}]:
        name = ", ".join(f"{key}={value}" for key, value in variant.items())
        hierarchy_row(name, each(partial(sweep, **variant), images), REGION_SCORES)


if __name__ == "__main__":
    parts = [colour_width, clustering, spectral, given_maps, maps_or_affinity, exact]
    parts += [hierarchy, given_hierarchy, ablation]
    folder, chosen = command_line(__doc__, *parts)
    for part in chosen:
        part(photographs(folder, "train" if part is colour_width else "val"))
