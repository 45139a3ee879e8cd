"""Pixel sizes, and the lengths among the settings, which are in the units of their `spacing`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_pfe._cues.network.model import model_of
from napari_pfe._settings import Settings, Stage, names_in

_DIGITS = 9  # of a length; converting units must not leave 0.30000000000000004

Spacing = tuple[float, ...] | None
"""None stands for pixels."""


def rounded(length: float) -> float:
    return float(f"{length:.{_DIGITS}g}")


@dataclass(frozen=True, kw_only=True)
class PixelSize:
    steps: tuple[float, ...]  # along each spatial axis
    unit: str | None

    @classmethod
    def unknown(cls, ndim: int) -> "PixelSize":
        return cls(steps=(1.0,) * ndim, unit=None)

    @property
    def is_known(self) -> bool:
        return self.unit is not None or set(self.steps) != {1}

    def times(self, factors: Any) -> "PixelSize":
        return replace(self, steps=tuple(map(rounded, np.multiply(self.steps, factors))))

    def in_micrometres(self) -> "PixelSize":
        """Return it in micrometres, or unchanged if its unit is unknown."""
        from pint import get_application_registry  # slow to import

        if self.unit is None:
            return self
        factor = get_application_registry().Quantity(1.0, self.unit).to("micrometer").magnitude
        return replace(self.times(factor), unit="micrometer")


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


def with_settings_of(settings: Settings, other: Settings, *stages: Stage) -> Settings:
    """Return `settings` with the `other` ones for these stages. Their spacing may differ."""
    other = restated(other, settings.spacing)
    return replace(settings, **{name: getattr(other, name) for name in names_in(*stages)})


def model_spacing(size: PixelSize, binning: Any = 1.0) -> Spacing:
    """Return the spacing for a model, which takes every known pixel size in micrometres."""
    return size.in_micrometres().steps if size.times(1 / binning).is_known else None


def held_in_pixels(settings: Settings, ones: tuple[float, ...]) -> Settings:
    """Return the settings with a spacing of `ones`, if their lengths would take a file's unit.

    A calibrated model would take that spacing for a pixel size, so it is given its own size too.
    """
    model = model_of(settings)
    has_lengths = settings.with_lengths(lambda length: length + 1) != settings
    if model is None or not has_lengths:
        return settings
    own_size = None if model.pixel_size is None else rounded(model.object_size / model.pixel_size)
    return replace(settings, spacing=ones, object_size=settings.object_size or own_size)
