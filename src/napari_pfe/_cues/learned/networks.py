"""The two networks that a learned cue can run: the shipped one, and a user's model."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from napari_pfe._cues.learned.inputs import NetworkInput, as_taught, shipped_input, upright_input
from napari_pfe._cues.learned.size_search import estimate_size, shows_objects_at_any_size
from napari_pfe._cues.network.colouring import Colouring
from napari_pfe._cues.network.inference import Inference
from napari_pfe._cues.network.model import Model, model_of
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._cues.sizing import rounded_size
from napari_pfe._cues.statistics import Sample
from napari_pfe._settings import Settings


class NetworkSource(Protocol):
    def normalise(self, sample: Sample, settings: Settings) -> NetworkInput:
        """The sample as this network expects it."""

    def inference(self, colouring: Colouring, settings: Settings) -> Inference:
        """The network, ready to run on any part of an image with this colouring."""

    def object_size(
        self, sample: Sample, settings: Settings, network_input: NetworkInput, colours: np.ndarray
    ) -> float:
        """An estimate, in units of the sample's spacing."""

    def identity(self, settings: Settings) -> dict[str, Any]:
        """See `Cue.identity`."""


def _in_units(pixels: float, sample: Sample) -> float:
    """An estimate is no surer than two digits, and with so few it is the same in most units."""
    return rounded_size(float(sample.spacing.min()) * float(f"{pixels:.2g}"))


class ShippedNetwork(NetworkSource):
    def normalise(self, sample: Sample, settings: Settings) -> NetworkInput:
        return shipped_input(sample)

    def inference(self, colouring: Colouring, settings: Settings) -> Inference:
        return Inference(network=shipped_network(), tones=colouring.tones, hints=colouring.hints)

    def object_size(
        self, sample: Sample, settings: Settings, network_input: NetworkInput, colours: np.ndarray
    ) -> float:
        inference = self.inference(network_input.colouring, settings)
        pixels = estimate_size(
            inference, colours, network_input.specimen, network_input.image.spacing
        )
        return _in_units(pixels, sample)

    def identity(self, settings: Settings) -> dict[str, Any]:
        return {"cue": settings.cue, "network": shipped_network().checksum}


def given_model(settings: Settings) -> Model:
    model = model_of(settings)
    assert model is not None  # the registry gives a cue that takes a model only with one
    return model


class TaughtNetwork(NetworkSource):
    def normalise(self, sample: Sample, settings: Settings) -> NetworkInput:
        metadata = given_model(settings)._metadata
        return as_taught(upright_input(sample, metadata.groups), metadata)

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

    def object_size(
        self, sample: Sample, settings: Settings, network_input: NetworkInput, colours: np.ndarray
    ) -> float:
        """The model's own, unless the image is clearly at another scale."""
        remembered = self.remembered_size(sample, settings)
        expected = remembered / float(sample.spacing.min())
        inference = self.inference(network_input.colouring, settings)
        spacing = network_input.image.spacing
        pixels = estimate_size(inference, colours, network_input.specimen, spacing, expected)
        if pixels == expected:
            return remembered
        if pixels < expected:
            # To a taught model, enlarged noise can look like a crowd. The shipped network knows it.
            untaught = replace(inference, network=shipped_network(), mirrored=False)
            if not shows_objects_at_any_size(untaught, colours, network_input.specimen, spacing):
                return remembered
        return _in_units(pixels, sample)

    def identity(self, settings: Settings) -> dict[str, Any]:
        return {"model": given_model(settings)._checksum}
