"""Guo and Hall's thinning, with the result of scikit-image's `thin`.

That one filters the whole image in each pass. Visiting only the boundary's pixels is several times
as fast, which tells when a hierarchy is scored at a hundred levels.
"""

import numpy as np

# Anticlockwise, from the right.
_RING = np.array([(0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0), (1, 1)])


def _removable(turn: int) -> np.ndarray:
    """For each byte of neighbours, whether the pixel goes. The second pass is turned by 4."""
    bits = (np.arange(256) >> np.arange(8)[:, None] & 1).astype(bool)
    ring = np.roll(bits, -turn, axis=0)
    sides = ring[::2]
    corners = ring[1::2]
    onward = corners | np.roll(sides, -1, axis=0)
    joins_nothing = (~sides & onward).sum(axis=0) == 1
    thickness = np.minimum((sides | corners).sum(axis=0), onward.sum(axis=0))
    is_kept_side = (ring[1] | ring[2] | ~ring[7]) & ring[0]
    return np.asarray(joins_nothing & np.isin(thickness, (2, 3)) & ~is_kept_side)


_PASSES = (_removable(turn=0), _removable(turn=4))


def thinned_points(mask: np.ndarray) -> np.ndarray:
    """The coordinates of the pixels that are left of a 2D mask, with shape (n, 2)."""
    padded = np.ascontiguousarray(np.pad(mask, 1))
    flat = padded.ravel()
    steps = _RING @ (padded.shape[1], 1)
    points = np.flatnonzero(flat)
    before = -1
    while len(points) != before:
        before = len(points)
        for removable in _PASSES:
            neighbours = sum(flat[points + step] * (1 << bit) for bit, step in enumerate(steps))
            goes = removable[neighbours]
            flat[points[goes]] = False
            points = points[~goes]
    return np.column_stack(np.divmod(points, padded.shape[1])) - 1
