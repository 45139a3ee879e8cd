"""An image with its mask and boundary map: checking them, and reading them."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.network.channel_matching import ChannelMatch
from napari_pfe._cues.network.model import model_of
from napari_pfe._image.channels import channel_index, checked_names
from napari_pfe._image.layout import ChannelAxis, Layout, as_array, masked_as_nan
from napari_pfe._image.limits import check_memory
from napari_pfe._image.normalised import finite_mask
from napari_pfe._segmentation.presets import cue_for
from napari_pfe._settings import Settings

_FULL_SCALES = (1, 255, 65535)  # "certainly a boundary" as a float, in 8 bits and in 16
_OVERSHOOT = 1.001  # resampling and rounding take a map a little beyond its full scale


@dataclass(frozen=True)
class Source:
    """An image and what goes with it, checked but possibly not yet read."""

    image: Any
    layout: Layout
    mask: Any = None
    boundaries: Any = None
    channel_names: tuple[str, ...] | None = None

    @classmethod
    def of(
        cls,
        image: Any,
        channel_axis: ChannelAxis,
        mask: Any = None,
        boundaries: Any = None,
        channel_names: Sequence[str] | None = None,
    ) -> "Source":
        image = as_array(image)
        layout = Layout.of(image.shape, channel_axis)
        return cls(
            image=masked_as_nan(image),
            layout=layout,
            mask=layout.matching("mask", mask),
            boundaries=layout.matching("boundaries", boundaries),
            channel_names=checked_names(channel_names, layout.n_channels),
        )

    @property
    def names(self) -> tuple[str, ...]:
        """Of all channels. Those without a name go by their index."""
        return checked_names(self.channel_names, self.layout.n_channels)

    def match_channels(self, settings: Settings) -> ChannelMatch:
        """The channels to segment on: in the image's own order, or in that of a model."""
        asked = settings.use_channels or ()
        chosen = sorted({channel_index("use_channels", each, self.names) for each in asked})
        if model := model_of(settings):
            return model._metadata.channels_for(self.names, chosen or None)
        return ChannelMatch(indices=chosen or list(range(self.layout.n_channels)), warning=None)

    def used_channels(self, settings: Settings) -> list[int]:
        """The indices of `match_channels`, after any warning."""
        match = self.match_channels(settings)
        if match.warning:
            warnings.warn(match.warning, UserWarning, stacklevel=1)  # one place, so it shows once
        return match.indices

    def by_index(self, settings: Settings) -> Settings:
        """The same settings, for parts of this image whose channels have no names."""
        used = self.used_channels(settings)
        model = model_of(settings)
        return replace(
            settings,
            use_channels=tuple(used),
            grow_channel=self.grow_channel(settings),
            model=model and model._on_channels(used, self.layout.n_channels),
        )

    def grow_channel(self, settings: Settings) -> int | None:
        """The index of the channel that shows the cells' borders."""
        if settings.grow_channel is None:
            return None
        return channel_index("grow_channel", settings.grow_channel, self.names)

    def read_channels(self, indices: Sequence[int]) -> np.ndarray:
        """Of shape (len(indices), *solved shape). Of a dask array, no other channel is read."""
        if list(indices) == list(range(self.layout.n_channels)):
            return self.layout.channels_first(np.asarray(self.image))
        image = self.image if hasattr(self.image, "dask") else np.asarray(self.image)
        return np.asarray(self.layout.channels_first(image)[list(indices)])

    def read_whole(self) -> np.ndarray:
        """Every channel, first, and every spatial axis."""
        channels = self.read_channels(range(self.layout.n_channels))
        return channels.reshape(len(channels), *self.layout.shape)

    def cue(self, settings: Settings) -> Cue:
        """The cue that `settings` or this image call for."""
        ndim = len(self.layout.solved_shape)
        return cue_for(settings, ndim=ndim, has_boundaries=self.boundaries is not None)

    def check_memory(self, cue: Cue, settings: Settings) -> None:
        """Refuse a run that would not fit in memory."""
        check_memory(
            self.layout.solved_shape,
            len(self.used_channels(settings)),
            exact_radius=cue.completed(settings).radius if settings.exact else None,
            runs_network=cue.runs_network,
        )

    def read(self, settings: Settings) -> tuple[np.ndarray, np.ndarray | None]:
        """The channels to segment on, and the mask of the pixels that count."""
        channels = self.read_channels(self.used_channels(settings))
        mask = None if self.mask is None else np.asarray(self.mask).reshape(channels.shape[1:]) != 0
        return channels, finite_mask(channels, mask)

    def read_boundaries(self) -> np.ndarray | None:
        """The boundary map as probabilities from 0 to 1."""
        if self.boundaries is None:
            return None
        given = np.asarray(self.boundaries, np.float32).reshape(self.layout.solved_shape)
        full = full_boundary(float(given.min()), float(given.max()))
        return np.asarray(given / np.float32(full))


def full_boundary(lowest: float, highest: float) -> float:
    """The value that means "certainly a boundary" in a map with this range."""
    if not 0 <= lowest <= highest < np.inf:
        raise ValueError(
            f"boundaries must be probabilities, but its values run from {lowest} to {highest}. "
            "Scale them to 0-1 (or 0-255), and replace any NaN."
        )
    return next((full for full in _FULL_SCALES if highest <= full * _OVERSHOOT), highest)
