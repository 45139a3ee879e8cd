"""Keeping a result's layers and pixel size in step with its image, also after the run."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from napari.layers import Image

from napari_pfe._viewer import layers
from napari_pfe._viewer.images.layer_metadata import PixelSize, own_pixel_size, read_pixel_size
from napari_pfe._viewer.images.parts import Selection
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.sessions.placement import TRANSFORM, Placement

if TYPE_CHECKING:
    from napari_pfe._viewer.sessions.session import Session

ORIGIN = "napari_pfe"
"""The entry in the metadata of our labels from which a duplicate learns what to be measured on."""


def part_pixel_size(image: Image, part: Selection) -> PixelSize:
    return read_pixel_size(image, part.full_axes).times(part.along("ZYX", part.binning))


class Follower:
    """Our own labels move with their image. Anyone else's stay, and only borrow its pixel size."""

    def __init__(self, session: "Session") -> None:
        self._session = session
        self._pixels: Pixels | None = None
        self._is_moving = False
        for name in TRANSFORM:
            getattr(session.layer.events, name).connect(self._on_labels_moved)

    def follow(self, pixels: Pixels | None, typed: PixelSize | None) -> None:
        """Follow this image from now on. A `typed` pixel size takes the place of its own."""
        session = self._session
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
            session.ruler.state(session.layer, typed, is_typed=True)
        elif image is not earlier or session.ruler.typed(session.layer):
            self._borrow_pixel_size()
        self._record_origin()

    def _events(self, image: Image | None) -> list[tuple[Any, Any]]:
        if image is None:
            return []
        moves = [(getattr(image.events, name), self._on_image_moved) for name in TRANSFORM]
        return [*moves, (image.events.data, self._session.refresh)]

    def _fitting(self) -> tuple[Image, Selection] | None:
        pixels = self._pixels
        if pixels is None or pixels.layer is None or not pixels.selection.fits(pixels.layer):
            return None
        return pixels.layer, pixels.selection

    def _move(self) -> None:
        if self._session.inputs is not None and (fitting := self._fitting()):
            self._move_layers(Placement.over(*fitting))

    def _move_layers(self, placement: Placement) -> None:
        session = self._session
        others = layers.owned(session.viewer, session) if session.is_open else []
        self._is_moving = True
        try:
            for layer in [session.layer, *others]:
                if layer.ndim == len(placement.letters):
                    placement.move(layer)
        finally:
            self._is_moving = False

    def _borrow_pixel_size(self) -> None:
        """Take the image's, unless the labels were given another on their own layer."""
        session = self._session
        borrowed = None
        if fitting := self._fitting():
            image, part = fitting
            own = own_pixel_size(session.layer, session.axes)
            unbinned = own.times(1 / part.along("ZYX", part.binning))
            if not unbinned.is_known or unbinned == own_pixel_size(image, part.full_axes):
                borrowed = part_pixel_size(image, part)
        session.ruler.state(session.layer, borrowed, is_typed=False)

    def _record_origin(self) -> None:
        session = self._session
        if session.inputs is None or self._pixels is None or self._pixels.layer is None:
            return
        images = [self._pixels.layer, *self._pixels.channel_layers]
        typed = session.ruler.typed(session.layer)
        session.layer.metadata[ORIGIN] = {
            "images": [str(image.unique_id) for image in images],
            "place": self._pixels.place,
            "selection": asdict(self._pixels.selection),
            "typed": typed and asdict(typed),
        }

    def _on_image_moved(self) -> None:
        session = self._session
        if session.is_open:
            before = session.pixel_size
            self._move()
            if session.ruler.typed(session.layer) is None:
                self._borrow_pixel_size()
            self._record_origin()
            if session.pixel_size != before:
                session.refresh()

    def _on_labels_moved(self) -> None:
        if not self._is_moving and self._session.is_open:
            self._move_layers(self._session.placement)
            self._session.refresh()
