"""Calibrating for the network: the colours that it is shown, the size, and the polarity."""

from dataclasses import replace

import numpy as np

from napari_pfe._cues.learned.networks import NetworkSource
from napari_pfe._cues.learned.size_search import (
    shows_nothing,
)
from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._cues.network.colouring import Colouring
from napari_pfe._cues.network.views import Sections, View, view_at_size
from napari_pfe._cues.sizing import check_size
from napari_pfe._cues.statistics import ImageStatistics, Sample, in_pixels
from napari_pfe._image.blobs import IntensityStatistics
from napari_pfe._image.filters import blur
from napari_pfe._image.normalised import NormalisedImage, is_turned
from napari_pfe._settings import Settings

_WINDOWS = 3  # that are looked at for the polarity and the walls' strength
_SURROUNDINGS = 0.5 * WORKING_SIZE  # the sigma of what a thing's brightness is compared with
_NOISE_SIGMA = 1.0  # working pixels
_UNANIMOUS = 0.85  # the share of the contrast that has one polarity
_CLEAR_WALLS = 97  # the percentile of the boundary probability that they reach
_FAINTEST_WALLS = 0.4  # fainter ones are not made to look certain


def _bright_share(view: View, fills: bool) -> float:
    """Of the contrast of the objects or walls that the network sees, the part that is bright."""
    estimators = view.probability(Output.BOUNDARY if fills else Output.FOREGROUND)
    brightness = view.brightness * view.counted  # a white margin must not darken its neighbours
    near = blur(brightness, [0, _NOISE_SIGMA, _NOISE_SIGMA])
    contrast = estimators**2 * (near - blur(brightness, [0, _SURROUNDINGS, _SURROUNDINGS]))
    total = float(np.abs(contrast).sum())
    return float(contrast.clip(0).sum()) / total if total else 1


def _signal(view: View) -> IntensityStatistics:
    """How sure the network is of the clearest walls; the noise is 1 if it sees nothing at all."""
    boundary = view.probability(Output.BOUNDARY)[view.counted]
    clear = float(np.percentile(boundary, _CLEAR_WALLS)) if boundary.size else 0
    return IntensityStatistics(
        contrast=max(clear, _FAINTEST_WALLS), noise=float(shows_nothing(view))
    )


def looks_empty(statistics: ImageStatistics) -> bool:
    """Whether the network saw nothing but noise in the whole image, series or slide."""
    return statistics.signal.noise > 0


def estimate_with_network(
    sample: Sample, settings: Settings, *, network: NetworkSource, fills: bool
) -> tuple[ImageStatistics, NormalisedImage]:
    """`fills` says that cells fill the image, so that the polarity is that of their walls."""
    check_size(settings.object_size, sample)
    network_input = network.normalise(sample, settings)
    colouring = replace(network_input.colouring, hints=frozenset({Hint.FILLS} if fills else ()))
    colours = colouring.colours(network_input.image.channels)

    def survey(colouring: Colouring) -> tuple[float, View]:
        inference = network.inference(colouring, settings)
        object_size = settings.object_size or network.object_size(
            sample, settings, replace(network_input, colouring=colouring), colours
        )
        size = in_pixels(object_size, sample.spacing)
        sections = Sections.of(colours, network_input.specimen, network_input.image.spacing, size)
        return object_size, view_at_size(inference, sections, size, _WINDOWS)

    object_size, view = survey(colouring)
    bright_share = _bright_share(view, fills)
    shown_bright = bright_share >= 0.5
    if settings.polarity != "auto":
        shown_bright = (settings.polarity == "dark") == is_turned(network_input.ranges)
        agreeing = bright_share if shown_bright else 1 - bright_share
        # The network is told only what it does not see for itself. So giving the polarity that
        # a run chose changes nothing.
        if agreeing < _UNANIMOUS:
            colouring = colouring.with_polarity(shown_bright)
            object_size, view = survey(colouring)
    network_input = replace(network_input, colouring=colouring)
    if not shown_bright:
        network_input = network_input.negative()
    statistics = ImageStatistics(
        ranges=network_input.ranges,
        object_size=object_size,
        signal=_signal(view),
        colouring=network_input.colouring,
    )
    return statistics, network_input.image
