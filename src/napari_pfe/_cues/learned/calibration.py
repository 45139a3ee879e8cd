"""Calibrating for the network: the colours that it is shown, the size, and the polarity."""

from dataclasses import replace

import numpy as np

from napari_pfe._cues.calibration import Calibration, Sample, in_pixels
from napari_pfe._cues.learned.showing import Shown, as_taught, show, show_upright
from napari_pfe._cues.learned.sizing import (
    estimate_size,
    shows_nothing,
    shows_objects_at_any_size,
)
from napari_pfe._cues.network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._cues.network.colouring import Colouring
from napari_pfe._cues.network.lesson import Lesson
from napari_pfe._cues.network.model import model_of
from napari_pfe._cues.network.runtime import shipped_network
from napari_pfe._cues.network.scanning import Scanner
from napari_pfe._cues.network.survey import Sections, View, look
from napari_pfe._cues.sizing import check_size, rounded_size
from napari_pfe._image.blobs import Signal
from napari_pfe._image.filters import blur
from napari_pfe._image.picture import Picture, is_turned
from napari_pfe._settings import Settings

_WINDOWS = 3  # that are looked at for the polarity and the walls' strength
_SURROUNDINGS = 0.5 * WORKING_SIZE  # the sigma of what a thing's brightness is compared with
_NOISE_SIGMA = 1.0  # working pixels
_UNANIMOUS = 0.85  # the share of the contrast that has one polarity
_CLEAR_WALLS = 97  # the percentile of the boundary probability that they reach
_FAINTEST_WALLS = 0.4  # fainter ones are not made to look certain


def scanner_for(colouring: Colouring, settings: Settings) -> Scanner:
    """A model has seen few examples, so it gains enough from mirror images to be worth the time."""
    model = model_of(settings)
    return Scanner(
        network=shipped_network() if model is None else model._network,
        tones=colouring.tones,
        hints=colouring.hints,
        mirrored=model is not None,
        has_offsets=model is None or not model.classes,
    )


def remembered_size(lesson: Lesson, sample: Sample, settings: Settings) -> float:
    """In units of the sample's spacing."""
    return lesson.size_in(None if settings.spacing is None else float(sample.spacing.min()))


def _bright_share(view: View, fills: bool) -> float:
    """Of the contrast of the objects or walls that the network sees, the part that is bright."""
    things = view.probability(Output.BOUNDARY if fills else Output.FOREGROUND)
    brightness = view.brightness * view.counted  # a white margin must not darken its neighbours
    near = blur(brightness, [0, _NOISE_SIGMA, _NOISE_SIGMA])
    contrast = things**2 * (near - blur(brightness, [0, _SURROUNDINGS, _SURROUNDINGS]))
    total = float(np.abs(contrast).sum())
    return float(contrast.clip(0).sum()) / total if total else 1


def _signal(view: View) -> Signal:
    """How sure the network is of the clearest walls; the noise is 1 if it sees nothing at all."""
    boundary = view.probability(Output.BOUNDARY)[view.counted]
    clear = float(np.percentile(boundary, _CLEAR_WALLS)) if boundary.size else 0
    return Signal(contrast=max(clear, _FAINTEST_WALLS), noise=float(shows_nothing(view)))


def looks_empty(calibration: Calibration) -> bool:
    """Whether the network saw nothing but noise in the whole image, series or slide."""
    return calibration.signal.noise > 0


def _object_size(
    sample: Sample, settings: Settings, shown: Shown, colours: np.ndarray, scanner: Scanner
) -> float:
    """The size that was given; or a model's own, unless the image is clearly at another scale."""
    if settings.object_size is not None:
        return settings.object_size
    pixel = float(sample.spacing.min())
    model = model_of(settings)
    remembered = model and remembered_size(model._lesson, sample, settings)
    expected = remembered / pixel if remembered else None
    pixels = estimate_size(scanner, colours, shown.specimen, shown.picture.spacing, expected)
    if remembered and pixels == expected:
        return remembered
    if remembered and pixels * pixel < remembered:
        # To a taught model, enlarged noise can look like a crowd. The shipped network knows it.
        untaught = replace(scanner, network=shipped_network(), mirrored=False)
        if not shows_objects_at_any_size(untaught, colours, shown.specimen, shown.picture.spacing):
            return remembered
    # It is no surer than two digits, and with so few it is the same in most units.
    return rounded_size(pixel * float(f"{pixels:.2g}"))


def calibrate_learned(
    sample: Sample, settings: Settings, fills: bool
) -> tuple[Calibration, Picture]:
    """`fills` says that cells fill the image, so that the polarity is that of their walls."""
    check_size(settings.object_size, sample)
    model = model_of(settings)
    if model is None:
        shown = show(sample)
    else:
        shown = as_taught(show_upright(sample, model._lesson.groups), model._lesson)
    colouring = replace(shown.colouring, hints=frozenset({Hint.FILLS} if fills else ()))
    colours = colouring.colours(shown.picture.channels)

    def survey(colouring: Colouring) -> tuple[float, View]:
        scanner = scanner_for(colouring, settings)
        object_size = _object_size(sample, settings, shown, colours, scanner)
        size = in_pixels(object_size, sample.spacing)
        sections = Sections.of(colours, shown.specimen, shown.picture.spacing, size)
        return object_size, look(scanner, sections, size, _WINDOWS)

    object_size, view = survey(colouring)
    bright_share = _bright_share(view, fills)
    shown_bright = bright_share >= 0.5
    if settings.polarity != "auto":
        shown_bright = (settings.polarity == "dark") == is_turned(shown.ranges)
        agreeing = bright_share if shown_bright else 1 - bright_share
        # The network is told only what it does not see for itself. So giving the polarity that
        # a run chose changes nothing.
        if agreeing < _UNANIMOUS:
            colouring = colouring.with_polarity(shown_bright)
            object_size, view = survey(colouring)
    shown = replace(shown, colouring=colouring)
    if not shown_bright:
        shown = shown.negative()
    calibration = Calibration(
        ranges=shown.ranges,
        object_size=object_size,
        signal=_signal(view),
        colouring=shown.colouring,
    )
    return calibration, shown.picture
