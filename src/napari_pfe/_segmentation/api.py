"""The public functions on whole images: thin, checked entrances to the private stages."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from napari_pfe._cues.network.model import Model
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._runtime.progress import Progress, part_of, silent
from napari_pfe._segmentation.embedding import Embedding, solved_of
from napari_pfe._segmentation.hierarchy import Hierarchy, build_tree
from napari_pfe._segmentation.labelling import cluster_labels, label_and_grow
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import SegmentKeywords, Settings, checked, checked_or_none, preset_name


def embed(
    image: Any,
    preset: str | None = None,
    *,
    channel_axis: ChannelAxis = "auto",
    channel_names: Sequence[str] | None = None,
    use_channels: Sequence[int | str] | int | str | None = None,
    cue: str | None = None,
    model: Model | None = None,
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
    stiffness: float | None = None,
    orthogonality: float | None = None,
    fidelity: float | None = None,
    progress: Progress | None = None,
) -> Embedding:
    """Compute the piecewise flat embedding of an image [1]_.

    Parameters
    ----------
    image : array
        2D or 3D, with any number of channels. NumPy, dask, zarr or xarray.
    preset : str, optional
        What the image shows: "regions" of even colour or texture, "objects" on a background, cells
        between "membranes", or the "classes" of a model. By default the preset of `model`, or else
        "regions". "paper-clustering" and "paper-contours" have the published constants, which suit
        photographs of about 481 x 321 pixels. The preset chooses the parameters from `n_channels`
        on that are left at None; see the Notes.
    channel_axis : "auto", int or None
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    channel_names : sequence of str, optional
        A name for each channel, by which the settings can then refer to it.
    use_channels : sequence of int or str, optional
        The channels to segment on, by index or name. By default all.
    cue : "learned" or "classic", optional
        For "objects" and "membranes": whether the affinities come from the network that ships
        with the plugin, or from filters that look for bright or dark blobs and lines. By default
        the network's, except for "membranes" in 3D or with `boundaries`.
    model : Model, optional
        From `teach` or `load_model`: a network to use in place of the shipped one.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis.
    object_size : float, optional
        The typical diameter, in units of `spacing`. None estimates it.
    polarity : "auto", "bright" or "dark"
        Of the objects or walls.
    mask : array of the spatial shape, optional
        Only pixels where it is not 0 are segmented.
    boundaries : array of the spatial shape, optional
        Boundary probabilities (0 to 1, 255 or 65535) from another tool, in place of our own cue.
        For "objects" they guide the outlines and splits.
    exact : bool
        Solve on every pixel, as the paper does, instead of on superpixels. Far slower.
    seed : int
        The same seed gives the same result, on any number of cores.
    n_channels : int, optional
        The embedding's dimensions, from 1 to 64; the paper's d.
    p : float in (0, 1], optional
        The exponent of the norm. Lower values give fewer, larger steps.
    init : "wsc", "hierarchical", "gmm", "colour" or "random", optional
        The start: weighted spectral, Ward or Gaussian mixture clusters, products of the colours,
        or noise. For "objects" the first channel always starts as the foreground cue.
    weighting : bool
        Whether to scale each channel by its residual cost. Ignored by "objects" and "membranes".
    affinity : "contour" or "colour", optional
        Whether two pixels are compared by the strongest boundary between them, or by colour.
    radius : float, optional
        Pixels up to this far apart are compared; from 1 to 10 pixels of the finest axis.
    stiffness : float, optional
        The paper's λ, the penalty of the split Bregman iterations.
    orthogonality : float, optional
        The paper's r in stage I, the pull toward orthonormal channels. "objects" and "membranes"
        have no stage I, and refuse it.
    fidelity : float, optional
        The paper's r in stage II, the pull toward the channels that it starts from. Higher
        values keep smaller regions.
    progress : callable, optional
        Called with the share done (0 to 1) and the stage's name. What it raises ends the run.

    Returns
    -------
    embedding : Embedding
        Its `channels` have the shape (n_channels, *spatial shape).

    See Also
    --------
    segment : Labels in one call.
    cluster, hierarchy, propagate : Labels from an embedding.

    Notes
    -----
    The presets' own choices are:

    ================ ========== === ====== ======== ====== ========= ============= =========
    preset           n_channels p   init   affinity radius stiffness orthogonality fidelity
    ================ ========== === ====== ======== ====== ========= ============= =========
    regions          4          1   wsc    contour  3      25        50            1
    objects          1          1   random contour  1      3         none          60 / ndim
    membranes        8          1   random contour  1      2         none          0.033
    paper-clustering 4          0.8 wsc    colour   3      40000     600           10
    paper-contours   4          0.8 wsc    contour  5      4000      600           10
    ================ ========== === ====== ======== ====== ========= ============= =========

    Those are for the classic cue. With the learned one, "objects" has 4 channels, stiffness 2 and
    fidelity 0.12; after the foreground, its channels give the centre of each pixel's object, in
    object sizes, as the first ones of "membranes" do. "classes" has one channel for each class,
    stiffness 2 and fidelity 1.

    With `boundaries`, the affinity is "contour", and the radius of "regions" is 2.

    In the two paper presets, `stiffness`, `orthogonality` and `fidelity` are λ and r themselves.
    The others keep their meaning when the field of view or the magnification changes. With s the
    object size in pixels, and V the sum of all pixels' degrees:

    - "regions" has λ = stiffness * √V, and r = (orthogonality or fidelity) * √V * radius / (5 s),
      where s counts as at least 50;
    - "objects", "membranes" and "classes" have λ = stiffness, and r = fidelity * radius / s.

    References
    ----------
    .. [1] C. Fang, Z. Liao and Y. Yu, "Piecewise Flat Embedding for Image Segmentation",
           IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> embed(image).channels.shape
    (4, 40, 60)
    """
    settings = Settings(
        preset=preset_name(preset, model),
        cue=cue,
        model=model,
        use_channels=checked_or_none("use_channels", use_channels),
        object_size=object_size,
        polarity=polarity,
        spacing=checked_or_none("spacing", spacing),
        exact=exact,
        seed=seed,
        n_channels=n_channels,
        p=p,
        init=init,
        weighting=weighting,
        affinity=affinity,
        radius=radius,
        stiffness=stiffness,
        orthogonality=orthogonality,
        fidelity=fidelity,
    )
    source = Source.of(
        image, channel_axis, mask=mask, boundaries=boundaries, channel_names=channel_names
    )
    return Embedding(embed_source(source, settings, progress or silent))


def segment(
    image: Any,
    preset: str | None = None,
    *,
    channel_axis: ChannelAxis = "auto",
    channel_names: Sequence[str] | None = None,
    mask: Any = None,
    boundaries: Any = None,
    progress: Progress | None = None,
    **settings: Unpack[SegmentKeywords],
) -> np.ndarray:
    """Segment an image by its piecewise flat embedding [1]_.

    Give at most one of `level`, `n_regions` and `k`. Without any, the hierarchy is cut at level
    0.5, except that "paper-clustering" makes 9 clusters.

    Parameters
    ----------
    image : array
        2D or 3D, with any number of channels. NumPy, dask, zarr or xarray.
    preset : str, optional
        What the image shows: "regions" of even colour or texture, "objects" on a background, cells
        between "membranes", or the "classes" of a model. By default the preset of `model`, or else
        "regions". "paper-clustering" and "paper-contours" have the published constants.
    channel_axis : "auto", int or None
        "auto" takes a last axis of length 2 to 4 as colour, and ignores the alpha of RGBA.
    channel_names : sequence of str, optional
        A name for each channel, by which the settings can then refer to it.
    mask : array of the spatial shape, optional
        Only pixels where it is not 0 are segmented.
    boundaries : array of the spatial shape, optional
        Boundary probabilities (0 to 1, 255 or 65535) from another tool, in place of our own cue.
    progress : callable, optional
        Called with the share done (0 to 1) and the stage's name. What it raises ends the run.
    use_channels : sequence of int or str, optional
        The channels to segment on, by index or name. By default all.
    cue : "learned" or "classic", optional
        For "objects" and "membranes": whether the affinities come from the network that ships
        with the plugin, or from filters that look for bright or dark blobs and lines. By default
        the network's, except for "membranes" in 3D or with `boundaries`.
    model : Model, optional
        From `teach` or `load_model`: a network to use in place of the shipped one.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis.
    object_size : float, optional
        The typical diameter, in units of `spacing`. None estimates it.
    polarity : "auto", "bright" or "dark"
        Of the objects or walls.
    sensitivity : float, optional
        For "objects": from 0, which keeps only the clearest, to 1, which admits the faintest.
        The default is 0.5.
    level : float, optional
        The granularity, from 0 (finest) to 1 (one region).
    n_regions : int, optional
        Cut the hierarchy into so many connected regions, as nearly as it allows.
    k : int, optional
        Make so many k-means clusters, which need not be connected.
    multiscale : bool
        Also solve at half and twice the object size, and average the three hierarchies. Off by
        default, and not for "objects".
    min_size, max_size : float, optional
        Remove objects whose diameter is below or above these, in units of `spacing`.
    exclude_border : bool
        Remove objects that touch the border of the image or of `mask`.
    grow_distance : float, optional
        Return cells in place of the objects: each grown by at most this, in units of `spacing`.
    grow_channel : int or str, optional
        Return cells in place of the objects: each grown to the borders that this channel shows.
    grow_stain : "cytoplasm" or "membrane"
        What is bright in `grow_channel`. For both nuclei and cells, use `grow`.

    Returns
    -------
    labels : int32 array of the spatial shape
        From 1; 0 is background or masked. The ids of removed objects are left unused.

    Other Parameters
    ----------------
    exact, seed, n_channels, p, init, weighting, affinity, radius
        The method's parameters, as in `embed`.
    stiffness, orthogonality, fidelity
        The paper's λ and its r in stages I and II, as in `embed`.

    References
    ----------
    .. [1] C. Fang, Z. Liao and Y. Yu, "Piecewise Flat Embedding for Image Segmentation",
           IEEE Transactions on Pattern Analysis and Machine Intelligence, 2018.

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> np.unique(segment(image)).tolist()
    [1, 2]
    """
    chosen = Settings.from_keywords({"preset": preset, **settings})
    report = progress or silent
    source = Source.of(
        image, channel_axis, mask=mask, boundaries=boundaries, channel_names=channel_names
    )
    solved = embed_source(source, chosen, part_of(report, 0, 0.8))
    labels = label_and_grow(solved, source, chosen, part_of(report, 0.8, 1)).outermost
    report(1, "Done")
    return labels


def cluster(embedding: Embedding, k: int, *, seed: int | None = None) -> np.ndarray:
    """Label the pixels by k-means on the embedding's channels.

    Parameters
    ----------
    embedding : Embedding
        From `embed`.
    k : int
        The number of clusters. There are fewer if the embedding has fewer distinct values.
    seed : int, optional
        By default the embedding's.

    Returns
    -------
    labels : int32 array of the spatial shape
        From 1, the largest cluster first; 0 is masked. A cluster need not be connected.

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[:, 20:] = 1
    >>> cluster(embed(image), 2)[0, [0, -1]].tolist()
    [2, 1]
    """
    solved = solved_of(embedding)
    seed = solved.settings.seed if seed is None else checked("seed", seed)
    return cluster_labels(solved, k=checked("k", k), seed=seed)


def hierarchy(
    embedding: Embedding, *, multiscale: bool = False, sensitivity: float | None = None
) -> Hierarchy:
    """Merge regions in the order of their mean boundary strength, as in [1]_.

    That strength combines the embedding's steps with the local boundary cue.

    Parameters
    ----------
    embedding : Embedding
        From `embed`.
    multiscale : bool
        Also solve at half and twice the object size, and average the three hierarchies on one
        set of superpixels. Not for "objects".
    sensitivity : float, optional
        For "objects": from 0 (only the clearest) to 1 (even the faintest); 0.5 by default.

    Returns
    -------
    hierarchy : Hierarchy
        Its `cut` gives labels at any granularity, at little cost.

    References
    ----------
    .. [1] P. Arbeláez, M. Maire, C. Fowlkes and J. Malik, "Contour Detection and Hierarchical
           Image Segmentation", IEEE Transactions on Pattern Analysis and Machine Intelligence,
           2011.

    Examples
    --------
    >>> image = np.zeros((40, 60))
    >>> image[:, 30:] = 1
    >>> int(hierarchy(embed(image)).cut().max())
    2
    """
    solved = solved_of(embedding)
    settings = replace(solved.settings, multiscale=multiscale, sensitivity=sensitivity)
    preset_for(settings)
    return Hierarchy(
        build_tree(solved, multiscale=settings.multiscale, sensitivity=settings.sensitivity)
    )
