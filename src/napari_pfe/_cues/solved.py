"""The outcome of a solve."""

from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class SolvedImage:
    """The embedding and all that it was made from. Images here have no axes of length 1."""

    settings: Settings  # completed with the cue's defaults
    statistics: ImageStatistics
    image: NormalisedImage
    size: float  # the object size in pixels of the finest axis
    shape: tuple[int, ...]  # the caller's spatial shape
    superpixels: Partition
    arcs: Arcs  # with the local cue as their strength
    values: np.ndarray  # (n_superpixels, n_channels)
    pixel_values: np.ndarray | None  # (n_channels, *image.shape), from an exact solve
    energy: np.ndarray  # after each of the solver's iterations
    outlines: np.ndarray | None = None  # the network's boundary probabilities, from 0 to 255
    ratings: np.ndarray | None = None  # for each superpixel, the chance that its object is right

    @property
    def n_channels(self) -> int:
        return int(self.values.shape[1])

    def channel(self, index: int) -> np.ndarray:
        """One channel as an image."""
        if self.pixel_values is not None:
            return np.asarray(self.pixel_values[index])
        return self.superpixels.paint(self.values[:, index].astype(np.float32))
