"""What each axis of an array is: T (stepped through), C (channels), or Z, Y and X (space)."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from napari_pfe._image.layout import ChannelAxis, is_colour

_NAMES = {
    "T": ("t", "time", "frame", "frames", "timepoint", "position", "p", "r"),
    "C": ("c", "ch", "channel", "channels", "s", "rgb", "rgba", "colour", "color", "band"),
    "Z": ("z", "depth", "plane", "slice"),
    "Y": ("y", "row", "rows", "height"),
    "X": ("x", "col", "column", "columns", "width"),
}
RGBA = 4  # channels
_MOST_GUESSED_CHANNELS = RGBA  # a longer unnamed axis is depth or time
_TIME_ASPECT = 10  # an unnamed axis this much longer than the image is wide is a movie


def letter_of(name: object) -> str | None:
    """The letter for an axis name from metadata; None if it says nothing."""
    word = str(name).strip().lower()
    return next((letter for letter, names in _NAMES.items() if word in names), None)


def _named_letters(names: Sequence[object], ndim: int) -> list[str | None]:
    """Each axis's letter, or None. Only T can repeat; of other repeats, the last one counts."""
    if len(names) != ndim:
        return [None] * ndim
    letters = [letter_of(name) for name in names]
    for axis, letter in enumerate(letters):
        if letter != "T" and letter in letters[axis + 1 :]:
            letters[axis] = None
    return letters


def _place_columns_and_rows(letters: list[str | None], shape: tuple[int, ...]) -> None:
    """Give X and Y to the last unnamed axes, passing over those of length 1 if enough are left."""
    for letter, axes_needed in (("X", 2), ("Y", 1)):
        unnamed = [axis for axis, known in enumerate(letters) if known is None]
        if letter not in letters and unnamed:
            long = [axis for axis in unnamed if shape[axis] > 1]
            candidates = long if len(long) >= axes_needed else unnamed
            letters[candidates[-1]] = letter


@dataclass(frozen=True)
class Axes:
    letters: str
    shape: tuple[int, ...]
    guessed: bool = False
    has_alpha: bool = True  # whether the last of four channels along the last axis is opacity

    def __post_init__(self) -> None:
        letters = self.letters
        if len(letters) != len(self.shape):
            raise ValueError(
                f'axes "{letters}" must have one letter for each axis of shape {self.shape}.'
            )
        check_letters(letters)

    @classmethod
    def infer(cls, shape: Sequence[int], names: Sequence[object] = ()) -> "Axes":
        """From the names that metadata gives, and from the shape for the axes that have none."""
        shape = tuple(map(int, shape))
        if len(shape) < 2:
            raise ValueError(f"An array of shape {shape} is no picture: it needs rows and columns.")
        found = _named_letters(names, len(shape))
        if found[-1] is None and "C" not in found and is_colour(shape) and shape[-2] > shape[-1]:
            found[-1] = "C"
        _place_columns_and_rows(found, shape)
        width = max(
            (n for n, known in zip(shape, found, strict=True) if known in ("Y", "X")), default=1
        )
        unnamed = [axis for axis, known in enumerate(found) if known is None and shape[axis] > 1]
        for axis in reversed(unnamed):
            if shape[axis] <= _MOST_GUESSED_CHANNELS and "C" not in found:
                found[axis] = "C"
            elif "Z" not in found and shape[axis] < _TIME_ASPECT * width:
                found[axis] = "Z"
        letters = "".join(known or "T" for known in found)
        return cls(letters=letters, shape=shape, guessed=bool(unnamed))

    def where(self, letters: str) -> list[int]:
        return [axis for axis, letter in enumerate(self.letters) if letter in letters]

    def lengths(self, letters: str) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.where(letters))

    @property
    def channel_axis(self) -> ChannelAxis:
        """Within one frame, for `embed`."""
        frame = self.letters.replace("T", "")
        if "C" not in frame:
            return None
        shape = self.lengths("CZYX")
        if frame[-1] == "C" and is_colour(shape) and (self.has_alpha or shape[-1] != RGBA):
            return "auto"
        return frame.index("C")

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """The shape of one frame's labels, with length 1 along the axes that are not of space."""
        sides = zip(self.letters, self.shape, strict=True)
        return tuple(length if letter in "ZYX" else 1 for letter, length in sides)

    def frames(self) -> Iterator[tuple[int, ...]]:
        """The position of each frame along the T axes."""
        return itertools.product(*map(range, self.lengths("T")))

    def index(self, frame: Sequence[int]) -> tuple[Any, ...]:
        """What selects a frame from an array with these axes."""
        steps = iter(frame)
        return tuple(next(steps) if k == "T" else slice(None) for k in self.letters)

    @property
    def label_letters(self) -> str:
        return self.letters.replace("C", "")

    def frames_first(self) -> "Axes":
        """Of labels that are written out: the T axes, then space."""
        order = self.where("T") + self.where("ZYX")
        letters = "".join(self.letters[axis] for axis in order)
        return Axes(letters=letters, shape=tuple(self.shape[axis] for axis in order))

    def describe(self) -> str:
        """In words, as in "3D, 2 channels, 10 frames"."""
        words = ["3D" if sum(n > 1 for n in self.lengths("ZYX")) > 2 else "2D"]
        channels = (self.lengths("C") or (1,))[0]
        if self.channel_axis == "auto" and channels == RGBA:
            words.append("3 channels and alpha")
        elif channels > 1:
            words.append(f"{channels} channels")
        if steps := [str(n) for n in self.lengths("T") if n > 1]:
            words.append(" x ".join(steps) + " frames")
        return ", ".join(words)


def check_letters(letters: object) -> str:
    text = letters if isinstance(letters, str) else "?"
    has_plane = text.count("Y") == text.count("X") == 1
    repeats = text.count("C") > 1 or text.count("Z") > 1
    if not has_plane or repeats or not set(text) <= set("TCZYX"):
        raise ValueError(
            f'axes must be letters such as "ZCYX", not {letters!r}: Y and X, and if need be Z for '
            "depth, C for channels, and T for time or any other axis to step through."
        )
    return text
