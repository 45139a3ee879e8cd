"""The public functions on whole images: thin, checked entrances to the private stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from napari_pfe._embedding.pipeline import Source, embed_source
from napari_pfe._embedding.result import Embedding, solved_of
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._regions.hierarchy import Hierarchy, build_tree
from napari_pfe._regions.labelling import cluster_labels, label
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._settings import Settings, checked


def embed(
    image: Any,
    preset: str = "regions",
    *,
    channel_axis: ChannelAxis = "auto",
    spacing: Sequence[float] | None = None,
    object_size: float | None = None,
    polarity: str = "auto",
    mask: Any = None,
    boundaries: Any = None,
    exact: bool = False,
    seed: int = 0,
    n_channels: int | None = None,
    p: float | None = None,
    init: str | None = None,
    weighting: bool = True,
    affinity: str | None = None,
    radius: float | None = None,
    progress: Progress | None = None,
) -> Embedding:
    """Compute the piecewise flat embedding of an image.

    Parameters
    ----------
    image : array
        2D or 3D, with any number of channels. NumPy, dask, zarr or xarray.
    preset : str
        "regions", "objects", "membranes", "paper-clustering" or "paper-contours".
    channel_axis : "auto", int or None
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis.
    object_size : float, optional
        The typical diameter, in units of `spacing`. None estimates it.
    polarity : "auto", "bright" or "dark"
        Of the objects or walls.
    mask : array of the spatial shape, optional
        Only pixels where it is not 0 are segmented.
    boundaries : array of the spatial shape, optional
        Boundary probabilities from another tool, in place of our own cue.
    exact : bool
        Solve on every pixel, as the paper does, instead of on superpixels.
    seed : int
    n_channels, p, init, weighting, affinity, radius : optional
        The paper's parameters; docs/api.md lists each preset's choices.
    progress : callable, optional
        Called with the share done and the stage's name. What it raises ends the run.

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> embed(image).channels.shape
    (4, 40, 60)
    """
    settings = Settings(
        preset=preset,
        object_size=object_size,
        polarity=polarity,
        spacing=None if spacing is None else checked("spacing", spacing),
        exact=exact,
        seed=seed,
        n_channels=n_channels,
        p=p,
        init=init,
        weighting=weighting,
        affinity=affinity,
        radius=radius,
    )
    source = Source.of(image, channel_axis, mask, boundaries)
    return Embedding(embed_source(source, settings, progress or silent))


def segment(
    image: Any,
    preset: str = "regions",
    *,
    channel_axis: ChannelAxis = "auto",
    mask: Any = None,
    boundaries: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> np.ndarray:
    """Embed an image and label it in the preset's own way.

    Takes the keywords of `embed`; `multiscale`, as `hierarchy` does; and at most one of `level`
    and `n_regions` (see `Hierarchy.cut`) and `k` (see `cluster`).

    Returns
    -------
    int32 array of the spatial shape
        Labels from 1; 0 is background or masked.

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> np.unique(segment(image)).tolist()
    [1, 2]
    """
    chosen, report = Settings.from_keywords({"preset": preset, **settings}), progress or silent
    source = Source.of(image, channel_axis, mask, boundaries)
    solved = embed_source(source, chosen, part_of(report, 0, 0.8))
    labels = label(solved, chosen, part_of(report, 0.8, 1))
    report(1, "Done")
    return labels


def cluster(embedding: Embedding, k: int, *, seed: int | None = None) -> np.ndarray:
    """Label the pixels by k-means on the embedding's channels.

    Clusters are numbered from 1, largest first, and need not be connected. There are fewer than
    `k` if the embedding has fewer distinct values. `seed` defaults to the embedding's.
    """
    solved = solved_of(embedding)
    seed = solved.settings.seed if seed is None else checked("seed", seed)
    return cluster_labels(solved, checked("k", k), seed)


def hierarchy(embedding: Embedding, *, multiscale: bool = False) -> Hierarchy:
    """Merge regions in the order of their boundary strength.

    With `multiscale`, the image is also solved at half and twice the object size, and the three
    hierarchies are averaged on one set of superpixels.
    """
    solved = solved_of(embedding)
    return Hierarchy(build_tree(solved, replace(solved.settings, multiscale=multiscale).multiscale))
