"""Bringing all that derives from a result's labels up to date, with one call."""

from collections.abc import Callable
from functools import partial

from napari_pfe._result import derived, link_frames
from napari_pfe._result.answers import nested
from napari_pfe._result.parts.selection import Frame
from napari_pfe._result.result import Result

Task = Callable[[], Callable[[], None]]
"""Work for any thread. It returns what puts the outcome into the result, if it still holds."""


def renew(result: Result) -> None:
    """Redo what no longer suits the labels, in all frames and on this thread.

    Sets that the settings ask for are added if they are missing. Tables need no renewal, since they
    are computed from the sets whenever they are asked for.
    """
    link_frames.outdate(result)
    link_frames.update(result)
    derived.update(result, result.axes.frames())
    nested.update(result, result.axes.frames())


def is_pending(result: Result) -> bool:
    return bool(
        derived.outdated(result) or nested.outdated(result) or link_frames.is_outdated(result)
    )


def next_task(result: Result, shown: Frame) -> tuple[Frame, Task] | None:
    """Return one piece of what `renew` would do, and its frame. The `shown` frame comes first."""
    waiting = [
        (kind, name, frame) for kind in (derived, nested) for name, frame in kind.outdated(result)
    ]
    if link_frames.is_outdated(result) and all(each[2] != shown for each in waiting):
        return shown, link_frames.task(result)
    if not waiting:
        return None
    kind, name, frame = min(waiting, key=lambda each: each[2] != shown)
    work = kind.task(result, name, frame)
    return frame, lambda: partial(kind.take, result, work())
