"""Telling padding from a blank background."""

import numpy as np
import pytest
from scipy import ndimage

from napari_pfe._image.padding import find_padding, mirrored_into

import pictures

NOISE = 5 + pictures.noisy(np.zeros((60, 80)), 1)


@pytest.mark.parametrize("widths", [6, ((0, 9), (0, 0)), ((0, 0), (3, 0))], ids=str)
def test_a_frame_or_a_bar(widths):
    padding = find_padding(np.pad(NOISE, widths)[None])
    assert np.array_equal(padding, np.pad(NOISE, widths) == 0)


def test_the_wedges_of_a_rotation_in_every_plane():
    turned = ndimage.rotate(NOISE, 20, order=0)
    assert np.array_equal(find_padding(np.stack([turned] * 3)[None]), turned == 0)


def test_a_blank_background_is_none():
    scattered, _ = pictures.balls((60, 80), [(15, 15), (40, 60)], 20)
    _, one_disc = pictures.balls((240, 240), [(120, 120)], 200)
    textured_disc = one_disc * (5 + pictures.noisy(0.0 * one_disc, 1))
    for image in (NOISE, 0 * NOISE, scattered, textured_disc, np.pad(np.ones((50, 50)), 5)):
        assert find_padding(image[None]) is None


def test_the_mirror_image_takes_its_place():
    ramp = np.tile(np.arange(1.0, 13), (12, 1))
    padded = np.pad(ramp, ((0, 0), (3, 0)))[None]
    filled = mirrored_into(padded, padded[0] == 0)
    assert filled[0, 0, :8].tolist() == [4, 3, 3, 3, 3, 3, 4, 5]  # two pixels may be blended
