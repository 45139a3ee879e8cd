"""Calibrating for the network: the colours that it is shown, the size, and the polarity."""

from dataclasses import replace

import numpy as np

from napari_pfe._engine.calibration import Calibration, Sample, in_pixels
from napari_pfe._image.blobs import Signal
from napari_pfe._image.filters import blur
from napari_pfe._image.margins import without_margins
from napari_pfe._image.picture import Picture, is_turned, measure_ranges, turned
from napari_pfe._network.architecture import WORKING_SIZE, Hint, Output
from napari_pfe._network.colouring import Colouring
from napari_pfe._network.runtime import shipped_network
from napari_pfe._network.scanning import Scanner
from napari_pfe._network.survey import Sections, View, look
from napari_pfe._presets.shared.learned.sizing import estimate_size
from napari_pfe._presets.shared.sizing import check_size, rounded_size
from napari_pfe._settings import Settings

_WINDOWS = 3  # that are looked at for the polarity and the walls' strength
_SURROUNDINGS = 0.5 * WORKING_SIZE  # the sigma of what a thing's brightness is compared with
_CLEAR_POLARITY = 0.5  # a correlation; below it, things of both polarities may be present
_CLEAR_WALLS = 97  # the percentile of the boundary probability that they reach
_FAINTEST_WALLS = 0.4  # fainter ones are not made to look certain


def scanner_for(colouring: Colouring) -> Scanner:
    return Scanner(network=shipped_network(), tones=colouring.tones, hints=colouring.hints)


def _brightness_of_things(view: View, fills: bool) -> float:
    """How the objects that the network sees, or the walls, correlate with brightness."""
    things = view.probability(Output.BOUNDARY if fills else Output.FOREGROUND)
    sigmas = [0, _SURROUNDINGS, _SURROUNDINGS]
    contrast = (view.brightness - blur(view.brightness, sigmas))[view.counted]
    standing_out = (things - blur(things, sigmas))[view.counted]
    lengths = np.linalg.norm(contrast) * np.linalg.norm(standing_out)
    return float(contrast @ standing_out / max(lengths, 1e-12))


def _wall_signal(view: View) -> Signal:
    """How sure the network is of this image's clearest walls."""
    boundary = view.probability(Output.BOUNDARY)[view.counted]
    clear = float(np.percentile(boundary, _CLEAR_WALLS)) if boundary.size else 0
    return Signal(contrast=max(clear, _FAINTEST_WALLS), noise=0)


def calibrate_learned(
    sample: Sample, settings: Settings, fills: bool
) -> tuple[Calibration, Picture]:
    """`fills` says that cells fill the image, so that the polarity is that of their walls."""
    check_size(settings.object_size, sample)
    specimen = without_margins(sample.channels, sample.mask)
    ranges = measure_ranges(sample.channels, specimen)
    if is_turned(ranges) and sum(found is not None for found in ranges) > 1:
        ranges = turned(ranges)  # a stain's colours tell what it is, so they stay as they are
    picture = sample.normalised(ranges)

    hints = frozenset({Hint.FILLS} if fills else ())
    colouring = replace(Colouring.of(picture.channels, specimen), hints=hints)
    shown_bright = (settings.polarity == "dark") == is_turned(ranges)
    if settings.polarity != "auto":
        colouring = colouring.with_polarity(shown_bright)
    colours = colouring.colours(picture.channels)
    scanner = scanner_for(colouring)

    object_size = settings.object_size
    if object_size is None:
        pixels = estimate_size(scanner, colours, specimen, picture.spacing)
        # It is no surer than two digits, and with few it is the same in most units.
        object_size = rounded_size(float(sample.spacing.min()) * float(f"{pixels:.2g}"))
    size = in_pixels(object_size, sample.spacing)
    sections = Sections.of(colours, specimen, picture.spacing, size)
    view = look(scanner, sections, size, _WINDOWS)
    if settings.polarity == "auto":
        correlation = _brightness_of_things(view, fills)
        shown_bright = correlation >= 0
        if abs(correlation) > _CLEAR_POLARITY:  # then go on exactly as if it had been given
            colouring = colouring.with_polarity(shown_bright)
            view = look(scanner_for(colouring), sections, size, _WINDOWS) if fills else view
    if not shown_bright and any(ranges):
        ranges = turned(ranges)
        picture = replace(picture, channels=1 - picture.channels)
        colouring = colouring.for_negative()
    calibration = Calibration(
        ranges=ranges, object_size=object_size, signal=_wall_signal(view), colouring=colouring
    )
    return calibration, picture
