"""From the caller's array and `channel_axis` to channels first, without reading any pixels."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np

from napari_pfe._settings import checked_or_none

ChannelAxis = int | Literal["auto"] | None


def as_array(image: Any, name: str = "image") -> Any:
    """`image` as something with a shape that can be sliced. Lazy arrays stay lazy."""
    if hasattr(image, "dims") and hasattr(image, "data"):
        image = image.data  # xarray indexes by rules of its own
    if not (hasattr(image, "shape") and hasattr(image, "dtype")):
        image = np.asarray(image)
    if np.dtype(image.dtype).kind not in "biuf":
        raise TypeError(
            f"{name} must be an array of real numbers, not of {image.dtype}. "
            "Read files first, and take the magnitude of complex data."
        )
    return image


def masked_as_nan(image: Any) -> Any:
    """`image`, in which any pixels that a NumPy masked array hides are missing values."""
    return image.astype(float).filled(np.nan) if np.ma.is_masked(image) else image


def is_colour(shape: tuple[int, ...]) -> bool:
    """Whether the last axis looks like RGB, RGBA, or grey with alpha."""
    return len(shape) > 2 and shape[-1] in (2, 3, 4)


@dataclass(frozen=True)
class Layout:
    """How an array's axes divide into channels and space."""

    channel_axis: int | None
    n_channels: int  # those that count; the alpha of RGBA does not
    shape: tuple[int, ...]  # of the labels

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: ChannelAxis) -> "Layout":
        shape = tuple(map(int, shape))
        axis = None
        count = 1
        if isinstance(channel_axis, str) and channel_axis == "auto":
            if is_colour(shape):
                axis = len(shape) - 1
                count = min(shape[-1], 3)
        elif channel_axis is not None:
            if isinstance(channel_axis, bool) or not isinstance(channel_axis, Integral):
                raise TypeError(
                    f'channel_axis must be "auto", an int or None, not {channel_axis!r}.'
                )
            if not -len(shape) <= int(channel_axis) < len(shape):
                raise ValueError(
                    f"channel_axis {channel_axis} is no axis of an image of shape {shape}."
                )
            axis = int(channel_axis) % len(shape)
            count = shape[axis]
        spatial = tuple(length for index, length in enumerate(shape) if index != axis)
        if len(spatial) < 2 or 0 in shape:
            raise ValueError(f"image of shape {shape} is no picture: it needs rows and columns.")
        if sum(length > 1 for length in spatial) > 3:
            raise ValueError(
                f"image of shape {shape} has more than 3 spatial axes. Name its channel_axis, "
                "and pass time points one by one."
            )
        return cls(channel_axis=axis, n_channels=count, shape=spatial)

    @classmethod
    def of_labels(cls, shape: tuple[int, ...]) -> "Layout":
        """Of one frame's labels, which have no channels."""
        if len(shape) < 2 or 0 in shape or sum(length > 1 for length in shape) > 3:
            raise ValueError(
                f"labels of shape {shape} must be 2D or 3D. Pass a series frame by frame."
            )
        return cls.of(shape, None)

    @property
    def solved_axes(self) -> list[int]:
        """The spatial axes without those of length 1, but at least two."""
        by_use = sorted(range(len(self.shape)), key=lambda axis: (self.shape[axis] > 1, axis))
        count = max(2, sum(length > 1 for length in self.shape))
        return sorted(by_use[-count:])

    @property
    def solved_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.solved_axes)

    def solved_spacing(self, spacing: Sequence[float] | None) -> np.ndarray:
        """The size of a pixel along the solved axes, from a caller's `spacing`."""
        spacing = checked_or_none("spacing", spacing)
        if spacing is not None and len(spacing) != len(self.shape):
            raise ValueError(
                f"spacing has {len(spacing)} values, but the image has {len(self.shape)} spatial "
                f"axes {self.shape}. Give one for each, and none for channels or time."
            )
        return np.array(spacing or [1.0] * len(self.shape))[self.solved_axes]

    def channels_first(self, image: Any) -> Any:
        """A view of shape (n_channels, *solved_shape) of a NumPy or dask array."""
        if self.channel_axis is None:
            moved = image[None]
        else:
            moved = np.moveaxis(image, self.channel_axis, 0)
        return moved[: self.n_channels].reshape((self.n_channels, *self.solved_shape))

    def fits(self, shape: Sequence[int]) -> bool:
        """Whether an array of this `shape` has one value for each pixel."""
        return [n for n in shape if n != 1] == [n for n in self.shape if n != 1]

    def matching(self, name: str, array: Any) -> Any:
        """`array`, which must hold one value for each pixel; None stays None."""
        if array is None:
            return None
        array = as_array(array, name)
        if not self.fits(array.shape):
            raise ValueError(
                f"{name} has shape {tuple(array.shape)}, but the image has spatial shape "
                f"{self.shape}. Give one value for each pixel."
            )
        return array
