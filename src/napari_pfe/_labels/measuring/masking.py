"""What a mask says of the objects: which of them its edge cuts, and which annotation holds each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pfe._image.annotations import Annotations
from napari_pfe._labels.cleaning import mask_edge
from napari_pfe._labels.measuring.columns import Table
from napari_pfe._labels.measuring.nesting import most_overlapped
from napari_pfe._labels.measuring.runs import Runs

ANNOTATION = "annotation"


def named_annotations(mask: Any) -> Annotations | None:
    """Return the mask if it is made of annotations that a table should name."""
    return mask if isinstance(mask, Annotations) and mask.are_told_apart else None


@dataclass(frozen=True, kw_only=True)
class MaskCensus:
    """That of several tiles can be pooled."""

    cut: np.ndarray  # the ids at the mask's edge
    cut_cells: np.ndarray
    overlaps: np.ndarray  # rows of an id, an annotation's number, and the pixels that they share

    @classmethod
    def of(
        cls, labels: np.ndarray, cells: Any, mask: Any, core: tuple[slice, ...] = ()
    ) -> "MaskCensus":
        """`labels` and any `cells` cover the `core` of `mask`, which has a margin around that."""
        numbers = np.asarray(mask)
        edge = mask_edge(numbers)[core]
        overlaps = np.zeros((0, 3), np.int64)
        if named := named_annotations(mask):
            base = len(named.names) + 1
            numbers = numbers[core]
            runs = Runs.of(np.where(labels != 0, labels * np.int64(base) + numbers, 0))
            overlaps = np.column_stack([*np.divmod(runs.ids, base), runs.summed(runs.lengths)])
        cut = np.unique(labels[edge])
        cut_cells = cut if cells is None else np.union1d(cut, cells[edge])
        return cls(cut=cut, cut_cells=cut_cells, overlaps=overlaps[overlaps[:, 1] > 0])

    @classmethod
    def pooled(cls, parts: Sequence["MaskCensus"]) -> "MaskCensus":
        return cls(
            cut=np.concatenate([part.cut for part in parts]),
            cut_cells=np.concatenate([part.cut_cells for part in parts]),
            overlaps=np.concatenate([part.overlaps for part in parts]),
        )

    def _numbers(self, ids: np.ndarray) -> np.ndarray:
        """For each id, the annotation that holds most of it, or 0."""
        rows = self.overlaps[np.isin(self.overlaps[:, 0], ids)]
        return most_overlapped(ids, rows.T)

    def added_to(self, table: Table, mask: Any) -> Table:
        ids = table["label"]
        table = dict(table)
        for name, cut in (("touches_border", self.cut), ("cell_touches_border", self.cut_cells)):
            if name in table and table[name].dtype == bool:  # outdated cells have NaN
                table[name] = table[name] | np.isin(ids, cut)
        if named := named_annotations(mask):
            table[ANNOTATION] = np.array(["", *named.names])[self._numbers(ids)]
        return table


def with_mask_columns(table: Table, labels: np.ndarray, cells: Any, mask: Any) -> Table:
    """Complete the table of a whole frame's labels, which were found within `mask`."""
    if mask is None:
        return table
    mask = (mask if isinstance(mask, Annotations) else np.asarray(mask)).reshape(labels.shape)
    return MaskCensus.of(labels, cells, mask).added_to(table, mask)


def annotations_at(points: np.ndarray, annotations: Annotations) -> np.ndarray:
    """Return the name of the annotation at each point, which is in pixels."""
    pixels = np.rint(points).astype(int).clip(0, np.array(annotations.shape) - 1)
    return np.array(["", *annotations.names])[np.asarray(annotations)[tuple(pixels.T)]]
