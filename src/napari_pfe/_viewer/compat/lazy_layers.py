"""Layers whose lazy data change on disk. napari takes such data never to change."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from napari.layers import Labels


def reload(layer: Any) -> None:
    """Show what the data hold now, past dask's cache and napari's copy of the coarsest level."""
    layer._slicing_state.dask_optimized_slicing = nullcontext
    layer._reset_thumbnail_level_data()
    layer.refresh(extent=False)


def take_over_undo(layer: Labels, *, undo: Callable[[], None], redo: Callable[[], None]) -> None:
    """Have the layer's methods, and so napari's keys, use another history."""
    vars(layer).update(undo=undo, redo=redo)


def is_in_a_stroke(layer: Labels) -> bool:
    return bool(layer._block_history)
