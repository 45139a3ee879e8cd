"""PNG, JPEG, BMP and whatever else Pillow opens. They say nothing of the specimen's size."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._image.limits import require_memory
from napari_pfe._io.formats.arranging import Metadata, images_from
from napari_pfe._io.formats.lazy import DEFLATE_RATIO, Box, lazy_array, require_room
from napari_pfe._io.stored import StoredImage

SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp")

_CONVERSIONS = {"P": "RGBA", "PA": "RGBA", "CMYK": "RGB", "YCbCr": "RGB"}
_PNG = b"\x89PNG"
_PNG_DEPTH = 24  # the position of the bit depth, which the colour type follows
_PNG_CHANNELS = {2: 3, 4: 2, 6: 4}  # by colour type: RGB, grey with alpha, RGBA
_COPIES = 3  # of the pixels, on their way from Pillow to NumPy


def _open(path: Path) -> Any:
    """`Image.open` would refuse a stitched picture for its size alone; `read` has its own check."""
    from PIL import BmpImagePlugin, Image, JpegImagePlugin, PngImagePlugin, UnidentifiedImageError

    openers: dict[bytes, Any] = {
        _PNG: PngImagePlugin.PngImageFile,
        b"\xff\xd8": JpegImagePlugin.JpegImageFile,
        b"BM": BmpImagePlugin.BmpImageFile,
    }
    start = _start_of(path)
    opener = next((openers[mark] for mark in openers if start.startswith(mark)), Image.open)
    try:
        return opener(path)
    except UnidentifiedImageError:
        raise ValueError("it is empty, damaged, or in a format that is not read") from None


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_PNG_DEPTH + 2)


def _deep_channels(path: Path) -> int | None:
    """The number of channels of a 16-bit colour PNG, of which Pillow keeps only 8 bits."""
    start = _start_of(path)
    is_deep = start.startswith(_PNG) and start[_PNG_DEPTH] == 16
    return _PNG_CHANNELS.get(start[_PNG_DEPTH + 1]) if is_deep else None


def _decode_deep(path: Path, box: Box) -> np.ndarray:
    import imagecodecs

    return imagecodecs.png_decode(path.read_bytes())[box]


def _decode(path: Path, mode: str, shape: tuple[int, ...], box: Box) -> np.ndarray:
    from PIL import ImageSequence

    with _open(path) as picture:
        frames = [
            np.asarray(frame if frame.mode == mode else frame.convert(mode))
            for frame in ImageSequence.Iterator(picture)
        ]
    return (np.stack(frames) if len(frames) > 1 else frames[0]).reshape(shape)[box]


def read(path: Path) -> list[StoredImage]:
    from PIL import ImageMode

    with _open(path) as picture:
        stored_mode = picture.mode
        sizes = {"T": getattr(picture, "n_frames", 1), "Y": picture.height, "X": picture.width}
    mode = _CONVERSIONS.get(stored_mode, stored_mode)
    layout = ImageMode.getmode(mode)
    deep = _deep_channels(path) if sizes["T"] == 1 else None
    sizes["C"] = deep or len(layout.bands)
    sizes = {name: length for name, length in sizes.items() if name in "YX" or length > 1}
    shape = tuple(sizes.values())
    dtype = np.dtype(np.uint16 if deep else layout.typestr)
    least_bytes = sizes["Y"] * sizes["X"] // (8 if stored_mode in ("1", "P", "L") else 1)
    require_room(least_bytes, path.stat().st_size, DEFLATE_RATIO)
    require_memory(_COPIES * dtype.itemsize * math.prod(shape), shape, "Save it as a tiled TIFF.")
    # None of these formats can be read in parts.
    unread = partial(lazy_array, path, names=list(sizes), shape=shape, chunks=shape)
    decode = partial(_decode_deep, path) if deep else partial(_decode, path, mode, shape)
    images = images_from(path, [unread(decode, dtype=dtype)], list(sizes), Metadata(has_alpha=True))
    if stored_mode == "P" and "T" not in sizes:
        plane = shape[:2]
        decode = partial(_decode, path, stored_mode, plane)
        indices = unread(decode, dtype=np.uint8, names="YX", shape=plane, chunks=plane)
        return [replace(images[0], indices=indices)]
    return images
