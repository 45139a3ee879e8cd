"""The panel's buttons, for scripts. All of it blocks, needs no Qt, and works on a ViewerModel."""

import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Tracks

from napari_pfe._editing.corrections import LOCKED
from napari_pfe._image.layout import ChannelAxis
from napari_pfe._labels.tracking.links import Link
from napari_pfe._labels.tracking.matching import DEFAULT_GAP
from napari_pfe._result import link_edits, relabelling
from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._settings import CleanUpAndGrowthKeywords, SegmentKeywords, Settings
from napari_pfe._viewer import layers
from napari_pfe._viewer.files import saving
from napari_pfe._viewer.files.tiled_opening import any_session_of
from napari_pfe._viewer.files.tiled_saving import save_any
from napari_pfe._viewer.images.drawn_annotations import open_annotations
from napari_pfe._viewer.images.layer_metadata import axes_with_channel, chosen_axes
from napari_pfe._viewer.images.lookup import image_layer, named_layer
from napari_pfe._viewer.linking import ask_for_tracks
from napari_pfe._viewer.runs import run_layers, running
from napari_pfe._viewer.runs.request import InputChoices, Request
from napari_pfe._viewer.sessions.attaching import labels_behind, session_of
from napari_pfe._viewer.sessions.image_matching import image_in_doubt, measure_on
from napari_pfe._viewer.tiled.session import TiledSession

__all__ = [
    "edit_layer",
    "link_layer",
    "lock",
    "relabel_layer",
    "release",
    "save_layer",
    "segment_layer",
]


class _LayerKeywords(SegmentKeywords, total=False):
    channel_axis: ChannelAxis  # as `load_recipe` gives it; it takes the place of `axes`


def segment_layer(
    viewer: ViewerModel,
    layer: Image | str | None = None,
    preset: str | None = None,
    *,
    axes: str | None = None,
    channels: Sequence[Image | str] = (),
    measure: Sequence[Image | str] = (),
    mask: Layer | str | os.PathLike[str] | None = None,
    boundaries: Layer | str | None = None,
    multiscale_level: int = 0,
    visible_only: bool = False,
    all_frames: bool = False,
    tiled: bool = False,
    unit: str | None = None,
    progress: Progress | None = None,
    **settings: Unpack[_LayerKeywords],
) -> Labels:
    """Segment an Image layer, and add or update the result layers: the Run button.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layers.
    layer : Image or str, optional
        The layer or its name. By default the active image, or else the topmost.
    preset : str, optional
        What the image shows, as in `napari_pfe.segment`: by default the model's, or "regions".
    axes : str, optional
        Such as "ZCYX", with T for axes to step through. By default from the layer's metadata.
    channels : sequence of Image or str
        More layers of the same shape, as further channels.
    measure : sequence of Image or str
        Still more, which are measured and can be the `grow_channel`, but are not segmented on.
    mask : Labels, Shapes, str or Path, optional
        Only what it covers is segmented. A Path is to QuPath's GeoJSON or ImageJ's ROIs, which are
        added as Shapes. On a slide, the labels cover only the box around the mask, or are tiled.
    boundaries : Image or str, optional
        Boundary probabilities from another tool, in place of our own cue.
    multiscale_level : int
        Of a multiscale layer; 0 is the finest.
    visible_only : bool
        Take only what the canvas shows.
    all_frames : bool
        Take every frame, not just the current one.
    tiled : bool
        Work in tiles, for an image larger than memory. The labels then stay on disk.
    unit : str, optional
        Of a given `spacing`, such as "um". Without it, the table's unit is "unknown".
    progress : callable, optional
        Called with the share done (0 to 1) and the stage's name. What it raises ends the run.
    **settings
        `object_size`, `level` and the other keywords of `napari_pfe.segment`. `spacing` comes
        from the layer unless it is given. `use_channels` and `grow_channel` take indices, or
        the names from the file or of the layers.

    Returns
    -------
    labels : Labels
        The layer with the result. That of an earlier run on the same part of the same image is
        updated, and its corrections survive. Any cells are in a layer beneath it, and in its
        `features`; with `tiled`, they take the place of the labels.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.repeat([[0.0, 1.0]] * 40, 30, axis=1))
    >>> labels = segment_layer(viewer)
    >>> int(labels.data.max())
    2
    """
    viewer = layers.unwrapped(viewer)
    image = image_layer(viewer, layer)
    if "channel_axis" in settings:
        axes = axes_with_channel(image, settings.pop("channel_axis"))
    if isinstance(mask, os.PathLike):
        mask = open_annotations(viewer, image, chosen_axes(image, axes), Path(mask))
    choices = InputChoices(
        axes=axes,
        channels=[image, *(image_layer(viewer, channel) for channel in channels)],
        measure=[image_layer(viewer, channel) for channel in measure],
        mask=named_layer(viewer, mask),
        boundaries=named_layer(viewer, boundaries),
        multiscale_level=multiscale_level,
        visible_only=visible_only,
        all_frames=all_frames,
        tiled=tiled,
        unit=unit,
    )
    chosen = Settings.from_keywords({"preset": preset, **settings})
    request = Request.of(viewer, image, chosen, choices)
    filler = run_layers.SeriesFiller(viewer, request)
    output = running.compute(request, progress or silent, on_frame=filler.show)
    labels = list(run_layers.show(viewer, request, output))[-1]
    session = any_session_of(viewer, labels)
    if isinstance(session, TiledSession):
        session.table.measure(session.frame)
    session.complete()
    return labels


