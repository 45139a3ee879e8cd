"""Passing the network over planes of any size, in tiles, at the working size."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_pfe._cues.network.architecture import STRIDE, Hint, Output
from napari_pfe._cues.network.planes import Tone, input_planes
from napari_pfe._cues.network.resampling import resample, triangle_taps
from napari_pfe._cues.network.runtime import Network
from napari_pfe._runtime.progress import Progress, silent
from napari_pfe._runtime.threads import map_threads, thread_count

# In working pixels.
_TILE_SIDE = 640
_MARGIN = 48  # beyond this, the surroundings hardly change an output
_SPLIT_ABOVE = 300  # a lone plane with more rows is halved, to keep two cores busy
_SHORTEST_SIDE = 64
_BATCH_PIXELS = 150_000

_MIRRORINGS = ((), (2,), (3,), (2, 3))  # the axes of a batch that each one flips
_OFFSET_ALONG = {2: Output.OFFSET_Y, 3: Output.OFFSET_X}


@dataclass(frozen=True)
class Inference:
    """The network, with what holds for every part of one image."""

    network: Network
    tones: tuple[Tone, ...]
    hints: frozenset[Hint]
    mirrored: bool = False  # whether to average the outputs for the four mirror images
    has_offsets: bool = True  # if not, the outputs are classes

    def run(self, planes: np.ndarray) -> np.ndarray:
        mirrorings = _MIRRORINGS if self.mirrored else _MIRRORINGS[:1]
        total = np.zeros(1, np.float32)
        for axes in mirrorings:
            mirror = np.ascontiguousarray(np.flip(planes, axes))
            outputs = np.flip(self.network.run(mirror, self.hints), axes)
            for axis in axes if self.has_offsets else ():
                outputs[:, _OFFSET_ALONG[axis]] *= -1
            total = total + outputs if axes else outputs
        return total / np.float32(len(mirrorings)) if self.mirrored else total


@dataclass(frozen=True)
class Axis:
    """An axis of the planes, and the working grid along it.

    The grid starts at the first pixel of the whole image, of which the planes may be a part.
    """

    length: int
    step: float  # the image's pixels in one working pixel
    origin: int = 0

    def working_span(self, pixels: slice) -> tuple[int, int]:
        """The whole strides of the working grid that cover these pixels."""
        first = math.floor((self.origin + pixels.start) / self.step / STRIDE)
        last = math.ceil((self.origin + pixels.stop) / self.step / STRIDE)
        return first * STRIDE, last * STRIDE

    def parts(self, at_least: int = 1) -> list[slice]:
        count = min(self.length, max(at_least, math.ceil(self.length / self.step / _TILE_SIDE)))
        ends = [self.length * part // count for part in range(count + 1)]
        return [slice(start, stop) for start, stop in itertools.pairwise(ends)]

    def seen_for(self, pixels: slice) -> range:
        """The working pixels that the network needs to see for these pixels of the image."""
        margin = round((_MARGIN - STRIDE / 2) * self.step)  # whole strides add the rest
        wider = slice(max(0, pixels.start - margin), min(self.length, pixels.stop + margin))
        first, last = self.working_span(wider)
        # One object that fills the image gets the mirror images of itself as surroundings.
        padding = STRIDE if last - first < _SHORTEST_SIDE else 0
        return range(first - padding, last + padding)


def to_working(colours: np.ndarray, axes: Sequence[Axis], seen: Sequence[range]) -> np.ndarray:
    """The working pixels `seen` of an array whose last two axes are rows and columns."""
    tables = []
    box = []
    for axis, span in zip(axes, seen, strict=True):
        places = (np.array(span) + 0.5) * axis.step - 0.5 - axis.origin
        taps, shares = triangle_taps(places, axis.step, axis.length)
        box.append(slice(taps.min(), taps.max() + 1))
        tables.append((taps - taps.min(), shares))
    resized = colours[..., box[0], box[1]]
    for index, (taps, shares) in enumerate(tables, start=colours.ndim - 2):
        resized = resample(resized, index, taps, shares)
    return resized


def from_working(
    outputs: np.ndarray, axes: Sequence[Axis], seen: Sequence[range], box: Sequence[slice]
) -> np.ndarray:
    for index in (1, 0):
        axis = axes[index]
        pixels = np.arange(box[index].start, box[index].stop) + axis.origin
        places = (pixels + 0.5) / axis.step - 0.5 - seen[index].start
        taps, shares = triangle_taps(places, 1, len(seen[index]))
        outputs = resample(outputs, outputs.ndim - 2 + index, taps, shares)
    return outputs


def predict_in_tiles(
    inference: Inference,
    colours: np.ndarray,
    axes: tuple[Axis, Axis],
    wanted: Sequence[int],
    progress: Progress = silent,
) -> np.ndarray:
    """The `wanted` outputs, (len(wanted), n, rows, columns), for (colours, n, rows, columns)."""
    rows, columns = axes
    n_planes = colours.shape[1]
    halved = n_planes == 1 and rows.length / rows.step > _SPLIT_ABOVE
    boxes = list(itertools.product(rows.parts(at_least=2 if halved else 1), columns.parts()))
    tile_pixels = math.prod(axis.length / axis.step + STRIDE for axis in axes) / len(boxes)
    batch = max(1, int(_BATCH_PIXELS / tile_pixels))
    jobs = [
        (slice(first, first + batch), box) for first in range(0, n_planes, batch) for box in boxes
    ]
    found = np.empty((len(wanted), *colours.shape[1:]), np.float32)

    def predict_tile(job: tuple[slice, tuple[slice, slice]]) -> None:
        planes, box = job
        seen = [axis.seen_for(pixels) for axis, pixels in zip(axes, box, strict=True)]
        resized = to_working(colours[:, planes], axes, seen)
        outputs = inference.run(input_planes(resized, inference.tones))
        chosen = outputs.swapaxes(0, 1)[list(wanted)]
        found[:, planes, box[0], box[1]] = from_working(chosen, axes, seen, box)

    group = 2 * thread_count()
    for first in range(0, len(jobs), group):
        progress(first / len(jobs), "Finding objects")
        map_threads(predict_tile, jobs[first : first + group])
    inference.network.release_memory()
    return found
