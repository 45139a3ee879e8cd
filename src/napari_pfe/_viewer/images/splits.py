"""The stack that a layer was split from.

napari's Split Stack drops the file, units and axis names. Once the plugin is in use, they are noted
at each split. Layers that were split before that are looked for in the folders last opened.
"""

import re
import weakref
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image
from napari.utils.history import get_open_history

from napari_pfe._image.axes import Axes
from napari_pfe._io.images import TIFF_SUFFIXES, Header, header_of, open_image
from napari_pfe._viewer.compat.split_stack import watch_splits

_SPLIT_NAME = re.compile(r"(?P<stack>.+) layer (?P<index>\d+)")  # as napari names the parts


@dataclass(frozen=True, kw_only=True)
class Split:
    """Which channel of a stack a layer is."""

    stack: Hashable  # the same for all of its parts
    axis: int
    index: int
    channel_names: tuple[str, ...]  # of the whole stack, if its file has any

    @property
    def channel_name(self) -> str | None:
        return self.channel_names[self.index] if self.index < len(self.channel_names) else None


@dataclass(frozen=True, kw_only=True)
class Remembered:
    """What a layer has lost of its file or stack."""

    header: Header | None
    axis_labels: tuple[str, ...] = ()
    units: tuple[Any, ...] = ()
    split: Split | None = None
    stack_name: str | None = None


_remembered: "weakref.WeakKeyDictionary[Image, Remembered]" = weakref.WeakKeyDictionary()


def remembered(layer: Image) -> Remembered:
    remember_splits()
    if layer not in _remembered:
        path = layer.source.path
        found = Remembered(header=header_of(Path(path))) if path else _from_recent_folders(layer)
        _remembered[layer] = found
    return _remembered[layer]


def looks_split(layer: Image) -> bool:
    return _SPLIT_NAME.fullmatch(layer.name) is not None


def header_for(layer: Image) -> Header | None:
    """Return the header of the layer's file, also for a duplicate or a part of a stack."""
    parent: Any = layer.source.parent  # a weak reference
    header = remembered(layer).header
    if header is None and parent is not None and isinstance(parent(), Image):
        header = header_for(parent())
    return header if header and header.axes.shape == tuple(layer.data.shape) else None


def _without(values: Any, axis: int) -> tuple[Any, ...]:
    return tuple(value for index, value in enumerate(values) if index != axis)


def _header_without(header: Header | None, axis: int) -> Header | None:
    if header is None or header.axes.letters[axis] in "YX":
        return None
    axes = Axes(
        letters="".join(_without(header.axes.letters, axis)),
        shape=_without(header.axes.shape, axis),
        guessed=header.axes.guessed,
    )
    return Header(axes=axes, steps=header.steps, unit=header.unit)


def _channel(stack: Hashable, header: Header, axis: int, index: int) -> Split | None:
    """Return which channel a part is, or None if the axis is known to be depth or time."""
    is_named = header.axes.letters[axis] == "C"
    if not is_named and (not header.axes.guessed or "C" in header.axes.letters):
        return None
    names = header.channel_names if is_named else ()
    return Split(stack=stack, axis=axis, index=index, channel_names=names)


def _from_recent_folders(layer: Image) -> Remembered:
    """Look for a TIFF with the stack's name that holds this layer's first plane."""
    name = _SPLIT_NAME.fullmatch(layer.name)
    if name is None or layer.multiscale:
        return Remembered(header=None)
    index = int(name["index"])
    plane = (0,) * (layer.ndim - 2)
    for folder in [*get_open_history(), Path.cwd()]:
        for suffix in TIFF_SUFFIXES:
            with suppress(ValueError, IndexError):  # no such file, or no such part of it
                stack, header = open_image(Path(folder, name["stack"] + suffix))
                part = np.asarray(stack[(index, *plane)])
                if np.array_equal(part, np.asarray(layer.data[plane])):
                    split = _channel(name["stack"], header, 0, index)
                    return Remembered(header=_header_without(header, 0), split=split)
    return Remembered(header=None)


def _remember_split(stack: Image, axis: int, parts: list[Image]) -> None:
    lost = Remembered(
        header=_header_without(header_for(stack), axis),
        axis_labels=_without(stack.axis_labels, axis),
        units=_without(stack.units, axis),
        stack_name=stack.name,
    )
    axis_names = [*stack.axis_labels, "C"] if stack.rgb else stack.axis_labels
    header = header_for(stack) or Header(Axes.infer(stack.data.shape, axis_names), steps={})
    for index, part in enumerate(parts):
        _remembered[part] = replace(lost, split=_channel(stack.unique_id, header, axis, index))


def remember_splits() -> None:
    """Note what each split drops from now on. The panel, the readers and any run call this."""
    watch_splits(_remember_split)
