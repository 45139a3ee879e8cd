"""What a result knows of its image."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from napari_pfe._image.channels import channel_index
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.selection import Frame, Selection
from napari_pfe._segmentation.source import Source


class Guidance(Protocol):
    """The pixels that guide a derived set. Two are equal if they read the same values."""

    def read(self, frame: Frame) -> tuple[np.ndarray | None, Any]:
        """Return one frame's channel and mask, either of which may be None. Any thread may ask."""


class ResultSource(Protocol):
    """`FixedSource` is that of arrays and files. A viewer's follows its layers."""

    @property
    def name(self) -> str:
        """The image's name in tables."""

    @property
    def part(self) -> Selection | None:
        """The part of the image that the labels cover, or None if that is unknown or all of it."""

    @property
    def pixel_size(self) -> PixelSize:
        """The size of the labels' pixels."""

    @property
    def section(self) -> str:
        """The specimen's axes that the image's Y and X stand for, as in `Header`."""

    @property
    def is_bottom_up(self) -> bool:
        """Whether Fiji and QuPath show the image's first row at the bottom, as in `Header`."""

    @property
    def knows_inputs(self) -> bool:
        """Whether it is known what the labels were made from, unlike another plugin's."""

    @property
    def channel_names(self) -> Sequence[str]:
        """The names of the channels that are measured."""

    @property
    def numbered_names(self) -> Sequence[str]:
        """`channel_names` if each one's position is its index in the image's file, or else none."""

    @property
    def measured_pixels(self) -> object:
        """What is equal for as long as the `channels` are the same. None without an image."""

    def channels(self, frame: Frame) -> np.ndarray | None:
        """Return the channels that are measured, along the first axis, or None without an image."""

    def channel_index(self, channel: int | str) -> int:
        """Return the index of a channel among those that the labels were made with."""

    def guidance(self, channel: int | str | None) -> Guidance | None:
        """Return that channel, or none, with the mask. Return None if it cannot be read now."""


@dataclass(frozen=True, kw_only=True)
class _FixedGuidance:
    source: "FixedSource"
    channel: int | None

    def read(self, frame: Frame) -> tuple[np.ndarray | None, Any]:
        image = self.source.frames.get(frame)
        if image is None:
            return None, None
        return None if self.channel is None else one_channel(image, self.channel), image.mask


def one_channel(image: Source, index: int) -> np.ndarray:
    return image.read_channels([index])[0].reshape(image.layout.shape)


@dataclass(frozen=True, eq=False, kw_only=True)
class FixedSource:
    """A `ResultSource` whose pixels and pixel size never change."""

    name: str
    pixel_size: PixelSize
    frames: Mapping[Frame, Source] = field(default_factory=dict)  # empty without an image
    part: Selection | None = None
    section: str = "YX"
    is_bottom_up: bool = False
    knows_inputs: bool = True

    @property
    def channel_names(self) -> Sequence[str]:
        return next((image.names for image in self.frames.values()), ())

    @property
    def numbered_names(self) -> Sequence[str]:
        return self.channel_names

    @property
    def measured_pixels(self) -> object:
        return self if self.frames else None

    def channels(self, frame: Frame) -> np.ndarray | None:
        return self.frames[frame].read_whole() if self.frames else None

    def channel_index(self, channel: int | str) -> int:
        return channel_index("grow_channel", channel, self.channel_names)

    def guidance(self, channel: int | str | None) -> Guidance | None:
        if channel is None:
            return _FixedGuidance(source=self, channel=None)
        if not self.frames:
            return None
        return _FixedGuidance(source=self, channel=self.channel_index(channel))
