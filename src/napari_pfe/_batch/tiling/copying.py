"""Copying labels or a mask into a store, chunk by chunk."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._batch.masked import extents
from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.pyramid import add_pyramid
from napari_pfe._batch.tiling.tile_plan import cores, gathered, tile_shape
from napari_pfe._editing.boxes import Box
from napari_pfe._image.layout import Layout
from napari_pfe._image.sparse import filled_chunks
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr
from napari_pfe._runtime.progress import Progress

_ID_RANGE = np.iinfo(np.int32)


def _create(path: Path, header: Header) -> Any:
    axes = header.axes
    sides = tile_shape(Layout.of_labels(axes.lengths("ZYX")), None)
    return create_zarr(path, header, [*(1 for _ in axes.where("T")), *sides])


def _write_labels(labels: np.ndarray, out: Any, box: Box) -> None:
    if labels.min() < _ID_RANGE.min or labels.max() > _ID_RANGE.max:
        raise ValueError(f"Tiled labels have ids up to {_ID_RANGE.max:,}. Renumber these first.")
    out[box] = labels.astype(np.int32)


def copy_labels(labels: Any, path: Path, header: Header, progress: Progress) -> None:
    """Write a NumPy or dask array, which has the header's axes, as a new OME-Zarr."""
    out = _create(path, header)
    boxes = gathered(filled_chunks(labels), out.chunks)
    results([task(_write_labels, labels[box], out, box) for box in boxes], progress, "Copying")
    add_pyramid(path, progress)


def _write_mask(mask: Any, out: Any, where: tuple[Any, ...]) -> None:
    out[where] = np.asarray(mask) != 0


def copy_mask(frames: Sequence[Any], path: Path, header: Header, progress: Progress) -> None:
    """Write a mask for each of the header's frames as a new OME-Zarr."""
    out = _create(path, header)
    for frame, mask in zip(header.axes.frames(), frames, strict=True):
        chunks = list(cores(mask.shape, out.chunks[len(frame) :]))
        boxes = extents(mask, chunks, progress).values()
        results([task(_write_mask, mask[box], out, (*frame, *box)) for box in boxes], progress)
