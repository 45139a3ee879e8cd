"""What a layer's file says about it, whichever reader made the layer.

Readers differ: they split channels, add or drop axes of length 1, and order the rest as they like.
"""

import itertools
import warnings
import weakref
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Image

from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header
from napari_pfe._io.images import readable_images
from napari_pfe._io.stored import StoredImage
from napari_pfe._viewer.images.splits import header_for

HEADER = "napari-pfe header"  # in the metadata of the layers that our reader makes

_USUAL_ORDER = "TCZYX"
_MOST_AXES = 6  # bounds the orders that are tried

_images: "weakref.WeakKeyDictionary[Image, list[StoredImage]]" = weakref.WeakKeyDictionary()


def _orders(axes: Axes) -> Iterator[list[tuple[str, int]]]:
    """The long axes as a reader might give them, the likeliest first."""
    long = [(k, length) for k, length in zip(axes.letters, axes.shape, strict=True) if length > 1]
    for kept in (long, [axis for axis in long if axis[0] != "C"]):
        yield kept
        yield sorted(kept, key=lambda axis: _USUAL_ORDER.index(axis[0]))
        if len(kept) <= _MOST_AXES:
            yield from map(list, itertools.permutations(kept))


def _fitted(axes: Axes, shape: tuple[int, ...]) -> Axes | None:
    """The file's `axes` for an array of this shape; None if it cannot be the file's image."""
    lengths = [length for length in shape if length > 1]
    for order in _orders(axes):
        letters = [letter for letter, _ in order]
        if [length for _, length in order] == lengths and {"Y", "X"} <= set(letters):
            found = "".join(letters.pop(0) if length > 1 else "T" for length in shape)
            return replace(axes, letters=found, shape=shape)
    return None


def _warn_of_stored_intensities(layer: Image, images: list[StoredImage]) -> None:
    """Plain TIFF is left to napari's reader, which does not apply ImageJ's calibration."""
    if any(image.is_calibrated for image in images) and layer.dtype.kind == "u":
        warnings.warn(
            f"{layer.name} has calibrated intensities in ImageJ, but the layer and its table have "
            "the stored ones. Measure it with Batch, or convert it to 32 bits in ImageJ.",
            UserWarning,
            stacklevel=2,
        )


def images_behind(layer: Image) -> list[StoredImage]:
    if layer not in _images:
        parent: Any = layer.source.parent  # a weak reference, if the layer is a duplicate
        if layer.source.path:
            _images[layer] = readable_images(Path(layer.source.path))
            _warn_of_stored_intensities(layer, _images[layer])
        elif parent is not None and isinstance(parent(), Image):
            return images_behind(parent())
    return _images.get(layer, [])


def _by_shape(layer: Image, shape: tuple[int, ...]) -> list[tuple[str, Header]]:
    """The name and header of each of the file's images that the layer may show."""
    found = []
    for image in images_behind(layer):
        for axes in filter(None, (image.header.axes, image.whole_axes)):
            if fitted := _fitted(axes, shape):
                found.append((image.name, replace(image.header, axes=fitted)))
                break
    return found


def file_header(layer: Image) -> Header | None:
    """Return the header of the layer's file, or None if there is none or several differ."""
    shape = tuple(layer.data.shape)
    own = layer.metadata.get(HEADER)
    if isinstance(own, Header) and own.axes.shape == shape:
        return own
    found = _by_shape(layer, shape)
    if named := [(name, header) for name, header in found if name and name in layer.name]:
        return max(named, key=lambda each: len(each[0]))[1]
    headers = [header for _, header in found]
    if layer.source.reader_plugin in (None, "napari") or not headers:  # napari's takes the first
        return header_for(layer) or next(iter(headers), None)
    if any(header.steps != headers[0].steps for header in headers):
        return None
    return headers[0] if len(headers) == 1 else replace(headers[0], origin={})
