"""One calibration for a whole series or slide, from a sample of it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import dask.array as da
import numpy as np

from napari_pfe._batch.masked import extent
from napari_pfe._cues.cue import Cue
from napari_pfe._cues.statistics import ImageStatistics, Sample
from napari_pfe._editing.boxes import Box, shape_of
from napari_pfe._image.annotations import Annotations
from napari_pfe._image.limits import fits_in_memory
from napari_pfe._runtime.progress import Progress
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

Item = TypeVar("Item")

# These bound the time and memory of calibration.
_MOST_FRAMES = 6
_MOST_PIXELS = 4_200_000  # of all frames together; 2048 x 2048 is still taken whole
_FEWEST_PIXELS = 4096  # of a part; if that does not fit in memory, the run says so
_BLOCKS = 8  # taken from a frame that is larger than its share ...
_CANDIDATES = 32  # ... out of so many that are looked at
_BLANK_BELOW = 0.3  # of the best candidate's contrast


@dataclass(frozen=True, kw_only=True)
class _Block:
    channels: np.ndarray
    inside: np.ndarray  # the pixels that are finite and not masked

    def contrast(self) -> float:
        if not self.inside.any():
            return 0
        return float(self.channels[:, self.inside].std(axis=1, dtype=float).sum())

    def padded(self, shape: Any) -> "_Block":
        """Enlarge it to this shape along all axes but the last, with pixels that do not count."""
        widths = [(0, extra) for extra in np.subtract(shape, self.inside.shape)[:-1]] + [(0, 0)]
        return _Block(
            channels=np.pad(self.channels, [(0, 0), *widths], mode="symmetric"),
            inside=np.pad(self.inside, widths),
        )


def sliceable(array: Any) -> Any:
    """A NumPy or dask array, or annotations: slicing it reads nothing."""
    if array is None or isinstance(array, np.ndarray | da.Array | Annotations):
        return array
    return da.from_array(array, getattr(array, "chunks", None) or "auto", name=False)


def standard(source: Source) -> Source:
    """The same source with its channels first and without axes of length 1, still unread."""

    def squeezed(array: Any) -> Any:
        return None if array is None else sliceable(array).reshape(source.layout.solved_shape)

    return Source.of(
        source.layout.channels_first(sliceable(source.image)),
        channel_axis=0,
        mask=squeezed(source.mask),
        boundaries=squeezed(source.boundaries),
        channel_names=source.channel_names,
    )


def crop(source: Source, box: Box) -> tuple[Any, Any, Any]:
    """The image, mask and boundaries of a standard source within `box`."""
    mask = None if source.mask is None else source.mask[box]
    boundaries = None if source.boundaries is None else source.boundaries[box]
    return source.image[:, *box], mask, boundaries


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    """Up to `count` of the items, evenly from the first to the last."""
    indices = np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))
    return [items[index] for index in indices]


def _read(source: Source, box: Box, used: list[int]) -> _Block:
    image, mask, _ = crop(source, box)
    channels = np.asarray(image[used])
    inside = np.isfinite(channels).all(axis=0)
    if mask is not None:
        inside = inside & (np.asarray(mask) != 0)
    return _Block(channels=channels, inside=inside)


def _equal_boxes(shape: tuple[int, ...], most_pixels: float, *, cover_all: bool) -> list[Box]:
    """Boxes of one shape that nearly fill the image; to `cover_all`, smaller ones at its ends."""
    sides = np.array(shape)
    while sides.prod() > most_pixels:
        sides[np.argmax(sides)] //= 2
    along_each_axis = [
        [
            slice(start, min(start + side, length))
            for start in range(0, length if cover_all else length - side + 1, side)
        ]
        for length, side in zip(shape, sides.tolist(), strict=True)
    ]
    return list(itertools.product(*along_each_axis))


def _contrasts(
    source: Source, most_pixels: float, used: list[int], progress: Progress
) -> list[tuple[Box, float]]:
    """Return some boxes in the image's order, each with its contrast. They hug any mask."""
    boxes = _equal_boxes(source.layout.shape, most_pixels, cover_all=source.mask is not None)
    found: dict[int, tuple[Box, float]] = {}
    for index in np.random.default_rng(0).permutation(len(boxes)):
        # Beyond the first few, only until something is found.
        if len(found) >= _CANDIDATES and any(contrast for _, contrast in found.values()):
            break
        progress(0, "Sampling the image")
        if box := extent(source.mask, boxes[index]):
            found[index] = (box, _read(source, box, used).contrast())
    return [found[index] for index in sorted(found)] or [(boxes[0], 0)]


def _blocks(source: Source, used: list[int], most_pixels: int, progress: Progress) -> list[_Block]:
    """Return all of a small image, or some blocks of a large one that are not blank."""
    shape = source.layout.shape
    if math.prod(shape) <= most_pixels:
        return [_read(source, (slice(None),) * len(shape), used)]
    candidates = _contrasts(source, most_pixels / _BLOCKS, used, progress)
    least = _BLANK_BELOW * max(contrast for _, contrast in candidates)
    telling = [box for box, contrast in candidates if contrast >= least]
    return [_read(source, box, used) for box in _spread(telling, _BLOCKS)]


def busy_part(source: Source, settings: Settings, progress: Progress) -> Source:
    """Return a small image as it is, or else a part with much contrast that fits in memory."""
    layout = source.layout
    pixels = math.prod(layout.shape)
    most_pixels = min(pixels, _MOST_PIXELS)
    while most_pixels > _FEWEST_PIXELS and not fits_in_memory((most_pixels,), layout.n_channels):
        most_pixels //= 2
    if most_pixels == pixels:
        return source
    whole = standard(source)
    candidates = _contrasts(whole, most_pixels, source.used_channels(settings), progress)
    # A sliver of a mask shows too little, whatever its contrast.
    box, _ = max(candidates, key=lambda each: each[1] * math.prod(shape_of(each[0])))
    image, mask, boundaries = crop(whole, box)
    shape = np.ones(len(layout.shape), int)  # with the axes of length 1, which have a spacing too
    shape[layout.solved_axes] = image.shape[1:]
    return Source.of(
        np.asarray(image).reshape(-1, *shape),
        channel_axis=0,
        mask=None if mask is None else np.asarray(mask).reshape(shape),
        boundaries=None if boundaries is None else np.asarray(boundaries).reshape(shape),
        channel_names=source.channel_names,
    )


def shared_statistics(
    frames: Sequence[Source], cue: Cue, settings: Settings, progress: Progress
) -> ImageStatistics:
    """Calibrate on blocks from a few of the frames, laid side by side."""
    layout = frames[0].layout
    chosen = _spread(frames, _MOST_FRAMES)
    share = _MOST_PIXELS // len(chosen)
    used = frames[0].used_channels(settings)
    blocks = [
        block for frame in chosen for block in _blocks(standard(frame), used, share, progress)
    ]
    largest = np.max([block.inside.shape for block in blocks], axis=0)
    blocks = [block.padded(largest) for block in blocks]
    inside = np.concatenate([block.inside for block in blocks], axis=-1)
    sample = Sample(
        channels=np.concatenate([block.channels for block in blocks], axis=-1),
        mask=None if inside.all() else inside,
        spacing=layout.solved_spacing(settings.spacing),
        full_shape=layout.solved_shape,
    )
    with one_blas_thread:
        statistics, _ = cue.estimate(sample, settings)
    return statistics
