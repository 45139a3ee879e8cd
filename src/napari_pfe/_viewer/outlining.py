"""Labels for the export of outlines, which other programs lay over the whole image."""

from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np

from napari_pfe._viewer.sessions.layer_source import frame_numbers

if TYPE_CHECKING:
    from napari_pfe._viewer.sessions.session import Session


def _in_whole_frame(session: "Session", labels: np.ndarray) -> Any:
    """A crop at its place, and a coarse level in the finest pixels. Neither takes memory."""
    part = session.part
    if part is None or not (part.is_cut("ZYX") or part.level):
        return labels
    whole: Any = da.from_array(labels, name=False)
    starts = part.along("ZYX", part.starts)
    for axis, (start, binning) in enumerate(
        zip(starts, part.along("ZYX", part.binning), strict=True)
    ):
        first, stop = np.rint(binning * np.array([start, start + labels.shape[axis]])).astype(int)
        if binning != 1:
            coarse = ((np.arange(first, stop) + 0.5) / binning).astype(int) - start
            whole = da.take(whole, coarse.clip(0, labels.shape[axis] - 1), axis=axis)
        if first:
            before = da.zeros(
                (*whole.shape[:axis], first, *whole.shape[axis + 1 :]), dtype=labels.dtype
            )
            whole = da.concatenate([before, whole], axis=axis)
    return whole


def in_whole_image(session: "Session", stack: np.ndarray) -> list[Any]:
    """The frames of `stack` with their axes as ZYX. A single one keeps its number in the series."""
    spatial = session.axes.label_letters.replace("T", "")
    order = [spatial.index(letter) for letter in "ZYX" if letter in spatial]
    frames = [
        _in_whole_frame(session, stack[session.index(frame)]).transpose(order)
        for frame in session.axes.frames()
    ]
    numbers = frame_numbers(session.axes, session.part) or [0]
    empty = np.zeros([min(length, 2) for length in frames[0].shape], np.int32)
    return [empty] * numbers[0] + frames
