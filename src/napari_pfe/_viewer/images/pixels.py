"""A part of an image and of its further channels: taken on the main thread, and read later."""

import operator
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
from napari.layers import Image

from napari_pfe._io.saved_work.work import fingerprint
from napari_pfe._result.parts.selection import Frame, Selection
from napari_pfe._segmentation.source import Source
from napari_pfe._viewer.images.layer_channels import (
    LayerChannel,
    channel_count,
    names_of,
    places_in_file,
)
from napari_pfe._viewer.images.layer_metadata import level_data
from napari_pfe._viewer.images.parts import cut_out, fits


@dataclass(frozen=True, eq=False, kw_only=True)
class Pixels:
    selection: Selection
    references: "tuple[weakref.ref[Image], ...]"  # to the layer, and to those that add channels
    arrays: tuple[Any, ...]
    names: tuple[str, ...]
    place: int  # of the first layer among them, in the order of the channels
    channel_names: tuple[str, ...]
    places_in_file: tuple[int, ...]  # of each channel

    @classmethod
    def of(cls, layer: Image, selection: Selection, channels: Sequence[Image] = ()) -> "Pixels":
        """The layer's own channels come first, unless it has a place among `channels`."""
        ordered = list(dict.fromkeys(channels if layer in channels else [layer, *channels]))
        images = [layer, *(other for other in ordered if other is not layer)]
        for other in images:
            if not fits(selection, other):
                raise ValueError(
                    f"The channel {other.name!r} has shape {tuple(other.data.shape)}, but "
                    f"{layer.name!r} has shape {selection.full_shape}. "
                    "Tick only layers of the same shape."
                )
        return cls(
            selection=selection,
            references=tuple(map(weakref.ref, images)),
            arrays=tuple(level_data(image, selection.level) for image in images),
            names=tuple(image.name for image in images),
            place=ordered.index(layer),
            channel_names=names_of(ordered, selection.full_axes),
            places_in_file=tuple(places_in_file(ordered, selection.full_axes)),
        )

    def _in_order(self, values: Sequence[Any]) -> list[Any]:
        """Put values that go with `references` into the order of the channels."""
        return [*values[1 : self.place + 1], values[0], *values[self.place + 1 :]]

    @property
    def ordered_layers(self) -> list[Image]:
        """The layers that still exist, in the order of the channels."""
        found = self._in_order([reference() for reference in self.references])
        return [layer for layer in found if layer is not None]

    def channels(self) -> list[LayerChannel | None]:
        """Return each channel, with None for those whose layer is gone."""
        count = channel_count(self.selection.full_axes)
        found = self._in_order([reference() for reference in self.references])
        return [layer and LayerChannel(layer, index) for layer in found for index in range(count)]

    @property
    def layer(self) -> Image | None:
        return self.references[0]()

    @property
    def channel_layers(self) -> list[Image]:
        found = (reference() for reference in self.references[1:])
        return [layer for layer in found if layer is not None]

    @property
    def name(self) -> str:
        return self.names[0] if self.layer is None else str(self.layer.name)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(cut_out(self.selection, self.arrays[0]))

    def _now_held(self, index: int) -> Any:
        """Return the data of one of the layers, or None if it is gone or has another shape."""
        layer = self.references[index]()
        if layer is None or not fits(self.selection, layer):
            return None
        return level_data(layer, self.selection.level)

    def is_current(self) -> bool:
        """Whether the layer still holds the data that were taken from it."""
        return self._now_held(0) is self.arrays[0]

    def renewed(self) -> "Pixels":
        """Return these pixels with the data that the layers hold now, where those fit."""
        held = [self._now_held(index) for index in range(len(self.arrays))]
        arrays = [old if new is None else new for old, new in zip(self.arrays, held, strict=True)]
        if all(map(operator.is_, arrays, self.arrays)):
            return self
        return replace(self, arrays=tuple(arrays))

    def source(self, frame: Frame) -> Source:
        axes = self.selection.axes
        parts = [
            Source.of(cut_out(self.selection, array)[axes.index(frame)], axes.channel_axis)
            for array in self._in_order(self.arrays)
        ]
        if len(parts) == 1:
            return replace(parts[0], channel_names=self.channel_names)
        stacks = [part.layout.channels_first(da.asarray(part.image, name=False)) for part in parts]
        joined = da.concatenate(stacks).reshape(-1, *parts[0].layout.shape)
        return Source.of(joined, channel_axis=0, channel_names=self.channel_names)
