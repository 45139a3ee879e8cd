"""The widgets' buttons, for scripts. All of it blocks, needs no Qt, and works on a ViewerModel."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from napari_pfe._editing.corrections import LOCKED
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._settings import Settings
from napari_pfe._viewer import layers, running, saving
from napari_pfe._viewer.attaching import session_of
from napari_pfe._viewer.selection import axes_with_channel

__all__ = ["edit_layer", "lock", "relabel_layer", "release", "save_layer", "segment_layer"]


def _source(viewer: ViewerModel, layer: Image | str | None) -> Image:
    if layer is None:
        images = list(
            filter(layers.is_source, [viewer.layers.selection.active, *reversed(viewer.layers)])
        )
        if not images:
            raise ValueError("The viewer has no Image layer. Open an image first.")
        return images[0]
    found = _named(viewer, layer)
    if not isinstance(found, Image):
        raise TypeError(f"layer must be an Image layer, not {found!r}.")
    return found


def _named(viewer: ViewerModel, layer: Any) -> Any:
    if isinstance(layer, str):
        if layer not in viewer.layers:
            raise ValueError(f"No layer is named {layer!r}.")
        return viewer.layers[layer]
    if not (layer is None or isinstance(layers.unwrapped(layer), Layer)):
        raise TypeError(f"Give a layer or its name, not a {type(layer).__name__}.")
    return layers.unwrapped(layer)


def segment_layer(
    viewer: ViewerModel,
    layer: Image | str | None = None,
    preset: str = "regions",
    *,
    axes: str | None = None,
    channels: Sequence[Image | str] = (),
    mask: Layer | str | None = None,
    boundaries: Layer | str | None = None,
    multiscale_level: int = 0,
    visible_only: bool = False,
    all_frames: bool = False,
    tiled: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Labels:
    """The Run button: segment an Image layer, add or update the result layers, return the labels.

    Parameters
    ----------
    layer : optional
        By default the active image, or else the topmost.
    axes : str, optional
        Such as "ZCYX", with T for axes to step through. By default from the layer's metadata.
    channels
        More Image layers of the same shape, as further channels.
    mask, boundaries : optional
        A Labels or Shapes layer, and an Image layer.
    multiscale_level : int
        Of a multiscale layer; 0 is the finest.
    visible_only, all_frames, tiled : bool
        Take only what the canvas shows; every frame, not just the current one; work in tiles.
    **settings
        The keywords of `segment`. `spacing` comes from the layer unless it is given.
    """
    viewer = layers.unwrapped(viewer)
    image = _source(viewer, layer)
    if "channel_axis" in settings:
        axes = axes_with_channel(image, settings.pop("channel_axis"))
    request = running.Request.of(
        viewer,
        image,
        Settings.from_keywords({"preset": preset, **settings}),
        axes=axes,
        channels=[_source(viewer, channel) for channel in channels],
        mask=_named(viewer, mask),
        boundaries=_named(viewer, boundaries),
        multiscale_level=multiscale_level,
        visible_only=visible_only,
        all_frames=all_frames,
        tiled=tiled,
    )
    result = running.compute(
        request, progress or silent, lambda *done: running.show_frame(viewer, request, *done)
    )
    return list(running.show(viewer, request, result))[-1]


def relabel_layer(
    viewer: ViewerModel,
    layer: Labels,
    level: float | None = None,
    *,
    n_regions: int | None = None,
    k: int | None = None,
) -> None:
    """The Granularity slider, or k: new labels from the same embedding. Corrections survive."""
    session_of(viewer, layer).relabel(level=level, n_regions=n_regions, k=k)


def edit_layer(
    viewer: ViewerModel, layer: Labels, tool: Callable[[np.ndarray, Any], np.ndarray]
) -> None:
    """Apply `tool(labels, guide)` to the current frame, as one undo step that later runs keep.

    A `tool` such as `lambda labels, guide: editing.add(labels, point, guide)` adds an object.
    """
    session_of(viewer, layer).edit(tool)


def lock(viewer: ViewerModel, layer: Labels, points: Any) -> None:
    """Lock the regions under `points`, given as pixel indices along the spatial axes."""
    session_of(viewer, layer).mark(points, LOCKED)


def release(viewer: ViewerModel, layer: Labels, points: Any = None) -> None:
    """Let later results replace the locked or edited regions under `points`, or all of them."""
    session_of(viewer, layer).mark(points, 0)


def save_layer(viewer: ViewerModel, layer: Labels, path: str | os.PathLike[str]) -> None:
    """Save the work (.pfe), the labels (.tif) or the measurements (.csv), by the path's suffix."""
    saving.save(session_of(viewer, layer), Path(path))
