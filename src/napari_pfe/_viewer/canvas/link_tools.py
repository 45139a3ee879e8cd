"""The tools that correct links. Unlike the others, their clicks lie in different frames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_pfe._labels.tracking.links import Place
from napari_pfe._result import link_edits
from napari_pfe._result.link_frames import current_tracks
from napari_pfe._result.parts.history import Command
from napari_pfe._result.result import Result
from napari_pfe._viewer.canvas.canvas_tools import Tool
from napari_pfe._viewer.canvas.outlines import clear_outline, outline_pixels, show_outline
from napari_pfe._viewer.sessions.session import Session

_GHOST_FRAMES = 5  # to either side, in which a clicked object's outline shows where it was
_GHOST_COLOUR = "white"


@dataclass(frozen=True, kw_only=True)
class _LinkTool:
    key: str
    hints: tuple[str, ...]  # one for each click
    command: Callable[[Result, Sequence[Place]], Command]
    done: str


_TOOLS = {
    "Link": _LinkTool(
        key="Shift-J",
        hints=(
            "Click an object, and then the same one in another frame.",
            "Now go to another frame with the arrow keys, and click the same object.",
        ),
        command=link_edits.link,
        done="Linked.",
    ),
    "Unlink": _LinkTool(
        key="Shift-K",
        hints=(
            "Click an object, and then one in another frame that is wrongly on its track.",
            "Now go to another frame with the arrow keys, and click the other object.",
        ),
        command=link_edits.unlink,
        done="Unlinked.",
    ),
    "Division": _LinkTool(
        key="Shift-H",
        hints=(
            "Click a mother, and then both daughters in a later frame.",
            "Now go to a later frame with the arrow keys, and click one daughter.",
            "Now click the other daughter.",
        ),
        command=link_edits.divide,
        done="The division is marked.",
    ),
}


class LinkTools:
    """`tools` go to `CanvasTools`. Clicks are kept as pixels, since an undo may change the ids."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._session: Session | None = None
        self._clicks: list[tuple[int, tuple[int, ...]]] = []
        self.hints = [hint for tool in _TOOLS.values() for hint in tool.hints]
        self.tools = {
            name: Tool(key=tool.key, hint=tool.hints[0], apply=partial(self._click, tool))
            for name, tool in _TOOLS.items()
        }

    def forget(self) -> None:
        if self._session is not None:
            clear_outline(self._session)
        self._session = None
        self._clicks = []

    def _click(self, tool: _LinkTool, session: Session, points: np.ndarray) -> None:
        result = session.result
        current_tracks(result)  # raises if there are none
        frames = list(session.axes.frames())
        clicks = [*self._clicks, (frames.index(session.frame), tuple(points[0].tolist()))]
        places = [(at, int(result.objects.frame(frames[at])[pixel])) for at, pixel in clicks]
        number, label = places[-1]
        if not label:
            raise ValueError("That is background. Click an object.")
        if not all(earlier for _, earlier in places):
            self.forget()
            raise ValueError("The object that you clicked first is gone. Start again.")
        if len(clicks) == len(tool.hints):
            self.forget()
            result.do(tool.command(result, places))
            self._tell(f"{tool.done} Ctrl+Z undoes it.")
            return
        self._session = session
        self._clicks = clicks
        self._tell(tool.hints[len(clicks)])
        nearby = frames[max(number - _GHOST_FRAMES, 0) : number + _GHOST_FRAMES + 1]
        show_outline(
            session, outline_pixels(session, session.labels, [label]), nearby, _GHOST_COLOUR
        )
