import numpy as np
import pytest
from scipy.spatial import KDTree
from skimage.measure import regionprops

import napari_pfe as pfe

import pictures


def tube(bend, turn, width, spacing):
    """An arc of `bend` radians with round tips, 118 long from tip to tip."""
    along = np.linspace(0, 1, 1000)
    angles = turn + bend * along
    line = np.cumsum([np.sin(angles), np.cos(angles)], axis=1).T * (118 - width) / len(along)
    if len(spacing) == 3:
        line = line @ np.array([[0.6, 0.8, 0], [0, 0, 1]])
    line += width + 0.3 - line.min(axis=0)
    shape = ((line.max(axis=0) + width) / spacing).astype(int)
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    return (KDTree(line).query(places, distance_upper_bound=width)[0] < width / 2).astype(int)


@pytest.mark.parametrize("spacing", [(1, 1), (1, 0.5), (2, 1, 1)])
@pytest.mark.parametrize(("bend", "turn", "width"), [(0, 0.4, 6), (2, 1, 10), (5, 0, 8)])
def test_length_and_width_of_bent_tubes(bend, turn, width, spacing):
    table = pfe.measure(tube(bend, turn, width, spacing), spacing=spacing, extra="length")
    assert [*table["length"], *table["width"]] == pytest.approx([118, width], rel=0.05)


def test_bars_lines_and_single_pixels():
    labels = np.zeros((30, 70), int)
    labels[0:8, 5:65] = 3
    labels[15, 10:40] = 10**12
    labels[20, 20] = 7
    table = pfe.measure(labels, extra=["length", "feret"])
    assert table["length"] == pytest.approx([60, 1, 30], rel=0.03)
    assert table["width"] == pytest.approx([8, 1, 1], rel=0.03)
    assert table["feret_min"] == pytest.approx([8, 0.5**0.5, 1])


def test_feret_diameters_agree_with_scikit_image_and_a_box():
    labels = tube(2, 1, 10, (1, 1))
    expected = regionprops(labels)[0].feret_diameter_max
    assert pfe.measure(labels, extra="feret")["feret_max"] == pytest.approx([expected], abs=0.5)
    box = pfe.measure(np.ones((4, 10, 30), int), spacing=(3, 1, 1), extra="feret")
    assert [*box["feret_min"], *box["feret_max"]] == pytest.approx(
        [10, np.linalg.norm([12, 9, 29])]
    )


def test_texture_and_neighbourhood():
    labels = pictures.balls((60, 160), [(30, 30), (30, 60), (30, 120)], 16)[1]
    ramp = np.indices(labels.shape)[1] * 2.0
    table = pfe.measure(labels, ramp, extra=["texture", "neighbourhood"])
    assert table["gradient_0"] == pytest.approx([2, 2, 2], abs=1e-3)
    assert table["granularity_0"] == pytest.approx([0, 0, 0], abs=1e-3)
    assert table["nearest_distance"] == pytest.approx([30, 30, 60])
    assert table["neighbour_distance"] == pytest.approx([60, 45, 75])
    assert table["neighbour_mean_0"] == pytest.approx([180, 150, 90])
    table = pfe.measure(labels, 7 + 100 * labels, extra="neighbourhood")
    assert table["around_0"] == pytest.approx([7, 7, 7], rel=1e-4)


@pytest.mark.parametrize("count", [0, 1])
def test_every_option_takes_one_object_or_none(count):
    labels = count * np.eye(5, dtype=int)
    table = pfe.measure(
        labels,
        np.ones((5, 5)),
        extra=["length", "feret", "texture", "neighbourhood"],
        background="auto",
        children={"spots": [], "parts": labels},
        within=0 * labels,
    )
    assert {len(column) for column in table.values()} == {count}


@pytest.mark.parametrize("background", ["auto", 500, [500]])
def test_the_background_comes_off_intensities_and_ratios(background):
    nuclei = pictures.balls((50, 50), [(25, 25)], 12)[1]
    cells = pfe.grow(nuclei, 17)  # most of the image
    image = (500 + 100 * cells + 200 * nuclei).astype(np.uint16)
    table = pfe.measure(nuclei, image, cells=cells, background=background)
    columns = ["ratio_0", "mean_0", "min_0", "median_0", "ring_mean_0", "background_0"]
    assert [table[name][0] for name in columns] == pytest.approx([3, 300, 300, 300, 100, 500])
    assert pfe.measure(nuclei, image, background=900)["max_0"] == [-100]


@pytest.mark.parametrize(
    "bad",
    [{"extra": "colour"}, {"background": "auto"}, {"background": [1, 2]}, {"background": np.nan}],
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        pfe.measure(np.ones((5, 5), int), np.ones((5, 5)), **bad)
