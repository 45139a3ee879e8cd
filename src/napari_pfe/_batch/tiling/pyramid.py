"""Coarser levels for tiled labels, without which a viewer would have to read a whole slide."""

from pathlib import Path
from typing import Any

from napari_pfe._batch.tasks import results, task
from napari_pfe._batch.tiling.tile_plan import gathered
from napari_pfe._editing.boxes import Box
from napari_pfe._io.label_files import add_level
from napari_pfe._io.label_store import stored_chunks
from napari_pfe._runtime.progress import Progress

_COARSEST_SIDE = 512  # pixels, at most


def _coarse(box: Box, strides: list[int]) -> Box:
    return tuple(
        slice(-(-s.start // n), -(-s.stop // n)) for s, n in zip(box, strides, strict=True)
    )


def _thin_out(finer: Any, coarser: Any, box: Box, strides: list[int]) -> None:
    """Ids cannot be averaged, so pixels are picked."""
    picked = [slice(s.start * n, s.stop * n, n) for s, n in zip(box, strides, strict=True)]
    coarser[box] = finer[tuple(picked)]


def add_pyramid(path: Path, progress: Progress) -> None:
    """Add coarser levels to the OME-Zarr at `path`, chunk by chunk."""
    while level := add_level(path, _COARSEST_SIDE):
        finer, coarser, strides = level
        filled = stored_chunks(path / finer.basename, finer)
        boxes = gathered((_coarse(box, strides) for box in filled), coarser.chunks)
        tasks = [task(_thin_out, finer, coarser, box, strides) for box in boxes]
        results(tasks, progress, "Writing coarser levels")
