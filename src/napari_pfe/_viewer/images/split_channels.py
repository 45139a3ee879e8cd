"""Which channel of which image a layer is, after Split Stack or as a reader made it."""

import re
import weakref

from napari.layers import Image

from napari_pfe._viewer.images.file_headers import file_header, images_behind
from napari_pfe._viewer.images.splits import Split, looks_split, remembered

SPLIT = "napari-pfe channel"  # in the metadata of the layers that our reader makes

_REPEAT = re.compile(r" \[\d+\]$")  # as napari tells layers of one name apart

_found: "weakref.WeakKeyDictionary[Image, Split | None]" = weakref.WeakKeyDictionary()


def _by_name(layer: Image) -> Split | None:
    """Other readers end a layer's name in its channel's. Unlike their order, that identifies it."""
    header = file_header(layer)
    if header is None or len(header.channel_names) < 2 or "C" in header.axes.letters:
        return None
    names = header.channel_names
    own = _REPEAT.sub("", layer.name)
    fitting = [name for name in names if re.search(rf"(^|[ :]){re.escape(name)}$", own)]
    alike = [image for image in images_behind(layer) if image.header.channel_names == names]
    if not fitting or len(set(names)) < len(names) or len(alike) != 1:
        return None
    return Split(
        stack=layer.source.path,
        axis=alike[0].header.axes.letters.index("C"),
        index=names.index(max(fitting, key=len)),
        channel_names=names,
    )


def _find_split(layer: Image) -> Split | None:
    if not layer.source.path:  # a duplicate has the metadata too, but is no further channel
        return remembered(layer).split
    if layer.source.reader_plugin == "napari-pfe":
        return layer.metadata.get(SPLIT)
    return _by_name(layer)


def split_of(layer: Image) -> Split | None:
    """Return which channel of which image the layer is, or None if it is not known to be one."""
    if layer not in _found:
        _found[layer] = _find_split(layer)
    return _found[layer]


def given_name(layer: Image) -> str | None:
    """Return what a batch calls this channel, or None once the user has renamed its layer."""
    split = split_of(layer)
    if split is None:
        return None
    name = split.channel_name or str(split.index)
    is_as_stack = remembered(layer).stack_name in (layer.name, _REPEAT.sub("", layer.name))
    ends_in_it = _REPEAT.sub("", layer.name).endswith(f" {name}")
    is_as_made = is_as_stack or looks_split(layer) or ends_in_it
    return name if is_as_made else None
