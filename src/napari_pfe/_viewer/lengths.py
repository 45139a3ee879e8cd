"""The lengths among the settings, which are in the units of their `spacing`."""

from dataclasses import replace
from typing import Any

from napari_pfe._settings import Settings
from napari_pfe._viewer.images.layer_metadata import PixelSize, rounded

Spacing = tuple[float, ...] | None
"""None stands for pixels."""


def converted(length: float, then: Spacing, now: Spacing) -> float:
    """The length that spans as many pixels at the spacing `now`."""
    ratio = (now[-1] if now else 1) / (then[-1] if then else 1)
    return length if ratio == 1 else rounded(length * ratio)


def restated(settings: Settings, spacing: Spacing) -> Settings:
    """The same settings, for another pixel size or unit."""
    if spacing == settings.spacing:
        return settings
    rescaled = settings.with_lengths(lambda length: converted(length, settings.spacing, spacing))
    return replace(rescaled, spacing=spacing)


def model_spacing(size: PixelSize, binning: Any = 1.0) -> Spacing:
    """A model remembers a length without its unit, so it always meets micrometres, as in files."""
    return size.in_micrometres().steps if size.times(1 / binning).is_known else None
