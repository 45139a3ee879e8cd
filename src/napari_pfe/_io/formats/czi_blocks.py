"""The blocks of pixels in a CZI file, through either of czifile's two interfaces.

Python 3.11 gets the czifile of 2019, and later ones its rewritten successor.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._io.formats.lazy import ANY_RATIO, require_room, require_within

_SEGMENT_HEADER = struct.Struct("<16sqq")  # a name, the bytes allotted, and the bytes used
_LZW = 2
_ZSTD = 5
_ZSTD_WITH_HEADER = 6
_SPLIT_BYTES = b"\x03\x01\x01"  # the header which says that all low bytes come before the high


@dataclass(frozen=True, kw_only=True)
class Block:
    """Its axes go by CZI's letters, except that S is the colour samples."""

    position: int  # in the file
    scene: int
    mosaic: int
    start: dict[str, int]
    shape: dict[str, int]  # in pixels of the full resolution
    stored_shape: dict[str, int]
    dtype: np.dtype
    compression: int

    @property
    def shrinkage(self) -> int:
        """1 at the full resolution; 0 if that is neither so nor a level of a pyramid."""
        if self.shape == self.stored_shape:
            return 1
        factor = round(self.shape["X"] / self.stored_shape["X"])
        return factor if factor > 1 else 0

    @property
    def nbytes(self) -> int:
        return math.prod(self.stored_shape.values()) * self.dtype.itemsize


def _library() -> tuple[Any, bool]:
    """czifile, and whether it is that of 2019."""
    from czifile import czifile

    return czifile, not hasattr(czifile, "CziSegment")


def _block(entry: Any, is_old: bool) -> Block:
    if is_old:
        scene = dict(zip(entry.axes, entry.start, strict=True)).get("S", 0)
        letters = [{"S": None, "0": "S"}.get(letter, letter) for letter in entry.axes]
        dtype = np.dtype(entry.dtype).base
    else:
        scene = entry.scene_index
        letters = entry.dims
        dtype = entry.pixel_type.dtype

    def by_letter(values: Sequence[int]) -> dict[str, int]:
        return {letter: int(n) for letter, n in zip(letters, values, strict=True) if letter}

    return Block(
        position=entry.file_position,
        scene=max(scene, 0),
        mosaic=entry.mosaic_index or 0,
        start=by_letter(entry.start),
        shape=by_letter(entry.shape),
        stored_shape=by_letter(entry.stored_shape),
        dtype=dtype,
        compression=int(entry.compression),
    )


def _require_segment(path: Path, position: int, what: str) -> None:
    size = path.stat().st_size
    require_within(position + _SEGMENT_HEADER.size, size, what)
    with path.open("rb") as file:
        file.seek(position)
        _, allotted, used = _SEGMENT_HEADER.unpack(file.read(_SEGMENT_HEADER.size))
        require_within(file.tell() + (used or allotted), size, what)


def directory_of(path: Path) -> tuple[list[Block], str | None]:
    """The blocks, and the metadata as XML."""
    czifile, is_old = _library()
    with czifile.CziFile(str(path)) as czi:
        _require_segment(path, czi.header.directory_position, "its directory")
        _require_segment(path, czi.header.metadata_position, "its metadata")
        entries = czi.subblock_directory
        if czi.header.file_part or any(entry.file_part for entry in entries):
            raise ValueError("it is split into several files. Save it as one in ZEN.")
        blocks = [_block(entry, is_old) for entry in entries]
        metadata = czi.metadata()
    _require_segment(path, max((block.position for block in blocks), default=0), "its pixels")
    size = path.stat().st_size
    require_within(sum(block.nbytes for block in blocks if not block.compression), size)
    require_room(sum(block.nbytes for block in blocks), size, ANY_RATIO)
    return blocks, metadata


def _decompressed(data: bytes, block: Block) -> np.ndarray:
    """For the compressions that the czifile of 2019 lacks."""
    import imagecodecs

    header = data[: data[0]] if block.compression == _ZSTD_WITH_HEADER else b""
    decode: Any = imagecodecs.lzw_decode if block.compression == _LZW else imagecodecs.zstd_decode
    octets = np.frombuffer(decode(data[len(header) :], out=block.nbytes), np.uint8)
    if header == _SPLIT_BYTES and block.dtype.itemsize == 2:
        octets = octets.reshape(2, -1).T.ravel()
    samples = octets.view(block.dtype).reshape(-1, block.stored_shape["S"])
    return samples if samples.shape[1] == 1 else samples[:, [2, 1, 0, 3][: samples.shape[1]]]


def decoded(path: Path, blocks: Sequence[Block]) -> Iterator[np.ndarray]:
    """The pixels of each block, with colours as RGB."""
    czifile, is_old = _library()
    if not is_old:
        with czifile.CziFile(str(path)) as czi:
            for block in blocks:
                yield czifile.CziSegment(czi, block.position).data().data()
        return
    with czifile.FileHandle(str(path)) as file:
        for block in blocks:
            segment = czifile.Segment(file, block.position).data()
            if block.compression in (_LZW, _ZSTD, _ZSTD_WITH_HEADER):
                yield _decompressed(segment.data(raw=True), block)
            else:
                yield segment.data(resize=False)
