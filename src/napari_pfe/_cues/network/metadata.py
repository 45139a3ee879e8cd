"""What a taught network remembers of its examples, beside its weights."""

import math
from dataclasses import dataclass
from typing import Any

from napari_pfe._cues.network.channel_matching import ChannelMatch, match_channels
from napari_pfe._cues.network.colouring import Groups
from napari_pfe._cues.network.exposure import Exposure
from napari_pfe._image.limits import check_declared_size

MOST_CLASSES = 254  # with the masked pixels, they fill the 8 bits of a watershed's zones

# Times the remembered size. The network copes better with small objects than with large ones.
SAME_SIZE = (0.58, 1.5)
_SAME_UNIT = 100  # pixel sizes that differ by a greater factor are taken to be in different units
MICROMETRES = {"nanometer": 1e-3, "micrometer": 1.0, "millimeter": 1e3}  # in each unit


def unit_of_pixels(name: str) -> str:
    """The full name of a unit such as "um"."""
    from pint import get_application_registry  # slow to import

    try:
        unit = str(get_application_registry().Unit(name))
    except Exception:  # pint's parser has errors of many kinds
        unit = ""
    unit = "micrometer" if unit == "micron" else unit
    if unit not in MICROMETRES:
        raise ValueError(f'unit must be "nm", "um" or "mm", not {name!r}. Convert the spacing.')
    return unit


def is_same_size(size: float, remembered: float) -> bool:
    """Whether objects of this `size` are best seen as if they had the `remembered` one."""
    least, most = SAME_SIZE
    return least < size / remembered < most


@dataclass(frozen=True, kw_only=True)
class ModelMetadata:
    preset: str
    size: float  # the objects' median diameter, or the scale of classes, in the finest pixels
    pixel_size: float | None  # of those pixels, if a spacing was given
    channel_names: tuple[str, ...]  # of all the images' channels; their indices if they had none
    used_channels: tuple[int, ...]
    groups: Groups  # among those that are used
    negated: bool  # whether the network was mostly shown the images' negative
    classes: tuple[int, ...] = ()  # the value in the labels of each output; none for objects
    class_names: tuple[str, ...] = ()
    unit: str | None = None  # of `pixel_size`, among `MICROMETRES`
    exposures: tuple[Exposure, ...] = ()  # of the colours whose brightness tells things apart
    is_trained: bool = True  # if not, it has no weights, and runs just as no model does

    def size_in(self, pixel_size: float | None) -> float:
        """The size in units of an image's spacing. Unless both have one, pixels are compared.

        A spacing has no unit. If the model's is known, it is in whichever makes the two most alike.
        """
        if pixel_size is None:
            return self.size
        taught = self.pixel_size or pixel_size
        if self.unit is not None:
            restated = [taught * (MICROMETRES[self.unit] / each) for each in MICROMETRES.values()]
            taught = min(restated, key=lambda each: abs(math.log(each / pixel_size)))
        if 1 / _SAME_UNIT < pixel_size / taught < _SAME_UNIT:
            return self.size * taught
        if not self.classes:  # the size of objects is checked against each image
            return self.size * pixel_size
        own = f"{self.pixel_size:g} {self.unit or ''}".strip()
        raise ValueError(
            f"The model was taught on pixels of {own}, but is given pixels of {pixel_size:g}. "
            "Give the spacing in the same unit, or give object_size."
        )

    def channels_for(self, names: tuple[str, ...], chosen: list[int] | None) -> ChannelMatch:
        """Which of the channels with these `names` to use, if the user has `chosen` any or not."""
        return match_channels(self.channel_names, self.used_channels, names, chosen)

    def facts(self) -> dict[str, Any]:
        """Every name that reaches the file is spelt out, so that a rename changes no format.

        The later ones are left out at their defaults, so that older models keep their checksums.
        """
        later: dict[str, Any] = {}
        if self.unit is not None:
            later["unit"] = self.unit
        if self.exposures:
            later["exposures"] = [exposure.facts() for exposure in self.exposures]
        if not self.is_trained:
            later["trained"] = False
        return {
            "preset": self.preset,
            "size": self.size,
            "pixel_size": self.pixel_size,
            "channel_names": self.channel_names,
            "used_channels": self.used_channels,
            "groups": self.groups,
            "negated": self.negated,
            "class_values": self.classes,
            "class_names": self.class_names,
            **later,
        }

    @classmethod
    def from_facts(cls, facts: dict[str, Any]) -> "ModelMetadata":
        """Raises a ValueError, TypeError or KeyError if they are not those of a model."""
        pixel_size = facts["pixel_size"]
        groups = tuple(tuple(map(int, group)) for group in facts["groups"])
        metadata = cls(
            preset=str(facts["preset"]),
            size=float(facts["size"]),
            pixel_size=None if pixel_size is None else float(pixel_size),
            channel_names=tuple(map(str, facts["channel_names"])),
            used_channels=tuple(map(int, facts["used_channels"])),
            groups=groups,
            negated=bool(facts["negated"]),
            classes=tuple(map(int, facts["class_values"])),
            class_names=tuple(map(str, facts["class_names"])),
            unit=facts.get("unit"),
            exposures=tuple(Exposure.from_facts(one, groups) for one in facts.get("exposures", ())),
            is_trained=bool(facts.get("trained", True)),
        )
        metadata._check()
        return metadata

    def _check(self) -> None:
        lengths = [self.size] if self.pixel_size is None else [self.size, self.pixel_size]
        if not all(math.isfinite(length) and length > 0 for length in lengths):
            raise ValueError("its size is no length")
        check_declared_size(self.size)
        if self.unit is not None and (self.unit not in MICROMETRES or self.pixel_size is None):
            raise ValueError("its unit is none of a pixel's size")
        shown = [channel for group in self.groups for channel in group]
        has_colours = 1 <= len(self.groups) <= 3 and all(self.groups)
        are_used = set(shown) <= set(range(len(self.used_channels)))
        exist = set(self.used_channels) <= set(range(len(self.channel_names)))
        if not (has_colours and are_used and exist):
            raise ValueError("its channels do not add up")
        are_labels = all(0 < value < 2**31 for value in self.classes)
        are_labels &= self.is_trained or not self.classes
        if not are_labels or not len(self.class_names) == len(self.classes) <= MOST_CLASSES:
            raise ValueError("its classes do not add up")
