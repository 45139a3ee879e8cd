import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage.measure import regionprops

import napari_pfe as pfe
from napari_pfe._labels.measuring.columns import unit_of
from napari_pfe._labels.measuring.measurer import FrameObjects, Measurer

SMALL_LABELS = arrays(np.int32, (6, 7), elements=st.integers(0, 3), fill=st.nothing())


def blobs(shape):
    """Concave objects, some with holes and some on the border, and an image."""
    random = np.random.default_rng(0)
    labels = ndimage.label(ndimage.gaussian_filter(random.normal(size=shape), 2) > 0.04)[0]
    return labels, random.integers(30000, 34000, shape).astype(">u2")


@pytest.mark.parametrize(("shape", "spacing"), [((70, 90), (0.5, 0.2)), ((20, 36, 36), (2, 1, 1))])
def test_columns_agree_with_scikit_image(shape, spacing):
    labels, image = blobs(shape)
    table = pfe.measure(labels, image, spacing=spacing)
    inner = np.pad(np.ones([length - 2 for length in shape], bool), 1)
    solid = 0
    for row, region in enumerate(regionprops(labels, spacing=spacing)):
        values = image[labels == region.label].astype(float)
        assert table["sum_0"][row] == values.sum()
        assert table["std_0"][row] == pytest.approx(values.std())
        assert table["median_0"][row] == np.median(values)
        assert table["touches_border"][row] == (region.label in labels[~inner])
        if min(region.image.shape) > 2:
            solid += 1
            assert table["solidity"][row] == pytest.approx(region.solidity)
            if len(shape) == 2:
                assert np.sin(table["orientation"][row] - region.orientation) == pytest.approx(
                    0, abs=1e-5
                )
    assert solid > 3


@given(
    st.lists(st.integers(0, 3), min_size=1, max_size=60)
    | st.lists(st.floats(allow_nan=False, width=32), min_size=1, max_size=60)
)
def test_the_median_is_exact_with_ties_outliers_and_infinities(values):
    image = np.array([values, values[:1] * len(values)], float)
    labels = np.zeros(image.shape, int)
    labels[0] = 1
    with np.errstate(invalid="ignore"):
        expected = np.median(image[0])
    np.testing.assert_array_equal(pfe.measure(labels, image)["median_0"], [expected])


@given(SMALL_LABELS)
def test_perimeter_and_solidity_of_scattered_pixels_are_scikit_images(labels):
    table = pfe.measure(labels)
    regions = regionprops(labels)
    np.testing.assert_allclose(table["perimeter"], [each.perimeter_crofton for each in regions])
    np.testing.assert_allclose(table["solidity"], [each.solidity for each in regions])


def ellipsoid(radii, spacing, angle=0.0):
    axes = [np.arange(-1.2 * max(radii), 1.2 * max(radii), step) + 0.013 for step in spacing]
    *depth, y, x = np.meshgrid(*axes, indexing="ij")
    turned = *depth, y * np.cos(angle) + x * np.sin(angle), x * np.cos(angle) - y * np.sin(angle)
    return sum((along / radius) ** 2 for along, radius in zip(turned, radii, strict=True)) < 1


@pytest.mark.parametrize("spacing", [(0.5, 0.5), (1, 0.25), (0.3, 0.7)])
@pytest.mark.parametrize("angle", [0, 0.4, -1.1])
def test_an_ellipse_has_its_exact_perimeter_and_angle(spacing, angle):
    table = pfe.measure(ellipsoid((30, 15), spacing, angle), spacing=spacing)
    perimeter = np.pi * (3 * 45 - np.sqrt(105 * 75))  # Ramanujan's formula
    assert table["perimeter"] == pytest.approx([perimeter], rel=0.02)
    assert table["circularity"] == pytest.approx([4 * np.pi**2 * 450 / perimeter**2], rel=0.04)
    assert table["orientation"] == pytest.approx([angle], abs=0.01)


@pytest.mark.parametrize("spacing", [(0.5, 0.5, 0.5), (1.5, 0.4, 0.4)])
def test_a_spheroid_has_its_exact_surface(spacing):
    table = pfe.measure(ellipsoid((16, 10, 10), spacing), spacing=spacing)
    eccentricity = np.sqrt(1 - (10 / 16) ** 2)
    surface = 200 * np.pi * (1 + 1.6 * np.arcsin(eccentricity) / eccentricity)
    assert table["perimeter"] == pytest.approx([surface], rel=0.02)
    of_a_ball = 4 * np.pi * 1600 ** (2 / 3)
    assert table["circularity"] == pytest.approx([of_a_ball / surface], rel=0.02)


