"""Every setting of a run, checked in one place. A recipe file holds one `Settings`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

PRESETS = ("regions", "objects", "membranes", "paper-clustering", "paper-contours")
SIZED_PRESETS = ("objects", "membranes")  # these look for things of one size and polarity
POLARITIES = ("auto", "bright", "dark")
STARTS = ("wsc", "hierarchical", "gmm", "colour", "random")
AFFINITIES = ("contour", "colour")
DEFAULT_LEVEL = 0.5

Rule = tuple[Callable[[Any], bool], str, Callable[[Any], Any]]
"""A test, what it asks for in words, and the conversion to a plain Python value."""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _number(test: Callable[[Any], bool], words: str) -> Rule:
    return lambda value: _is_number(value) and test(value), words, float


def _whole(least: int, most: int = 2**31 - 1) -> Rule:
    def test(value: Any) -> bool:
        return _is_number(value) and isinstance(value, Integral) and least <= int(value) <= most

    return test, f"a whole number from {least}" + (f" to {most}" if most < 2**31 - 1 else ""), int


def _one_of(choices: Sequence[str]) -> Rule:
    words = "one of " + ", ".join(f'"{choice}"' for choice in choices)
    return lambda value: isinstance(value, str) and value in choices, words, str


def _is_spacing(value: Any) -> bool:
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return listed and all(_is_number(step) and step > 0 for step in value)


_FLAG: Rule = (lambda value: isinstance(value, bool | np.bool_), "true or false", bool)
_RULES: dict[str, Rule] = {
    "preset": _one_of(PRESETS),
    "object_size": _number(lambda value: value > 0, "a number above 0"),
    "polarity": _one_of(POLARITIES),
    "spacing": (_is_spacing, "a list of sizes above 0", lambda value: tuple(map(float, value))),
    "exact": _FLAG,
    "seed": _whole(0),
    "n_channels": _whole(1, 64),
    "p": _number(lambda value: 0 < value <= 1, "a number above 0 and at most 1"),
    "init": _one_of(STARTS),
    "weighting": _FLAG,
    "affinity": _one_of(AFFINITIES),
    "radius": _number(lambda value: 1 <= value <= 10, "a number from 1 to 10"),
    "level": _number(lambda value: 0 <= value <= 1, "a number from 0 to 1"),
    "n_regions": _whole(1),
    "k": _whole(1),
    "multiscale": _FLAG,
    "tile_size": _whole(16),
}


def checked(name: str, value: Any) -> Any:
    """`value` as a plain Python value, or an error that says what `name` takes."""
    test, words, convert = _RULES[name]
    if not test(value):
        raise ValueError(f"{name} must be {words}, not {value!r}.")
    return convert(value)


@dataclass(frozen=True)
class Settings:
    """None stands for the preset's own choice, or for an estimate."""

    preset: str = "regions"
    object_size: float | None = None
    polarity: str = "auto"
    spacing: tuple[float, ...] | None = None
    exact: bool = False
    seed: int = 0
    n_channels: int | None = None
    p: float | None = None
    init: str | None = None
    weighting: bool = True
    affinity: str | None = None
    radius: float | None = None
    # The rest turn an embedding into labels; changing them needs no new solve.
    multiscale: bool = False
    level: float | None = None
    n_regions: int | None = None
    k: int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checked(field.name, value))
        if sum(cut is not None for cut in (self.level, self.n_regions, self.k)) > 1:
            raise ValueError("Give only one of level, n_regions and k.")
        if self.multiscale and self.preset == "objects":
            raise ValueError('multiscale does not apply to the preset "objects". Turn it off.')

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Settings":
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise TypeError(f"Unknown setting {name!r}. The settings are: {', '.join(known)}.")
        return cls(**keywords)

    def with_cut(
        self, level: float | None = None, n_regions: int | None = None, k: int | None = None
    ) -> "Settings":
        return replace(self, level=level, n_regions=n_regions, k=k)

    def keywords(self) -> dict[str, Any]:
        """The preset, and each setting that is not at its default."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {f.name: v for f, v in values.items() if v != f.default or f.name == "preset"}
