"""Every setting of a run, checked in one place. A recipe file holds one `Settings`.

A new setting needs a rule, a field and a keyword here, and its place in `embed` or `segment`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

if TYPE_CHECKING:
    from napari_pfe._cues.network.model import Model

CUES = ("learned", "classic")
POLARITIES = ("auto", "bright", "dark")
STARTS = ("wsc", "hierarchical", "gmm", "colour", "random")
AFFINITIES = ("contour", "colour")
STAINS = ("cytoplasm", "membrane")
DEFAULT_LEVEL = 0.5
DEFAULT_SENSITIVITY = 0.5

ClassNames = Mapping[int, str] | Sequence[str]
"""By the label of each class; or for the labels 1, 2 and so on."""

_LARGEST_WHOLE = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class _Rule:
    test: Callable[[Any], bool]
    words: str  # what the test asks for
    convert: Callable[[Any], Any]  # to a plain Python value

    def applied(self, name: str, value: Any) -> Any:
        if not self.test(value):
            raise ValueError(f"{name} must be {self.words}, not {value!r}.")
        return self.convert(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _number(test: Callable[[Any], bool], words: str) -> _Rule:
    return _Rule(test=lambda value: _is_number(value) and test(value), words=words, convert=float)


def _whole(least: int, most: int = _LARGEST_WHOLE) -> _Rule:
    def test(value: Any) -> bool:
        return _is_number(value) and isinstance(value, Integral) and least <= int(value) <= most

    words = f"a whole number from {least}" + (f" to {most}" if most < _LARGEST_WHOLE else "")
    return _Rule(test=test, words=words, convert=int)


def _one_of(choices: Sequence[str]) -> _Rule:
    return _Rule(
        test=lambda value: isinstance(value, str) and value in choices,
        words="one of " + ", ".join(f'"{choice}"' for choice in choices),
        convert=str,
    )


def _is_list(value: Any) -> bool:
    is_row = isinstance(value, np.ndarray) and value.ndim == 1
    return is_row or isinstance(value, list | tuple | range)


def _is_spacing(value: Any) -> bool:
    return _is_list(value) and all(_is_number(step) and step > 0 for step in value)


def _is_name(value: Any) -> bool:
    return isinstance(value, str) and value != ""


def _listed(value: Any) -> list[Any]:
    return list(value) if _is_list(value) else [value]


_FLAG = _Rule(
    test=lambda value: isinstance(value, bool | np.bool_), words="true or false", convert=bool
)
_SPACING = _Rule(
    test=_is_spacing,
    words="a list of sizes above 0",
    convert=lambda value: tuple(map(float, value)),
)
_CHANNEL = _Rule(
    test=lambda value: _is_name(value) or _whole(0).test(value),
    words="a channel's name, or its index from 0",
    convert=lambda value: str(value) if isinstance(value, str) else int(value),
)
_CHANNELS = _Rule(
    test=lambda value: len(_listed(value)) > 0 and all(map(_CHANNEL.test, _listed(value))),
    words="a list of channels' names, or of their indices from 0",
    convert=lambda value: tuple(map(_CHANNEL.convert, _listed(value))),
)
_NAMES = _Rule(
    test=lambda value: (
        _is_list(value) and all(map(_is_name, value)) and len(set(value)) == len(value)
    ),
    words="a list of different names",
    convert=lambda value: tuple(map(str, value)),
)
_POSITIVE = _number(lambda value: value > 0, "a number above 0")
_SHARE = _number(lambda value: 0 <= value <= 1, "a number from 0 to 1")
_RULES = {
    # Only the registry knows the names of the presets; see `_presets.preset_for`.
    "preset": _Rule(test=lambda value: True, words="a preset's name", convert=lambda name: name),
    "cue": _one_of(CUES),
    "model": _Rule(
        test=lambda value: hasattr(value, "_lesson"),
        words="what `teach` or `load_model` returns",
        convert=lambda model: model,
    ),
    "use_channels": _CHANNELS,
    "object_size": _POSITIVE,
    "polarity": _one_of(POLARITIES),
    "spacing": _SPACING,
    "exact": _FLAG,
    "seed": _whole(0),
    "n_channels": _whole(1, 64),
    "p": _number(lambda value: 0 < value <= 1, "a number above 0 and at most 1"),
    "init": _one_of(STARTS),
    "weighting": _FLAG,
    "affinity": _one_of(AFFINITIES),
    "radius": _number(lambda value: 1 <= value <= 10, "a number from 1 to 10"),
    "stiffness": _POSITIVE,
    "orthogonality": _POSITIVE,
    "fidelity": _POSITIVE,
    "sensitivity": _SHARE,
    "level": _SHARE,
    "n_regions": _whole(1),
    "k": _whole(1),
    "multiscale": _FLAG,
    "min_size": _number(lambda value: value >= 0, "a number from 0"),
    "max_size": _POSITIVE,
    "exclude_border": _FLAG,
    "grow_distance": _POSITIVE,
    "grow_channel": _CHANNEL,
    "grow_stain": _one_of(STAINS),
    # The rest are arguments of other functions, and keys of recipes.
    "distance": _POSITIVE,
    "max_distance": _POSITIVE,
    "link": _FLAG,
    "class_names": _NAMES,
    "tile_size": _whole(16),
}


def checked(name: str, value: Any) -> Any:
    """`value` as a plain Python value, or an error that says what `name` takes."""
    return _RULES[name].applied(name, value)


def checked_or_none(name: str, value: Any) -> Any:
    """As `checked`, for a value that may be left out."""
    return None if value is None else checked(name, value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> None:
    """Raise an error that lists the `choices`, unless `value` is one of them."""
    _one_of(choices).applied(name, value)


class TileKeywords(TypedDict, total=False):
    """The settings that hold for each tile alike. `embed` and `segment` describe them."""

    cue: str | None
    model: "Model | None"
    use_channels: Sequence[int | str] | int | str | None
    object_size: float | None
    polarity: str
    spacing: Sequence[float] | None
    exact: bool
    seed: int
    n_channels: int | None
    p: float | None
    init: str | None
    weighting: bool
    affinity: str | None
    radius: float | None
    stiffness: float | None
    orthogonality: float | None
    fidelity: float | None
    multiscale: bool
    sensitivity: float | None
    level: float | None
    min_size: float | None
    max_size: float | None
    exclude_border: bool
    grow_distance: float | None
    grow_channel: int | str | None
    grow_stain: str


class SegmentKeywords(TileKeywords, total=False):
    """With the settings that count over a whole image."""

    n_regions: int | None
    k: int | None


@dataclass(frozen=True)
class Settings:
    """None stands for the preset's own choice, or for an estimate.

    Each value is checked on its own here. `_presets.preset_for` checks them against the preset.
    """

    preset: str = "regions"
    cue: str | None = None
    model: "Model | None" = None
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
    stiffness: float | None = None
    orthogonality: float | None = None
    fidelity: float | None = None
    use_channels: tuple[int | str, ...] | None = None
    # The rest turn an embedding into labels; changing them needs no new solve.
    multiscale: bool = False
    sensitivity: float | None = None
    level: float | None = None
    n_regions: int | None = None
    k: int | None = None
    min_size: float | None = None
    max_size: float | None = None
    exclude_border: bool = False
    grow_distance: float | None = None
    grow_channel: int | str | None = None
    grow_stain: str = "cytoplasm"

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, checked(field.name, value))
        if sum(cut is not None for cut in (self.level, self.n_regions, self.k)) > 1:
            raise ValueError("Give only one of level, n_regions and k.")
        if (self.min_size or 0) > (self.max_size or math.inf):
            raise ValueError(
                f"min_size, {self.min_size:g}, is above max_size, {self.max_size:g}, so no object "
                "would be left. Swap them."
            )
        if self.grow_stain != Settings.grow_stain and self.grow_channel is None:
            raise ValueError("grow_stain says what grow_channel shows. Give that channel too.")

    @property
    def cleans_up(self) -> bool:
        return bool(self.min_size or self.max_size or self.exclude_border)

    @property
    def grows(self) -> bool:
        return self.grow_distance is not None or self.grow_channel is not None

    def without_clean_up(self) -> "Settings":
        return replace(self, min_size=None, max_size=None, exclude_border=False)

    def without_growth(self) -> "Settings":
        return replace(self, grow_distance=None, grow_channel=None, grow_stain=Settings.grow_stain)

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Settings":
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise TypeError(f"Unknown setting {name!r}. The settings are: {', '.join(known)}.")
        others = {name: value for name, value in keywords.items() if name != "preset"}
        return cls(preset=preset_name(keywords.get("preset"), keywords.get("model")), **others)

    def with_cut(
        self, level: float | None = None, n_regions: int | None = None, k: int | None = None
    ) -> "Settings":
        return replace(self, level=level, n_regions=n_regions, k=k)

    def keywords(self) -> dict[str, Any]:
        """The preset, and each setting that is not at its default."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name == "preset" or getattr(self, field.name) != field.default
        }


def preset_name(given: str | None, model: "Model | None") -> str:
    """The preset that was given, or else the model's, or else the default."""
    return getattr(model, "preset", Settings.preset) if given is None else given


def names_by_value(class_names: ClassNames | None) -> dict[int, str]:
    """The name of each class's label."""
    if isinstance(class_names, Mapping):
        names = checked("class_names", list(class_names.values()))
        return dict(zip(map(int, class_names), names, strict=True))
    return dict(enumerate(checked("class_names", () if class_names is None else class_names), 1))
