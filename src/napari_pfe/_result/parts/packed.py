"""Keeping and comparing label images cheaply."""

import zlib
from typing import Any

import numpy as np


def checksum(labels: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(labels).data)


class Packed:
    """A run-length coded array. NumPy unpacks it on assignment."""

    def __init__(self, array: np.ndarray) -> None:
        flat = array.reshape(-1)
        starts = np.r_[0, np.flatnonzero(flat[1:] != flat[:-1]) + 1]
        self.shape = array.shape
        self._values = flat[starts]
        self._lengths = np.diff(starts, append=flat.size).astype(np.uint32)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(np.repeat(self._values, self._lengths).reshape(self.shape), dtype)
