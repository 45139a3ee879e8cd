"""Pictures of an image with its outlines: the overlay, and the preview for review and report."""

import io
import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.sampling import standard
from napari_pfe._editing.boxes import Box, corner, hull, overlap
from napari_pfe._image.limits import is_slide
from napari_pfe._io.exporting.exports import overlay_picture
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result.parts.object_sets import PointSet
from napari_pfe._result.result import Result

_CHANNELS = 3
_OVERLAY_SIDE = 4096  # pixels, at most
_PREVIEW_SIDE = 512
_WIDEST_PREVIEWED = 2560  # pixels of the image; of more, outlines would be lost in a preview
_PREVIEW_QUALITY = 80
_SPOT_BOX = 7  # pixels


def _boxes_around(points: np.ndarray, plane: list[int], box: list[slice], step: int) -> np.ndarray:
    """Return a square around each point that lies in or beside the plane, as the view has it."""
    marks = np.zeros([len(range(side.start, side.stop, step)) for side in box], np.uint8)
    near = points[(np.abs(points[:, :-2] - plane) <= 1).all(axis=1), -2:]
    pixels = np.rint((near - [side.start for side in box]) / step).astype(int)
    marks[tuple(pixels[((pixels >= 0) & (pixels < marks.shape)).all(axis=1)].T)] = 1
    return np.asarray(ndimage.maximum_filter(marks, _SPOT_BOX))


def _parts_shown(opened: Opened, box: list[slice]) -> list[Box]:
    """Of an annotated slide, nothing but the annotations' boxes is read."""
    mask = standard(opened.frames[0]).mask
    if mask is None or not is_slide(opened.header.axes):
        return [tuple(box)]
    return list(filter(None, (overlap(each[-2:], tuple(box)) for each in mask.boxes())))


def _thinned(array: Any, box: list[slice], parts: list[Box], step: int) -> np.ndarray:
    """Return every `step`th pixel of a box in the last two axes. Only the `parts` are filled in."""
    sides = [len(range(side.start, side.stop, step)) for side in box]
    thinned = np.zeros((*array.shape[:-2], *sides), array.dtype)
    for part in parts:
        first = -((corner(tuple(box)) - corner(part)) // step)
        starts = (corner(tuple(box)) + first * step).tolist()
        view = (slice(start, side.stop, step) for start, side in zip(starts, part, strict=True))
        values = np.asarray(array[..., *view])
        rows, columns = map(slice, first, first + values.shape[-2:])
        thinned[..., rows, columns] = values
    return thinned


def _picture(opened: Opened, result: Result, box: list[slice], side: int) -> Image.Image:
    """Draw the first frame's middle plane. Of many channels, the segmented ones are shown."""
    source = standard(opened.frames[0])
    shape = source.layout.shape
    step = math.ceil(max(each.stop - each.start for each in box) / side)
    plane = [length // 2 for length in shape[:-2]]
    parts = _parts_shown(opened, box)

    def seen(array: Any) -> np.ndarray:
        return _thinned(array[..., *plane, :, :], box, parts, step)

    first = next(result.axes.frames())
    sets = [seen(each.frame(first).reshape(shape)) for each in result.label_sets.values()]
    for each in result.sets.values():
        if isinstance(each, PointSet) and first in each.points:
            points = each.points[first][:, opened.frames[0].layout.solved_axes]
            sets.append(_boxes_around(points, plane, box, step))
    by_interest = dict.fromkeys([*source.used_channels(opened.settings), *range(len(source.names))])
    shown = sorted(list(by_interest)[:_CHANNELS])
    pixels = overlay_picture(
        channels=seen(source.image[shown]),
        sets=sets,
    )
    return Image.fromarray(pixels)


def _plane_shape(opened: Opened) -> tuple[int, ...]:
    return standard(opened.frames[0]).layout.shape[-2:]


def write_overlay(path: Path, opened: Opened, result: Result) -> None:
    whole = [slice(0, length) for length in _plane_shape(opened)]
    _picture(opened, result, list(hull(_parts_shown(opened, whole))), _OVERLAY_SIDE).save(
        path, format="PNG"
    )


def _middle(opened: Opened, result: Result, tiles: Path) -> list[int]:
    """Return the plane's middle; of tiled labels, that of a chunk with objects."""
    filled = LabelStore(tiles).filled() if tiles.is_dir() else []
    if not filled:
        return [length // 2 for length in _plane_shape(opened)]
    chunk = filled[len(filled) // 2][len(result.axes.where("T")) :]
    sides = [chunk[axis] for axis in opened.frames[0].layout.solved_axes[-2:]]
    return [(side.start + side.stop) // 2 for side in sides]


def preview(opened: Opened, result: Result, tiles: Path) -> bytes:
    """Return a small JPEG, of a part if the image is large. `tiles` is where tiled labels are."""
    box = []
    for length, middle in zip(_plane_shape(opened), _middle(opened, result, tiles), strict=True):
        side = min(length, _WIDEST_PREVIEWED)
        start = min(max(0, middle - side // 2), length - side)
        box.append(slice(start, start + side))
    file = io.BytesIO()
    # Thin coloured lines would blur if the colours had a coarser grid than the brightness.
    picture = _picture(opened, result, box, _PREVIEW_SIDE)
    picture.save(file, format="JPEG", quality=_PREVIEW_QUALITY, subsampling=0)
    return file.getvalue()
