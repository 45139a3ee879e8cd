"""Pixels that are read only when they are needed, and only if the file can hold them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._image.axes import letter_of
from napari_pfe._image.boxes import Box
from napari_pfe._io import stored
from napari_pfe._io.formats.arranging import POSITION

ReadBox = Callable[[Box], Any]
"""Opens its file anew for each call, so that it can be sent to other processes."""

# No stream of these kinds decodes to more than so many times its size.
DEFLATE_RATIO = 1032
ANY_RATIO = 40_000  # Zstandard's limit, which is beyond that of LZW and JPEG

_HARMLESS_BYTES = 2**26  # a blank piece up to this size may shrink to almost nothing
_CHUNK_SIDE = 2048  # pixels
_COPY_AGAIN = "Copy it again from where it was saved."


def cut_short(evidence: str) -> ValueError:
    return ValueError(f"it is cut short or damaged: {evidence}. {_COPY_AGAIN}")


def require_within(end: int, size: int, what: str = "its pixels") -> None:
    """`end` is the position in a file of this `size` up to which `what` should reach."""
    if end > size:
        raise cut_short(f"{what} should reach to byte {end:,}, but it has {size:,}")


def require_room(declared: int, held: int, ratio: int = ANY_RATIO) -> None:
    """Refuse compressed pixels that take more bytes than those `held` can decode to."""
    if declared > max(held * ratio, _HARMLESS_BYTES):
        raise cut_short(f"it declares {declared:,} bytes of pixels, but stores only {held:,}")


@dataclass(frozen=True, kw_only=True)
class _Unread:
    """What dask needs of an array."""

    path: Path
    read: ReadBox
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: tuple[Any, ...]) -> np.ndarray:
        whole = (*index, *[slice(None)] * (self.ndim - len(index)))
        box = []
        within: list[Any] = []
        for asked, length in zip(whole, self.shape, strict=True):
            wanted = range(length)[asked]
            if isinstance(wanted, int):
                box.append(slice(wanted, wanted + 1))
                within.append(0)
            else:
                low, high = sorted((wanted[0], wanted[-1])) if wanted else (0, -1)
                box.append(slice(low, high + 1))
                within.append(slice(None, None, wanted.step))
        with stored.reading(self.path):
            return np.asarray(self.read(tuple(box)), self.dtype)[tuple(within)]


@dataclass(frozen=True, kw_only=True)
class RawReader:
    """A ReadBox for pixels that lie in a file as they would in memory."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    strides: tuple[int, ...] | None = None  # in bytes, if there are gaps

    def __call__(self, box: Box) -> np.ndarray:
        file = np.memmap(self.path, np.uint8, mode="r")
        pixels = np.ndarray(self.shape, self.dtype, file, self.offset, self.strides)
        return pixels[box].copy()


def lazy_array(
    path: Path,
    read: ReadBox,
    *,
    shape: Sequence[int],
    dtype: Any,
    names: Sequence[str],
    chunks: Sequence[int] | None = None,
) -> Any:
    """A dask array. Unless it is large, each image is one chunk.

    `chunks` are the pieces in which a large one is best read; by default, tiles of single planes.
    """
    import dask.array as da

    shape = tuple(map(int, shape))
    native = np.dtype(dtype).newbyteorder("=")
    sides = [1 if name == POSITION else length for name, length in zip(names, shape, strict=True)]
    if math.prod(sides) * native.itemsize > stored.LAZY_ABOVE:
        in_plane = [letter_of(name) in ("C", "Y", "X") for name in names[:-2]] + [True, True]
        sides = list(chunks or [_CHUNK_SIDE if inside else 1 for inside in in_plane])
    unread = _Unread(path=path, read=read, shape=shape, dtype=native)
    return da.from_array(unread, tuple(sides), name=False, fancy=False, meta=np.empty(0, native))


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in box)
