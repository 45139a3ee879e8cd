"""What the cues of "objects" and "membranes" share when they run a network."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.learned.estimator import Estimator
from napari_pfe._cues.learned.networks import NetworkSource, ShippedNetwork
from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.maps import SHAPE_OUTPUTS, Maps, predict_maps
from napari_pfe._cues.problem import PreparedImage
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.filters import shrink
from napari_pfe._image.normalised import NormalisedImage
from napari_pfe._image.padding import find_padding
from napari_pfe._runtime.progress import Progress
from napari_pfe._settings import Settings


class LearnedCue(Cue):
    name = "learned"
    runs_network = True
    network: NetworkSource = ShippedNetwork()

    fills: bool
    """Whether cells fill the image, so that the polarity is that of their walls."""

    def estimate(
        self, sample: Sample, settings: Settings
    ) -> tuple[ImageStatistics, NormalisedImage]:
        return Estimator(sample, settings, network=self.network, fills=self.fills).estimates()

    def likely_sizes(self, sample: Sample, settings: Settings) -> list[float]:
        return list(
            Estimator(sample, settings, network=self.network, fills=self.fills).object_sizes()
        )

    def identity(self, settings: Settings) -> dict[str, Any]:
        return self.network.identity(settings)

    def outputs(self, ndim: int) -> Sequence[Output]:
        """Those of the network's that the cue needs."""
        return SHAPE_OUTPUTS

    def maps(
        self, prepared: PreparedImage, size: float, progress: Progress, factors: Sequence[int] = ()
    ) -> Maps:
        """What the network sees if objects are `size` pixels across, binned by any `factors`."""
        colouring = prepared.statistics.colouring
        assert colouring is not None  # `estimate` made it
        image = prepared.image
        factors = factors or [1] * len(image.shape)
        maps = predict_maps(
            self.network.inference(colouring, prepared.settings),
            shrink(colouring.colours(image.channels), [1, *factors]),
            spacing=image.spacing * factors,
            size=size,
            origin=tuple(np.floor_divide(prepared.origin, factors)),
            wanted=self.outputs(len(image.shape)),
            progress=progress,
        )
        padding = find_padding(image.channels)
        if padding is not None:
            maps.foreground[..., padding[:: factors[-2], :: factors[-1]]] = 0
        return maps
