"""Growing nuclei out to the bright walls of a membrane stain."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from napari_pfe._labels.growing.surroundings import Surroundings

# Chosen on the Cellpose samples, on corneal endothelium, and on discs with noisy walls.
_RANGE_PERCENTILES = (5, 99)  # of the brightness around a nucleus: background, and wall
_CLEAR_STEP = 0.2  # as a share of that range
_BACKGROUND_SHARE = 1 / 3  # of the way from the darkest pixels up to a stained cell's inside


@dataclass(frozen=True, kw_only=True)
class _Levels:
    """Brightness around each nucleus, indexed by its number, so that uneven light does no harm."""

    nucleus: np.ndarray
    inside: np.ndarray  # the cell's, as the median of the halo ...
    dim_inside: np.ndarray  # ... and as its lower quartile, which a nearby wall does not raise
    darkest: np.ndarray
    step: np.ndarray  # a difference that is more than noise or texture

    @classmethod
    def of(cls, around: Surroundings, reach: float) -> "_Levels":
        zones = np.where(around.distance <= reach, around.zones, 0)
        boxes = ndimage.find_objects(zones)
        found = np.zeros((5, len(boxes) + 1), np.float32)
        for number, box in enumerate(boxes, 1):
            brightness = around.brightness[box]
            is_nucleus = around.nuclei[box] == number
            is_beside = (zones[box] == number) & ~is_nucleus
            halo = brightness[is_beside & around.in_halo[box]]
            if len(halo):
                found[0, number] = np.median(brightness[is_nucleus])
                found[1:3, number] = np.percentile(halo, (25, 50))
                found[3:, number] = np.percentile(brightness[is_beside], _RANGE_PERCENTILES)
        nucleus, dim_inside, inside, darkest, brightest = found
        return cls(
            nucleus=nucleus,
            inside=inside,
            dim_inside=dim_inside,
            darkest=darkest,
            step=_CLEAR_STEP * (brightest - darkest),
        )


def _without_bright_nuclei(around: Surroundings, levels: _Levels) -> np.ndarray:
    """The brightness, in which a nucleus that shows in this channel is no wall."""
    is_bright = levels.nucleus > levels.inside + levels.step
    dimmed = np.minimum(around.brightness, levels.inside[around.zones])
    return np.where(around.in_halo & is_bright[around.zones], dimmed, around.brightness)


def _walled_off(terrain: np.ndarray, around: Surroundings, levels: _Levels) -> np.ndarray:
    """The floors of the rooms without a nucleus: pockets of background, and other cells."""
    height = terrain - levels.inside[around.zones]
    step = levels.step[around.zones]
    rooms, count = ndimage.label(height <= step)
    is_empty = np.ones(count + 1, bool)
    is_empty[rooms[around.nuclei > 0]] = False
    return is_empty[rooms] & (height < step / 2)


def _unstained(terrain: np.ndarray, around: Surroundings, levels: _Levels) -> np.ndarray:
    """The background beside cells whose inside is stained too, where walls are often faint."""
    rise = levels.dim_inside - levels.darkest
    limit = np.where(rise > levels.step, levels.darkest + _BACKGROUND_SHARE * rise, -np.inf)
    return (terrain < limit[around.zones]) & ~around.in_halo


def out_to_walls(around: Surroundings, reach: float) -> np.ndarray:
    """Each nucleus's cell. It meets its neighbours, and the outside, on the brightest wall between.

    All that lies beyond `reach`, in median diameters, is outside.
    """
    levels = _Levels.of(around, reach)
    terrain = _without_bright_nuclei(around, levels)
    is_outside = around.distance > reach
    is_outside |= _walled_off(terrain, around, levels)
    is_outside |= _unstained(terrain, around, levels)
    is_nucleus = around.nuclei > 0
    outside = around.nuclei.max() + 1
    markers = np.where(is_outside & ~is_nucleus, outside, around.nuclei)
    cells = watershed(terrain, markers, mask=around.is_known | is_nucleus)
    return np.where(cells == outside, 0, cells)
