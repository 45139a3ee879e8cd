"""Spots as points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._image.channels import channel_index, checked_names
from napari_pfe._image.layout import ChannelAxis, Layout, as_array, masked_as_nan
from napari_pfe._labels.spots.peaks import SpotImage, peaks_of
from napari_pfe._labels.spots.sizes import estimated_sigmas, sigmas_for, size_for
from napari_pfe._settings import DEFAULT_SENSITIVITY, checked, checked_or_none
from napari_pfe._settings.kinds import Positive

# In standard deviations. Gaussian noise has a peak this high in one of some hundred megapixels.
_DEFAULT_THRESHOLD = 6
_THRESHOLD_RANGE = 9  # its ratio between the sensitivities 0 and 1


def _checked_size(size: Any, layout: Layout, spacing: np.ndarray) -> np.ndarray:
    """The size along each solved axis."""
    sizes = [size] * len(layout.shape) if np.ndim(size) == 0 else size
    if len(sizes) != len(layout.shape):
        raise ValueError(
            f"size has {len(sizes)} values, but the image has {len(layout.shape)} spatial axes. "
            "Give one number, or one for each axis."
        )
    lengths = np.array([Positive().checked("size", each) for each in sizes])[layout.solved_axes]
    if (lengths / spacing > max(layout.shape)).any():
        raise ValueError(f"size {size} is larger than the image. Give it in units of spacing.")
    return lengths


def _summed_channels(image: Any, layout: Layout, use_channels: Any, names: Any) -> np.ndarray:
    names = checked_names(names, layout.n_channels)
    wanted = checked_or_none("use_channels", use_channels) or range(layout.n_channels)
    indices = sorted({channel_index("use_channels", channel, names) for channel in wanted})
    channels = np.asarray(layout.channels_first(masked_as_nan(image))[indices])
    return channels[0] if len(indices) == 1 else channels.sum(axis=0)


def _threshold(sensitivity: float) -> float:
    return float(_DEFAULT_THRESHOLD * _THRESHOLD_RANGE ** (DEFAULT_SENSITIVITY - sensitivity))


@dataclass(frozen=True, kw_only=True, eq=False)
class SpotCandidates:
    """The spots down to some sensitivity. Any lower one then needs no new search."""

    points: np.ndarray  # the clearest first
    scores: np.ndarray
    size: tuple[float, ...] | None = None  # that was searched for, along each axis

    def at(self, sensitivity: float) -> np.ndarray:
        return np.asarray(self.points[self.scores > _threshold(sensitivity)])


def spot_candidates(
    image: Any,
    size: float | Sequence[float] | None,
    *,
    spacing: Sequence[float] | None,
    sensitivity: float,
    channel_axis: ChannelAxis,
    use_channels: Any,
    channel_names: Sequence[str] | None,
    mask: Any = None,
) -> SpotCandidates:
    """The arguments are those of `find_spots`."""
    image = as_array(image)
    layout = Layout.of(image.shape, channel_axis)
    steps = layout.solved_spacing(spacing)
    if mask is not None:
        mask = np.asarray(layout.matching("mask", mask)).reshape(layout.solved_shape) != 0
    searched = SpotImage.of(_summed_channels(image, layout, use_channels, channel_names), mask)
    if size is None:
        sigmas = estimated_sigmas(searched, steps, _DEFAULT_THRESHOLD)
    else:
        sigmas = sigmas_for(_checked_size(size, layout, steps), steps)
    peaks = peaks_of(searched, sigmas, _threshold(sensitivity))
    order = np.argsort(-peaks.scores, kind="stable")
    points = np.zeros((len(order), len(layout.shape)))
    points[:, layout.solved_axes] = peaks.positions[order]
    sizes = np.ones(len(layout.shape))
    sizes[layout.solved_axes] = size_for(sigmas, steps)
    return SpotCandidates(points=points, scores=peaks.scores[order], size=tuple(sizes.tolist()))


def find_spots(
    image: Any,
    size: float | Sequence[float] | None = None,
    *,
    spacing: Sequence[float] | None = None,
    sensitivity: float = DEFAULT_SENSITIVITY,
    mask: Any = None,
    channel_axis: ChannelAxis = "auto",
    use_channels: int | str | Sequence[int | str] | None = None,
    channel_names: Sequence[str] | None = None,
) -> np.ndarray:
    """Find small bright spots, such as foci, vesicles and single molecules.

    A spot must stand out from the noise and texture of equally bright background, so an empty
    control has none. Lines, edges and hot pixels are no spots.

    Parameters
    ----------
    image : 2D or 3D array, with or without channels
        Bright spots on a darker background. Invert an image of dark ones.
    size : float or sequence of float, optional
        A spot's width at half its height, in units of `spacing`; or one for each axis. By default
        it is measured in the image.
    spacing : sequence of float, optional
        The size of a pixel along each spatial axis; 1 by default.
    sensitivity : float
        From 0 to 1. At 0.5 a spot must rise 6 standard deviations above the noise; at 0 it is 18,
        and at 1 it is 2.
    mask : bool array of the image's spatial shape, optional
        Where to look for spots, and to judge the noise. Labels will do. NaN pixels are left out.
    channel_axis : "auto", int or None
        The image's axis of channels. "auto" takes a last axis of 2 to 4 for colour.
    use_channels : int, str or sequence of them, optional
        The channels whose sum is searched, by index or name; by default all.
    channel_names : sequence of str, optional
        A name for each channel.

    Returns
    -------
    points : float array of shape (n, ndim)
        Positions in pixels, to a fraction of one, whatever the `spacing`. The clearest come first.

    Examples
    --------
    >>> y, x = np.indices((32, 32))
    >>> find_spots(np.exp(-((y - 10) ** 2 + (x - 20.5) ** 2) / 4)).round(1).tolist()
    [[10.0, 20.5]]
    """
    return spot_candidates(
        image,
        size,
        spacing=spacing,
        sensitivity=checked("sensitivity", sensitivity),
        channel_axis=channel_axis,
        use_channels=use_channels,
        channel_names=channel_names,
        mask=mask,
    ).points
