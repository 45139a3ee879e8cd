"""Boxes: the parts of an array that slices cut out."""

from collections.abc import Sequence

import numpy as np

Box = tuple[slice, ...]


def bounding_box(mask: np.ndarray, margin: int | Sequence[int] = 0) -> Box | None:
    """The smallest box around the true pixels, widened by `margin`; None if there are none."""
    box: list[slice] = []
    for axis, extra in enumerate(np.broadcast_to(margin, mask.ndim).tolist()):
        others = tuple(other for other in range(mask.ndim) if other != axis)
        hits = np.flatnonzero(mask[tuple(box)].any(axis=others))
        if len(hits) == 0:
            return None
        box.append(slice(max(0, hits[0] - extra), min(mask.shape[axis], hits[-1] + 1 + extra)))
    return tuple(box)


def corner(box: Box) -> np.ndarray:
    return np.array([side.start for side in box])


def selected_box(key: object, shape: Sequence[int]) -> Box | None:
    """What an index cuts out of this shape; None unless it is a plain slice for each axis."""
    sides = key if isinstance(key, tuple) else (key,)
    is_box = all(isinstance(side, slice) and side.step in (None, 1) for side in sides)
    if not is_box or len(sides) != len(shape):
        return None
    spans = (range(length)[side] for length, side in zip(shape, sides, strict=True))
    return tuple(slice(span.start, span.start + len(span)) for span in spans)
