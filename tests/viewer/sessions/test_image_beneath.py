"""Labels from elsewhere are measured on the image that lies under them."""

import numpy as np
import pytest

from scenes import exported

RAMP = np.add.outer(100.0 * np.arange(40), np.arange(60))  # a pixel's value says where it is
LABELS = np.zeros(RAMP.shape, np.int32)
LABELS[4, 6] = 1

pytestmark = pytest.mark.filterwarnings("error:.*Say which to measure")


def measured(model, labels, folder, **keywords):
    return exported(model, labels, folder, **keywords).loc[0, ["image", "mean_0"]].tolist()


@pytest.mark.parametrize(
    "elsewhere",
    [{"translate": (0, 60)}, {"translate": (3, 0)}, {"rotate": 90, "translate": (50, 0)}],
)
def test_an_image_of_the_same_shape_and_name_that_lies_elsewhere_is_passed_over(
    model, tmp_path, elsewhere
):
    model.add_image(RAMP, name="under", **elsewhere)
    model.add_image(-RAMP, name="field")
    labels = model.add_labels(LABELS, name="field masks", **elsewhere)
    assert measured(model, labels, tmp_path) == ["under", 406]


def test_a_crop_a_frame_and_a_level_are_found_in_any_units(model, tmp_path):
    movie = np.stack([RAMP, RAMP + 0.5])
    units = ("s", "um", "um")
    placed = {"axis_labels": ("t", "y", "x"), "scale": (1, 2, 2), "translate": (0, 100, 0)}
    model.add_image([movie, -movie[:, ::2, ::2]], name="movie", units=units, **placed)
    crop = model.add_labels(
        LABELS[None, :10, :10],
        scale=(1, 2000, 2000),
        translate=(1, 120_000, 40_000),
        units=("s", "nm", "nm"),
    )
    assert measured(model, crop, tmp_path) == ["movie", 1426.5]
    coarse = np.stack([LABELS[::2, ::2]] * 2)
    level = model.add_labels(coarse, scale=(1, 4, 4), translate=(0, 100, 0), units=units)
    assert measured(model, level, tmp_path) == ["movie", -406]


def test_labels_without_the_scale_of_their_image_are_still_its_own(model, tmp_path):
    model.add_image(RAMP, name="own", scale=(0.2, 0.2))
    model.add_image(np.zeros((90, 90)), name="larger")
    assert measured(model, model.add_labels(LABELS), tmp_path) == ["own", 406]


def test_the_channels_of_one_image_raise_no_question(model, tmp_path):
    model.add_image(np.stack([RAMP, RAMP]), channel_axis=0)
    assert measured(model, model.add_labels(LABELS), tmp_path)[1] == 406


@pytest.mark.parametrize(
    ("translate", "words"), [((0, 0), "'b' and 'a' lie under"), ((0, 70), "not cover 'b' or 'a'")]
)
def test_where_it_is_unclear_a_script_is_asked(model, tmp_path, translate, words):
    model.add_image(RAMP.copy(), name="a")
    model.add_image(-RAMP, name="b")
    labels = model.add_labels(LABELS, name="x", translate=translate)
    with pytest.warns(UserWarning, match=words):
        assert "mean_0" not in exported(model, labels, tmp_path)
    assert measured(model, labels, tmp_path, image="a") == ["a", 406]
    assert measured(model, labels, tmp_path) == ["a", 406]


def test_labels_that_are_moved_take_the_image_that_is_now_under_them(model, tmp_path):
    model.add_image(RAMP, name="a")
    model.add_image(-RAMP, name="b", translate=(0, 60))
    labels = model.add_labels(LABELS, name="x")
    assert measured(model, labels, tmp_path) == ["a", 406]
    labels.translate = (0, 60)
    assert measured(model, labels, tmp_path) == ["b", -406]
