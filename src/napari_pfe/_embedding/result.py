"""The outcome of a solve."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pfe._embedding.calibration import Calibration
from napari_pfe._graph.arcs import Arcs
from napari_pfe._graph.partition import Partition
from napari_pfe._image.picture import Picture
from napari_pfe._settings import Settings


@dataclass(frozen=True, eq=False)
class SolvedImage:
    """The embedding and all that it was made from. Images here have no axes of length 1."""

    settings: Settings
    calibration: Calibration
    picture: Picture
    size: float  # the object size in pixels of the finest axis
    shape: tuple[int, ...]  # the caller's spatial shape
    superpixels: Partition
    arcs: Arcs  # with the local cue as their strength
    values: np.ndarray  # (n_superpixels, n_channels)
    pixel_values: np.ndarray | None  # (n_channels, *picture.shape), from an exact solve
    energy: np.ndarray

    def channel(self, index: int) -> np.ndarray:
        if self.pixel_values is not None:
            return np.asarray(self.pixel_values[index])
        return self.superpixels.paint(self.values[:, index].astype(np.float32))


class Embedding:
    """A piecewise flat embedding of an image. `embed` makes it."""

    def __init__(self, solved: SolvedImage) -> None:
        self._solved = solved

    @cached_property
    def channels(self) -> np.ndarray:
        """float32, of shape (n_channels, *spatial shape); 0 where masked."""
        solved = self._solved
        channels = np.empty((solved.values.shape[1], *solved.shape), np.float32)
        for index, channel in enumerate(channels):
            channel[...] = solved.channel(index).reshape(solved.shape)
        return channels

    @property
    def energy(self) -> np.ndarray:
        """The L1 energy after each of the solver's iterations."""
        return self._solved.energy

    @property
    def object_size(self) -> float:
        """As given or estimated, in the units of `spacing`."""
        return self._solved.calibration.object_size

    @property
    def polarity(self) -> str:
        """Whether objects or walls were taken to be "bright" or "dark"."""
        return self._solved.calibration.polarity

    def __repr__(self) -> str:
        solved = self._solved
        return (
            f"<Embedding {solved.settings.preset!r}: {solved.values.shape[1]} channels of shape "
            f"{solved.shape}, object size {self.object_size:g}>"
        )


def solved_of(embedding: Embedding) -> SolvedImage:
    if not isinstance(embedding, Embedding):
        kind = type(embedding).__name__
        raise TypeError(f"embedding must be the result of napari_pfe.embed(image), not a {kind}.")
    return embedding._solved
