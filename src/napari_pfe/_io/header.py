"""What a file says about an image, any of which may be unknown."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from napari_pfe._image.axes import Axes

Quantities = Mapping[str, tuple[Any, Any]]
"""A number and its unit by axis letter, as a file gives them. Either may be None."""

MICROMETRE = "micrometer"
SECOND = "second"

_MICROMETRES = {
    **dict.fromkeys(("å", "angstrom", "ångström"), 1e-4),
    **dict.fromkeys(("pm", "picometer"), 1e-6),
    **dict.fromkeys(("nm", "nanometer"), 1e-3),
    **dict.fromkeys(("um", "\N{GREEK SMALL LETTER MU}m", "micron", "micrometer"), 1.0),
    **dict.fromkeys(("mm", "millimeter"), 1e3),
    **dict.fromkeys(("cm", "centimeter"), 1e4),
    **dict.fromkeys(("m", "meter"), 1e6),
}
_SECONDS = {
    **dict.fromkeys(("ns", "nanosecond"), 1e-9),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
_DIGITS = 9  # converting units must not leave 0.30000000000000004


@dataclass(frozen=True)
class Header:
    axes: Axes
    steps: dict[str, float]  # pixel size by axis letter, as far as it is known
    unit: str | None = None  # of the steps and the origin: MICROMETRE, or unknown
    channel_names: tuple[str, ...] = ()  # one for each channel, or none
    origin: dict[str, float] = field(default_factory=dict)  # of the first pixel's centre; T too
    time_step: float | None = None
    time_unit: str | None = None  # SECOND, or unknown
    section: str = "YX"  # the specimen's axes that rows and columns run along, as in "ZX"
    is_bottom_up: bool = False  # whether Fiji and QuPath show its first row at the bottom

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """For the solver, which needs every step. An unknown one is taken to be like the last."""
        letters = [letter for letter in self.axes.letters if letter in "ZYX"]
        known = [self.steps[letter] for letter in "ZYX" if letter in self.steps]
        return tuple(self.steps.get(letter, known[-1]) for letter in letters) if known else None

    @property
    def assumed_steps(self) -> str:
        """The letters of the axes that matter and whose step `spacing` makes up."""
        pairs = zip(self.axes.letters, self.axes.shape, strict=True)
        long = [letter for letter, length in pairs if letter in "ZYX" and length > 1]
        return "".join(letter for letter in long if letter not in self.steps) if self.steps else ""

    @property
    def measuring_unit(self) -> str | None:
        """That of lengths and volumes, which is unknown as soon as one step is."""
        return None if self.assumed_steps else self.unit

    def with_letters(self, letters: str) -> "Header":
        axes = replace(self.axes, letters=letters, guessed=False)
        same_channels = axes.where("C") == self.axes.where("C")
        return replace(self, axes=axes, channel_names=self.channel_names if same_channels else ())

    def with_channel_names(self, found: Sequence[str | None]) -> "Header":
        """With the names that metadata give, if these tell the channels apart."""
        names = tuple(str(name or "").strip() or str(index) for index, name in enumerate(found))
        indices = [str(index) for index in range(len(names))]
        (count,) = self.axes.lengths("C") or (1,)
        # A channel named "1" in the first place would be taken for the second.
        misleads = any(
            name in indices and name != own for name, own in zip(names, indices, strict=True)
        )
        fits = len(set(names)) == len(names) == count
        return replace(self, channel_names=names) if fits and not misleads else self


def _factor(unit: Any, known: Mapping[str, float]) -> float | None:
    """Unicode has two micro signs and two Ångström signs, and words have plurals."""
    word = unicodedata.normalize("NFKC", str(unit)).strip().lower().replace("metre", "meter")
    return known.get(word, known.get(word.removesuffix("s")))


def is_length_unit(unit: Any) -> bool:
    return _factor(unit, _MICROMETRES) is not None


def _converted(quantities: Quantities, known: Mapping[str, float]) -> dict[str, float]:
    """Those whose unit is `known`, in its base unit."""
    factors = {letter: _factor(unit, known) for letter, (_, unit) in quantities.items()}
    return {
        letter: float(f"{quantities[letter][0] * factor:.{_DIGITS}g}")
        for letter, factor in factors.items()
        if factor is not None
    }


def _as_given(quantities: Quantities) -> dict[str, float]:
    return {letter: value for letter, (value, _) in quantities.items()}


def _numbers(quantities: Quantities, letters: str, above: float = -math.inf) -> Quantities:
    """Those for `letters` that are finite numbers."""
    found = {}
    for letter, (given, unit) in quantities.items():
        try:
            value = float(given)
        except (TypeError, ValueError):
            continue
        if letter in letters and above < value < math.inf:
            found[letter] = (value, unit)
    return found


def _is_long(axes: Axes, letter: str) -> bool:
    return any(length > 1 for length in axes.lengths(letter))


def _in_space(axes: Axes, sizes: Quantities, origin: Quantities) -> Header:
    given = _numbers(sizes, "ZYX", above=0)
    place = _numbers(origin, "ZYX")
    converted = _converted(given, _MICROMETRES)
    # Writers that know no step put 1, without a unit. Any other number gives a ratio.
    has_ratio = any(
        letter not in converted and step != 1 and _is_long(axes, letter)
        for letter, (step, _) in given.items()
    )
    if converted and not has_ratio:
        return Header(axes, converted, unit=MICROMETRE, origin=_converted(place, _MICROMETRES))
    steps = _as_given(given)
    unitless = {letter: each for letter, each in place.items() if not is_length_unit(each[1])}
    return Header(axes, {} if set(steps.values()) <= {1.0} else steps, origin=_as_given(unitless))


def calibrated_header(axes: Axes, sizes: Quantities, origin: Quantities | None = None) -> Header:
    """Known units become micrometres and seconds. What is no positive number is unknown."""
    origin = origin or {}
    header = _in_space(axes, sizes, origin)
    if header.steps.keys() == {"Z"} and not _is_long(axes, "Z"):
        header = Header(axes, steps={})  # a plane's thickness says nothing of its pixels
    if "T" not in axes.letters:
        return header
    step = _numbers(sizes, "T", above=0)
    if seconds := _converted(step, _SECONDS):
        place = header.origin | _converted(_numbers(origin, "T"), _SECONDS)
        return replace(header, time_step=seconds["T"], time_unit=SECOND, origin=place)
    return replace(header, time_step=_as_given(step).get("T"))
