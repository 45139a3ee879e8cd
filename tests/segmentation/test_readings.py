"""Other readings of one image."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

import napari_pfe as pfe
from napari_pfe.metrics import object_f1

import pictures

IMAGE, TRUTH = pictures.nuclei()


def best_f1(image, truth, found):
    return max(object_f1(pfe.segment(image, **reading.settings), truth) for reading in found)


def test_the_first_is_the_plain_run_and_each_count_is_what_its_settings_give():
    found = pfe.readings(IMAGE)
    labels = [pfe.segment(IMAGE, **reading.settings) for reading in found]
    assert np.array_equal(labels[0], pfe.segment(IMAGE, "objects"))
    assert found[0].count == TRUTH.max()
    for first, second in itertools.combinations(labels, 2):
        assert object_f1(first, second) < 0.8
    for reading in found:
        assert reading.preview.dtype == np.uint8
        assert reading.preview.shape[2] == 3 and max(reading.preview.shape) == 192


def test_bright_and_dark_objects_are_two_readings():
    signs = np.where(TRUTH % 2, 1, -1)
    image = pictures.noisy(ndimage.gaussian_filter(1.0 * signs * (TRUTH > 0), 0.8), 0.05)
    found = pfe.readings(image)
    for sign in (1, -1):
        assert best_f1(image, TRUTH * (signs == sign), found) > 0.9
    assert len(pfe.readings(image, n=1)) == 1
    assert all(each.settings["polarity"] == "dark" for each in pfe.readings(image, polarity="dark"))


def test_nuclei_and_the_cells_that_grow_from_them_are_offered():
    centres = pictures.jittered_grid((160, 200), 40, 3)
    cytoplasm, cells = pictures.balls((160, 200), centres, 34)
    light, nuclei = pictures.balls((160, 200), centres, 14)
    image = pictures.noisy(np.stack([cytoplasm, light]), 0.03)
    found = pfe.readings(image, channel_axis=0, channel_names=["actin", "DAPI"])
    grown = [each for each in found if each.settings.get("grow_channel") == 0]
    assert "in DAPI, grown into cells in actin" in grown[0].description
    assert best_f1(image, cells, grown) > 0.9
    assert best_f1(image, nuclei, found) > 0.9


def test_the_count_of_a_large_image_is_estimated_from_a_part():
    image, truth = pictures.nuclei((512, 640))
    (reading,) = pfe.readings(image, n=1, object_size=16)
    assert reading.count == pytest.approx(truth.max(), rel=0.15)


def test_an_empty_image_has_none():
    assert pfe.readings(np.zeros((80, 90))) == []


@pytest.mark.parametrize(
    ("image", "preset"),
    [
        (pictures.cells((64, 96))[0], "membranes"),
        (pictures.patches(64)[0], "regions"),
        (np.stack([IMAGE[:64, :64]] * 4), "objects"),
        (IMAGE[None, :64], "objects"),
    ],
    ids=["membranes", "regions", "volume", "one plane"],
)
def test_other_presets_and_shapes(image, preset):
    first, *_ = pfe.readings(image, preset, n=2, channel_axis="auto")
    assert np.array_equal(pfe.segment(image, **first.settings), pfe.segment(image, preset))


def test_a_wrong_number_is_named():
    with pytest.raises(ValueError, match="n must be a whole number from 1"):
        pfe.readings(IMAGE, n=0)
