"""The layers that go with a result's labels. Each has a role, so it is updated, not piled up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from napari.layers import Layer

from napari_pfe._cues.solved import SolvedImage
from napari_pfe._editing.boxes import Box
from napari_pfe._editing.corrections import EDITED, LOCKED
from napari_pfe._image.axes import Axes
from napari_pfe._result.parts.history import Index
from napari_pfe._viewer import layers
from napari_pfe._viewer.sessions.colour_view import colour_view
from napari_pfe._viewer.sessions.placement import Placement

_LABELS_OPACITY = 0.5
_DERIVED_OPACITY = 0.3
# The pattern on marked regions is measured in dots, of which an image has about so many a side.
_DOTS_ACROSS = 500
_HATCH_PERIOD = 8  # dots
_HATCH_WIDTH = 2
_MARKS_OPACITY = 0.7
_FRAME_WIDTH = 2  # dots, of the line around an example


@dataclass(frozen=True, kw_only=True)
class Companion:
    """What a layer is to show. It can be made on any thread."""

    role: str
    data: Any
    kind: str = "image"
    options: dict[str, Any] = field(default_factory=dict)
    lies_on_top: bool = False  # or else beneath the labels, which it would hide
    is_derived: bool = False  # from the labels, so that paint on it would be lost

    def shaped(self, placement: Placement) -> Any:
        colours = (3,) if self.options.get("rgb") else ()
        return self.data.reshape(*placement.shape, *colours)

    def layer(self, name: str, placement: Placement) -> Any:
        keywords = {"name": f"{name} {self.role}", **placement.keywords(), **self.options}
        layer = Layer.create(self.shaped(placement), keywords, self.kind)
        if self.is_derived:
            layer.editable = False
        return layer

    def update(self, layer: Any, placement: Placement) -> None:
        layer.data = self.shaped(placement)
        if self.is_derived:
            layer.editable = False  # new data turn it on again
        if limits := self.options.get("contrast_limits"):
            layer.contrast_limits_range = limits
            layer.contrast_limits = limits


def labels(data: Any, role: str = layers.LABELS) -> Companion:
    return Companion(role=role, data=data, kind="labels", options={"opacity": _LABELS_OPACITY})


def derived(name: str, data: np.ndarray) -> Companion:
    return Companion(role=name, data=data, kind="labels", options={"opacity": _DERIVED_OPACITY})


def found(name: str, data: np.ndarray) -> Companion:
    options = {"opacity": _LABELS_OPACITY}
    return Companion(role=name, data=data, kind="labels", options=options, is_derived=True)


def linked(data: np.ndarray) -> Companion:
    """Return the linked labels. They are opaque, since the labels beneath have other colours."""
    options = {"opacity": 1}
    return Companion(role=layers.LINKED, data=data, kind="labels", options=options, is_derived=True)


def strokes(data: np.ndarray) -> Companion:
    return Companion(
        role=layers.SCRIBBLES, data=data, kind="labels", options={"opacity": 1}, lies_on_top=True
    )


def contours(data: np.ndarray) -> Companion:
    options = {
        "blending": "additive",
        "colormap": "yellow",
        "rgb": False,
        "contrast_limits": (0, 1),
    }
    return Companion(role=layers.CONTOURS, data=data, options=options, lies_on_top=True)


def marks(data: np.ndarray, letters: str) -> Companion:
    """Locked regions hatched in white, and edited ones dotted."""
    grid: Any = np.indices(data.shape, np.int32, sparse=True)
    rows = grid[letters.index("Y")]
    columns = grid[letters.index("X")]
    dot = max(1, round(max(rows.size, columns.size) / _DOTS_ACROSS))
    down = (rows // dot % _HATCH_PERIOD).astype(np.uint8)
    across = (columns // dot % _HATCH_PERIOD).astype(np.uint8)
    diagonal = down + across
    hatched = (data == LOCKED) & (diagonal % _HATCH_PERIOD < _HATCH_WIDTH)
    dotted = (data == EDITED) & (diagonal == 0)
    options = {
        "blending": "additive",
        "opacity": _MARKS_OPACITY,
        "rgb": False,
        "contrast_limits": (0, 1),
    }
    pattern = (hatched | dotted).view(np.uint8)
    return Companion(role=layers.LOCKS, data=pattern, options=options, lies_on_top=True)


def outlined_boxes(boxes: Sequence[tuple[Index, Box]], axes: Axes) -> Companion:
    """A green line around each box, in every plane of it. Each comes with its frame's index."""
    width = _FRAME_WIDTH * max(1, round(max(axes.lengths("YX")) / _DOTS_ACROSS))
    letters = axes.label_letters.replace("T", "")
    inner = tuple(slice(None) if letter == "Z" else slice(width, -width) for letter in letters)
    lines = np.zeros(axes.shape, np.uint8)
    for index, box in boxes:
        line = np.ones_like(lines[index][box])
        line[inner] = 0
        lines[index][box] |= line
    options = {"blending": "additive", "colormap": "green", "rgb": False, "contrast_limits": (0, 1)}
    return Companion(role=layers.EXAMPLES, data=lines, options=options, lies_on_top=True)


def stand_in(solved: SolvedImage) -> Companion:
    """The normalised image, for reopened work whose own image is not open."""
    channels = solved.image.channels
    if solved.statistics.polarity == "dark":
        channels = 1 - channels
    rgb = len(channels) == 3
    shown = np.moveaxis(channels, 0, -1).clip(0, 1) if rgb else channels.mean(axis=0)
    return Companion(role=layers.STAND_IN, data=shown, options={"rgb": rgb})


def embedding(solved: SolvedImage) -> Iterator[Companion]:
    """Yield a hidden layer for each channel, and a colour view of them all."""
    for index in range(solved.n_channels):
        channel = solved.channel(index)
        low = float(channel.min())
        high = float(channel.max())
        limits = (low, high if high > low else low + 1)
        options = {"visible": False, "rgb": False, "contrast_limits": limits}
        yield Companion(role=f"{layers.CHANNEL} {index + 1}", data=channel, options=options)
    options = {"visible": False, "rgb": True}
    yield Companion(role=layers.EMBEDDING, data=colour_view(solved), options=options)
