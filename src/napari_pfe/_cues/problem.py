"""What a cue is given, and what it asks of the solver in return."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.statistics import ImageStatistics
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._pfe.graph.arcs import Arcs
from napari_pfe._pfe.graph.graph import Graph
from napari_pfe._pfe.graph.partition import Partition
from napari_pfe._pfe.solver.bregman import NodeChannels
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class PreparedImage:
    """A normalised image, with all that is needed to embed it."""

    settings: Settings  # completed with the cue's defaults
    statistics: ImageStatistics
    image: NormalisedImage  # without axes of length 1
    size: float  # the object size in pixels of the finest axis
    shape: tuple[int, ...]  # the caller's spatial shape
    origin: tuple[int, ...]  # of the image within the whole image

    # Completed settings always have the following, which their type does not say.

    @property
    def n_channels(self) -> int:
        assert self.settings.n_channels is not None
        return self.settings.n_channels

    @property
    def p(self) -> float:
        assert self.settings.p is not None
        return self.settings.p

    @property
    def radius(self) -> float:
        assert self.settings.radius is not None
        return self.settings.radius


@dataclass(frozen=True, kw_only=True)
class Problem:
    superpixels: Partition
    arcs: Arcs  # with the local cue as their strength
    boundary: np.ndarray  # the map for the intervening contour ...
    softness: float  # ... and the strength at which its affinity has fallen to 1 / e
    groups: np.ndarray | None  # superpixels that the fast path solves as one node
    start: Callable[[Partition, Graph], np.ndarray]  # the nodes' initial channels
    solve: Callable[[Partition, Graph, np.ndarray, Progress], NodeChannels]  # from such a start
    outlines: np.ndarray | None = None  # the network's boundary map, to keep for the editing tools
    ratings: np.ndarray | None = None  # for each superpixel, the chance that its object is right
