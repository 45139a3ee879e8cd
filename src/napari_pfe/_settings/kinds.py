"""The kinds of value that a setting can take: each one's range, check and form as text."""

import math
import reprlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

LARGEST_WHOLE = 2**31 - 1
# Wide enough for any unit of length, and narrow enough that no volume overflows.
SMALLEST_NUMBER = 1e-12
LARGEST_NUMBER = 1e12


@runtime_checkable
class ModelLike(Protocol):
    """The public attributes of a `Model`. The cues' `model_of` gives the model itself."""

    @property
    def preset(self) -> str: ...

    @property
    def object_size(self) -> float: ...

    @property
    def n_channels(self) -> int: ...

    @property
    def classes(self) -> dict[int, str]: ...


class Kind(ABC):
    """A type and its range."""

    metavar: str | None = None
    """What stands for a value in the command's help."""

    @abstractmethod
    def describe(self) -> str:
        """The values that it accepts, to follow "must be"."""

    @abstractmethod
    def accepts(self, value: Any) -> bool: ...

    def plain(self, value: Any) -> Any:
        """An accepted value as a plain Python value, such as a float for NumPy's."""
        return value

    def parse(self, text: str) -> Any:
        """The value of a flag or a typed field, not yet checked. Raises a ValueError if none."""
        return text

    def format(self, value: Any) -> str:
        """The value as a field or the help shows it."""
        return str(value)

    def checked(self, name: str, value: Any) -> Any:
        """The plain value, or a ValueError that says what `name` takes."""
        if not self.accepts(value):
            raise ValueError(f"{name} must be {self.describe()}, not {reprlib.repr(value)}.")
        self.check_limits(name, value)
        return self.plain(value)

    def check_limits(self, name: str, value: Any) -> None:  # noqa: B027
        """Raise a ValueError for an accepted value that is too extreme to compute with."""


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and abs(value) < math.inf  # `math.isfinite` overflows on a long integer


def _is_list(value: Any) -> bool:
    is_row = isinstance(value, np.ndarray) and value.ndim == 1
    return is_row or isinstance(value, list | tuple | range)


@dataclass(frozen=True)
class Number(Kind):
    least: float
    most: float = math.inf

    metavar = "NUMBER"

    def describe(self) -> str:
        end = f" to {self.most:g}" if self.most < math.inf else ""
        return f"a number from {self.least:g}{end}"

    def accepts(self, value: Any) -> bool:
        return _is_number(value) and self.least <= value <= self.most

    def check_limits(self, name: str, value: Any) -> None:
        if value > LARGEST_NUMBER:
            raise ValueError(f"{name} is too large. Give at most {LARGEST_NUMBER:g}.")

    def plain(self, value: Any) -> float:
        return float(value)

    def parse(self, text: str) -> float:
        return float(text)

    def format(self, value: Any) -> str:
        return str(value).removesuffix(".0")


@dataclass(frozen=True)
class Positive(Number):
    least: float = 0

    def describe(self) -> str:
        end = f" and at most {self.most:g}" if self.most < math.inf else ""
        return f"a number above 0{end}"

    def accepts(self, value: Any) -> bool:
        return super().accepts(value) and value > 0

    def check_limits(self, name: str, value: Any) -> None:
        super().check_limits(name, value)
        if value < SMALLEST_NUMBER:
            raise ValueError(f"{name} is too small. Give at least {SMALLEST_NUMBER:g}.")


@dataclass(frozen=True)
class Whole(Kind):
    least: int
    most: int = LARGEST_WHOLE

    metavar = "N"

    def describe(self) -> str:
        return f"a whole number from {self.least} to {self.most}"

    def accepts(self, value: Any) -> bool:
        is_whole = _is_number(value) and isinstance(value, Integral)
        return is_whole and self.least <= int(value) <= self.most

    def plain(self, value: Any) -> int:
        return int(value)

    def parse(self, text: str) -> int:
        return int(text)


class Switch(Kind):
    def describe(self) -> str:
        return "true or false"

    def accepts(self, value: Any) -> bool:
        return isinstance(value, bool | np.bool_)

    def plain(self, value: Any) -> bool:
        return bool(value)

    def format(self, value: Any) -> str:
        return "on" if value else "off"


@dataclass(frozen=True)
class OneOf(Kind):
    choices: Sequence[str]

    def describe(self) -> str:
        return "one of " + ", ".join(f'"{choice}"' for choice in self.choices)

    def accepts(self, value: Any) -> bool:
        return isinstance(value, str) and value in self.choices

    def plain(self, value: Any) -> str:
        return str(value)


class Name(Kind):
    def describe(self) -> str:
        return "a name"

    def accepts(self, value: Any) -> bool:
        return isinstance(value, str) and value != ""

    def plain(self, value: Any) -> str:
        return str(value)


class Channel(Kind):
    metavar = "CHANNEL"

    def describe(self) -> str:
        return "a channel's name, or its index from 0"

    def accepts(self, value: Any) -> bool:
        return Name().accepts(value) or Whole(0).accepts(value)

    def plain(self, value: Any) -> int | str:
        return str(value) if isinstance(value, str) else int(value)

    def parse(self, text: str) -> int | str:
        return int(text) if text.isdecimal() else text


class _List(Kind):
    """A tuple of values of one kind, typed with commas between them."""

    item: Kind
    metavar = "LIST"

    def accepts(self, value: Any) -> bool:
        return _is_list(value) and all(self.item.accepts(each) for each in value)

    def plain(self, value: Any) -> tuple[Any, ...]:
        return tuple(self.item.plain(each) for each in value)

    def parse(self, text: str) -> list[Any]:
        return [self.item.parse(part.strip()) for part in text.split(",")]

    def format(self, value: Any) -> str:
        return ", ".join(self.item.format(each) for each in value)


class Channels(_List):
    """One channel stands for a list of one."""

    item = Channel()

    def describe(self) -> str:
        return "a list of channels' names, or of their indices from 0"

    def accepts(self, value: Any) -> bool:
        return self.item.accepts(value) or (super().accepts(value) and len(value) > 0)

    def plain(self, value: Any) -> tuple[Any, ...]:
        return super().plain(value if _is_list(value) else [value])


class Names(_List):
    item = Name()

    def describe(self) -> str:
        return "a list of different names"

    def accepts(self, value: Any) -> bool:
        return super().accepts(value) and len(set(value)) == len(value)


class Spacing(_List):
    item = Positive()
    metavar = "[Z,]Y,X"

    def describe(self) -> str:
        return "a list of sizes above 0"

    def check_limits(self, name: str, value: Any) -> None:
        for step in value:
            self.item.check_limits(name, step)


class PresetName(Kind):
    """Only the registry knows the names of the presets, so `preset_for` checks this one."""

    def describe(self) -> str:
        return "a preset's name"

    def accepts(self, value: Any) -> bool:
        return True


class TaughtModel(Kind):
    """As text it is the path of a model's file, which the command and recipes load."""

    metavar = "FILE"

    def describe(self) -> str:
        return "what `teach` or `load_model` returns"

    def accepts(self, value: Any) -> bool:
        return isinstance(value, ModelLike)

    def parse(self, text: str) -> Path:
        return Path(text)
