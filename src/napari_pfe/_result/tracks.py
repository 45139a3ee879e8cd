"""The tracks of a result's objects. They hold while the labels stay as they were linked."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from napari_pfe._image.axes import Axes
from napari_pfe._labels.tracking.lineage import Lineage
from napari_pfe._result.object_sets import Column, LabelSet, frame_index
from napari_pfe._result.packed import Packed, checksum
from napari_pfe._result.provenance import Provenance
from napari_pfe._result.selection import Frame

OUTDATED = "The labels have changed since they were linked. Link them again."


def track_column(lineage: Lineage, frames: Iterable[Frame]) -> Column:
    objects = lineage.objects
    by_frame = {}
    for number, frame in enumerate(frames):
        rows = slice(*np.searchsorted(objects["frame"], [number, number + 1]))
        by_frame[frame] = (objects["label"][rows], objects["track"][rows])
    return Column(missing=np.int32(0), by_frame=by_frame)


@dataclass(kw_only=True)
class LinkedFrames:
    lineage: Lineage
    steps: tuple[float, ...]  # the pixel size that its centroids were measured with
    max_distance: float | None
    frames: dict[Frame, Packed]  # the labels that were linked
    checksums: dict[Frame, int]  # of those
    checked_for: Provenance | None = None  # the result's, at the last check
    _changed: set[Frame] = field(default_factory=set)

    @property
    def hold(self) -> bool:
        """Whether the labels were as linked at the last check. Undo can make them so again."""
        return not self._changed

    def check(self, objects: LabelSet, frames: Iterable[Frame]) -> None:
        """Compare these frames, and those that had changed, with the labels that were linked."""
        self._changed = {
            frame
            for frame in {*frames, *self._changed}
            if checksum(objects.frame(frame)) != self.checksums[frame]
        }

    def labels(self, axes: Axes) -> np.ndarray:
        """Return the labels that were linked, with the id of its track on each object."""
        linked = np.zeros(axes.shape, np.int32)
        for number, (frame, labels) in enumerate(self.frames.items()):
            linked[frame_index(axes, frame)] = self.lineage.relabelled(np.asarray(labels), number)
        return linked
