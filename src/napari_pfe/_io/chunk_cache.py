"""A zarr array that keeps its last chunks decoded, since one edit reads each several times."""

import itertools
import threading
from collections import OrderedDict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_pfe._editing.boxes import Box, corner, overlap, shape_of, shifted
from napari_pfe._image.boxes import selected_box

Place = tuple[int, ...]

_KEPT_BYTES = 2**25  # for each array; at least one chunk is kept


class CachedArray:
    """It reads and writes boxes. A chunk whose file has changed is read anew."""

    def __init__(self, array: Any, folder: Path) -> None:
        self.array = array
        self.folder = folder
        self._kept: OrderedDict[Place, tuple[object, np.ndarray]] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return CachedArray, (self.array, self.folder)

    def _stamp(self, place: Place) -> object:
        try:
            facts = self.folder.joinpath(*map(str, place)).stat()
        except FileNotFoundError:
            return None
        return facts.st_ino, facts.st_mtime_ns, facts.st_size

    def _chunks(self, box: Box) -> Iterator[tuple[Place, Box, Box]]:
        """Yield each chunk that a box reaches: its place, its own box, and the part they share."""
        sides = self.array.chunks
        spans = (range(s.start // n, -(-s.stop // n)) for s, n in zip(box, sides, strict=True))
        for place in itertools.product(*spans):
            chunk = chunk_box(place, self.array)
            if shared := overlap(chunk, box):
                yield place, chunk, shared

    def _keep(self, place: Place, stamp: object, values: np.ndarray) -> None:
        with self._lock:
            self._kept[place] = (stamp, values)
            self._kept.move_to_end(place)
            while len(self._kept) > max(1, _KEPT_BYTES // values.nbytes):
                self._kept.popitem(last=False)

    def _values(self, place: Place, chunk: Box) -> np.ndarray:
        stamp = self._stamp(place)
        if stamp is None:
            return np.broadcast_to(np.zeros((), self.array.dtype), shape_of(chunk))
        kept_stamp, values = self._kept.get(place, (None, np.zeros(0)))
        if kept_stamp != stamp:
            values = np.asarray(self.array[chunk])
        self._keep(place, stamp, values)
        return values

    def __getitem__(self, key: Any) -> Any:
        box = selected_box(key, self.array.shape)
        return self.array[key] if box is None else self.read(box)

    def read(self, box: Box) -> np.ndarray:
        found = np.empty(shape_of(box), self.array.dtype)
        for place, chunk, shared in self._chunks(box):
            values = self._values(place, chunk)
            found[shifted(shared, -corner(box))] = values[shifted(shared, -corner(chunk))]
        return found

    def write(self, box: Box, new: np.ndarray) -> None:
        for place, chunk, shared in self._chunks(box):
            values = self._values(place, chunk)
            where = shifted(shared, -corner(chunk))
            part = new[shifted(shared, -corner(box))]
            if not np.array_equal(values[where], part):
                values = values.copy()  # another thread may be reading it
                values[where] = part
                self.array[chunk] = values
                self._keep(place, self._stamp(place), values)


def chunk_box(place: Place, array: Any) -> Box:
    return tuple(
        slice(step * side, min((step + 1) * side, length))
        for step, side, length in zip(place, array.chunks, array.shape, strict=True)
    )
