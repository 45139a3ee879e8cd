"""Labels from an embedding: by k-means, or by a cut of its hierarchy."""

import numpy as np

from napari_pfe._engine.solved import SolvedImage
from napari_pfe._graph.partition import Partition
from napari_pfe._presets import preset_for
from napari_pfe._regions.hierarchy import Hierarchy, RegionTree, build_tree
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._settings import Settings
from napari_pfe._solver.spectral import kmeans

_KMEANS_TRIES = 3  # the best is kept


def cluster_labels(solved: SolvedImage, k: int, seed: int) -> np.ndarray:
    """k-means of the pixels, numbered from the largest cluster down."""
    if solved.pixel_values is None:
        nodes = solved.superpixels
        values = solved.values
    else:
        nodes = Partition.of_pixels(solved.picture.shape, solved.picture.mask)
        values = solved.pixel_values[:, nodes.nodes >= 0].T.astype(float)
    with one_blas_thread:
        clusters = kmeans(values, nodes.sizes, k, seed, tries=_KMEANS_TRIES)
    rank = np.argsort(np.argsort(-np.bincount(clusters, nodes.sizes), kind="stable"))
    return nodes.paint(rank[clusters].astype(np.int32) + 1).reshape(solved.shape)


def clusters_wanted(settings: Settings) -> int | None:
    """k, if the settings ask for k-means rather than a cut. For use before there is a run."""
    return preset_for(settings).clusters_wanted(settings)


def label(
    solved: SolvedImage,
    settings: Settings,
    progress: Progress = silent,
    tree: RegionTree | None = None,
) -> np.ndarray:
    """The labels that `settings` ask for. Pass the `tree` if it is already built."""
    if k := solved.preset.clusters_wanted(settings):
        return cluster_labels(solved, k, settings.seed)
    tree = tree or build_tree(solved, settings.multiscale, progress, settings.sensitivity)
    admitted = tree.at_sensitivity(settings.sensitivity)
    return Hierarchy(admitted).cut(settings.level, n_regions=settings.n_regions)
