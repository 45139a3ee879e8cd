import numpy as np
import pytest
from skimage.measure import regionprops

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe.metrics import covering, object_f1

import pictures


def middle(labels, value):
    return np.argwhere(labels == value).mean(axis=0).round()


def test_merge_and_delete_touch_nothing_else():
    labels = np.array([[1, 1, 0, 2, 2, 3, 2]], np.uint8)
    assert editing.merge(labels, [(0, 0), (0, 2), (0, 3)]).tolist() == [[1, 1, 0, 1, 1, 3, 2]]
    assert editing.delete(labels, (0, 4)).tolist() == [[1, 1, 0, 0, 0, 3, 2]]
    assert labels.tolist() == [[1, 1, 0, 2, 2, 3, 2]]


@pytest.mark.parametrize("shape", [(120, 144), (48, 48, 48)])
@pytest.mark.parametrize("by_embedding", [True, False])
def test_split_follows_the_wall_and_leaves_no_sliver(shape, by_embedding):
    image, truth = pictures.cells(shape)
    guide = pfe.embed(image, "membranes") if by_embedding else image
    joined = np.where(truth == 2, 1, truth)
    off_centre = 0.75 * middle(truth, 1) + 0.25 * middle(truth, 2)
    labels = editing.split(joined, [off_centre, middle(truth, 2)], guide)
    assert np.array_equal(labels[joined != 1], joined[joined != 1])
    assert np.unique(labels[joined == 1]).tolist() == [1, truth.max() + 1]
    assert covering(labels[joined == 1], truth[joined == 1]) > 0.85
    assert all(pictures.all_connected(labels * (labels == k)) for k in (1, truth.max() + 1))


def test_without_an_image_a_split_takes_the_neck():
    truth = pictures.balls((60, 80), [(30, 22), (30, 50)], 32)[1]
    labels = editing.split((truth > 0).astype(int), [(30, 10), (30, 44)])
    assert covering(labels[truth > 0], truth[truth > 0]) > 0.9


def test_split_takes_strokes_and_gives_ids_beyond_the_input_type():
    image, truth = pictures.patches()
    seeds = np.zeros(truth.shape, int)
    seeds[5, 5:60], seeds[36, 30:40], seeds[100, 5:40], seeds[10:90, 110] = 1, 2, 3, 4
    labels = editing.split(np.full(truth.shape, 255, np.uint8), seeds, image)
    assert np.unique(labels).tolist() == [255, 256, 257, 258]
    assert covering(labels, truth) > 0.93


def test_refine_and_coarsen_change_only_the_region_pointed_at(embeddings):
    truth, guide = pictures.patches()[1], embeddings["regions"]
    joined = np.where(truth == 2, 1, truth)
    refined = editing.refine(joined, (5, 5), guide)
    assert covering(refined, truth) > 0.95
    assert np.array_equal(refined[joined != 1], joined[joined != 1])
    halved = np.where((truth == 4) & (np.indices(truth.shape)[0] > 50), 9, truth)
    assert np.array_equal(editing.coarsen(halved, (10, 110), guide), truth)


@pytest.mark.parametrize("sign", [1, -1])
def test_add_outlines_a_missed_object(sign):
    image, truth = pictures.nuclei()
    missing = np.where(truth == 7, 0, truth)
    labels = editing.add(missing, middle(truth, 7) + 2, sign * image)
    assert object_f1(labels, truth) == 1
    assert np.array_equal(labels[missing > 0], missing[missing > 0])


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda labels: editing.merge(labels, [(0, 0), (0, 1)]), "two different regions"),
        (lambda labels: editing.split(labels, [(0, 0), (0, 3)]), "different regions"),
        (lambda labels: editing.split(labels, [(0, 0), (0, 0)]), "different places"),
        (lambda labels: editing.delete(labels, (0, 2)), "background"),
        (lambda labels: editing.delete(labels, (0, -1)), "outside"),
        (lambda labels: editing.add(labels, (0, 2), np.zeros((5, 5))), r"\(5, 5\).*\(1, 4\)"),
    ],
)
def test_impossible_edits_say_why(attempt, words):
    with pytest.raises(ValueError, match=words):
        attempt(np.array([[1, 1, 0, 2]]))


def test_kept_regions_keep_their_ids_and_leave_no_fringe():
    new = np.array([[1] * 10 + [2] * 10])
    corrected = np.array([[2] * 9 + [7] * 11])
    assert editing.keep_corrections(new, corrected, corrected == 2).tolist() == [[2] * 9 + [3] * 11]


@pytest.mark.parametrize("preset", ["regions", "objects", "membranes", "paper-clustering"])
def test_scribbles_label_separate_regions_that_look_alike(preset):
    image, truth = pictures.balls((128, 192), pictures.jittered_grid((128, 192), 64, 5), 36)
    scribbles = np.zeros(truth.shape, np.uint8)
    scribbles[28:34, 28:36], scribbles[62:65, 20:100], scribbles[95, 160] = 9, 4, 4
    labels = pfe.propagate(pfe.embed(pictures.noisy(image, 0.05), preset), scribbles)
    assert np.array_equal(labels[scribbles > 0], scribbles[scribbles > 0])
    assert np.mean(labels == np.where(truth > 0, 9, 4)) > 0.93


def test_no_scribbles_one_class_all_pixels_and_another_shape(embeddings):
    embedding, truth = embeddings["regions"], pictures.patches()[1]
    with pytest.raises(ValueError, match="Paint a stroke"):
        pfe.propagate(embedding, 0 * truth)
    with pytest.raises(ValueError, match=r"\(119, 120\).*\(120, 120\)"):
        pfe.propagate(embedding, truth[1:])
    assert (pfe.propagate(embedding, 3 * (truth == 2)) == 3).all()
    assert np.array_equal(pfe.propagate(embedding, truth), truth)


@pytest.mark.parametrize(("shape", "spacing"), [((60, 70), (0.5, 0.2)), ((30, 40, 40), (2, 1, 1))])
def test_measurements_agree_with_scikit_image(shape, spacing):
    image, truth = pictures.cells(shape)
    truth[truth == 2] = 0
    table = pfe.measure(
        truth, np.stack([image, -image]), channel_axis=0, spacing=spacing, channel_names=["a", "b"]
    )
    regions = regionprops(truth, image, spacing=spacing)
    names = {
        "label": "label",
        "area" if len(shape) == 2 else "volume": "area",
        "diameter": "equivalent_diameter_area",
        "major_axis": "axis_major_length",
        "minor_axis": "axis_minor_length",
        "mean_a": "intensity_mean",
        "max_a": "intensity_max",
    }
    for ours, theirs in names.items():
        np.testing.assert_allclose(table[ours], [region[theirs] for region in regions], rtol=1e-6)
    np.testing.assert_allclose(table["centroid_x"], [region.centroid[-1] for region in regions])
    np.testing.assert_allclose(table["min_b"], -table["max_a"])
    assert len(pfe.measure(0 * truth, image)["mean_0"]) == 0


def test_corrections_are_carried_over_whatever_the_ids():
    huge = 10**12
    corrected = np.array([[0, 0, 0, 0, huge]])
    result = editing.keep_corrections([[huge, huge, -3, -3, -3]], corrected, corrected > 0)
    assert result.tolist() == [[huge + 1, huge + 1, -3, -3, huge]]
