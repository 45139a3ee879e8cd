"""The layers that a script's arguments stand for."""

from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from napari_pfe._viewer import layers


def image_layer(viewer: ViewerModel, layer: Image | str | None) -> Image:
    if layer is None:
        candidates = [viewer.layers.selection.active, *reversed(viewer.layers)]
        images = list(filter(layers.is_source, candidates))
        if not images:
            raise ValueError("The viewer has no Image layer. Open an image first.")
        return images[0]
    found = named_layer(viewer, layer)
    if not isinstance(found, Image):
        raise TypeError(f"layer must be an Image layer, not {found!r}.")
    return found


def named_layer(viewer: ViewerModel, layer: Any) -> Any:
    if isinstance(layer, str):
        if layer not in viewer.layers:
            raise ValueError(f"No layer is named {layer!r}.")
        return viewer.layers[layer]
    if not (layer is None or isinstance(layers.unwrapped(layer), Layer)):
        raise TypeError(f"Give a layer or its name, not a {type(layer).__name__}.")
    return layers.unwrapped(layer)
