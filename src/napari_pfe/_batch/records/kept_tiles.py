"""A copy of tiled labels as the batch last saw them, by which other programs' changes are found."""

import shutil
from pathlib import Path

import numpy as np

from napari_pfe._batch.tiling.tile_plan import widened
from napari_pfe._editing.boxes import Box, bounding_box, corner, shifted
from napari_pfe._editing.corrections import EDITED, touched_regions
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result.result import Result
from napari_pfe._runtime.atomic import replacing

_REACH = 128  # pixels around a change, within which its object is seen whole


def keep_tiles(labels: Path, copy: Path) -> None:
    with replacing(copy) as draft:
        shutil.copytree(labels, draft)


def _changed_boxes(now: LabelStore, before: LabelStore) -> list[Box]:
    chunks = {tuple(corner(box)): box for box in [*now.filled(), *before.filled()]}.values()
    found = ((bounding_box(now.labels(box) != before.labels(box)), box) for box in chunks)
    return [shifted(changed, corner(chunk)) for changed, chunk in found if changed]


def mark_changes(labels: Path, copy: Path, *, classes: bool) -> None:
    """Mark what another program has painted, and bring the coarser levels up to date there."""
    now = LabelStore(labels)
    before = LabelStore(copy)
    if now.shape != before.shape:
        return
    reach = np.array([0 if letter == "T" else _REACH for letter in now.letters])
    for box in _changed_boxes(now, before):
        window = widened(box, reach, now.shape)
        old = before.labels(window)
        new = now.labels(window)
        painted = old != new if classes else touched_regions(old, new, both_sides=False)
        marks = now.marks(window)
        # What had a mark and has lost it was released or undone in the viewer.
        marks[painted & (marks == 0) & (before.marks(window) == 0)] = EDITED
        now.write(window, new, marks)


def write_corrections(path: Path, result: Result, header: Header, chunks: tuple[int, ...]) -> None:
    """Write the corrected part of a result in memory as tiled labels."""
    create_zarr(path, header, chunks)
    marks = result.all_marks()
    if box := bounding_box(marks > 0):
        LabelStore(path).write(box, result.objects.labels[box], marks[box])