def relabel_layer(
    viewer: ViewerModel,
    layer: Labels,
    level: float | None = None,
    *,
    n_regions: int | None = None,
    k: int | None = None,
    sensitivity: float | None = None,
    **post_processing: Unpack[CleanUpAndGrowthKeywords],
) -> None:
    """Make new labels without solving again: the sliders, k, clean-up and cells.

    Give at most one of `level`, `n_regions` and `k`. Corrections survive.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layer.
    layer : Labels
        From `segment_layer`, or from saved work that has its embedding.
    level : float, optional
        From 0 (finest) to 1 (one region).
    n_regions : int, optional
        So many connected regions, as nearly as the hierarchy allows.
    k : int, optional
        So many k-means clusters.
    sensitivity : float, optional
        For "objects": from 0 (only the surest) to 1 (faint ones too). By default it stays as it
        is. Given alone, it leaves the level as it is.
    **post_processing
        The settings of clean-up and cells, such as `min_size` and `grow_distance`, as they are
        in `napari_pfe.segment`, with lengths in the units of the table. Those that are left
        out stay as they are, and None turns one off. Given alone, they need no embedding.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.repeat([[0.0, 1.0]] * 40, 30, axis=1))
    >>> labels = segment_layer(viewer)
    >>> relabel_layer(viewer, labels, level=1)
    >>> int(labels.data.max())
    1
    """
    session = session_of(viewer, layer)
    cut = {"level": level, "n_regions": n_regions, "k": k}
    relabelling.change(
        session.result,
        session.frame,
        cut=cut,
        sensitivity=sensitivity,
        post_processing=post_processing,
    )
    session.complete()


def edit_layer(
    viewer: ViewerModel, layer: Labels, tool: Callable[[np.ndarray, Any], np.ndarray]
) -> None:
    """Apply a tool to the current frame, as one undo step that later runs keep.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layer.
    layer : Labels
        The labels to change, or their cells.
    tool : callable
        Takes the frame's labels and a guide for the functions of `napari_pfe.editing`, and
        returns new labels. Tiled labels come as an array that is read only where it is indexed,
        or where those functions act.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.repeat([[0.0, 1.0]] * 40, 30, axis=1))
    >>> labels = segment_layer(viewer)
    >>> from napari_pfe import editing
    >>> edit_layer(viewer, labels, lambda labels, guide: editing.delete(labels, (5, 5)))
    >>> int(labels.data[5, 5])
    0
    """
    given = layers.unwrapped(layer)
    if layers.role_of(given) in DERIVATIONS and (nuclei := labels_behind(given)):
        session = session_of(viewer, nuclei)
        session.complete_sets()
        cells = session.result.label_sets[str(layers.role_of(given))].frame(session.frame)
        cells[...] = tool(cells.copy(), session.result.guide(session.frame))
    else:
        session = any_session_of(viewer, layer)
        session.edit(tool)
    session.complete()


def lock(viewer: ViewerModel, layer: Labels, points: Any) -> None:
    """Lock regions, so that later results leave them alone.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layer.
    layer : Labels
        The labels that the regions are in.
    points : (n, ndim) array
        A pixel in each region, as indices along the spatial axes.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.repeat([[0.0, 1.0]] * 40, 30, axis=1))
    >>> labels = segment_layer(viewer)
    >>> lock(viewer, labels, [(5, 5)])
    >>> relabel_layer(viewer, labels, level=1)
    >>> len(np.unique(labels.data))
    2
    """
    any_session_of(viewer, layer).mark(points, LOCKED)


