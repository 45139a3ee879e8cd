"""The part of an image that is segmented."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_pfe._image.axes import Axes

Frame = tuple[int, ...]
"""A position along the T axes."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    """A box within one level of an image. Equal selections cover the same pixels.

    Saved work holds these fields by name.
    """

    letters: str
    full_shape: tuple[int, ...]
    shape: tuple[int, ...]  # of the chosen level
    level: int
    starts: tuple[int, ...]  # within that level
    stops: tuple[int, ...]
    has_alpha: bool = field(default=True, compare=False)  # as in `Axes`

    @classmethod
    def whole(cls, axes: Axes) -> "Selection":
        return cls(
            letters=axes.letters,
            full_shape=axes.shape,
            shape=axes.shape,
            level=0,
            starts=(0,) * len(axes.shape),
            stops=axes.shape,
            has_alpha=axes.has_alpha,
        )

    @classmethod
    def from_saved(cls, saved: dict[str, Any]) -> "Selection":
        """Make one from what `asdict` gave, perhaps by way of JSON."""
        return cls(
            letters=saved["letters"],
            full_shape=tuple(saved["full_shape"]),
            shape=tuple(saved["shape"]),
            level=saved["level"],
            starts=tuple(saved["starts"]),
            stops=tuple(saved["stops"]),
            has_alpha=saved.get("has_alpha", True),
        )

    @property
    def axes(self) -> Axes:
        """The axes of the selected part."""
        lengths = np.subtract(self.stops, self.starts)
        return Axes(letters=self.letters, shape=tuple(lengths.tolist()), has_alpha=self.has_alpha)

    @property
    def full_axes(self) -> Axes:
        return Axes(letters=self.letters, shape=self.full_shape, has_alpha=self.has_alpha)

    @property
    def binning(self) -> np.ndarray:
        return np.divide(self.full_shape, self.shape)

    def along(self, letters: str, values: Any) -> np.ndarray:
        """Take one value for each axis, and return those of the axes with these letters."""
        return np.asarray(values)[self.axes.where(letters)]

    def is_cut(self, letters: str) -> bool:
        """Whether a part of one of these axes is left out."""
        return bool(self.along(letters, np.not_equal(self.axes.shape, self.shape)).any())

    def is_wider_than(self, other: "Selection") -> bool:
        """Whether it is finer, has all of an axis of which `other` has a part, or surrounds it."""
        complete = np.equal(self.axes.shape, self.shape)
        if self.level < other.level or (complete & np.less(other.axes.shape, other.shape)).any():
            return True
        return self.contains(other, "TCZYX") and self.axes.shape != other.axes.shape

    def contains(self, other: "Selection", letters: str) -> bool:
        """Whether, along the axes with these letters, all of `other` lies within this part."""
        if (self.letters, self.shape) != (other.letters, other.shape):
            return False
        within = np.less_equal(self.starts, other.starts) & np.less_equal(other.stops, self.stops)
        return bool(self.along(letters, within).all())

    def whole_frame(self, frame: Frame) -> Frame:
        """Return where a frame of this part lies in the whole level."""
        return tuple((self.along("T", self.starts) + np.array(frame, int)).tolist())

    def describe(self) -> str:
        """Return words such as "frame 3, a crop", or "" for all of a plain image."""
        words = []
        if self.is_cut("T"):
            words.append("frame " + " x ".join(map(str, self.along("T", self.starts))))
        if self.is_cut("ZYX"):
            words.append("a crop")
        if self.level:
            words.append(f"level {self.level}")
        return ", ".join(words)
