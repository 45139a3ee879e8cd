"""What the network should answer for a plane whose objects are known."""

import numpy as np
from scipy import ndimage

from napari_pfe._cues.network.architecture import WORKING_SIZE, Output
from napari_pfe._image.filters import local_maximum, local_minimum

_WEIGHT_RANGE = (0.5, 2.0)  # small objects count as much as large ones, within these limits
_AT_SCALE_OCTAVES = 0.7  # an image counts as resized about right within this many ...
_AT_SCALE_FADING = 0.5  # ... give or take half of these
_SEGMENTED_OCTAVES = 1.1  # beyond this many, the network need only tell that the scale is wrong


def outlines(labels: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """The pixels on both sides of every change of label between `known` pixels."""
    known = np.ones(labels.shape, bool) if known is None else known
    found = np.zeros(labels.shape, bool)
    down = (labels[1:] != labels[:-1]) & known[1:] & known[:-1]
    found[1:] |= down
    found[:-1] |= down
    across = (labels[:, 1:] != labels[:, :-1]) & known[:, 1:] & known[:, :-1]
    found[:, 1:] |= across
    found[:, :-1] |= across
    return found


def outline_distance(labels: np.ndarray, known: np.ndarray | None = None) -> np.ndarray:
    """Each pixel's distance to the nearest change of label; the edge of what is known is none."""
    found = outlines(labels, known)
    if not found.any():
        return np.full(labels.shape, max(labels.shape), np.float32)
    return np.asarray(ndimage.distance_transform_edt(~found) + 0.5, np.float32)


def relative_depth(labels: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The `outline_distance` over each object's greatest; 0 in the background."""
    deepest = np.zeros(labels.max() + 1, np.float32)
    np.maximum.at(deepest, labels.ravel(), distance.ravel())
    return np.asarray(distance / deepest[labels] * (labels > 0))


def seams(labels: np.ndarray) -> np.ndarray:
    """The pixels that have two different objects among themselves and their eight neighbours."""
    values = labels.astype(np.float32)
    highest = local_maximum(values, [1, 1])
    lowest = local_minimum(np.where(labels > 0, values, np.float32(np.inf)), [1, 1])
    return np.asarray(highest > lowest)


def object_targets(labels: np.ndarray, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The wanted outputs and the weight of each, both (len(Output), rows, columns).

    `distance` is the `outline_distance`. Outputs that labels alone do not settle have no weight.
    """
    inside = labels > 0
    pixels = np.maximum(np.bincount(labels.ravel()), 1)
    wanted = np.zeros((len(Output), *labels.shape), np.float32)
    wanted[Output.FOREGROUND] = inside
    wanted[Output.BOUNDARY] = distance < 1
    wanted[Output.SEAM] = seams(labels)
    wanted[Output.DEPTH] = relative_depth(labels, distance)
    offsets = (Output.OFFSET_Y, Output.OFFSET_X)
    for output, position in zip(offsets, np.indices(labels.shape), strict=True):
        centre = np.bincount(labels.ravel(), position.ravel()) / pixels
        wanted[output] = (centre[labels] - position) * inside / (WORKING_SIZE / 2)

    smallness = WORKING_SIZE / np.sqrt(pixels * 4 / np.pi)
    weight_of = smallness.clip(*_WEIGHT_RANGE)
    weight_of[0] = 1
    weights = np.zeros_like(wanted)
    weights[[Output.FOREGROUND, Output.BOUNDARY, Output.SEAM, Output.DEPTH]] = weight_of[labels]
    wanted[Output.OCTAVES] = -np.log2(smallness)[labels] * inside
    weights[Output.OCTAVES] = inside
    # The centre of a very large object is out of the network's sight.
    weights[list(offsets)] = np.minimum(smallness**2, 1)[labels] * inside
    return wanted, weights


def add_scale_targets(wanted: np.ndarray, weights: np.ndarray, octaves: float) -> None:
    """Complete `object_targets` for a plane whose objects are 2 ** `octaves` times too large."""
    inside = wanted[Output.FOREGROUND]
    if abs(octaves) > _SEGMENTED_OCTAVES and inside.any():
        weights[np.arange(len(Output)) != Output.OCTAVES] = 0
    at_scale = np.clip((_AT_SCALE_OCTAVES - abs(octaves)) / _AT_SCALE_FADING + 0.5, 0, 1)
    wanted[Output.AT_SCALE] = inside * at_scale
    weights[Output.AT_SCALE] = 1
