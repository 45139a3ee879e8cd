"""The images and labels that `teach` is given: checking them, and reading them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._cues.statistics import Sample
from napari_pfe._image.layout import ChannelAxis, as_array
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings


@dataclass(frozen=True, kw_only=True)
class Labelled:
    """One image, without axes of length 1."""

    sample: Sample  # the channels that are used
    labels: np.ndarray
    known: np.ndarray  # where the labels are complete
    has_spacing: bool
    used: tuple[int, ...]  # the indices of those channels ...
    names: tuple[str, ...]  # ... among all of these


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


def read_labelled(
    image: Any,
    labels: Any,
    where: Any,
    *,
    settings: Settings,
    channel_axis: ChannelAxis,
    channel_names: Sequence[str] | None,
) -> Labelled:
    source = Source.of(image, channel_axis, channel_names=channel_names)
    layout = source.layout
    if labels is None:
        raise ValueError("labels are missing. Give an array of labels for each image.")
    values = _whole_numbers(layout.matching("labels", labels)).reshape(layout.solved_shape)
    known = np.ones(values.shape, bool)
    if where is not None:
        known = np.asarray(layout.matching("where", where)).reshape(values.shape) != 0
    channels, finite = source.read(settings)
    return Labelled(
        sample=Sample(
            channels=channels,
            mask=finite,
            spacing=layout.solved_spacing(settings.spacing),
            full_shape=values.shape,
        ),
        labels=values,
        known=known if finite is None else known & finite,
        has_spacing=settings.spacing is not None,
        used=tuple(source.used_channels(settings)),
        names=source.names,
    )
