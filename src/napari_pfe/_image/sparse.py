"""Lazy labels that are mostly empty, as those of a slide with a few annotations are."""

from collections.abc import Callable
from typing import Any

import numpy as np

from napari_pfe._image.boxes import Box

_FILLED = "napari_pfe_filled"


def note_sparse(lazy: Any, filled: Callable[[], list[Box]]) -> None:
    """Tell a dask array which chunks may hold anything but 0. A slice of it forgets that."""
    vars(lazy)[_FILLED] = filled


def filled_chunks(labels: Any) -> list[Box]:
    """Return the chunks of a NumPy or dask array, without those that are known to be empty."""
    if isinstance(labels, np.ndarray):
        return [tuple(slice(0, length) for length in labels.shape)]
    if filled := vars(labels).get(_FILLED):
        return filled()
    from dask.array.core import slices_from_chunks

    return slices_from_chunks(labels.chunks)
