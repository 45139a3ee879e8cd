"""Refusing, before any pixel is read, a run that the machine's memory cannot hold."""

import math
from contextlib import suppress
from pathlib import Path

import psutil

_MOST_PIXELS = 2**31 - 1  # pixel indices are int32
_BYTES_PER_PIXEL, _BYTES_PER_CHANNEL = 130, 12


class TooLargeError(MemoryError, ValueError):
    """The image cannot be segmented in one piece on this machine."""


def available_memory() -> int:
    """Free memory in bytes, within the limit of a container or cluster job."""
    free = int(psutil.virtual_memory().available)
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", limit).read_text()))
    return free


def needed_memory(shape: tuple[int, ...], n_channels: int, exact_radius: float | None = None) -> int:
    """An estimate in bytes. `exact_radius` is the affinity's, when every pixel is a node."""
    pixels = math.prod(shape)
    needed = float(pixels * (_BYTES_PER_PIXEL + _BYTES_PER_CHANNEL * n_channels))
    if exact_radius is not None:
        edges = pixels * (2 * exact_radius) ** len(shape) * 0.4
        # Nested dissection fills in with the square of its separators, which are a radius thick.
        spread = math.log2(pixels + 1) if len(shape) < 3 else 3 * sorted(shape)[0]
        needed += 200 * edges + 30 * exact_radius**2 * pixels * spread
    return int(needed)


def check_memory(shape: tuple[int, ...], n_channels: int, exact_radius: float | None) -> None:
    needed, free = needed_memory(shape, n_channels, exact_radius), available_memory()
    if needed <= free and math.prod(shape) <= _MOST_PIXELS:
        return
    way_out = "Segment it in tiles (segment_tiled), or take a crop or a coarser level."
    if exact_radius is not None and needed_memory(shape, n_channels) <= free:
        way_out = "Turn exact off, or take a crop."
    raise TooLargeError(
        f"An image of {' x '.join(map(str, shape))} pixels is too large for one piece: it needs "
        f"about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are free. {way_out}"
    )
