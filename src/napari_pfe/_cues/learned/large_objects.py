"""Objects that are too large for the network at the typical size, found by a second, wider view."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from napari_pfe._cues.learned.pieces import rough_objects
from napari_pfe._cues.network.architecture import Output
from napari_pfe._cues.network.maps import Maps
from napari_pfe._image.boxes import Box
from napari_pfe._image.filters import local_maximum, stretch

WIDER_VIEW = 4.0  # times the object size
_LARGE = 2.0  # likewise
_RIM = 0.1  # likewise; the wide view draws an outline no better than this
_SURE = 0.6  # the confidence that a large object needs, and a small one that lies within it
_SOLID = 0.9  # a mean foreground
_WHOLE = 0.7  # an object is left as it is if the near view has found this share of it


def _sure_areas(near: Maps, region: np.ndarray, size: float, spacing: np.ndarray) -> np.ndarray:
    """The pixels of each sure object in a `region`, from its box's maps.

    A faint one on the region's outline is only a sliver of the large object itself.
    """
    objects = rough_objects(near, size, spacing, region)
    is_sure = objects.mean(near.planes[Output.CONFIDENCE]) > _SURE
    is_solid = objects.mean(near.foreground) > _SOLID
    beside_the_outline = local_maximum(np.float32(1) * ~region, _RIM * size / spacing)
    is_inner = objects.maximum(beside_the_outline) == 0
    return np.asarray(objects.sizes[is_sure & (is_solid | is_inner)])


def _enlarged(plane: np.ndarray, factors: Sequence[int], box: Box) -> np.ndarray:
    """A binned plane's part, on the pixels of `box`."""
    return stretch(plane.astype(np.float32), factors, [side.stop - side.start for side in box])


def add_large_objects(
    near: Maps, wide: Maps, *, factors: Sequence[int], size: float, spacing: np.ndarray
) -> None:
    """Write the large objects of the `wide` maps, which are binned by `factors`, into the `near`.

    Those that hold smaller objects, such as colonies, wells and nuclei with foci, are left out. If
    most do, the rest are taken for empty ones of the same kind.
    """
    wide_spacing = spacing * factors
    objects = rough_objects(wide, WIDER_VIEW * size, wide_spacing, None)
    ndim = len(spacing)
    large = np.pi / (2 * ndim) * (_LARGE * size) ** ndim / spacing.prod()  # in pixels
    is_sure = objects.mean(wide.planes[Output.CONFIDENCE]) > _SURE
    candidates = np.flatnonzero(is_sure & (objects.sizes * np.prod(factors) > large))
    boxes = ndimage.find_objects(objects.nodes + 1)
    missed = []
    n_containers = 0
    for index in candidates:
        wide_box = tuple(slice(max(side.start - 2, 0), side.stop + 2) for side in boxes[index])
        box = tuple(
            slice(side.start * factor, min(side.stop * factor, length))
            for side, factor, length in zip(wide_box, factors, near.foreground.shape, strict=True)
        )
        nodes = objects.nodes[wide_box]
        region = _enlarged(nodes == index, factors, box) > 0.5
        found = _sure_areas(near.part(box), region, size, spacing)
        if np.any(found < min(large, region.sum() / 2)):
            n_containers += 1
        elif found.sum() < _WHOLE * region.sum():
            # The outline itself lies in the pixels around the region, where those are free.
            rim = local_maximum((nodes == index).astype(np.float32), [1] * ndim) * (nodes < 0)
            is_free = near.foreground[box] < 0.5
            missed.append((wide_box, box, region | (is_free & (_enlarged(rim, factors, box) > 0))))
    if n_containers > len(candidates) / 2:
        return
    for wide_box, box, replaced in missed:
        target = near.part(box)
        source = wide.part(wide_box)
        for output, plane in target.planes.items():
            plane[replaced] = _enlarged(source.planes[output], factors, box)[replaced]
        for plane, offsets in zip(target.offsets, source.offsets, strict=True):
            plane[replaced] = WIDER_VIEW * _enlarged(offsets, factors, box)[replaced]
