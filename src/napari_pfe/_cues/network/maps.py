"""The network's maps of an image, in 2D or 3D, on the image's own pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_pfe._cues.network.architecture import WORKING_SIZE, Output
from napari_pfe._cues.network.inference import Axis, Inference, predict_in_tiles
from napari_pfe._cues.network.resampling import resample, triangle_taps
from napari_pfe._image.filters import pointwise
from napari_pfe._runtime.progress import Progress, part_of, silent

SHAPE_OUTPUTS = (Output.FOREGROUND, Output.BOUNDARY, Output.DEPTH)
OBJECT_OUTPUTS = (*SHAPE_OUTPUTS, Output.SEAM, Output.CONFIDENCE)
OFFSETS = (Output.OFFSET_Y, Output.OFFSET_X)
_GREATEST_ZOOM = 4.0
_SECTIONS_PER_OBJECT = 7
SECTION_SHARE = 0.87  # the median section of a ball has this share of its diameter
_THINNEST_VOLUME = 1.0  # object sizes; across a thinner one, sections show only stripes
_FEWEST_PLANES_PER_OBJECT = 2.5  # with fewer, a section across the planes shows no shapes


@dataclass(frozen=True)
class Maps:
    """Some of the network's outputs, each from 0 to 1; and its offsets."""

    planes: dict[Output, np.ndarray]
    offsets: np.ndarray  # for each axis, the way to the object's centre, in object sizes

    @classmethod
    def of(cls, outputs: np.ndarray, wanted: Sequence[Output]) -> "Maps":
        """From the `wanted` outputs and then the offsets, which are overwritten to save memory."""
        planes = dict(zip(wanted, outputs, strict=False))
        for output, plane in planes.items():
            if output == Output.DEPTH:
                plane.clip(0, 1, out=plane)
            else:
                plane[...] = pointwise(lambda odds: 0.5 + 0.5 * np.tanh(0.5 * odds), plane)
        offsets = outputs[len(wanted) :]
        offsets /= 2  # from radii
        return cls(planes=planes, offsets=offsets)

    @property
    def foreground(self) -> np.ndarray:
        return self.planes[Output.FOREGROUND]

    @property
    def boundary(self) -> np.ndarray:
        return self.planes[Output.BOUNDARY]

    @property
    def depth(self) -> np.ndarray:
        return self.planes[Output.DEPTH]

    def part(self, box: tuple[slice, ...]) -> "Maps":
        """Views on the maps within `box`."""
        planes = {output: plane[box] for output, plane in self.planes.items()}
        return Maps(planes=planes, offsets=self.offsets[:, *box])

    def with_planes(self, planes: dict[Output, np.ndarray]) -> "Maps":
        return replace(self, planes=self.planes | planes)


def working_step(size: float) -> float:
    """The image's finest pixels in one working pixel, for objects of this size."""
    return max(size / WORKING_SIZE, 1 / _GREATEST_ZOOM)


def section_normals(shape: tuple[int, ...], spacing: np.ndarray, size: float) -> list[int]:
    """The axes along which a volume is cut into sections: all that give a useful image."""
    depths = np.array(shape) * spacing / size
    if depths.min() < _THINNEST_VOLUME:
        return [int(np.argmin(depths))]
    resolved = np.minimum(size / spacing, shape)
    poorest = int(np.argmin(resolved))
    return [0, 1, 2] if resolved[poorest] >= _FEWEST_PLANES_PER_OBJECT else [poorest]


def slabs_at(colours: np.ndarray, normal: int, places: np.ndarray, size: float) -> np.ndarray:
    """Sections across a volume's `normal` axis, along which an object is `size` pixels long."""
    taps = triangle_taps(places, size / _SECTIONS_PER_OBJECT, colours.shape[1 + normal])
    return np.moveaxis(resample(colours, 1 + normal, *taps), 1 + normal, 1)


