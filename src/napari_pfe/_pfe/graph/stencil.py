"""Steps from a pixel to its neighbours, in the flattened image."""

import numpy as np

Stencil = tuple[np.ndarray, np.ndarray]
"""For kernels: each pixel's row in a table of flat steps, and that table."""


def flat_strides(shape: tuple[int, ...]) -> np.ndarray:
    """How far the flat index moves with one step along each axis."""
    return np.cumprod((1, *shape[:0:-1]), dtype=np.int64)[::-1].copy()


def face_offsets(ndim: int) -> np.ndarray:
    """One step forward along each axis, then one step back along each."""
    return np.vstack([np.eye(ndim, dtype=np.int64), -np.eye(ndim, dtype=np.int64)])


def box_offsets(ndim: int) -> np.ndarray:
    """The steps to all pixels that share a face, an edge or a corner."""
    offsets = np.argwhere(np.ones((3,) * ndim)) - 1
    return offsets[offsets.any(axis=1)]


def stencil_of(shape: tuple[int, ...], offsets: np.ndarray) -> Stencil:
    """The table has a column for each offset, with 0 where it would lead out of the image.

    Pixels that are equally near to the image's edges share a row, so a kernel checks no bounds.
    """
    row_of = np.zeros((), np.int32)
    steps = (offsets @ flat_strides(shape)).astype(np.int32)[None]
    for length, shifts in zip(shape, offsets.T, strict=True):
        reach = np.abs(shifts).max()
        positions = np.arange(length)
        starts_run = (positions <= reach) | (positions >= length - reach)
        run_of = np.cumsum(starts_run, dtype=np.int32) - 1
        reached = positions[starts_run, None] + shifts
        stays_inside = (reached >= 0) & (reached < length)
        row_of = row_of[..., None] * len(stays_inside) + run_of
        steps = (steps[:, None] * stays_inside).reshape(-1, len(offsets))
    return row_of.reshape(-1).view(np.uint32), steps
