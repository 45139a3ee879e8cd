import numpy as np
import pytest

from napari_pfe import editing

ROWS, COLUMNS = np.ogrid[:40, :80]
LEFT = np.hypot(ROWS - 20, COLUMNS - 20) < 8
RIGHT = np.hypot(ROWS - 20, COLUMNS - 60) < 8
IMAGE = (LEFT | RIGHT) * 1.0


@pytest.fixture(params=[np.int32, np.int64])
def labels(request):
    """The left disc has the greatest id that there is, and two specks have 1 and 3."""
    labels = (LEFT * np.iinfo(request.param).max).astype(request.param)
    labels[0, [0, 9]] = 1, 3
    return labels


def test_an_added_object_gets_the_lowest_free_id(labels):
    added = editing.add(labels, (20, 60), IMAGE)
    assert (added[20, 60], added.dtype) == (2, labels.dtype)


def test_so_do_the_parts_of_a_split(labels):
    points = [(20, 14), (20, 20), (20, 26)]
    parts = editing.split(labels, points, IMAGE)
    assert set(parts[LEFT]) == {2, 4, labels.max()}


def test_so_does_a_region_whose_id_a_correction_has(labels):
    corrected = (RIGHT * labels.max()).astype(labels.dtype)
    result = editing.keep_corrections(labels, corrected, RIGHT)
    assert (result[20, 20], result[20, 60]) == (2, labels.max())


def test_so_do_the_parts_of_a_refined_region(labels):
    labels[:, 40:] = 5
    refined = editing.refine(labels, (20, 60), IMAGE)
    assert (refined[20, 60], refined[0, 79]) == (2, 5)
