"""A quick look at an image through the network, at one object size or at every one."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from napari_pfe._cues.network.architecture import STRIDE, WORKING_SIZE, Output
from napari_pfe._cues.network.inference import Axis, Inference, to_working
from napari_pfe._cues.network.maps import OBJECT_OUTPUTS, OFFSETS, Maps, slabs_at, working_step
from napari_pfe._cues.network.planes import input_planes
from napari_pfe._cues.network.resampling import resample, triangle_taps
from napari_pfe._image.filters import blur, pointwise, shrink
from napari_pfe._runtime.threads import map_threads

_WINDOW = 96  # working pixels
_WINDOWS = 5  # at each size, unless the whole image is no larger than they are
_MOST_SECTIONS = 12  # of a volume, among which the windows are chosen
_DETAIL_BINNING = 4  # working pixels; what is left at this binning is more than noise
_DETAIL_SIGMA = 2.0  # binned pixels


@dataclass(frozen=True, kw_only=True)
class View:
    """Some windows on an image, resized for one object size, and what the network sees in them."""

    size: float
    brightness: np.ndarray  # (n_windows, rows, columns); 0 at the image's median
    counted: np.ndarray  # the same shape; False outside the image or its mask
    outputs: np.ndarray  # (n_windows, len(Output), rows, columns)

    def probability(self, output: Output) -> np.ndarray:
        return np.asarray(expit(self.outputs[:, output]) * self.counted)

    def maps(self, window: int) -> Maps:
        return Maps.of(self.outputs[window, [*OBJECT_OUTPUTS, *OFFSETS]], OBJECT_OUTPUTS)


@dataclass(frozen=True, kw_only=True)
class Sections:
    """The planes that are surveyed: a 2D image, or some sections of a volume."""

    colours: np.ndarray  # (n_colours, n_planes, rows, columns)
    mask: np.ndarray | None  # (n_planes, rows, columns)
    spacing: np.ndarray  # of the rows and columns

    @classmethod
    def of(
        cls, colours: np.ndarray, mask: np.ndarray | None, spacing: np.ndarray, size: float
    ) -> "Sections":
        """A volume is cut across its coarsest axis, into slabs that suit objects of this size."""
        if len(spacing) == 2:
            planes_mask = None if mask is None else mask[None]
            return cls(colours=colours[:, None], mask=planes_mask, spacing=spacing)
        normal = int(np.argmax(spacing))
        length = colours.shape[1 + normal]
        count = min(length, _MOST_SECTIONS)
        places = ((np.arange(count) + 0.5) * length / count).astype(int)
        return cls(
            colours=slabs_at(colours, normal, places, size=size / spacing[normal]),
            mask=None if mask is None else np.moveaxis(mask, normal, 0)[places],
            spacing=np.delete(spacing, normal),
        )


def _detail(inference: Inference, sections: Sections, factors: list[int]) -> np.ndarray:
    """How much there is to see at the scale of the objects, on a grid coarser by `factors`."""
    total = np.zeros(1, np.float32)
    for colour, tone in zip(sections.colours, inference.tones, strict=True):
        toned = pointwise(tone.compress, shrink(colour, [1, *factors]))
        total = total + np.abs(toned - blur(toned, [0, _DETAIL_SIGMA, _DETAIL_SIGMA]))
    return total if sections.mask is None else total * shrink(sections.mask, [1, *factors])


def _busiest_windows(
    inference: Inference, sections: Sections, axes: list[Axis], count: int
) -> list[tuple[int, list[range]]]:
    """The plane and the working pixels of each window."""
    extents = [math.ceil(axis.length / axis.step) for axis in axes]
    n_planes = sections.colours.shape[1]
    if n_planes == 1 and math.prod(extents) <= 1.5 * count * _WINDOW**2:
        return [(0, [axis.seen_for(slice(0, axis.length)) for axis in axes])]
    spans = []
    for axis, extent in zip(axes, extents, strict=True):
        if extent <= _WINDOW + STRIDE:
            spans.append([axis.seen_for(slice(0, axis.length))])
        else:
            starts = np.linspace(0, extent - _WINDOW, round(extent / _WINDOW + 0.3)).astype(int)
            spans.append([range(start, start + _WINDOW) for start in starts])
    factors = [max(1, round(_DETAIL_BINNING * axis.step)) for axis in axes]
    detail = _detail(inference, sections, factors)
    for index, (axis, factor) in enumerate(zip(axes, factors, strict=True)):
        middles = np.array([(span.start + span.stop) / 2 for span in spans[index]])
        ratio = axis.step / factor
        taps = triangle_taps(middles * ratio - 0.5, _WINDOW / 2 * ratio, detail.shape[1 + index])
        detail = resample(detail, 1 + index, *taps)
    busiest = np.argsort(-detail, axis=None, kind="stable")[:count]
    return [
        (int(plane), [spans[0][row], spans[1][column]])
        for plane, row, column in zip(*np.unravel_index(busiest, detail.shape), strict=True)
    ]


def _counted(sections: Sections, plane: int, axes: list[Axis], seen: list[range]) -> np.ndarray:
    within = [
        (np.array(span) >= 0) & ((np.array(span) + 0.5) * axis.step <= max(axis.length, axis.step))
        for axis, span in zip(axes, seen, strict=True)
    ]
    counted = np.outer(*within)
    if sections.mask is not None:
        counted &= to_working(sections.mask[plane], axes, seen) > 0.5
    return counted


def view_at_size(
    inference: Inference, sections: Sections, size: float, windows: int = _WINDOWS
) -> View:
    """What the network sees in the busiest parts of the image, if objects have this size."""
    axes = [
        Axis(length=length, step=working_step(size) / float(pixel))
        for length, pixel in zip(sections.colours.shape[2:], sections.spacing, strict=True)
    ]
    chosen = _busiest_windows(inference, sections, axes, windows)
    resized = np.stack(
        [to_working(sections.colours[:, plane], axes, seen) for plane, seen in chosen], axis=1
    )
    planes = input_planes(resized, inference.tones)
    outputs = map_threads(lambda one: inference.network.run(one[None], inference.hints)[0], planes)
    return View(
        size=working_step(size) * WORKING_SIZE,
        brightness=planes[:, : len(resized)].mean(axis=1),
        counted=np.stack([_counted(sections, plane, axes, seen) for plane, seen in chosen]),
        outputs=np.stack(outputs),
    )
