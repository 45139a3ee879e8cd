"""What a learned cue estimates once for an image: its colours, object size and polarity."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from napari_pfe._cues.learned.model_size import NOTHING_THERE, sureness
from napari_pfe._cues.learned.networks import NetworkSource
from napari_pfe._cues.learned.size_search import SizeSearch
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
    things = view.probability(Output.BOUNDARY if fills else Output.FOREGROUND)
    brightness = view.brightness * view.counted  # a white margin must not darken its neighbours
    near = blur(brightness, [0, _NOISE_SIGMA, _NOISE_SIGMA])
    contrast = things**2 * (near - blur(brightness, [0, _SURROUNDINGS, _SURROUNDINGS]))
    total = float(np.abs(contrast).sum())
    return float(contrast.clip(0).sum()) / total if total else 1


def _signal(view: View, signs_of_objects: tuple[Output, ...]) -> IntensityStatistics:
    """How sure the network is of the clearest walls; the noise is 1 if it sees nothing at all."""
    boundary = view.probability(Output.BOUNDARY)[view.counted]
    clear = float(np.percentile(boundary, _CLEAR_WALLS)) if boundary.size else 0
    return IntensityStatistics(
        contrast=max(clear, _FAINTEST_WALLS),
        noise=float(sureness(view, of=signs_of_objects) < NOTHING_THERE),
    )


def looks_empty(statistics: ImageStatistics) -> bool:
    """Whether the network saw nothing but noise in the whole image, series or slide."""
    return statistics.signal.noise > 0


class Estimator:
    """Looks at a sample through a network, and tells it the polarity only where that is needed.

    So giving the polarity that a run chose changes nothing.
    """

    def __init__(
        self, sample: Sample, settings: Settings, *, network: NetworkSource, fills: bool
    ) -> None:
        """`fills` says that cells fill the image, so that the polarity is that of their walls."""
        check_size(settings.object_size, sample)
        self._sample = sample
        self._settings = settings
        self._network = network
        self._input = network.normalise(sample, settings)
        self._colours = self._input.colouring.colours(self._input.image.channels)
        self._look(replace(self._input.colouring, hints=frozenset({Hint.FILLS} if fills else ())))
        bright_share = _bright_share(self._view, fills)
        self._is_shown_bright = bright_share >= 0.5
        if settings.polarity != "auto":
            self._is_shown_bright = (settings.polarity == "dark") == is_turned(self._input.ranges)
            agreeing = bright_share if self._is_shown_bright else 1 - bright_share
            if agreeing < _UNANIMOUS:
                self._look(self._input.colouring.with_polarity(self._is_shown_bright))

    def _look(self, colouring: Colouring) -> None:
        """Choose the size, unless it is given, and take a view at it."""
        self._input = replace(self._input, colouring=colouring)
        search = SizeSearch(
            inference=self._network.inference(colouring, self._settings),
            colours=self._colours,
            mask=self._input.specimen,
            spacing=self._input.image.spacing,
        )
        self._search = search
        self._object_size = self._settings.object_size or next(self.object_sizes())
        size = in_pixels(self._object_size, self._sample.spacing)
        sections = Sections.of(search.colours, search.mask, search.spacing, size)
        self._view = view_at_size(search.inference, sections, size, _WINDOWS)

    def object_sizes(self) -> Iterator[float]:
        """In units of the sample's spacing, the likeliest first."""
        return self._network.object_sizes(self._sample, self._settings, self._search)

    def estimates(self) -> tuple[ImageStatistics, NormalisedImage]:
        """The statistics, and the sample turned so that its objects or walls are bright."""
        upright = self._input if self._is_shown_bright else self._input.negative()
        statistics = ImageStatistics(
            ranges=upright.ranges,
            object_size=self._object_size,
            signal=_signal(self._view, self._network.signs_of_objects),
            colouring=upright.colouring,
            quality=self._network.quality(self._view),
        )
        return statistics, upright.image
