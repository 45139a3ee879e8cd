"""An image's channels, whether they lie along an axis of its layer or are layers of their own."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image

from napari_pfe._image.axes import Axes
from napari_pfe._image.layout import Layout
from napari_pfe._viewer.images.file_headers import file_header
from napari_pfe._viewer.images.split_channels import given_name, split_of
from napari_pfe._viewer.images.splits import Split
from napari_pfe._viewer.layers import is_source


@dataclass(frozen=True)
class LayerChannel:
    layer: Image
    index: int  # along the layer's own channel axis; 0 if it has none


def channel_count(axes: Axes) -> int:
    """Return the number of channels in one layer, without the alpha of RGBA."""
    return Layout.of(axes.lengths("CZYX"), axes.channel_axis).n_channels


def channels_of(images: Iterable[Image], axes: Axes) -> list[LayerChannel]:
    return [LayerChannel(image, index) for image in images for index in range(channel_count(axes))]


def name_in_file(channel: LayerChannel, axes: Axes) -> str | None:
    if split := split_of(channel.layer):
        return split.channel_name
    header = file_header(channel.layer)
    if header is None or header.axes.where("C") != axes.where("C"):
        return None
    names = header.channel_names
    fits = len(names) == max(axes.lengths("C"), default=1)
    return names[channel.index] if fits else None


def _name_among_layers(channel: LayerChannel, axes: Axes) -> str:
    layer = channel.layer
    if channel_count(axes) > 1:
        return f"{layer.name} {name_in_file(channel, axes) or channel.index}"
    return given_name(layer) or str(layer.name)


def names_of(images: Sequence[Image], axes: Axes) -> tuple[str, ...]:
    """A different name for each channel of these layers."""
    channels = channels_of(images, axes)
    if len(images) == 1:
        return tuple(name_in_file(each, axes) or str(each.index) for each in channels)
    names = tuple(_name_among_layers(each, axes) for each in channels)
    if len(set(names)) == len(names):
        return names
    ending = " {}" if channel_count(axes) > 1 else ""
    return tuple(each.layer.name + ending.format(each.index) for each in channels)


def titles_of(images: Sequence[Image], axes: Axes) -> list[str]:
    """Return the channels' names as the panel shows them."""
    return [f"channel {name}" if name.isdigit() else name for name in names_of(images, axes)]


def _origin(layer: Image) -> Any:
    """The file, sample or array that the layer was taken from."""
    whole = getattr(layer.data, "base", None)
    return layer.source.path or layer.source.sample or (None if whole is None else id(whole))


def _are_one_image(first: Image, second: Image) -> bool:
    """Readers blend an image's channels additively, unlike the separate images of one file."""
    splits = [split_of(layer) for layer in (first, second)]
    if splits[0] or splits[1]:
        return bool(splits[0] and splits[1] and splits[0].stack == splits[1].stack)
    is_blended = "additive" in (first.blending, second.blending)
    return is_blended and _origin(first) is not None and _origin(first) == _origin(second)


def candidates(viewer: ViewerModel, image: Image) -> list[Image]:
    """The image and the layers that could be further channels of it, in the order of channels."""
    alike = [
        layer
        for layer in viewer.layers
        if is_source(layer) and layer.data.shape == image.data.shape and layer.rgb == image.rgb
    ]

    def place(layer: Image) -> float:
        split = split_of(layer)
        return split.index if split and _are_one_image(image, layer) else math.inf

    return sorted(alike if image in alike else [image, *alike], key=place)


def layers_for(
    viewer: ViewerModel, image: Image, wanted: Iterable[LayerChannel] = ()
) -> list[Image]:
    """The layers that are known to be channels of this image, and those of the `wanted` ones."""
    chosen = {image, *(channel.layer for channel in wanted)}
    return [
        layer
        for layer in candidates(viewer, image)
        if layer in chosen or _are_one_image(image, layer)
    ]


def _of_one_stack(images: Sequence[Image], axes: Axes) -> list[Split]:
    splits = [split for image in images if (split := split_of(image))]
    is_one_stack = len(splits) == len(images) and len({split.stack for split in splits}) == 1
    return splits if is_one_stack and channel_count(axes) == 1 else []


def places_in_file(images: Sequence[Image], axes: Axes) -> list[int]:
    """The index of each channel in the stack that the layers were split from, or else in them."""
    if splits := _of_one_stack(images, axes):
        return [split.index for split in splits]
    return list(range(len(images) * channel_count(axes)))


def names_in_file(images: Sequence[Image], axes: Axes) -> list[str]:
    """Return the names of all channels in the layers' file, if they have one file with names."""
    if splits := _of_one_stack(images, axes):
        return list(splits[0].channel_names)
    own = channels_of(images, axes) if len(images) == 1 else []
    return [name for each in own if (name := name_in_file(each, axes))]
