"""A store's levels as the data of layers."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels

from napari_pfe._image.axes import Axes
from napari_pfe._image.limits import is_slide
from napari_pfe._io.label_store import LabelStore, with_axes
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions import companions
from napari_pfe._viewer.sessions.placement import Placement


def as_in_store(labels: Any, axes: Axes) -> Any:
    """The inverse of `with_axes`."""
    moved = labels.transpose((*axes.where("C"), *axes.where("T"), *axes.where("ZYX")))
    return moved[0] if "C" in axes.letters else moved


def layer_data(levels: list[Any], axes: Axes, *, multiscale: bool) -> Any:
    shown = [with_axes(level, axes.letters) for level in levels]
    if not multiscale:
        return shown[0]
    halved = tuple(slice(None, None, 2 if letter in "YX" else 1) for letter in axes.letters)
    return shown if len(shown) > 1 else [shown[0], shown[0][halved]]  # napari needs two


def labels_layer(store: LabelStore, name: str, placement: Placement) -> Labels:
    multiscale = is_slide(placement.axes)
    return Labels(
        layer_data(store.levels(), placement.axes, multiscale=multiscale),
        name=f"{name} {layers.TILED}",
        multiscale=multiscale,
        **placement.keywords(),
        **companions.labels(None).options,
    )


def _pattern(marks: np.ndarray, letters: str) -> np.ndarray:
    return np.asarray(companions.marks(marks, letters).data) if marks.any() else marks


def marks_layer(store: LabelStore, name: str, placement: Placement, *, multiscale: bool) -> Image:
    levels = [
        level.map_blocks(_pattern, store.letters, meta=np.zeros((0,) * level.ndim, np.uint8))
        for level in store.mark_levels()
    ]
    return Image(
        layer_data(levels, placement.axes, multiscale=multiscale),
        name=f"{name} {layers.LOCKS}",
        multiscale=multiscale,
        **placement.keywords(),
        **companions.marks(np.zeros((1, 1), np.uint8), "YX").options,
    )
