"""Windows that grow until they hold all of what an edit concerns."""

import math
from collections.abc import Iterator

import numpy as np

from napari_pfe._batch.tiling.tile_plan import widened
from napari_pfe._editing.boxes import Box, shape_of

_FIRST_MARGIN = {2: 160, 3: 32}  # pixels, by dimension
_MOST_PIXELS = 2**25

TOO_LARGE = (
    "That edit spans too much of these tiled labels. Make it in smaller steps, or on a crop."
)


def box_around(points: np.ndarray) -> Box:
    return tuple(map(slice, points.min(axis=0).tolist(), (points.max(axis=0) + 1).tolist()))


def growing_windows(box: Box, shape: tuple[int, ...]) -> Iterator[tuple[Box, bool]]:
    """Yield ever larger windows around a box, each with whether it is the last."""
    margin = np.full(len(shape), _FIRST_MARGIN[max(2, sum(length > 1 for length in shape))])
    window = widened(box, margin, shape)
    if math.prod(shape_of(window)) > _MOST_PIXELS:
        raise ValueError(TOO_LARGE)
    while True:
        margin *= 2
        wider = widened(box, margin, shape)
        is_last = wider == window or math.prod(shape_of(wider)) > _MOST_PIXELS
        yield window, is_last
        if is_last:
            return
        window = wider


def reaches_out(pixels: np.ndarray, window: Box, shape: tuple[int, ...]) -> bool:
    """Return whether any of a window's `pixels` is at a side beyond which the frame goes on."""
    return any(
        (side.start > 0 and pixels.take(0, axis).any())
        or (side.stop < length and pixels.take(-1, axis).any())
        for axis, (side, length) in enumerate(zip(window, shape, strict=True))
    )
