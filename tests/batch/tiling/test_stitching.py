"""Which regions of neighbouring tiles are one."""

import numpy as np
import pytest

import napari_pfe as pfe
from napari_pfe._batch.tiling.stitching import Band, TileRim, same_regions
from napari_pfe.metrics import object_f1


def joined(before, after):
    """Each tile's labels along a line across the seam, which lies in the middle."""

    def rim(line):
        band = Band(labels=np.array(line)[:, None], seam=len(line) // 2)
        return TileRim(census=None, classes=None, start_bands=[band], stop_bands=[band])

    return same_regions(rim(before), rim(after), axis=0, seamless=False).tolist()


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ([0, 0, 1, 1, 1, 1, 0, 0], [0, 0, 5, 5, 5, 5, 0, 0], [[1, 5]]),
        ([1, 1, 1, 1, 2, 2, 2, 2], [5, 5, 5, 5, 5, 5, 5, 5], [[1, 5]]),  # one tile divides it
        ([1, 1, 1, 1, 2, 2, 2, 2], [6, 6, 6, 6, 5, 5, 5, 5], []),  # they only touch
        ([1, 1, 1, 1, 1, 2, 2, 2], [6, 6, 6, 5, 5, 5, 5, 5], []),  # the tiles differ a little
    ],
)
def test_regions_are_joined_only_if_one_lies_mostly_within_the_other(before, after, expected):
    assert joined(before, after) == expected


def test_cells_whose_wall_lies_on_a_seam_stay_apart():
    rows, columns = np.indices((96, 192))
    truth = 1 + rows // 24 * 8 + columns // 24
    walls = np.isin(rows % 24, (0, 23)) | np.isin(columns % 24, (0, 23))
    labels = pfe.segment_tiled(1.0 * walls, 48, "membranes", cue="classic", object_size=24)
    assert object_f1(labels, truth) == 1
