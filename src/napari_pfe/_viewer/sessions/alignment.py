"""Keeping a result's layers and pixel size in step with its image, also after the run."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from napari.layers import Image

from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer.images.layer_metadata import own_pixel_size, read_pixel_size
from napari_pfe._viewer.images.parts import fits
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.sessions.layer_group import LayerGroup
from napari_pfe._viewer.sessions.layer_source import LayerSource
from napari_pfe._viewer.sessions.placement import TRANSFORM, Placement

ORIGIN = "napari_pfe"
"""The entry in the metadata of our labels from which a duplicate learns what to be measured on."""


class Alignment:
    """Our own labels move with their image. Another plugin's stay, and only borrow its pixel size.

    `changed` is called when the measurements may be outdated.
    """

    def __init__(self, group: LayerGroup, source: LayerSource, changed: Callable[[], None]) -> None:
        self._group = group
        self._source = source
        self._changed = changed
        self._pixels: Pixels | None = None
        self._is_moving = False
        for name in TRANSFORM:
            getattr(group.layer.events, name).connect(self._on_labels_moved)

    def align_with(self, pixels: Pixels | None, typed: PixelSize | None) -> None:
        """Stay with this image from now on. A `typed` pixel size takes the place of its own."""
        earlier = self._pixels.layer if self._pixels else None
        image = pixels.layer if pixels else None
        self._pixels = pixels
        if image is not earlier:
            for event, react in self._events(earlier):
                event.disconnect(react)
            for event, react in self._events(image):
                event.connect(react)
            self._move()
        if typed is not None:
            self._source.state_pixel_size(typed, is_typed=True)
        elif image is not earlier or self._source.typed_pixel_size:
            self._borrow_pixel_size()
        self._record_origin()

    def restate_typed(self, typed: PixelSize) -> None:
        """Give back a typed pixel size, which any change of the layer's scale ends."""
        self.align_with(self._pixels, typed)
        self._changed()

    def _events(self, image: Image | None) -> list[tuple[Any, Any]]:
        if image is None:
            return []
        moves = [(getattr(image.events, name), self._on_image_moved) for name in TRANSFORM]
        return [*moves, (image.events.data, self._changed)]

    def _image_and_part(self) -> tuple[Image, Selection] | None:
        pixels = self._pixels
        if pixels is None or pixels.layer is None or not fits(pixels.selection, pixels.layer):
            return None
        return pixels.layer, pixels.selection

    def _move(self) -> None:
        if self._source.knows_inputs and (found := self._image_and_part()):
            self._move_layers(Placement.over(*found))

    def _move_layers(self, placement: Placement) -> None:
        group = self._group
        others = group.owned_layers() if group.is_open else []
        self._is_moving = True
        try:
            for layer in [group.layer, *others]:
                if layer.ndim == len(placement.letters):
                    placement.move(layer)
        finally:
            self._is_moving = False

    def _borrow_pixel_size(self) -> None:
        """Take the image's, unless the labels were given another on their own layer."""
        borrowed = None
        if found := self._image_and_part():
            image, part = found
            binning = part.along("ZYX", part.binning)
            unbinned = own_pixel_size(self._group.layer, self._group.axes).times(1 / binning)
            if not unbinned.is_known or unbinned == own_pixel_size(image, part.full_axes):
                borrowed = read_pixel_size(image, part.full_axes).times(binning)
        self._source.state_pixel_size(borrowed, is_typed=False)

    def _record_origin(self) -> None:
        pixels = self._pixels
        if not self._source.knows_inputs or pixels is None or pixels.layer is None:
            return
        typed = self._source.typed_pixel_size
        self._group.layer.metadata[ORIGIN] = {
            "images": [str(image.unique_id) for image in (pixels.layer, *pixels.channel_layers)],
            "place": pixels.place,
            "selection": asdict(pixels.selection),
            "typed": typed and asdict(typed),
        }

    def _on_image_moved(self) -> None:
        if not self._group.is_open:
            return
        before = self._source.pixel_size
        self._move()
        if self._source.typed_pixel_size is None:
            self._borrow_pixel_size()
        self._record_origin()
        if self._source.pixel_size != before:
            self._changed()

    def _on_labels_moved(self) -> None:
        if not self._is_moving and self._group.is_open:
            self._move_layers(self._group.placement)
            self._changed()
