"""Pictures of an image with its outlines: the overlay, and the preview for review and report."""

import io
import math
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from napari_pfe._batch.folders.opening import Opened
from napari_pfe._batch.sampling import standard
from napari_pfe._io.exports import overlay_picture
from napari_pfe._io.label_store import LabelStore
from napari_pfe._result.object_sets import PointSet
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


def _picture(opened: Opened, result: Result, box: list[slice], side: int) -> Image.Image:
    """Draw the first frame's middle plane. Of many channels, the segmented ones are shown."""
    source = standard(opened.frames[0])
    shape = source.layout.shape
    step = math.ceil(max(each.stop - each.start for each in box) / side)
    plane = [length // 2 for length in shape[:-2]]
    view = (*plane, *(slice(each.start, each.stop, step) for each in box))
    first = next(result.axes.frames())
    sets = [
        np.asarray(each.frame(first).reshape(shape)[view]) for each in result.label_sets.values()
    ]
    for each in result.sets.values():
        if isinstance(each, PointSet) and first in each.points:
            points = each.points[first][:, opened.frames[0].layout.solved_axes]
            sets.append(_boxes_around(points, plane, box, step))
    by_interest = dict.fromkeys([*source.used_channels(opened.settings), *range(len(source.names))])
    shown = sorted(list(by_interest)[:_CHANNELS])
    pixels = overlay_picture(
        channels=np.asarray(source.image[:, *view][shown]),
        sets=sets,
    )
    return Image.fromarray(pixels)


def _plane_shape(opened: Opened) -> tuple[int, ...]:
    return standard(opened.frames[0]).layout.shape[-2:]


def write_overlay(path: Path, opened: Opened, result: Result) -> None:
    whole = [slice(0, length) for length in _plane_shape(opened)]
    _picture(opened, result, whole, _OVERLAY_SIDE).save(path, format="PNG")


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
