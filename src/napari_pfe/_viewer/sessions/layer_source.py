"""A result's image and pixel size, as the viewer's layers have them now."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.result_source import Guidance, one_channel
from napari_pfe._result.parts.selection import Frame, Selection
from napari_pfe._viewer.images.file_headers import file_header
from napari_pfe._viewer.images.layer_metadata import own_pixel_size
from napari_pfe._viewer.images.pixels import Pixels
from napari_pfe._viewer.images.run_inputs import Inputs
from napari_pfe._viewer.layers import result_name


class Intensities:
    """The channels that are measured. The last frame that was read is kept."""

    def __init__(self, pixels: Pixels, chosen: Sequence[int] | None = None) -> None:
        self.pixels = pixels
        self.chosen = list(range(len(pixels.channel_names)) if chosen is None else chosen)
        self._last: tuple[Pixels, Frame, np.ndarray] | None = None

    def current_pixels(self) -> Pixels:
        """Return them as the layers hold them now."""
        self.pixels = self.pixels.renewed()
        return self.pixels

    def channels(self, frame: Frame) -> np.ndarray:
        """Return them along the first axis. Any thread may ask."""
        pixels = self.current_pixels()
        last = self._last
        if last is None or last[:2] != (pixels, frame):
            source = pixels.source(frame)
            values = np.ascontiguousarray(source.read_channels(self.chosen))
            last = (pixels, frame, values.reshape(-1, *source.layout.shape))
            self._last = last
        return last[2]


@dataclass(frozen=True, kw_only=True)
class _LayerGuidance:
    inputs: Inputs
    pixels: Pixels | None = None
    channel: int = 0  # among those of `pixels`

    def read(self, frame: Frame) -> tuple[np.ndarray | None, Any]:
        mask = self.inputs.mask.read(frame) if self.inputs.mask else None
        if self.pixels is None:
            return None, mask
        return one_channel(self.pixels.source(frame), self.channel), mask


class LayerSource:
    """The `ResultSource` of a Labels layer.

    The pixel size is the layer's, unless another is stated: one that was typed, or that is in the
    image's file but not on its layer. A stated size holds while the layer's scale and units stay as
    they were, so whichever was set last counts.
    """

    def __init__(self, layer: Labels, axes: Axes) -> None:
        self.inputs: Inputs | None = None  # None for labels that another plugin made
        self.intensities: Intensities | None = None
        self.is_image_chosen = False  # by the user, so that no run or guess changes `intensities`
        self.awaited_channels: list[Any] = []  # to measure, as saved, until their layers are open
        self._reference = weakref.ref(layer)
        self._axes = axes
        self._stated: PixelSize | None = None
        self._is_typed = False
        self._own_when_stated: PixelSize | None = None
        self._guidance: _LayerGuidance | None = None

    @property
    def _layer(self) -> Labels:
        layer = self._reference()
        assert layer is not None
        return layer

    def take_inputs(self, inputs: Inputs) -> None:
        """Note what the labels are made from. It is measured too, unless an image was chosen."""
        self.inputs = inputs
        if inputs.pixels is not None and not self.is_image_chosen:
            self.intensities = Intensities(inputs.pixels)

    def measure(self, intensities: Intensities | None, *, is_chosen: bool) -> None:
        self.intensities = intensities
        self.is_image_chosen = is_chosen
        self.awaited_channels = []

    def state_pixel_size(self, size: PixelSize | None, *, is_typed: bool) -> None:
        self._stated = size
        self._is_typed = is_typed
        self._own_when_stated = own_pixel_size(self._layer, self._axes)

    @property
    def pixel_size(self) -> PixelSize:
        own = own_pixel_size(self._layer, self._axes)
        return self._stated if self._stated and own == self._own_when_stated else own

    @property
    def typed_pixel_size(self) -> PixelSize | None:
        if self._is_typed and self.pixel_size is self._stated:
            return self._stated
        return None

    @property
    def name(self) -> str:
        return self.intensities.pixels.name if self.intensities else result_name(self._layer)

    @property
    def part(self) -> Selection | None:
        if self.inputs and self.inputs.selection:
            return self.inputs.selection
        return self.intensities.pixels.selection if self.intensities else None

    @property
    def _header(self) -> Header | None:
        image = self.intensities.pixels.layer if self.intensities else None
        return None if image is None else file_header(image)

    @property
    def section(self) -> str:
        return self._header.section if self._header else "YX"

    @property
    def is_bottom_up(self) -> bool:
        return self._header is not None and self._header.is_bottom_up

    @property
    def knows_inputs(self) -> bool:
        return self.inputs is not None

    @property
    def channel_names(self) -> list[str]:
        if self.intensities is None:
            return []
        return [self.intensities.pixels.channel_names[index] for index in self.intensities.chosen]

    @property
    def numbered_names(self) -> list[str]:
        if self.intensities is None:
            return []
        places = [self.intensities.pixels.places_in_file[each] for each in self.intensities.chosen]
        return self.channel_names if places == list(range(len(places))) else []

    @property
    def measured_pixels(self) -> object:
        return self.intensities and (self.intensities.current_pixels(), self.intensities.chosen)

    def channels(self, frame: Frame) -> np.ndarray | None:
        return self.intensities.channels(frame) if self.intensities else None

    def channel_index(self, channel: int | str) -> int:
        assert self.inputs is not None
        return self.inputs.index_of(channel)

    def guidance(self, channel: int | str | None) -> Guidance | None:
        inputs = self.inputs
        if inputs is None:
            return None
        if channel is None:
            return _LayerGuidance(inputs=inputs)
        place = inputs.place_now(channel)
        if inputs.pixels is None or place is None:
            return None
        # Pixels are equal only if they are the same object, so the renewed ones are kept.
        last = self._guidance
        pixels = last.pixels if last and last.pixels and last.inputs is inputs else inputs.pixels
        self._guidance = _LayerGuidance(inputs=inputs, pixels=pixels.renewed(), channel=place)
        return self._guidance
