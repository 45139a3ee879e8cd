"""The proofreading tools in the canvas: their keys, hints and mouse gestures."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Labels

from napari_pfe import editing
from napari_pfe._editing.corrections import LOCKED
from napari_pfe._viewer.canvas.mouse import DRAG, LEFT_BUTTON, joined, obstacle, under_cursor
from napari_pfe._viewer.canvas.object_in_hand import add_or_grow, let_go, take_away
from napari_pfe._viewer.sessions.session import Session


@dataclass(frozen=True, kw_only=True)
class Tool:
    key: str  # napari binds none of these, for any kind of layer
    hint: str
    apply: Callable[[Session, np.ndarray], None]
    second_hint: str | None = None  # for tools that take a stroke or two clicks
    needs_plane: bool = False  # a click in the 3D view has a depth only if it hits a region
    with_shift: Callable[[Session, np.ndarray], None] | None = None

    @property
    def takes_strokes(self) -> bool:
        return self.second_hint is not None or self.with_shift is not None


def _merge(session: Session, points: np.ndarray) -> None:
    session.edit(lambda labels, _: editing.merge(labels, points))


def _split(session: Session, points: np.ndarray) -> None:
    session.edit(lambda labels, guide: editing.split(labels, points[[0, -1]], guide))


def _delete(session: Session, points: np.ndarray) -> None:
    session.edit(lambda labels, _: editing.delete(labels, points[0]))


def _guided(function: Callable[..., np.ndarray]) -> Callable[[Session, np.ndarray], None]:
    def apply(session: Session, points: np.ndarray) -> None:
        session.edit(lambda labels, guide: function(labels, points[0], guide))

    return apply


TOOLS = {
    "Merge": Tool(
        key="J",
        hint="Drag across regions, or click two.",
        second_hint="Now click the region to join to it.",
        apply=_merge,
    ),
    "Split": Tool(
        key="K",
        hint="Drag from one part to the other, or click both.",
        second_hint="Now click inside the other part.",
        apply=_split,
    ),
    "Add": Tool(
        key="N",
        hint="Click an object, or drag along it. A click beside it grows it, Shift-click takes "
        "a part away, and Enter ends it.",
        apply=add_or_grow,
        with_shift=take_away,
        needs_plane=True,
    ),
    "Delete": Tool(key="W", hint="Click a false object.", apply=_delete),
    "Refine": Tool(
        key="H", hint="Click a region to divide it in two.", apply=_guided(editing.refine)
    ),
    "Coarsen": Tool(
        key="G", hint="Click a region to grow it by a neighbour.", apply=_guided(editing.coarsen)
    ),
    "Lock": Tool(
        key="Q",
        hint="Click a region to protect it from any change.",
        apply=lambda session, points: session.mark(points, LOCKED),
    ),
    "Release": Tool(
        key="U",
        hint="Click a hatched or dotted region to free it.",
        apply=lambda session, points: session.mark(points, 0),
    ),
}


def why_not(tool: Tool, session: Session) -> str | None:
    """Why the tool cannot act on what the canvas shows; None if it can."""
    if tool.needs_plane and session.viewer.dims.ndisplay == 3:
        return "In the 3D view a click does not say how deep the object lies. Use the 2D view."
    return obstacle(session)


class CanvasTools:
    """Binds the tools to one Labels layer, until `unbind`."""

    def __init__(
        self,
        layer: Labels,
        tools: Mapping[str, Tool],
        session: Callable[[], Session],
        chosen: Callable[[str | None], None],
        tell: Callable[[str], None],
        fail: Callable[[Exception], None],
    ) -> None:
        self.layer = layer
        self.active: str | None = None
        self._tools = tools
        self._session = session
        self._chosen = chosen
        self._tell = tell
        self._fail = fail
        self._first_click: np.ndarray | None = None
        self._first_frame: tuple[int, ...] = ()
        self._is_space_held = False
        for name, tool in self._tools.items():
            layer.bind_key(tool.key, lambda _, name=name: self.toggle(name), overwrite=True)
        layer.mouse_drag_callbacks.append(self._on_press)
        layer.events.mode.connect(self._on_mode)

    def unbind(self) -> None:
        self.choose(None)
        for tool in self._tools.values():
            self.layer.bind_key(tool.key, None, overwrite=True)
        self.layer.mouse_drag_callbacks.remove(self._on_press)
        self.layer.events.mode.disconnect(self._on_mode)

    def toggle(self, name: str) -> None:
        self.choose(None if name == self.active else name)

    def choose(self, name: str | None) -> None:
        if name is not None:
            self.layer.mode = "pan_zoom"  # or napari's brush would act on the same click
        if (name is None) != (self.active is None):  # napari's own use of these keys comes back
            self.layer.bind_key("Escape", name and self._put_down, overwrite=True)
            self.layer.bind_key("Space", name and self._pan_while_held, overwrite=True)
            self.layer.bind_key("Enter", name and let_go, overwrite=True)
        let_go(self.layer)
        self.active = name
        self._first_click = None
        self._is_space_held = False
        self._allow_panning()
        self._chosen(name)

    def _put_down(self, _: Labels) -> None:
        self.choose(None)

    def _pan_while_held(self, _: Labels) -> Iterator[None]:
        self._is_space_held = True
        self._allow_panning()
        yield
        self._is_space_held = False
        self._allow_panning()

    def _allow_panning(self) -> None:
        takes_strokes = self.active is not None and self._tools[self.active].takes_strokes
        if self.layer.mode == "pan_zoom":
            self.layer.mouse_pan = self._is_space_held or not takes_strokes

    def _on_mode(self) -> None:
        if self.active and self.layer.mode != "pan_zoom":
            self.choose(None)

    def _on_press(self, layer: Labels, event: Any) -> Iterator[None]:
        if self.active is None or event.button != LEFT_BUTTON or self._is_space_held:
            return
        name = self.active
        tool = self._tools[name]
        if tool.with_shift and "Shift" in event.modifiers:
            tool = replace(tool, apply=tool.with_shift)
        pressed = np.array(event.pos)
        positions = [under_cursor(layer, event)]
        dragged = False
        yield
        while event.type == "mouse_move":
            dragged = dragged or np.abs(event.pos - pressed).max() > DRAG
            if dragged and tool.takes_strokes:
                positions.append(under_cursor(layer, event))
            yield
        has_panned = self._is_space_held or (dragged and not tool.takes_strokes)
        if self.active == name and not has_panned:
            try:
                self._finish(tool, [each for each in positions if each is not None], dragged)
            except Exception as error:
                self._fail(error)

    def _finish(self, tool: Tool, positions: list[np.ndarray], dragged: bool) -> None:
        session = self._session()
        first = self._first_click if session.frame == self._first_frame else None
        self._first_click = None
        if reason := why_not(tool, session):
            raise ValueError(reason)
        if not positions:
            raise ValueError("There is no region in that direction. Click on one.")
        points = joined(positions)[:, session.axes.where("ZYX")]
        points = points[((points >= 0) & (points < session.labels.shape)).all(axis=1)]
        if not len(points):
            raise ValueError("That is outside these labels. Click inside them.")
        if tool.second_hint and not dragged:
            if first is None:
                self._first_click = points
                self._first_frame = session.frame
                self._tell(tool.second_hint)
                return
            points = np.vstack([first, points])
        self._tell(tool.hint)
        tool.apply(session, points)
