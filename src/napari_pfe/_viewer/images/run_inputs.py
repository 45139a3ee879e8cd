"""What a result was made from. It lives with the result, not in a widget."""

from dataclasses import dataclass, replace

from napari_pfe._image.channels import channel_index, indices_by_name
from napari_pfe._result.parts.selection import Frame, Selection
from napari_pfe._segmentation.source import Source
from napari_pfe._viewer.images.pixel_maps import PixelMap
from napari_pfe._viewer.images.pixels import Pixels


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    selection: Selection | None = (
        None  # None for work that a script saved, until its image is found
    )
    pixels: Pixels | None = None  # None for reopened work that waits for its image
    saved_fingerprint: str | None = None  # by which that image is known
    probe: Selection | None = None  # of a tiled result: the small box that is hashed for that
    layer_names: tuple[str, ...] = ()  # of those that add channels
    place: int = 0  # of the image's own layer among them
    channel_names: tuple[str, ...] = ()  # of all channels, which the settings refer to by index
    mask: PixelMap | None = None
    boundaries: PixelMap | None = None

    def with_pixels(self, pixels: Pixels) -> "Inputs":
        return replace(
            self,
            selection=pixels.selection,
            pixels=pixels,
            layer_names=pixels.names[1:],
            place=pixels.place,
            channel_names=pixels.channel_names,
        )

    @property
    def has_all_layers(self) -> bool:
        return self.pixels is not None and len(self.pixels.names) == 1 + len(self.layer_names)

    def index_of(self, channel: int | str) -> int:
        """Return the index of a `grow_channel` among the run's channels."""
        names = self.channel_names or (self.pixels.channel_names if self.pixels else ())
        if not names:
            raise ValueError("The image of these labels is not open. Open it first.")
        return channel_index("grow_channel", channel, names)

    def place_now(self, channel: int | str) -> int | None:
        """Return the index of a run's channel in `pixels`, or None if its layer is not open."""
        if self.pixels is None:
            return None
        names = self.channel_names or self.pixels.channel_names
        if channel not in indices_by_name(names) and channel not in range(len(names)):
            return None  # a script's work, whose channels had names that the layer lacks
        index = self.index_of(channel)
        if self.has_all_layers:
            return index
        own = [each for each in self.pixels.channels() if each and each.layer is self.pixels.layer]
        if own and index // len(own) == self.place:
            return self.pixels.place * len(own) + index % len(own)
        is_there = len(self.pixels.names) > 1 and names[index] in self.pixels.channel_names
        return self.pixels.channel_names.index(names[index]) if is_there else None

    @property
    def fingerprint(self) -> str | None:
        return self.saved_fingerprint or (self.pixels.fingerprint if self.pixels else None)

    def source(self, frame: Frame) -> Source:
        """The image of one frame with its mask and boundaries."""
        assert self.pixels is not None
        return replace(
            self.pixels.source(frame),
            mask=self.mask.read(frame) if self.mask else None,
            boundaries=self.boundaries.read(frame) if self.boundaries else None,
        )
