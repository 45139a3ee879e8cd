"""What a result was made from. It lives with the result, not in a widget."""

from dataclasses import dataclass, replace

from napari_pfe._embedding.source import Source
from napari_pfe._viewer.maps import PixelMap
from napari_pfe._viewer.pixels import Pixels
from napari_pfe._viewer.selection import Frame, Selection


@dataclass(frozen=True, eq=False, kw_only=True)
class Inputs:
    selection: Selection | None = None  # None for work that a script saved, until it is linked
    pixels: Pixels | None = None  # None for reopened work that waits for its image
    saved_fingerprint: str | None = None  # by which that image is known
    channel_names: tuple[str, ...] = ()  # of the layers that add channels
    mask: PixelMap | None = None
    boundaries: PixelMap | None = None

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
