"""The ways to get further objects, which lie within the main ones or hold them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from napari_pfe._result.parts.object_sets import ObjectSet
from napari_pfe._segmentation.presets import preset_for
from napari_pfe._settings import (
    DECLARATIONS,
    DEFAULT_SENSITIVITY,
    Settings,
    Stage,
    checked,
    checked_or_none,
    names_in,
)
from napari_pfe._settings.kinds import Channel, Positive

ChannelNames = Mapping[str, int | str]
"""What each of some channels is called elsewhere."""

_SPOTS = "spots"  # in the place of a preset
_SPOT_KEYS = ("preset", "use_channels", "size", "sensitivity")
_NOT_OF_A_STEP = ("spacing", "k", *names_in(Stage.GROWTH))
_SEGMENTING_KEYS = tuple(name for name in DECLARATIONS if name not in _NOT_OF_A_STEP)
LONGEST_NAME = 40  # characters; it becomes a part of file names
_NAME = re.compile(rf"\w[\w +-]{{0,{LONGEST_NAME - 1}}}")


def _renamed(channels: tuple[int | str, ...] | None, names: ChannelNames) -> Any:
    return channels and tuple(names.get(str(each), each) for each in channels)


class Step:
    """Its lengths are in the table's unit, and its channels are among those that are measured."""

    def entries(self) -> dict[str, Any]:
        """The plain form. It is empty for objects that cannot be found again."""
        return {}

    def with_lengths(self, convert: Callable[[float], float]) -> "Step":
        return self

    def with_channels_named(self, names: ChannelNames) -> "Step":
        return self


@dataclass(frozen=True, eq=False)
class Given(Step):
    """Objects from elsewhere, such as a layer."""

    objects: ObjectSet


@dataclass(frozen=True, kw_only=True)
class Spots(Step):
    use_channels: tuple[int | str, ...] | None = None
    size: float | None = None
    sensitivity: float = DEFAULT_SENSITIVITY

    def entries(self) -> dict[str, Any]:
        own = {name: value for name, value in vars(self).items() if value != getattr(Spots, name)}
        return {"preset": _SPOTS, **own}

    def with_lengths(self, convert: Callable[[float], float]) -> "Spots":
        return replace(self, size=self.size and convert(self.size))

    def with_channels_named(self, names: ChannelNames) -> "Spots":
        return replace(self, use_channels=_renamed(self.use_channels, names))


@dataclass(frozen=True)
class Segmenting(Step):
    settings: Settings

    def entries(self) -> dict[str, Any]:
        keywords = self.settings.keywords()
        return {name: keywords[name] for name in keywords if name in _SEGMENTING_KEYS}

    def with_lengths(self, convert: Callable[[float], float]) -> "Segmenting":
        return Segmenting(self.settings.with_lengths(convert))

    def with_channels_named(self, names: ChannelNames) -> "Segmenting":
        channels = _renamed(self.settings.use_channels, names)
        return Segmenting(replace(self.settings, use_channels=channels))


@dataclass(frozen=True)
class ClassParts(Step):
    """The connected parts of one class, where the main labels are classes."""

    of_class: int | str  # its label or its name

    def entries(self) -> dict[str, Any]:
        return {"of_class": self.of_class}


def checked_step_name(name: Any) -> str:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise ValueError(
            f"The name {name!r} goes into columns and file names. Give at most {LONGEST_NAME} "
            "letters, digits, spaces, + and -."
        )
    return name


def _check_keys(entries: Mapping[str, Any], known: tuple[str, ...]) -> None:
    if unknown := [key for key in entries if key not in known]:
        raise ValueError(f"unknown key {unknown[0]!r}. Its keys are: {', '.join(known)}.")


def _step_from(entries: Any) -> Step:
    if not isinstance(entries, Mapping) or not {"preset", "model", "of_class"} & entries.keys():
        raise ValueError('it needs a preset, as in {preset = "spots", use_channels = [1]}.')
    if "of_class" in entries:
        _check_keys(entries, ("of_class",))
        if not Channel().accepts(entries["of_class"]):
            raise ValueError("of_class must be a class's name or its label.")
        return ClassParts(entries["of_class"])
    if entries.get("preset") == _SPOTS:
        _check_keys(entries, _SPOT_KEYS)
        return Spots(
            use_channels=checked_or_none("use_channels", entries.get("use_channels")),
            size=Positive().checked("size", entries["size"]) if "size" in entries else None,
            sensitivity=checked("sensitivity", entries.get("sensitivity", DEFAULT_SENSITIVITY)),
        )
    _check_keys(entries, _SEGMENTING_KEYS)
    settings = Settings.from_keywords(dict(entries))
    preset_for(settings)  # so that a faulty step fails now, and not once for each image
    return Segmenting(settings)


def steps_from(key: str, table: Mapping[str, Any]) -> dict[str, Step]:
    """Read the steps that a recipe has beneath this `key`."""
    steps = {}
    for name, entries in table.items():
        try:
            steps[name] = entries if isinstance(entries, Given) else _step_from(entries)
        except ValueError as error:
            raise ValueError(f"{key}.{name}: {error}") from error
    return steps
