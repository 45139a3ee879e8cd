"""The proofreading tools in the canvas: their keys, hints and mouse gestures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe import editing
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._viewer.session import Session

_DRAG = 4  # screen pixels; a shorter move is a click


@dataclass(frozen=True)
class Tool:
    key: str  # napari binds none of these, for any kind of layer
    hint: str
    apply: Callable[[Session, np.ndarray], None]
    second_hint: str | None = None  # for tools that take a stroke or two clicks


def _at_point(function: Callable[..., np.ndarray]) -> Callable[[Session, np.ndarray], None]:
    return lambda session, points: session.edit(
        lambda labels, guide: function(labels, points[0], guide)
    )


TOOLS = {
    "Merge": Tool(
        "J",
        "Drag across regions, or click two.",
        lambda session, points: session.edit(lambda labels, _: editing.merge(labels, points)),
        "Now click the region to join to it.",
    ),
    "Split": Tool(
        "K",
        "Drag from one part to the other, or click both.",
        lambda session, points: session.edit(
            lambda labels, guide: editing.split(labels, points[[0, -1]], guide)
        ),
        "Now click inside the other part.",
    ),
    "Add": Tool("N", "Click the middle of a missed object.", _at_point(editing.add)),
    "Delete": Tool(
        "W",
        "Click a false object.",
        _at_point(lambda labels, point, _: editing.delete(labels, point)),
    ),
    "Refine": Tool("H", "Click a region to divide it in two.", _at_point(editing.refine)),
    "Coarsen": Tool("G", "Click a region to grow it by a neighbour.", _at_point(editing.coarsen)),
    "Lock": Tool(
        "Q",
        "Click a region to protect it from any change.",
        lambda s, points: s.mark(points, LOCKED),
    ),
    "Release": Tool(
        "U", "Click a hatched or dotted region to free it.", lambda s, points: s.mark(points, 0)
    ),
}


def _under_cursor(layer: Labels, event: Any) -> np.ndarray | None:
    """In data coordinates. In the 3D view: the middle of the first region in sight."""
    if len(event.dims_displayed) < 3 or layer.ndim < 3:
        return np.rint(layer.world_to_data(event.position)).astype(int)
    near, far = layer.get_ray_intersections(
        event.position, event.view_direction, event.dims_displayed
    )
    if near is None:
        return None
    ray = np.rint(np.linspace(near, far, 2 + int(2 * np.linalg.norm(far - near)))).astype(int)
    ray = ray.clip(0, np.array(layer.data.shape) - 1)
    values = np.trim_zeros(np.append(layer.data[tuple(ray.T)], 0), "f")
    if len(values) == 0:
        return None
    return ray[len(ray) + 1 - len(values) + int(np.argmax(values != values[0])) // 2]


def _joined(points: list[np.ndarray]) -> np.ndarray:
    """Mouse events come far apart in a quick stroke."""
    lines = [np.linspace(a, b, np.abs(b - a).max() + 1) for a, b in pairwise(points)]
    return np.rint(np.vstack([points[0], *lines])).astype(int)


class CanvasTools:
    """Binds the tools to one Labels layer, until `unbind`."""

    def __init__(
        self,
        layer: Labels,
        session: Callable[[], Session],
        chosen: Callable[[str | None], None],
        tell: Callable[[str], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.layer, self._session = layer, session
        self._chosen, self._tell, self._fail = chosen, tell, fail
        self.active: str | None = None
        self._first: np.ndarray | None = None
        for name, tool in TOOLS.items():
            layer.bind_key(tool.key, lambda _, name=name: self.toggle(name), overwrite=True)
        layer.mouse_drag_callbacks.append(self._on_press)
        layer.events.mode.connect(self._on_mode)

    def unbind(self) -> None:
        self.choose(None)
        for tool in TOOLS.values():
            self.layer.bind_key(tool.key, None, overwrite=True)
        self.layer.mouse_drag_callbacks.remove(self._on_press)
        self.layer.events.mode.disconnect(self._on_mode)

    def toggle(self, name: str) -> None:
        self.choose(None if name == self.active else name)

    def choose(self, name: str | None) -> None:
        if name is not None:
            self.layer.mode = "pan_zoom"  # or napari's brush would act on the same click
        self.active, self._first = name, None
        if self.layer.mode == "pan_zoom":
            self.layer.mouse_pan = name is None or TOOLS[name].second_hint is None
        self._chosen(name)

    def _on_mode(self) -> None:
        if self.active and self.layer.mode != "pan_zoom":
            self.choose(None)

    def _on_press(self, layer: Labels, event: Any) -> Iterator[None]:
        if self.active is None or event.button != 1:
            return
        tool, pressed = TOOLS[self.active], np.array(event.pos)
        points, dragged = [_under_cursor(layer, event)], False
        yield
        while event.type == "mouse_move":
            dragged = dragged or np.abs(event.pos - pressed).max() > _DRAG
            if dragged and tool.second_hint:
                points.append(_under_cursor(layer, event))
            yield
        if tool.second_hint or not dragged:  # otherwise the drag has moved the view
            try:
                self._finish(tool, [point for point in points if point is not None], dragged)
            except Exception as error:
                self._fail(error)

    def _finish(self, tool: Tool, positions: list[np.ndarray], dragged: bool) -> None:
        session, first, self._first = self._session(), self._first, None
        spatial = session.placement.axes.where("ZYX")
        points = _joined(positions)[:, spatial] if positions else np.zeros((0, len(spatial)), int)
        points = points[((points >= 0) & (points < session.labels.shape)).all(axis=1)]
        if len(points) and tool.second_hint and not dragged:
            if first is None:
                self._first = points
                self._tell(tool.second_hint)
                return
            points = np.vstack([first, points])
        self._tell(tool.hint)
        if len(points):
            tool.apply(session, points)
