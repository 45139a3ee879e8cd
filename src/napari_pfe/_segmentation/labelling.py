"""Labels from an embedding: by k-means or a cut of its hierarchy, cleaned up, and grown."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._labels.cleaning import cleaned
from napari_pfe._labels.growing.growth import grown
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.solver.spectral import kmeans
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.hierarchy import Hierarchy, RegionTree, build_tree
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

_KMEANS_TRIES = 3  # the best is kept


def cluster_labels(solved: SolvedImage, k: int, seed: int) -> np.ndarray:
    """k-means of the pixels, numbered from the largest cluster down."""
    if solved.pixel_values is None:
        nodes = solved.superpixels
        values = solved.values
    else:
        nodes = Partition.of_pixels(solved.image.shape, solved.image.mask)
        values = solved.pixel_values[:, nodes.nodes >= 0].T.astype(float)
    with one_blas_thread:
        clusters = kmeans(values, nodes.sizes, k, seed, tries=_KMEANS_TRIES)
    rank = np.argsort(np.argsort(-np.bincount(clusters, nodes.sizes), kind="stable"))
    return nodes.paint(rank[clusters].astype(np.int32) + 1).reshape(solved.shape)


def class_labels(solved: SolvedImage) -> np.ndarray:
    """The model's class whose channel is highest at each pixel."""
    assert solved.settings.model is not None  # `Preset.check` saw to it
    classes = np.array(list(solved.settings.model.classes), np.int32)
    if solved.pixel_values is None:
        labels = solved.superpixels.paint(classes[solved.values.argmax(axis=1)])
    else:
        labels = classes[solved.pixel_values.argmax(axis=0)] * (solved.superpixels.nodes >= 0)
    return labels.reshape(solved.shape)


def clusters_wanted(settings: Settings) -> int | None:
    """k, if the settings ask for k-means rather than a cut. For use before there is a run."""
    return preset_for(settings).clusters_wanted(settings)


def tree_to_cut(solved: SolvedImage, settings: Settings, progress: Progress) -> RegionTree | None:
    """The hierarchy that the labels are a cut of; None for classes and clusters."""
    if preset_for(solved.settings).labels_are_classes(settings):
        return None
    return build_tree(solved, settings.multiscale, progress, settings.sensitivity)


def label(
    solved: SolvedImage,
    settings: Settings,
    progress: Progress = silent,
    tree: RegionTree | None = None,
) -> np.ndarray:
    """The labels that `settings` ask for, before clean-up. Pass the `tree` if it is built."""
    if preset_for(solved.settings).gives_classes:
        return class_labels(solved)
    if k := preset_for(solved.settings).clusters_wanted(settings):
        return cluster_labels(solved, k, settings.seed)
    tree = tree or build_tree(solved, settings.multiscale, progress, settings.sensitivity)
    admitted = tree.at_sensitivity(settings.sensitivity)
    return Hierarchy(admitted).cut(settings.level, n_regions=settings.n_regions)


def cells_of(
    labels: np.ndarray, source: Source, settings: Settings, uncleaned: np.ndarray | None = None
) -> np.ndarray | None:
    """The cells that `labels` grow into within the mask, if `settings` ask for any.

    `uncleaned` are the labels before clean-up; see `grown`.
    """
    if not settings.grows:
        return None
    index = source.grow_channel(settings)
    channel = None if index is None else source.read_channels([index])[0]
    cells = grown(labels, settings, channel, uncleaned=uncleaned, mask=source.mask)
    if source.mask is None:
        return cells
    return np.where(np.asarray(source.mask).reshape(labels.shape) != 0, cells, labels)


@dataclass(frozen=True, kw_only=True)
class Segmented:
    labels: np.ndarray
    cells: np.ndarray | None
    uncleaned: np.ndarray | None = None  # the labels before any clean-up

    @property
    def outermost(self) -> np.ndarray:
        """What the functions that return one array give."""
        return self.labels if self.cells is None else self.cells


def label_and_grow(
    solved: SolvedImage,
    source: Source,
    settings: Settings,
    progress: Progress = silent,
    tree: RegionTree | None = None,
) -> Segmented:
    """All that follows the solve. Pass the `tree` if it is already built."""
    uncleaned = label(solved, settings, progress, tree)
    classes = preset_for(solved.settings).labels_are_classes(settings)
    labels = cleaned(uncleaned, settings, mask=source.mask, classes=classes)
    return Segmented(
        labels=labels,
        cells=cells_of(labels, source, settings, uncleaned),
        uncleaned=uncleaned if settings.cleans_up else None,
    )
