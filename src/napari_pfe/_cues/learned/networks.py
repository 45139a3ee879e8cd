"""The two networks that a learned cue can run: the shipped one, and a user's model."""

from collections.abc import Iterator
from typing import Any, Protocol

from napari_pfe._cues.learned.model_size import NOTHING_THERE, size_for_model, sureness
from napari_pfe._cues.learned.network_input import NetworkInput, shipped_input, taught_input
from napari_pfe._cues.learned.size_search import SizeSearch, quality
from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.colouring import Colouring
from napari_pfe._cues.network.inference import Inference
from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._cues.network.views import View
from napari_pfe._cues.sizing import rounded_size
from napari_pfe._cues.statistics import Sample
from napari_pfe._settings import Settings


class NetworkSource(Protocol):
    signs_of_objects: tuple[Output, ...]
    """The outputs by whose product an image with objects is told from an empty one."""

    def normalise(self, sample: Sample, settings: Settings) -> NetworkInput:
        """The sample as this network expects it."""

    def inference(self, colouring: Colouring, settings: Settings) -> Inference:
        """The network, ready to run on any part of an image with this colouring."""

    def object_sizes(
        self, sample: Sample, settings: Settings, search: SizeSearch
    ) -> Iterator[float]:
        """Estimates in units of the sample's spacing, the best first."""

    def quality(self, view: View) -> float:
        """From 0 to 1, how good the labels will be for an image of which this is a view."""

    def identity(self, settings: Settings) -> dict[str, Any]:
        """See `Cue.identity`."""


def _in_units(pixels: float, sample: Sample) -> float:
    """An estimate is no surer than two digits, and with so few it is the same in most units."""
    return rounded_size(float(sample.spacing.min()) * float(f"{pixels:.2g}"))


class ShippedNetwork(NetworkSource):
    signs_of_objects = (Output.FOREGROUND, Output.CONFIDENCE)  # of any size

    def normalise(self, sample: Sample, settings: Settings) -> NetworkInput:
        return shipped_input(sample)

    def inference(self, colouring: Colouring, settings: Settings) -> Inference:
        return Inference(network=shipped_network(), tones=colouring.tones, hints=colouring.hints)

    def object_sizes(
        self, sample: Sample, settings: Settings, search: SizeSearch
    ) -> Iterator[float]:
        return (_in_units(search.refined(size), sample) for size in search.ranked())

    def quality(self, view: View) -> float:
        return quality(view)

    def identity(self, settings: Settings) -> dict[str, Any]:
        return {"cue": settings.cue, "network": shipped_network().checksum}


def given_model(settings: Settings) -> Model:
    model = model_of(settings)
    assert model is not None  # the registry gives a cue that takes a model only with one
    return model


class TaughtNetwork(NetworkSource):
    signs_of_objects = (Output.AT_SCALE,)

    def normalise(self, sample: Sample, settings: Settings) -> NetworkInput:
        return taught_input(sample, given_model(settings)._metadata)

    def inference(self, colouring: Colouring, settings: Settings) -> Inference:
        model = given_model(settings)
        return Inference(
            network=model._network,
            tones=colouring.tones,
            hints=colouring.hints,
            mirrored=True,  # it has seen few examples, so it gains enough to be worth the time
            has_offsets=not model.classes,
        )

    def remembered_size(self, sample: Sample, settings: Settings) -> float:
        """In units of the sample's spacing."""
        pixel = None if settings.spacing is None else float(sample.spacing.min())
        return given_model(settings)._metadata.size_in(pixel)

    def object_sizes(
        self, sample: Sample, settings: Settings, search: SizeSearch
    ) -> Iterator[float]:
        remembered = self.remembered_size(sample, settings)
        in_pixels = remembered / float(sample.spacing.min())
        may_find_none = bool(given_model(settings)._metadata.exposures)
        # A control shows nothing at the right size, and a search would find something at another.
        is_control = may_find_none and sureness(search.view(in_pixels)) < NOTHING_THERE
        pixels = in_pixels if is_control else size_for_model(search, in_pixels)
        yield remembered if pixels == in_pixels else _in_units(pixels, sample)
        yield from (_in_units(search.refined(size), sample) for size in search.ranked(sureness))

    def quality(self, view: View) -> float:
        return sureness(view)

    def identity(self, settings: Settings) -> dict[str, Any]:
        return {"model": given_model(settings)._checksum}
