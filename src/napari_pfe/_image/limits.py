"""Refusing a run early: one that memory cannot hold, or whose sizes can only be mistakes."""

import math
from collections.abc import Iterable

from napari_pfe._image.axes import Axes
from napari_pfe._runtime.resources import available_memory
from napari_pfe._runtime.threads import BYTES_PER_THREAD, thread_count

_SLIDE_PIXELS = 16_000_000  # more than most cameras have
_MOST_PIXELS = 2**31 - 1  # pixel indices are int32
_GREATEST_RATIO = 1000  # of a pixel's sides; the network's picture grows with it
_OBJECT_SIZES = (0.1, 100_000)  # in pixels; the least and the most that a file may declare
# Rough, empirical figures for the peak of a run.
_BYTES_PER_PIXEL = 130
_BYTES_PER_CHANNEL = 12  # for each pixel
_BYTES_PER_SCANNED_PIXEL = 60  # in place of _BYTES_PER_PIXEL, while the network runs
_BYTES_PER_ENLARGED_PIXEL = 7000  # inside the network, which enlarges small objects up to 4 times
_SCANNING_THREADS = 2  # more are only started where there is memory for them
_BYTES_PER_EDGE = 200  # of the graph of pixels
_BYTES_PER_FILL = 30  # for each entry that the factorisation is estimated to add
_EDGES_PER_BOX_PIXEL = 0.4  # half of the share of its box that a disc fills
_BYTES_PER_EDITED_PIXEL = 16
_TILES = "Segment it in tiles (segment_tiled), or take a crop or a coarser level."


class TooLargeError(MemoryError, ValueError):
    """The image cannot be segmented in one piece on this machine."""


def is_slide(axes: Axes) -> bool:
    """Return whether a plane is so large that it is not worked on whole where a part will do."""
    return math.prod(axes.lengths("YX")) >= _SLIDE_PIXELS


def _scanning_memory(pixels: int) -> int:
    """While the network runs. Each thread holds one of its tiles, whatever the image's size."""
    full_tiles = BYTES_PER_THREAD * min(thread_count(), _SCANNING_THREADS)
    return pixels * _BYTES_PER_SCANNED_PIXEL + min(full_tiles, pixels * _BYTES_PER_ENLARGED_PIXEL)


def needed_memory(
    shape: tuple[int, ...],
    n_channels: int,
    exact_radius: float | None = None,
    *,
    runs_network: bool = True,
) -> int:
    """An estimate in bytes. `exact_radius` is the affinity's, when every pixel is a node.

    The network runs before the solve and not beside it.
    """
    pixels = math.prod(shape)
    needed = float(pixels * _BYTES_PER_PIXEL)
    if exact_radius is not None:
        edges = pixels * (2 * exact_radius) ** len(shape) * _EDGES_PER_BOX_PIXEL
        # Nested dissection fills in with the square of its separators, which are a radius thick.
        spread = math.log2(pixels + 1) if len(shape) < 3 else 3 * sorted(shape)[0]
        needed += _BYTES_PER_EDGE * edges + _BYTES_PER_FILL * exact_radius**2 * pixels * spread
    if runs_network:
        needed = max(needed, _scanning_memory(pixels))
    return int(needed) + pixels * n_channels * _BYTES_PER_CHANNEL


def fits_in_memory(shape: tuple[int, ...], n_channels: int) -> bool:
    """Whether a run on superpixels does, with any cue."""
    return needed_memory(shape, n_channels) <= available_memory()


def require_memory(needed: int, shape: tuple[int, ...], way_out: str = _TILES) -> None:
    free = available_memory()
    if needed > free or math.prod(shape) > _MOST_PIXELS:
        raise TooLargeError(
            f"An image of {' x '.join(map(str, shape))} pixels is too large for one piece: it "
            f"needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are free. "
            + way_out
        )


def check_memory(
    shape: tuple[int, ...], n_channels: int, exact_radius: float | None, *, runs_network: bool
) -> None:
    require_memory(needed_memory(shape, n_channels, runs_network=runs_network), shape)
    if exact_radius is not None:
        needed = needed_memory(shape, n_channels, exact_radius, runs_network=runs_network)
        require_memory(needed, shape, "Turn exact off, or take a crop.")


def check_editable(shape: tuple[int, ...]) -> None:
    """Labels that can be corrected are held in memory, with a copy and marks."""
    require_memory(_BYTES_PER_EDITED_PIXEL * math.prod(shape), shape)


def check_pixel_sides(spacing: Iterable[float]) -> None:
    sides = sorted(spacing)
    if sides[-1] > _GREATEST_RATIO * sides[0]:
        raise ValueError(
            f"The pixel size has sides of {sides[0]:g} and {sides[-1]:g}, which differ by more "
            f"than {_GREATEST_RATIO:,} times. Give all in one unit, or segment plane by plane."
        )


def check_declared_size(pixels: float) -> None:
    """For the object size in a model or saved work, by which memory and time are taken."""
    least, most = _OBJECT_SIZES
    if not least <= pixels <= most:
        raise ValueError(f"its object size of {pixels:g} pixels is not from {least} to {most:,}")
