"""Carrying the corrections of tiled labels over to new ones, as `keep_corrections` does."""

from pathlib import Path
from typing import Protocol

import numpy as np

from napari_pfe._batch.tiling.tile_plan import widened
from napari_pfe._editing.boxes import Box, bounding_box, corner, shifted
from napari_pfe._editing.corrections import without_slivers
from napari_pfe._io.label_store import LabelStore
from napari_pfe._labels.cleaning import compacted

_REACH = 128  # pixels around the corrections, within which a new region is seen whole


class Corrected(Protocol):
    """Labels with marks, such as a `LabelStore`."""

    def marked(self) -> list[Box]: ...

    def labels(self, box: Box) -> np.ndarray: ...

    def marks(self, box: Box) -> np.ndarray: ...


def _free_ids(store: LabelStore, taken: np.ndarray) -> None:
    """Give new ids to the regions that have one of these."""
    highest = max(store.find_highest(), int(taken.max(initial=0)))
    for chunk in store.filled():
        labels = store.labels(chunk)
        clashes = np.isin(labels, taken)
        if box := bounding_box(clashes):
            labels[clashes] = highest + 1 + np.searchsorted(taken, labels[clashes])
            store.write(shifted(box, corner(chunk)), labels[box], marks=None)


def _remove_slivers(old: Corrected, new: LabelStore, marked: Box) -> None:
    reach = np.array([0 if letter == "T" else _REACH for letter in new.letters])
    window = widened(marked, reach, new.shape)
    before = new.labels(window)
    rows, ids = compacted(before.copy())
    after = ids[without_slivers(rows, old.marks(window) > 0)]
    if box := bounding_box(after != before):
        new.write(shifted(box, corner(window)), after[box], marks=None)


def carry_over(old: Corrected, new: LabelStore, *, classes: bool = False) -> None:
    """Write what is marked in the old labels into the new ones, which have the same shape."""
    found = ((bounding_box(old.marks(chunk)), chunk) for chunk in old.marked())
    boxes = [shifted(box, corner(chunk)) for box, chunk in found if box]
    if boxes and not classes:
        kept = [np.unique(old.labels(box)[old.marks(box) > 0]) for box in boxes]
        _free_ids(new, np.setdiff1d(np.concatenate(kept), [0]))
        for box in boxes:
            _remove_slivers(old, new, box)
    for box in boxes:
        marks = old.marks(box)
        new.write(box, np.where(marks > 0, old.labels(box), new.labels(box)), marks)


def carry_corrections(old: Path, new: Path, *, classes: bool = False) -> None:
    """As `carry_over`, from one store to another."""
    carry_over(LabelStore(old), LabelStore(new), classes=classes)