def release(viewer: ViewerModel, layer: Labels, points: Any = None) -> None:
    """Let later results replace regions that were locked or edited.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layer.
    layer : Labels
        The labels that the regions are in.
    points : (n, ndim) array, optional
        A pixel in each region, as indices along the spatial axes. By default all are released.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.repeat([[0.0, 1.0]] * 40, 30, axis=1))
    >>> labels = segment_layer(viewer)
    >>> lock(viewer, labels, [(5, 5)])
    >>> release(viewer, labels)
    >>> relabel_layer(viewer, labels, level=1)
    >>> len(np.unique(labels.data))
    1
    """
    any_session_of(viewer, layer).mark(points, 0)


def link_layer(
    viewer: ViewerModel,
    layer: Labels,
    *,
    max_distance: float | None = None,
    max_gap: int = DEFAULT_GAP,
    interval: float | None = None,
    keep_shift: bool = False,
    joined: Iterable[Link] = (),
    cut: Iterable[Link] = (),
) -> Labels:
    """Follow the objects from frame to frame, as `napari_pfe.link` does: the Link frames button.

    It adds the linked labels, a Tracks layer, and the columns `track`, `time` and `speed`. From
    then on they follow every change of the labels.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layer.
    layer : Labels
        With all frames of a series.
    max_distance : float, optional
        The longest step between frames, in the units of the table.
    max_gap : int
        The most frames in a row in which an object may be missing.
    interval : float, optional
        The seconds between frames. By default from the layer or its file.
    keep_shift : bool
        Whether speeds and distances include the shift of the whole field.
    joined, cut : list of pairs of (frame, label)
        Links to make and to forbid, as one undo step. They add to the earlier corrections.

    Returns
    -------
    linked : Labels
        The layer in which each object has the id of its track.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> series = np.zeros((2, 8, 20), np.int32)
    >>> series[0, :4, :4], series[1, :4, 1:5] = 3, 5
    >>> labels = viewer.add_labels(series, axis_labels=("t", "y", "x"))
    >>> link_layer(viewer, labels).data[:, 0, 2].tolist()
    [1, 1]
    """
    session = session_of(viewer, layer)
    edits = link_edits.from_pairs(session.result, joined, cut)
    ask_for_tracks(
        session,
        max_distance=max_distance,
        max_gap=max_gap,
        interval=interval,
        keep_shift=keep_shift,
    )
    if edits:
        session.result.do(link_edits.add(session.result, edits))
    session.complete()
    linked: Labels = session.find(layers.LINKED)
    return linked


def save_layer(
    viewer: ViewerModel,
    layer: Labels | Tracks,
    path: str | os.PathLike[str],
    *,
    image: Image | str | None = None,
) -> None:
    """Save the work, the labels, their measurements or their outlines.

    Parameters
    ----------
    viewer : napari.Viewer or ViewerModel
        The one that holds the layer.
    layer : Labels or Tracks
        The labels to save; or their cells, spots, linked labels or tracks.
    path : path
        Its suffix says what is saved: the work (.pfe), the labels (.tif), a table (.csv), ImageJ
        ROIs (.zip) or GeoJSON (.geojson). The table of linked labels or tracks is the lineage.
        Without a suffix, those are saved as a folder in the Cell Tracking Challenge's format.
        Tiled labels also go to OME-Zarr (.ome.zarr), and their work has a folder beside it.
    image : Image or str, optional
        The layer whose intensities are measured, from now on. At first it is the one that the
        labels were made from; for another plugin's, the one that lies under them in the scene.
        Where that is unclear, a warning says so and no intensity is measured.

    Examples
    --------
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.repeat([[0.0, 1.0]] * 40, 30, axis=1))
    >>> labels = segment_layer(viewer)
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_layer(viewer, labels, Path(folder, "regions.csv"))
    ...     os.listdir(folder)
    ['regions.csv']
    """
    given = layers.unwrapped(layer)
    role = layers.role_of(given) if isinstance(given, Layer) else None
    is_saved = saving.can_save(role)
    session = any_session_of(viewer, (labels_behind(given) or given) if is_saved else given)
    if image is not None:
        measure_on(session, image_layer(viewer, image))
    save_any(session, Path(path), role or layers.LABELS)
    if not session.table.is_current:
        session.complete()
    if doubt := image_in_doubt(session.viewer, session.layer, session):
        words = f"{doubt} Say which to measure with image=; until then, none is."
        warnings.warn(words, UserWarning, stacklevel=2)
    if session.result.why_unfinished:
        warnings.warn(session.result.why_unfinished, UserWarning, stacklevel=2)
