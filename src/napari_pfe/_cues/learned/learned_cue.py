"""What the cues of "objects" and "membranes" share when they run a network."""

from typing import Any

from napari_pfe._cues.cue import Cue
from napari_pfe._cues.learned.estimates import estimate_with_network
from napari_pfe._cues.learned.networks import NetworkSource, ShippedNetwork
from napari_pfe._cues.network.maps import Maps, predict_maps
from napari_pfe._cues.problem import PreparedImage
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._image.normalised import NormalisedImage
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
        return estimate_with_network(sample, settings, network=self.network, fills=self.fills)

    def identity(self, settings: Settings) -> dict[str, Any]:
        return self.network.identity(settings)

    def maps(self, prepared: PreparedImage, size: float, progress: Progress) -> Maps:
        """What the network sees in the image, if objects are `size` pixels across."""
        colouring = prepared.statistics.colouring
        assert colouring is not None  # `estimate` made it
        image = prepared.image
        return predict_maps(
            self.network.inference(colouring, prepared.settings),
            colouring.colours(image.channels),
            spacing=image.spacing,
            size=size,
            origin=prepared.origin,
            progress=progress,
        )
