"""One calibration for a whole series or slide, from a sample of it."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeVar

import dask.array as da
import numpy as np

from napari_pfe._editing.boxes import Box
from napari_pfe._embedding.calibration import Calibration, calibrate
from napari_pfe._embedding.pipeline import Source
from napari_pfe._runtime.progress import Progress
from napari_pfe._runtime.threads import one_blas_thread
from napari_pfe._settings import Settings

Item = TypeVar("Item")

_MOST_FRAMES, _MOST_PIXELS, _BLOCKS, _CANDIDATES = 6, 4_200_000, 8, 32


def sliceable(array: Any) -> Any:
    """A NumPy or dask array: slicing it reads nothing."""
    if array is None or isinstance(array, np.ndarray | da.Array):
        return array
    return da.from_array(array, getattr(array, "chunks", None) or "auto", name=False)


def standard(source: Source) -> Source:
    """The same source with its channels first and without axes of length 1, still unread."""
    shape = source.layout.solved_shape
    extras = (
        None if a is None else sliceable(a).reshape(shape) for a in (source.mask, source.boundaries)
    )
    return Source.of(source.layout.channels_first(sliceable(source.image)), 0, *extras)


def crop(source: Source, box: Box) -> tuple[Any, Any, Any]:
    """The image, mask and boundaries of a standard source within `box`."""
    mask, boundaries = (None if a is None else a[box] for a in (source.mask, source.boundaries))
    return source.image[(slice(None), *box)], mask, boundaries


def _spread(items: Sequence[Item], count: int) -> list[Item]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))]


def _read(source: Source, box: Box) -> tuple[np.ndarray, np.ndarray]:
    image, mask, _ = crop(source, box)
    image = np.asarray(image)
    inside = np.isfinite(image).all(axis=0)
    return image, inside if mask is None else inside & (np.asarray(mask) != 0)


def _blocks(
    source: Source, most_pixels: int, progress: Progress
) -> list[tuple[np.ndarray, np.ndarray]]:
    """All of a small image; of a large one, some blocks of one shape that are not blank."""
    shape = source.layout.shape
    if math.prod(shape) <= most_pixels:
        return [_read(source, (slice(None),) * len(shape))]
    sides = np.array(shape)
    while sides.prod() > most_pixels / _BLOCKS:
        sides[np.argmax(sides)] //= 2
    along = [
        [slice(s, s + side) for s in range(0, n - side + 1, side)]
        for n, side in zip(shape, sides, strict=True)
    ]
    boxes = list(itertools.product(*along))
    order = np.random.default_rng(0).permutation(len(boxes))
    contrast: dict[int, float] = {}
    for index in order:  # beyond the first few, only until something is found
        if len(contrast) >= _CANDIDATES and any(contrast.values()):
            break
        progress(0, "Sampling the image")
        image, inside = _read(source, boxes[index])
        contrast[index] = (
            float(image[:, inside].std(axis=1, dtype=float).sum()) if inside.any() else 0
        )
    telling = sorted(
        index for index, value in contrast.items() if value >= 0.3 * max(contrast.values())
    )
    return [_read(source, boxes[index]) for index in _spread(telling, _BLOCKS)]


def shared_calibration(
    frames: Sequence[Source], settings: Settings, progress: Progress
) -> Calibration:
    layout, chosen = frames[0].layout, _spread(frames, _MOST_FRAMES)
    share = _MOST_PIXELS // len(chosen)
    blocks = [block for frame in chosen for block in _blocks(standard(frame), share, progress)]
    channels, inside = (np.concatenate(parts, axis=-1) for parts in zip(*blocks, strict=True))
    spacing, mask = layout.solved_spacing(settings.spacing), None if inside.all() else inside
    with one_blas_thread:
        return calibrate(channels, mask, spacing, settings, layout.solved_shape)[0]