def _predict_sections(
    inference: Inference,
    colours: np.ndarray,
    axes: list[Axis],
    normal: int,
    wanted: Sequence[int],
    progress: Progress,
) -> Iterator[np.ndarray]:
    """Each of the `wanted` outputs as a volume, from slabs across the `normal` axis."""
    inference = replace(inference, mirrored=False)  # neighbouring sections even each other out
    across = axes[normal]
    size = across.step * WORKING_SIZE
    apart = max(1.0, size / _SECTIONS_PER_OBJECT)
    first = math.floor(across.origin / apart)
    count = math.ceil((across.origin + across.length) / apart) - first
    places = (first + np.arange(count) + 0.5) * apart - 0.5 - across.origin
    rows, columns = (axis for axis in axes if axis is not across)
    slabs = slabs_at(colours, normal, places, size)
    back = triangle_taps((np.arange(across.length) - places[0]) / apart, 1, count)
    for output in predict_in_tiles(inference, slabs, (rows, columns), wanted, progress):
        yield resample(np.moveaxis(output, 0, normal), normal, *back)


def _predict_volume(
    inference: Inference,
    colours: np.ndarray,
    axes: list[Axis],
    normals: list[int],
    wanted: Sequence[Output],
    progress: Progress,
) -> np.ndarray:
    """The mean of what the families of sections say. Each knows two of the three offsets.

    Sections that run along a wall cannot see it, so the boundary is the strongest that any sees.
    """
    sums = np.zeros((len(wanted) + 3, *colours.shape[1:]), np.float32)
    counts = np.zeros(len(sums))
    for number, normal in enumerate(normals):
        share = part_of(progress, number / len(normals), (number + 1) / len(normals))
        outputs = _predict_sections(inference, colours, axes, normal, [*wanted, *OFFSETS], share)
        targets = [index for index in range(len(sums)) if index != len(wanted) + normal]
        for target, filled in zip(targets, outputs, strict=True):
            if target == wanted.index(Output.BOUNDARY):
                sums[target] = np.maximum(sums[target], filled) if number else filled
            else:
                sums[target] += filled
                counts[target] += 1
    sums /= np.maximum(counts, 1).astype(np.float32)[:, None, None, None]
    return sums


def _working_axes(
    shape: tuple[int, ...], spacing: np.ndarray, size: float, origin: tuple[int, ...]
) -> list[Axis]:
    return [
        Axis(length=length, step=working_step(size) / float(pixel), origin=int(start))
        for length, pixel, start in zip(shape, spacing, origin, strict=True)
    ]


def predict_classes(
    inference: Inference,
    colours: np.ndarray,
    spacing: np.ndarray,
    size: float,
    origin: tuple[int, ...],
    progress: Progress = silent,
) -> np.ndarray:
    """The score of each class. A volume is seen only in the planes that strokes are painted on."""
    axes = _working_axes(colours.shape[1:], spacing, size, origin)
    wanted = range(inference.network.n_outputs)
    if len(axes) == 2:
        return predict_in_tiles(inference, colours[:, None], (axes[0], axes[1]), wanted, progress)[
            :, 0
        ]
    normal = int(np.argmax(spacing))
    return np.stack(list(_predict_sections(inference, colours, axes, normal, wanted, progress)))


def predict_maps(
    inference: Inference,
    colours: np.ndarray,
    spacing: np.ndarray,
    size: float,
    origin: tuple[int, ...],
    wanted: Sequence[Output],
    progress: Progress = silent,
) -> Maps:
    """`size` is in units of `spacing`, and `origin` is the image's place in the whole image."""
    shape = colours.shape[1:]
    axes = _working_axes(shape, spacing, size, origin)
    if len(shape) == 2:
        outputs = predict_in_tiles(
            inference, colours[:, None], (axes[0], axes[1]), [*wanted, *OFFSETS], progress
        )[:, 0]
    else:
        outputs = _predict_volume(
            inference, colours, axes, section_normals(shape, spacing, size), wanted, progress
        )
    outputs[len(wanted) :] *= np.float32(working_step(size) * WORKING_SIZE / size)
    return Maps.of(outputs, wanted)
