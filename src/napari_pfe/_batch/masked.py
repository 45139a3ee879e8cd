"""Finding where a mask is set, so that the rest of a slide is never read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pfe._batch.tasks import results, task
from napari_pfe._editing.boxes import Box, bounding_box, corner, hull, shifted
from napari_pfe._image.annotations import Annotations
from napari_pfe._runtime.progress import Progress


def _extent(part: Any, box: Box) -> Box | None:
    if isinstance(part, Annotations):
        if not (pieces := part.boxes()):
            return None
        around = hull(pieces)
        part = part[around]
        box = shifted(around, corner(box))
    found = bounding_box(np.asarray(part) != 0)
    return found and shifted(found, corner(box))


def extent(mask: Any, box: Box) -> Box | None:
    """Return the smallest box around what is set of `mask` within `box`; None if nothing is."""
    return box if mask is None else _extent(mask[box], box)


def extents(mask: Any, boxes: Sequence[Box], progress: Progress) -> dict[int, Box]:
    """Return the `extent` within each box that has one, by the box's index."""
    if mask is None:
        return dict(enumerate(boxes))
    parts = {index: mask[box] for index, box in enumerate(boxes)}
    if isinstance(mask, Annotations):
        parts = {index: part for index, part in parts.items() if part.boxes()}
    tasks = [task(_extent, part, boxes[index]) for index, part in parts.items()]
    found = results(tasks, progress, "Reading the mask")
    return {index: box for index, box in zip(parts, found, strict=True) if box}
