"""Lazy labels that are mostly empty, as those of a slide with a few annotations are."""

import weakref
from typing import Any, Protocol

import numpy as np

Box = tuple[slice, ...]


class Sparse(Protocol):
    def filled(self) -> list[Box]:
        """Return the chunks that may hold anything but 0."""


# By the name of the dask array that shows it. A slice of that has another name, and is read whole.
_known: "weakref.WeakValueDictionary[str, Sparse]" = weakref.WeakValueDictionary()


def note_sparse(lazy: Any, behind: Sparse) -> None:
    _known[lazy.name] = behind


def filled_chunks(labels: Any) -> list[Box]:
    """Return the chunks of a NumPy or dask array, without those that are known to be empty."""
    if isinstance(labels, np.ndarray):
        return [tuple(slice(0, length) for length in labels.shape)]
    if (behind := _known.get(labels.name)) is not None:
        return behind.filled()
    from dask.array.core import slices_from_chunks

    return slices_from_chunks(labels.chunks)