def test_flat_objects_in_a_volume_have_a_solidity():
    labels = np.zeros((3, 5, 5), int)
    labels[0, 0, 0] = 1
    labels[1, 1:4, 1:4] = 2
    labels[1, 2, 2] = 0
    assert pfe.measure(labels)["solidity"].tolist() == [1, 8 / 9]


@pytest.mark.parametrize(
    "image", [np.array([[1, np.nan], [2, 4]], np.float16), np.ma.masked_equal([[1, 9], [2, 4]], 9)]
)
def test_a_missing_pixel_spoils_only_its_own_object(image):
    table = pfe.measure([[1, 1], [2, 2]], image)
    for name, second in {"mean": 3, "min": 2, "sum": 6, "std": 1, "median": 3}.items():
        np.testing.assert_array_equal(table[f"{name}_0"], [np.nan, second])


def test_rings_and_the_ratio_by_hand():
    nuclei = np.array([[0, 5, 0, 0, 9], [0, 0, 0, 0, 0]])
    cells = np.array([[5, 5, 5, 0, 9], [0, 0, 0, 0, 0]])
    image = np.array([[1, 6, 3, 50, 7], [50] * 5])
    table = pfe.measure(nuclei, image, cells=cells, spacing=(2, 1), channel_names=["GFP"])
    assert table["cell_area"].tolist() == [6, 2]
    assert table["ring_area"].tolist() == [4, 0]
    assert table["cell_sum_GFP"].tolist() == [10, 7]
    np.testing.assert_array_equal(table["ratio_GFP"], [3, np.nan])
    with pytest.raises(ValueError, match="object 5 lies outside"):
        pfe.measure(nuclei, image, cells=cells + 1)


@given(st.lists(SMALL_LABELS, min_size=2, max_size=4), st.booleans())
def test_a_table_that_follows_edits_equals_a_new_one(strokes, with_cells):
    image = np.arange(42).reshape(6, 7) ** 2
    extra = ["feret", "texture", "neighbourhood"]
    measurer = Measurer(image.shape, image, extras=extra)
    labels = strokes[0] * 7
    for row, stroke in enumerate(strokes):
        labels[row] = stroke[row]
        cells = pfe.grow(labels, 1) if with_cells else None
        np.testing.assert_equal(
            measurer.table(FrameObjects(labels=labels.copy(), cells=cells), 3.0),
            pfe.measure(labels, image, cells=cells, extra=extra, background=3),
        )


def test_classes_have_their_names_areas_and_fractions():
    table = pfe.measure_classes([[1, 1, 0], [1, 4, 0]], ["tumour", "fat"], spacing=(2, 3))
    assert table["name"].tolist() == ["tumour", "fat", "4"]
    assert table["area"].tolist() == [18, 0, 6]
    assert table["fraction"].tolist() == [0.75, 0, 0.25]


@pytest.mark.parametrize("shape", [(40, 40), (10, 16, 16)])
def test_each_column_scales_as_its_unit_says(shape):
    labels, image = blobs(shape)
    ndim = len(shape)
    cells = pfe.grow(labels, 2)
    small, large = (pfe.measure(labels, image, cells=cells, spacing=[s] * ndim) for s in (1, 2))
    factors = {"": 1, "rad": 1, "µm": 2, "µm²": 4, "µm³": 8}
    for name, column in small.items():
        np.testing.assert_allclose(
            large[name], column * factors[unit_of(name, "µm", ndim)], atol=1e-6
        )


def test_clean_up_spares_corrected_objects_and_judges_the_parts_of_classes():
    labels = np.array([[1, 0, 2, 2, 0, 2, 0, 10**9], [0, 0, 2, 2, 0, 0, 0, 0]])
    spared = pfe.clean_up(labels, min_size=2, kept=labels == 1)
    assert spared[0].tolist() == [1, 0, 2, 2, 0, 2, 0, 0]
    assert pfe.clean_up(labels, min_size=2, classes=True)[0].tolist() == [0, 0, 2, 2, 0, 0, 0, 0]
    assert not pfe.clean_up(labels, exclude_border=True).any()
    assert labels[0, 0] == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda labels: pfe.measure(labels, np.ones((3, 5, 6))), "channel_axis"),
        (lambda labels: pfe.measure(labels, np.ones((5, 6, 4)), channel_names=[*"abcd"]), "alpha"),
        (lambda labels: pfe.measure([[labels] * 2] * 2), "labels of shape.*frame by frame"),
        (lambda labels: pfe.measure_classes(labels, {0: "glass", 1: "tumour"}), "from 1"),
        (lambda labels: pfe.grow(labels, -1), "^distance must"),
        (lambda labels: pfe.grow(labels, 1, stain="membrane"), "Give that image"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.ones((5, 6), int))
