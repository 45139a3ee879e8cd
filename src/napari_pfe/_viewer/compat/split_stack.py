"""Learning which stack a layer was split from.

napari's Split Stack removes the stack, and sends no event that leads from the new layers to it. So
`watch_splits` wraps the two functions that split. Importing this module changes nothing.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from napari.layers import Image
from napari.layers.utils import stack_utils

SplitListener = Callable[[Image, int, list[Image]], None]
"""It is called with the stack, the axis of its data that was split, and the parts."""


def _reporting(split: Callable[..., list[Image]], listener: SplitListener, of_colour: bool) -> Any:
    @wraps(split)
    def split_and_report(stack: Image, *arguments: Any, **keywords: Any) -> list[Image]:
        parts = split(stack, *arguments, **keywords)
        given_axis = arguments[0] if arguments else keywords.get("axis", 0)
        axis = -1 if of_colour else given_axis
        listener(stack, axis % len(stack.data.shape), parts)
        return parts

    return split_and_report


@cache
def watch_splits(listener: SplitListener) -> None:
    """Tell the listener of every split from now on. Calling this again has no effect."""
    stack_utils.stack_to_images = _reporting(stack_utils.stack_to_images, listener, of_colour=False)
    stack_utils.split_rgb = _reporting(stack_utils.split_rgb, listener, of_colour=True)
