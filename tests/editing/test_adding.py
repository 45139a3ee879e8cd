"""Add with several points, with points outside, and on what a Run has found."""

import numpy as np
import pytest
from scipy import ndimage

from napari_pfe import editing

import pictures

IMAGE, TRUTH = pictures.nuclei()
NUCLEUS = TRUTH == 7
MIDDLE = tuple(np.argwhere(NUCLEUS).mean(axis=0).round().astype(int))


def overlap(found, wanted):
    return np.sum(found & wanted) / np.sum(found | wanted)


def test_a_drag_follows_a_long_object_beyond_the_reach_of_a_click():
    rows, columns = np.indices((120, 700))
    wave = 60 + 25 * np.sin(np.arange(700) / 50)
    worm = (np.abs(rows - wave) < 6) & (columns > 20) & (columns < 680)
    image = pictures.noisy(ndimage.gaussian_filter(1.0 * worm, 1), 0.05)
    path = np.column_stack([wave, np.arange(700)])[30:670]
    assert overlap(editing.add(np.zeros(worm.shape, int), path, image) == 1, worm) > 0.75


@pytest.mark.parametrize("shape", [(40, 60), (24, 40, 60)], ids=["plane", "volume"])
def test_a_second_point_grows_the_object_and_one_outside_takes_a_part_away(shape):
    left, right = ((12, 20, column)[-len(shape) :] for column in (22, 37))
    image, truth = pictures.balls(shape, [left, right], 18)
    empty = np.zeros(shape, int)
    assert overlap(editing.add(empty, [left, right], image) == 1, truth > 0) > 0.75
    assert overlap(editing.add(empty, left, image, outside=right) == 1, truth == 1) > 0.7


def test_the_points_hold_without_an_image():
    labels = editing.add(np.zeros((40, 40), int), (20, 20), outside=(20, 24))
    assert (labels[20, 20], labels[20, 24]) == (1, 0)
    with pytest.raises(ValueError, match="both in point and in outside"):
        editing.add(labels, (20, 20), outside=(20, 20))


def test_an_object_that_was_found_in_pieces_or_too_wide_becomes_one():
    rows, columns = np.indices(TRUTH.shape)
    core = ndimage.binary_erosion(NUCLEUS)
    in_pieces = np.where(NUCLEUS, core * (30 + (columns > MIDDLE[1] + 2)), TRUTH)
    too_wide = np.where(ndimage.binary_dilation(NUCLEUS) & (rows > MIDDLE[0]), 7, TRUTH)
    for found in (in_pieces, too_wide):
        labels = editing.add(found, MIDDLE, IMAGE)
        assert len(np.unique(labels)) == len(np.unique(TRUTH))
        assert overlap(labels == labels[MIDDLE], NUCLEUS) > 0.8
