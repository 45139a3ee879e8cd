"""MRC and CCP4: micrographs, tilt series, tomograms and maps."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._io.formats.arranging import Metadata, images_from
from napari_pfe._io.formats.lazy import RawReader, lazy_array, require_within
from napari_pfe._io.stored import StoredImage

_STACK_SUFFIXES = (".mrcs", ".st", ".ali")  # particles and tilt series, whatever the header says
SUFFIXES = (".mrc", ".map", ".rec", *_STACK_SUFFIXES)
LIBRARY = "mrcfile"

_HEADER_BYTES = 1024
_IMOD_WORDS = 152  # the position of IMOD's stamp, which its flags follow
_IMOD_STAMP = 1146047817
_IMOD_SIGNED_BYTES = 1
_DELTAVISION_MARK = slice(96, 98)  # its place in the header
_DELTAVISION = (b"\xa0\xc0", b"\xc0\xa0")  # in either byte order
_VERSIONS = range(20140, 21000)  # ten times the year; bytes are signed since that of 2014
_RIGHT_ANGLES = (0, 90)  # 0 is "not set"


def _imod_flags(header: Any) -> int | None:
    """None unless IMOD wrote it."""
    word = np.dtype("i4").newbyteorder(header.mode.dtype.byteorder)
    stamp, flags = np.frombuffer(header.tobytes(), word, count=2, offset=_IMOD_WORDS)
    return int(flags) if stamp == _IMOD_STAMP else None


def _dtype(header: Any) -> np.dtype:
    """Many programs store unsigned integers under the modes that the standard has as signed."""
    from mrcfile.utils import data_dtype_from_header

    dtype = np.dtype(data_dtype_from_header(header))
    if dtype.kind != "i":
        return dtype
    is_bytes = dtype.itemsize == 1
    flags = _imod_flags(header)
    if is_bytes and flags is not None:
        is_unsigned = not flags & _IMOD_SIGNED_BYTES
    else:
        is_old_bytes = is_bytes and int(header.nversion) not in _VERSIONS
        is_unsigned = header.dmin >= 0 and (is_old_bytes or header.dmax > np.iinfo(dtype).max)
    return np.dtype(dtype.str.replace("i", "u")) if is_unsigned else dtype


def _letters(header: Any) -> str:
    """Those of the sections, the rows and the columns."""
    order = [int(header[key]) for key in ("maps", "mapr", "mapc")]
    return "".join("XYZ"[axis - 1] for axis in order) if sorted(order) == [1, 2, 3] else "ZYX"


def _metadata(header: Any, notes: list[str]) -> Metadata:
    cell = dict(zip("XYZ", header.cella.item(), strict=True))
    counts = {letter: int(header[f"m{letter.lower()}"]) for letter in "XYZ"}
    steps = {k: float(f"{cell[k] / counts[k]:.7g}") for k in "XYZ" if counts[k] > 0}  # 32 bits
    if any(round(angle) not in _RIGHT_ANGLES for angle in header.cellb.item()):
        return Metadata(notes=[*notes, "Its axes are not at right angles, so sizes are in pixels."])
    if steps.get("X", 1) == 1:  # what writers put when they know no size
        return Metadata(notes=notes)
    origin = dict(zip("XYZ", header.origin.item(), strict=True))
    if _imod_flags(header) is not None:  # its sign has changed between IMOD's versions
        origin = {}
    elif not any(origin.values()):
        starts = (int(header[key]) for key in ("nzstart", "nystart", "nxstart"))
        origin = {k: n * steps.get(k, 0) for k, n in zip(_letters(header), starts, strict=True)}
    return Metadata(
        sizes={letter: (step, "angstrom") for letter, step in steps.items()},
        origin={letter: (place, "angstrom") for letter, place in origin.items()},
        notes=notes,
    )


def _header(path: Path) -> Any:
    """`mrcfile.open` would take memory for an extended header of whatever length is declared."""
    from mrcfile.dtypes import HEADER_DTYPE

    require_within(_HEADER_BYTES, path.stat().st_size, "its header")
    header = np.fromfile(path, HEADER_DTYPE.newbyteorder("<"), count=1)
    if header.tobytes()[_DELTAVISION_MARK] in _DELTAVISION:  # with other units and axes
        raise ValueError("it is DeltaVision's kind of MRC. Convert it to OME-TIFF.")
    # Many microscopes leave out the stamp that tells the byte order, but these numbers are small.
    is_swapped = any(header[key][0] not in range(2**16) for key in ("mode", "mapc"))
    header = header.view(HEADER_DTYPE.newbyteorder(">" if is_swapped else "<"))
    return header.view(np.recarray).reshape(())


def read(path: Path) -> list[StoredImage]:
    from mrcfile.utils import data_shape_from_header

    header = _header(path)
    dtype = _dtype(header)
    shape = tuple(map(int, data_shape_from_header(header)))
    if min(shape) < 1 or header.nsymbt < 0:
        raise ValueError(f"its header is damaged: it declares the shape {shape}")
    offset = _HEADER_BYTES + int(header.nsymbt)
    require_within(offset + math.prod(shape) * dtype.itemsize, path.stat().st_size)
    names = list(f"T{_letters(header)}"[-len(shape) :])
    notes = []
    if len(shape) == 3:
        # Space group 0 means a stack of pictures, but older software gives it to volumes too.
        if path.suffix.lower() in _STACK_SUFFIXES or (header.ispg == 0 and header.mz <= 1):
            names = list("TYX")
        elif header.ispg == 0:
            notes.append("Taking it as a volume. If it is a stack of pictures, give --axes TYX.")
    read_box = RawReader(path=path, offset=offset, shape=shape, dtype=dtype)
    unread = lazy_array(path, read_box, shape=shape, dtype=dtype, names=names)
    metadata = replace(_metadata(header, notes), is_bottom_up=True)
    return images_from(path, [unread], names, metadata)
