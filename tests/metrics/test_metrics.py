import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import linear_sum_assignment
from scipy.spatial import distance_matrix
from skimage.metrics import variation_of_information
from skimage.morphology import thin
from sklearn.metrics import rand_score

from napari_pfe import metrics
from napari_pfe.metrics._boundaries import _matched
from napari_pfe.metrics._thinning import thinned_points

label_images = arrays(np.int16, (5, 6), elements=st.integers(-1, 3))


def stripes(*widths, height=200):
    return np.tile(np.repeat(np.arange(1, len(widths) + 1), widths), (height, 1))


@given(label_images, label_images)
def test_pri_and_vi_agree_with_other_libraries(labels, truth):
    assert metrics.pri(labels, truth) == pytest.approx(rand_score(truth.ravel(), labels.ravel()))
    assert metrics.vi(labels, truth) == pytest.approx(
        variation_of_information(truth + 1, labels + 1).sum(), abs=1e-9
    )


def test_covering_by_hand():
    assert metrics.covering(stripes(6, 4), stripes(4, 6)) == pytest.approx(
        0.4 * 4 / 6 + 0.6 * 4 / 6
    )
    assert metrics.covering(stripes(10), [stripes(10), stripes(5, 5)]) == pytest.approx(0.75)


def test_object_f1_by_hand():
    found = np.array([[1, 1, 1, 0, 2, 0, 3, 3]])
    true = np.array([[5, 5, 0, 0, 6, 6, 0, 0]])
    assert metrics.object_f1(found, true) == pytest.approx(
        2 * 1 / (3 + 2)
    )  # an IoU of just 0.5 fails
    assert metrics.object_f1(0 * found, 0 * true) == 1


def test_objects_and_parts_by_hand():
    # One object and two parts are found; the second true region is wholly fragmented.
    precision = (1 + 0.1 + 0.1) / 3
    recall = (1 + 1) / 2
    expected = 2 * precision * recall / (precision + recall)
    assert metrics.objects_and_parts_f(stripes(50, 25, 25), stripes(50, 50)) == pytest.approx(
        expected
    )


def test_boundaries_match_one_to_one_within_the_tolerance():
    truth = stripes(100, 100)  # the tolerance is 2.1 pixels
    assert metrics.boundary_f(stripes(102, 98), truth) == 1
    assert metrics.boundary_f(stripes(103, 97), truth) == 0
    assert metrics.boundary_f(stripes(98, 4, 98), truth) == pytest.approx(2 / 3)


@given(st.integers(0, 1000))
def test_the_matching_is_a_largest_one(seed):
    found, true = map(np.argwhere, np.random.default_rng(seed).random((2, 25, 25)) < 0.13)
    near = distance_matrix(found, true) <= 2.5
    matched = _matched(found, [true], (25, 25), 2.5)
    assert len(set(matched)) == near[linear_sum_assignment(near, maximize=True)].sum()


@given(st.integers(0, 1000), st.floats(0, 1))
def test_boundaries_are_thinned_as_by_scikit_image(seed, share):
    mask = np.random.default_rng(seed).random((12, 17)) < share
    assert np.array_equal(thinned_points(mask), np.argwhere(thin(mask)))
    assert np.array_equal(thinned_points(mask.T), np.argwhere(thin(mask.T)))


def test_ods_takes_one_level_for_all_and_ois_the_best_for_each():
    cuts = [stripes(5, 5), stripes(10)]
    images = [
        metrics.score_levels(cuts, truth) for truth in (stripes(5, 5), stripes(5, 5), stripes(10))
    ]
    scores = metrics.summarise(images)
    assert (scores["covering"].ods, scores["covering"].ois) == pytest.approx((2.5 / 3, 1))
    assert (scores["vi"].ods, scores["vi"].ois, scores["vi"].best_level) == pytest.approx(
        (1 / 3, 0, 0)
    )
    assert scores["f_b"].precision[0] == pytest.approx(2 / 3)


def test_other_shapes_are_refused():
    with pytest.raises(ValueError, match=r"\(200, 10\).*\(200, 9\)"):
        metrics.covering(stripes(10), stripes(9))
