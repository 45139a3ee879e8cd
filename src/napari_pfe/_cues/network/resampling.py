"""Resizing along one axis, to places that the caller chooses, so that tiles share one grid."""

import math

import numpy as np

from napari_pfe._runtime.threads import lean_kernel, over_ranges


@lean_kernel
def _mix(
    start: int, stop: int, source: np.ndarray, taps: np.ndarray, shares: np.ndarray, out: np.ndarray
) -> None:
    """Each place's weighted sum along the middle axis, for some indices of the first."""
    for block in range(start, stop):
        for place in range(len(taps)):
            if source.shape[2] == 1:
                total = np.float32(0)
                for tap in range(taps.shape[1]):
                    total += shares[place, tap] * source[block, taps[place, tap], 0]
                out[block, place, 0] = total
                continue
            target = out[block, place]
            for x in range(len(target)):
                target[x] = 0
            for tap in range(taps.shape[1]):
                line = source[block, taps[place, tap]]
                share = shares[place, tap]
                for x in range(len(target)):
                    target[x] += share * line[x]


def triangle_taps(places: np.ndarray, step: float, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the indices that it draws on and their shares.

    Places that are `step` pixels apart average as many; closer ones interpolate. Beyond its ends,
    the axis is mirrored.
    """
    reach = max(step, 1.0)
    taps = np.floor(places - reach).astype(np.int64)[:, None] + 1 + np.arange(math.ceil(2 * reach))
    shares = np.maximum(1 - np.abs(taps - places[:, None]) / reach, 0)
    shares /= shares.sum(axis=1, keepdims=True)
    taps %= 2 * length
    return np.minimum(taps, 2 * length - 1 - taps), shares.astype(np.float32)


def resample(array: np.ndarray, axis: int, taps: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`array` at the places that `triangle_taps` was given, along one axis."""
    before = array.shape[:axis]
    after = array.shape[axis + 1 :]
    source = np.ascontiguousarray(array, np.float32).reshape(
        math.prod(before), array.shape[axis], -1
    )
    out = np.empty((len(source), len(taps), source.shape[2]), np.float32)
    over_ranges(_mix, len(source), source, taps.astype(np.uint32), shares, out, work=out.size // 4)
    return out.reshape(*before, len(taps), *after)
