"""Proofreading labels that are too large to load, in a window around the points."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, Protocol, TypeVar, cast, runtime_checkable

import numpy as np

from napari_pfe._editing.boxes import as_points

Function = TypeVar("Function", bound=Callable[..., Any])

WindowTool = Callable[[np.ndarray, Any, np.ndarray], np.ndarray]
"""Takes a window's labels, its guide, and the index of its first pixel. Returns its new labels."""

_POINTS = ("point", "points", "seeds", "outside")  # the tools' arguments that hold pixel indices


@runtime_checkable
class Windowed(Protocol):
    shape: tuple[int, ...]

    def edited(self, points: np.ndarray, tool: WindowTool, guide: Any) -> Any:
        """Return new labels, with the tool applied to a window that holds all that it touches."""


def near(labels: Any, points: np.ndarray, tool: WindowTool, guide: Any) -> Any:
    """Apply a tool that acts around some points. Labels in memory are their own window."""
    if isinstance(labels, Windowed):
        return labels.edited(points, tool, guide)
    return tool(labels, guide, np.zeros(labels.ndim, int))


def in_a_window(function: Function) -> Function:
    """Let a proofreading function take `Windowed` labels too."""
    signature = inspect.signature(function)

    @wraps(function)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        given = signature.bind(*arguments, **keywords).arguments
        labels = given["labels"]
        if not isinstance(labels, Windowed):
            return function(*arguments, **keywords)
        groups = {
            name: [
                as_points(each, labels.shape) for each in (value if name == "seeds" else [value])
            ]
            for name, value in given.items()
            if name in _POINTS and value is not None and len(value)
        }

        def tool(window: np.ndarray, guide: Any, origin: np.ndarray) -> np.ndarray:
            local = given | {"labels": window} | ({"guide": guide} if "guide" in given else {})
            for name, parts in groups.items():
                moved = [points - origin for points in parts]
                local[name] = moved if name == "seeds" else moved[0]
            return function(**local)

        if not groups:
            raise ValueError("No point is given. Give a pixel in each region.")
        points = np.vstack([points for parts in groups.values() for points in parts])
        return labels.edited(points, tool, given.get("guide"))

    return cast(Function, wrapped)
