import pytest

from napari_pfe._settings.typed_spacing import parse_spacing


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("2.18,1,1", (2.18, 1, 1)),
        ("2.18, 1, 1", (2.18, 1, 1)),
        ("2,18 1 1", (2.18, 1, 1)),
        ("2,18; 1; 1", (2.18, 1, 1)),
        ("2,1,1", (2, 1, 1)),
        ("2,5", (2.5, 2.5, 2.5)),
        ("0,5", (0.5, 0.5)),
        ("2, 5", (2, 5)),
        ("0.5,0.25", (0.5, 0.25)),
        (" 250 ", (250, 250)),
    ],
)
def test_a_pixel_size_with_one_reading(text, steps):
    assert parse_spacing(text, len(steps)) == steps


def test_a_comma_that_could_be_a_decimal_point_is_not_guessed():
    with pytest.raises(ValueError, match=r"decimal point. Type 2\.5 for one number, or 2 5 for"):
        parse_spacing("2,5", 2)


@pytest.mark.parametrize("text", ["1 2 3", "0", "-1", "nan", "1e99", "0,5,0,5", "0.5 um", ","])
def test_what_is_no_pixel_size(text):
    with pytest.raises(ValueError, match="one number above 0, or 2 with spaces"):
        parse_spacing(text, 2)
