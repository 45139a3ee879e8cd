import numpy as np
import pytest

import napari_pfe as pfe

PARENTS = np.tile([5, 5, 5, 10**12, 10**12, 0, 0, 9], (4, 1))
IMAGE = np.arange(32).reshape(4, 8)
CHILDREN = np.array(
    [
        [1, 0, 0, 0, 0, 0, 0, 0],
        [0, 0, 2, 2, 2, 0, 0, 0],
        [0, 0, 0, 0, 0, 4, 4, 0],
        [7, 7, 0, 0, 0, 0, 0, 0],
    ]
)
POINTS = np.array([(0, 2.4), (1, 2.6), (3.4, -0.4), (1, 5), (-1, 7), (2, 80)])


def test_labels_count_whole_in_the_parent_that_they_overlap_most():
    table = pfe.measure(PARENTS, IMAGE, spacing=(1, 2), children={"foci": CHILDREN})
    assert table["foci_count"].tolist() == [2, 0, 1]
    assert table["foci_density"] == pytest.approx([2 / 24, 0, 1 / 16])
    assert table["foci_area"].tolist() == [6, 0, 6]
    assert table["foci_sum_0"].tolist() == [49, 0, 33]
    assert pfe.measure(CHILDREN, within=PARENTS)["parent"].tolist() == [5, 10**12, 0, 5]


def test_points_belong_to_their_pixel():
    table = pfe.measure(PARENTS, IMAGE, background=1, children={"foci": POINTS})
    assert table["foci_count"].tolist() == [2, 0, 1]
    assert table["foci_sum_0"].tolist() == [24, 0, 10]
    table = pfe.measure(POINTS, IMAGE, spacing=(1, 2), within=PARENTS)
    assert table["parent"].tolist() == [5, 10**12, 5, 0, 0, 0]
    assert table["centroid_x"] == pytest.approx(2 * POINTS[:, 1])
    np.testing.assert_array_equal(table["mean_0"], [2, 11, 24, 13, np.nan, np.nan])


@pytest.mark.parametrize(("planes", "size"), [(1, "area"), (3, "volume")])
def test_volumes_and_single_planes(planes, size):
    children = {"spots": np.insert(POINTS, 0, 0, axis=1), "parts": np.stack([CHILDREN] * planes)}
    table = pfe.measure(np.stack([PARENTS] * planes), children=children)
    assert table["spots_count"].tolist() == [2, 0, 1]
    assert table[f"parts_{size}"].tolist() == [3 * planes, 0, 3 * planes]


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"children": {"foci": np.ones((2, 3))}}, "foci.*shape"),
        ({"children": {"foci": [(np.nan, 1)]}}, "foci.*finite"),
        ({"children": {"cell": CHILDREN}, "cells": PARENTS}, "cell_area"),
        ({"within": PARENTS[1:]}, "within has shape"),
    ],
)
def test_a_bad_argument_is_named(bad, message):
    with pytest.raises(ValueError, match=message):
        pfe.measure(PARENTS, **bad)
