"""A Labels layer together with the layers that go with it, and the frame that the viewer shows."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_pfe._result.derived import DERIVATIONS
from napari_pfe._result.parts.selection import Frame
from napari_pfe._viewer import layers
from napari_pfe._viewer.images.parts import data_point
from napari_pfe._viewer.sessions.companions import Companion
from napari_pfe._viewer.sessions.placement import Placement

_groups: "weakref.WeakKeyDictionary[Labels, LayerGroup]" = weakref.WeakKeyDictionary()


def group_of(layer: Labels) -> "LayerGroup | None":
    """Return the layer's group, or None if it has none or its data have changed shape or kind."""
    group = _groups.get(layer)
    return group if group is not None and group.is_held_by(layer) else None


class LayerGroup:
    """It holds the layer and the viewer weakly, so that it goes when they do."""

    def __init__(self, layer: Labels, letters: str) -> None:
        self.axes = Placement.of(layer, letters).axes
        self.layer_reference = weakref.ref(layer)
        self.viewer_reference: Callable[[], ViewerModel | None] = lambda: None
        _groups[layer] = self

    def is_held_by(self, layer: Labels) -> bool:
        return isinstance(layer.data, np.ndarray) and layer.data.shape == self.axes.shape

    @property
    def viewer(self) -> ViewerModel:
        viewer = self.viewer_reference()
        assert viewer is not None
        return viewer

    @property
    def layer(self) -> Labels:
        layer = self.layer_reference()
        assert layer is not None
        return layer

    @property
    def has_layer(self) -> bool:
        """Whether the layer still exists, and still holds these labels."""
        layer = self.layer_reference()
        return layer is not None and group_of(layer) is self

    @property
    def is_open(self) -> bool:
        """Whether the labels are in the viewer."""
        viewer = self.viewer_reference()
        return viewer is not None and self.has_layer and self.layer in viewer.layers

    @property
    def name(self) -> str:
        return layers.result_name(self.layer)

    @property
    def placement(self) -> Placement:
        return Placement.of(self.layer, self.axes.letters)

    @property
    def frame(self) -> Frame:
        """The frame that the viewer shows, or else the nearest."""
        last = np.array(self.axes.lengths("T"), int) - 1
        return tuple(self._viewers_frame().clip(0, last).tolist())

    @property
    def is_frame_shown(self) -> bool:
        return tuple(self._viewers_frame()) == self.frame

    def _viewers_frame(self) -> np.ndarray:
        steps = self.axes.where("T")
        if not steps or not self.is_open:
            return np.zeros(len(steps), int)
        position = data_point(self.viewer, self.layer, self.viewer.dims.point)
        return np.rint(position[steps]).astype(int)

    def owned_layers(self) -> list[Layer]:
        """Return the group's layers in the viewer, from the bottom up."""
        return layers.owned(self.viewer, self)

    def find(self, role: str) -> Any:
        """Return the layer with this role, or None."""
        return layers.find(self.viewer, self, role)

    def new_layer(self, companion: Companion) -> Any:
        layer = companion.layer(self.name, self.placement)
        layers.claim(layer, self, companion.role)
        return layer

    def put(self, companion: Companion) -> Any:
        """Update the layer that has this role, or add it."""
        layer = self.find(companion.role)
        if layer is not None:
            companion.update(layer, self.placement)
            return layer
        layer = self.new_layer(companion)
        stack = self.viewer.layers
        label_layers = [self.layer, *filter(None, map(self.find, DERIVATIONS))]
        position = len(stack) if companion.lies_on_top else min(map(stack.index, label_layers))
        layers.insert(self.viewer, layer, position)
        return layer
