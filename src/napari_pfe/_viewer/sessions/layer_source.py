"""A result's table: the image and the pixel size that it is measured with."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from napari.layers import Labels

from napari_pfe._editing.measure import Table
from napari_pfe._image.axes import Axes
from napari_pfe._viewer.images.layer_metadata import PixelSize, own_pixel_size
from napari_pfe._viewer.images.parts import Frame, Selection
from napari_pfe._viewer.images.pixels import Pixels


class Ruler:
    """The pixel size of labels. It is their layer's, read anew each time, unless one is stated.

    A size is stated if it was typed, or is in the image's file but not on its layer. It holds
    while the layer's scale and units stay as they were, so whichever was set last counts.
    """

    def __init__(self, axes: Axes) -> None:
        self._axes = axes
        self._stated: PixelSize | None = None
        self._is_typed = False
        self._own_when_stated: PixelSize | None = None

    def state(self, layer: Labels, size: PixelSize | None, *, is_typed: bool) -> None:
        self._stated = size
        self._is_typed = is_typed
        self._own_when_stated = own_pixel_size(layer, self._axes)

    def stated(self, layer: Labels) -> PixelSize | None:
        holds = own_pixel_size(layer, self._axes) == self._own_when_stated
        return self._stated if holds else None

    def typed(self, layer: Labels) -> PixelSize | None:
        return self.stated(layer) if self._is_typed else None

    def read(self, layer: Labels) -> PixelSize:
        return self.stated(layer) or own_pixel_size(layer, self._axes)


class Intensities:
    """An image's own values under the labels. The last frame that was read is kept."""

    def __init__(self, pixels: Pixels, chosen: Sequence[int] | None = None) -> None:
        self.pixels = pixels
        self.chosen = list(range(len(pixels.channel_names)) if chosen is None else chosen)
        self._frames: dict[Frame, np.ndarray] = {}

    @property
    def names(self) -> list[str]:
        return [self.pixels.channel_names[index] for index in self.chosen]

    @property
    def numbered_names(self) -> list[str]:
        """The names, if numbering them from 0 gives each channel its index in the image."""
        places = [self.pixels.places_in_file[index] for index in self.chosen]
        return self.names if places == list(range(len(places))) else []

    def channels(self, frame: Frame) -> np.ndarray:
        """Channels first."""
        if (renewed := self.pixels.renewed()) is not self.pixels:
            self.pixels = renewed
            self._frames = {}
        if frame not in self._frames:
            source = self.pixels.source(frame)
            values = np.ascontiguousarray(source.read_channels(self.chosen))
            self._frames = {frame: values.reshape(-1, *source.layout.shape)}
        return self._frames[frame]


def frame_numbers(axes: Axes, part: Selection | None) -> list[int] | None:
    """The number of each frame of the labels in the whole series; None if there is no series."""
    steps: Any = axes.lengths("T") if part is None else part.along("T", part.shape)
    if np.prod(steps) == 1:
        return None
    frames = axes.frames() if part is None else map(part.whole_frame, part.axes.frames())
    return [int(np.ravel_multi_index(frame, tuple(steps))) for frame in frames]


def as_features(table: Table, earlier: pd.DataFrame, ours: list[str]) -> pd.DataFrame:
    """The table for napari, with any `earlier` columns that are not `ours` but another plugin's."""
    features = pd.DataFrame({"index": table["label"], **table})
    theirs = earlier.drop(columns=[*ours, *table], errors="ignore")
    if theirs.columns.drop("index", errors="ignore").empty:
        return features
    if "index" not in theirs:
        theirs = theirs.assign(index=np.arange(len(theirs)))
    return features.merge(theirs, how="left", on="index")
