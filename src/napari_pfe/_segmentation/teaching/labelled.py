"""The images and labels that `teach` is given: checking them, and reading them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from skimage.measure import label as connected_parts

from napari_pfe._cues.network.channel_matching import are_named, match_channels
from napari_pfe._cues.statistics import Sample
from napari_pfe._image.boxes import Box
from napari_pfe._image.layout import Layout, as_array
from napari_pfe._image.normalised import finite_mask
from napari_pfe._segmentation.presets import TEACHABLE
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelled:
    """One image, without axes of length 1."""

    sample: Sample  # the channels that are used, in the model's order
    labels: np.ndarray  # 0 where not known; objects are numbered from 1 without gaps
    known: np.ndarray  # where a pixel is in an object if, and only if, it has a label
    is_complete: bool  # if not, the labels are single objects, and each is known whole
    has_spacing: bool
    used: tuple[int, ...]  # the indices of those channels ...
    names: tuple[str, ...]  # ... among all of these
    guessed: np.ndarray | None = None  # the known pixels that the user has not vouched for

    @property
    def spacing(self) -> tuple[float, ...] | None:
        return tuple(self.sample.spacing.tolist()) if self.has_spacing else None

    def source(self, box: Box = ()) -> Source:
        """The image or a part of it, to be segmented. Its channels have no names."""
        channels = self.sample.channels[:, *box]
        return Source(
            image=channels,
            layout=Layout.of(channels.shape, channel_axis=0),
            mask=None if self.sample.mask is None else self.sample.mask[box],
        )


def as_list(arrays: Any) -> list[Any]:
    """A list or tuple of arrays as it is, and a single array as a list of one."""
    if isinstance(arrays, list | tuple) and all(hasattr(each, "shape") for each in arrays):
        return list(arrays)
    return [arrays]


def one_for_each(name: str, given: Any, count: int) -> list[Any]:
    """`given` as a list as long as that of the images."""
    if isinstance(given, list | tuple) and any(each is None for each in given):
        listed = list(given)
    else:
        listed = [None] * count if given is None else as_list(given)
    if len(listed) != count:
        raise ValueError(
            f"There are {count} images, but {len(listed)} of {name}. Give one for each image, in "
            "a list."
        )
    return listed


def _whole_numbers(labels: Any) -> np.ndarray:
    values = np.asarray(as_array(labels, "labels"))
    if values.dtype.kind == "f" and not np.array_equal(values, np.rint(values)):
        raise ValueError("labels must hold whole numbers. Were the image and its labels swapped?")
    if not 0 <= values.min() <= values.max() < 2**31:
        raise ValueError("labels must hold positive 32-bit values, and 0 elsewhere.")
    return values.astype(np.int32)


def _channels_like(first: Labelled | None, source: Source, settings: Settings) -> list[int]:
    """Those that a model takes, or else those that the `first` image has taught on."""
    are_comparable = first is not None and are_named(first.names) and are_named(source.names)
    if first is None or settings.model is not None or not are_comparable:
        return source.used_channels(settings)
    match = match_channels(first.names, first.used, source.names, chosen=None)
    if match.warning:
        warnings.warn(match.warning, UserWarning, stacklevel=2)
    return match.indices


def read_labelled(
    source: Source,
    labels: Any,
    *,
    settings: Settings,
    complete: bool,
    where: Any = None,
    unwanted: Any = None,
    first: Labelled | None = None,
) -> Labelled:
    """The keywords are those of `teach`. The channels are put in the order of the `first` image."""
    layout = source.layout
    if labels is None:
        raise ValueError("labels are missing. Give an array of labels for each image.")
    values = _whole_numbers(layout.matching("labels", labels)).reshape(layout.solved_shape)

    def as_mask(name: str, given: Any, default: bool) -> np.ndarray:
        if given is None:
            return np.full(values.shape, default)
        return np.asarray(np.asarray(layout.matching(name, given)).reshape(values.shape) != 0)

    known = as_mask("where", where, default=complete)
    if not complete:
        known |= values > 0
    used = _channels_like(first, source, settings)
    channels = source.read_channels(used)
    mask = finite_mask(channels, as_mask("mask", source.mask, default=True))
    counts = True if mask is None else mask
    values = values * (known & counts)
    if not TEACHABLE[settings.preset].classes:
        values = connected_parts(values).astype(np.int32)
    return Labelled(
        sample=Sample(
            channels=channels,
            mask=mask,
            spacing=layout.solved_spacing(settings.spacing),
            full_shape=values.shape,
        ),
        labels=values,
        known=(known | as_mask("unwanted", unwanted, default=False)) & counts,
        is_complete=complete,
        has_spacing=settings.spacing is not None,
        used=tuple(used),
        names=source.names,
    )
