"""Pairs of ids as single integers, which NumPy can sort and count far faster than rows."""

import numpy as np

_BITS = 32


def pack_pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One int64 for each pair of ids from 0 to 2**31; they sort by `first`, then by `second`."""
    return np.asarray(np.asarray(first, np.int64) << _BITS | second)


def unpack_pairs(keys: np.ndarray) -> np.ndarray:
    """The pairs that `pack_pairs` made these keys from, with shape (n, 2)."""
    return np.stack([keys >> _BITS, keys & (1 << _BITS) - 1], axis=1)
