"""Which channel of which image a layer is, after Split Stack or as our reader made it."""

import re
import weakref
from pathlib import Path

from napari.layers import Image

from napari_pfe._files.header import Header
from napari_pfe._files.images import readable_images
from napari_pfe._image.channels import checked_names
from napari_pfe._viewer.file_headers import HEADER
from napari_pfe._viewer.splits import Split, looks_split, remembered

_REPEAT = re.compile(r" \[\d+\]$")  # as napari tells the parts of Split RGB apart

_found: "weakref.WeakKeyDictionary[Image, Split | None]" = weakref.WeakKeyDictionary()


def _in_file(layer: Image, own: Header, path: str) -> Split | None:
    (channel,) = own.channel_names
    splits = {}
    for image in readable_images(Path(path)):
        axes = image.header.axes
        names = checked_names(image.header.channel_names, max(axes.lengths("C"), default=1))
        if len(names) > 1 and channel in names and axes.lengths("ZYX") == own.axes.lengths("ZYX"):
            splits[image.name] = Split(
                stack=(path, image.name),
                axis=axes.letters.index("C"),
                index=names.index(channel),
                channel_names=image.header.channel_names,
            )
    named = [name for name in splits if name in layer.name or len(splits) == 1]
    return splits[max(named, key=len)] if named else None


def split_of(layer: Image) -> Split | None:
    """None for a layer that has all the channels of its image, as far as is known."""
    if layer not in _found:
        own = layer.metadata.get(HEADER)
        is_one = isinstance(own, Header) and len(own.channel_names) == 1
        path = layer.source.path if is_one else None
        _found[layer] = _in_file(layer, own, path) if path and own else remembered(layer).split
    return _found[layer]


def given_name(layer: Image) -> str | None:
    """What a batch calls this part of a stack; None once the user has renamed it."""
    split = split_of(layer)
    if split is None:
        return None
    name = split.channel_name or str(split.index)
    is_as_stack = remembered(layer).stack_name in (layer.name, _REPEAT.sub("", layer.name))
    is_as_made = is_as_stack or looks_split(layer) or layer.name.endswith(f" {name}")
    return name if is_as_made else None
