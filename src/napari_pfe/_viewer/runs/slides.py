"""On a slide, a Run takes only what its mask reaches: in one piece, or else in tiles."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer

from napari_pfe._editing.boxes import Box, bounding_box, hull, shape_of
from napari_pfe._image.annotations import Annotations
from napari_pfe._image.limits import fits_in_memory, is_slide
from napari_pfe._result.parts.selection import Selection
from napari_pfe._viewer.images.pixel_maps import PixelMap, own_part

# One piece has an embedding, and so live sliders. It is worth some idle pixels around the mask:
_FREE_PIXELS = 2**20  # so many in a plane ...
_MOST_IDLE = 4  # ... or so many times those of the annotations' own boxes


def _boxes(mask: Any) -> list[Box] | None:
    """Return boxes around all that is set, or None if that takes reading the mask from disk."""
    if isinstance(mask, Annotations):
        return mask.boxes()
    if not isinstance(mask, np.ndarray):
        return None
    return [box] if (box := bounding_box(mask)) else []


def _cropped(part: Selection, box: Box) -> Selection:
    starts = list(part.starts)
    stops = list(part.stops)
    for axis, side in zip(part.axes.where("ZYX"), box, strict=True):
        if part.letters[axis] != "Z":
            stops[axis] = starts[axis] + int(side.stop)
            starts[axis] += int(side.start)
    return replace(part, starts=tuple(starts), stops=tuple(stops))


def within_mask(part: Selection, mask: Layer | PixelMap | None, image: Image) -> Selection:
    """Narrow the part to a mask that has only a crop: an earlier result, or one kept of a slide."""
    is_kept = isinstance(mask, PixelMap) and mask.annotations is None and is_slide(part.axes)
    other = mask.selection if mask and is_kept else own_part(mask, image)
    if other is None or not part.contains(other, "ZYX"):
        return part
    is_spatial = [letter in "ZYX" for letter in part.letters]
    starts = np.where(is_spatial, other.starts, part.starts).tolist()
    stops = np.where(is_spatial, other.stops, part.stops).tolist()
    return replace(part, starts=tuple(starts), stops=tuple(stops))


def one_piece(part: Selection, mask: PixelMap, n_channels: int) -> Selection | None:
    """Return the crop of a slide that holds all of the mask, or None if tiles suit it better."""
    boxes = _boxes(mask.read(next(part.axes.frames()))) if mask.is_same_in_all_frames else None
    if boxes is None:
        return None
    if not boxes:
        raise ValueError(f"The mask {mask.name!r} is outside the image. Choose another.")
    crop = _cropped(part, hull(boxes))
    needed = sum(math.prod(shape_of(box)) for box in boxes)
    shape = crop.axes.lengths("ZYX")
    is_small = math.prod(crop.axes.lengths("YX")) <= _FREE_PIXELS
    is_dense = math.prod(shape) <= _MOST_IDLE * needed and not is_slide(crop.axes)
    return crop if (is_small or is_dense) and fits_in_memory(shape, n_channels) else None
