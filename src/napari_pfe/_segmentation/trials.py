"""Trying settings on the busiest part of an image, with a small picture of the outcome."""

from dataclasses import dataclass, replace

import numpy as np
from PIL import Image
from skimage.segmentation import find_boundaries

from napari_pfe._cues.statistics import ImageStatistics, in_pixels, relative
from napari_pfe._image.boxes import Box
from napari_pfe._image.filters import blur, shrink
from napari_pfe._image.layout import Layout
from napari_pfe._image.normalised import measure_ranges, normalise
from napari_pfe._segmentation.labelling import label_and_grow
from napari_pfe._segmentation.pipeline import embed_source
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings
from napari_pfe.metrics import object_f1

_OBJECTS_ACROSS = {1: 26, 2: 26, 3: 5}  # the part that is tried, by dimension
_PREVIEW_OBJECTS_ACROSS = 12
_PREVIEW_SIDE = 192  # pixels
_OUTLINE_COLOUR = (255, 220, 0)
_COARSE_SIDE = 64  # of the grid on which the image's detail is measured


@dataclass(frozen=True, kw_only=True)
class Trial:
    box: Box  # the part that was tried, on the axes that are longer than 1
    labels: np.ndarray
    count: int  # for the whole image
    preview: np.ndarray

    def agreement(self, other: "Trial") -> float:
        """The F1 score of one against the other, on the smaller part. The parts are nested."""
        inner, outer = sorted((self, other), key=lambda trial: trial.labels.size)
        return object_f1(inner.labels, outer.labels[_within(inner.box, outer.box)])


def _within(inner: Box, outer: Box) -> Box:
    """`inner`, counted from the corner of `outer`."""
    return tuple(
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(inner, outer, strict=True)
    )


def _in_colour(channels: np.ndarray) -> np.ndarray:
    """Up to three channels from 0 to 1, as grey, as magenta and green, or as red, green, blue."""
    shown = {1: [0, 0, 0], 2: [0, 1, 0]}.get(len(channels), [0, 1, 2])
    return np.asarray(255 * np.moveaxis(channels[shown], 0, -1).clip(0, 1), np.uint8)


def _outlined(channels: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """A small picture of a plane, or of the middle plane of a volume."""
    if labels.ndim == 3:
        channels = channels[:, len(labels) // 2]
        labels = labels[len(labels) // 2]
    labels = np.atleast_2d(labels)
    colours = Image.fromarray(_in_colour(channels.reshape(-1, *labels.shape)))
    zoom = _PREVIEW_SIDE / max(labels.shape)
    size = (max(1, round(zoom * colours.width)), max(1, round(zoom * colours.height)))
    picture = np.array(colours.resize(size, Image.Resampling.BILINEAR))
    small = Image.fromarray(labels.astype(np.int32)).resize(size, Image.Resampling.NEAREST)
    picture[find_boundaries(np.asarray(small), mode="inner")] = _OUTLINE_COLOUR
    return picture


class Trials:
    """Runs settings on parts of one image. All parts lie around the same place."""

    def __init__(self, source: Source, given: Settings) -> None:
        self._spacing = source.layout.solved_spacing(given.spacing)
        self._names = source.names
        self._channels = source.read_channels(range(source.layout.n_channels))
        used, self._mask = source.read(given)
        ranges = tuple(ends and (min(ends), max(ends)) for ends in measure_ranges(used, self._mask))
        self._shown = normalise(used, ranges, self._mask)
        self._shape = np.array(used.shape[1:])
        self._factors = -(-self._shape // _COARSE_SIDE)
        coarse = shrink(self._shown.mean(axis=0), self._factors.tolist())
        self._detail = np.abs(coarse - blur(coarse, [1] * coarse.ndim))
        if self._mask is not None:
            self._detail *= shrink(self._mask, self._factors.tolist())
        around = blur(self._detail, [_COARSE_SIDE / 10] * coarse.ndim)
        self._centre = (
            np.array(np.unravel_index(around.argmax(), around.shape)) + 0.5
        ) * self._factors

    def _box(self, side: float) -> Box:
        """`side` is in pixels of the finest axis."""
        lengths = np.minimum(np.ceil(side / relative(self._spacing)).clip(2), self._shape)
        starts = np.clip(np.floor(self._centre - lengths / 2), 0, self._shape - lengths)
        return tuple(map(slice, starts.astype(int), (starts + lengths).astype(int)))

    def _share_in(self, box: Box) -> float:
        """The share of the image's detail, and so about that of its objects."""
        coarse_box = tuple(
            slice(part.start // factor, -(-part.stop // factor))
            for part, factor in zip(box, self._factors, strict=True)
        )
        total = float(self._detail.sum())
        return max(float(self._detail[coarse_box].sum()) / total, 1e-6) if total else 1

    def run(self, settings: Settings, statistics: ImageStatistics) -> Trial:
        """Segment a part with the `statistics` of the whole image."""
        size = in_pixels(statistics.object_size, self._spacing)
        across = _OBJECTS_ACROSS[len(self._shape)]
        box = self._box(across * size)
        channels = self._channels[:, *box]
        part = Source(
            image=channels,
            layout=Layout.of(channels.shape, channel_axis=0),
            mask=None if self._mask is None else self._mask[box],
            channel_names=self._names,
        )
        if settings.spacing is not None:
            settings = replace(settings, spacing=tuple(self._spacing))
        origin = tuple(int(side.start) for side in box)
        solved = embed_source(part, settings, statistics=statistics, origin=origin)
        labels = label_and_grow(solved, part, settings).outermost
        shown = self._box(min(across, _PREVIEW_OBJECTS_ACROSS) * size)
        return Trial(
            box=box,
            labels=labels,
            count=round(np.count_nonzero(np.unique(labels)) / self._share_in(box)),
            preview=_outlined(self._shown[:, *shown], labels[_within(shown, box)]),
        )
