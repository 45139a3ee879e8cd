"""Which result a run updates, which it may replace, and which image a result belongs to."""

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers._layer_actions import _duplicate_layer

from napari_pfe import editing
from napari_pfe._labels.measuring.measurer import Measurer
from napari_pfe._result import edits
from napari_pfe._viewer.images import pixels
from napari_pfe._viewer.sessions.attaching import own_sessions
from napari_pfe.viewer import edit_layer, lock, relabel_layer, save_layer

from scenes import CROP, MOVIE, NUCLEI, TRUTH, add_movie, centre, exported, find_nuclei, reopened


def duplicated(viewer, layer):
    viewer.layers.selection.active = layer
    _duplicate_layer(viewer.layers)
    return viewer.layers[f"{layer.name} copy"]


def counted(monkeypatch, owner, name):
    calls = []
    real = getattr(owner, name)

    def counting(*arguments, **keywords):
        calls.append(arguments)
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, counting)
    return calls


def test_duplicates_are_the_users_wherever_they_lie(model):
    movie = add_movie(model)
    labels = find_nuclei(model)
    copies = [duplicated(model, layer) for layer in (labels, model.layers["movie embedding"])]
    for copy in copies:
        model.layers.move(model.layers.index(copy), 1)
    copies[0].paint((0, 3, 3), 500)
    painted = copies[0].data.copy()
    assert find_nuclei(model, movie, level=1) is labels
    model.dims.set_point(0, 1)
    find_nuclei(model, movie)
    assert labels not in model.layers
    assert all(copy in model.layers for copy in copies)
    assert np.array_equal(copies[0].data, painted)


def test_a_trial_never_replaces_a_wider_result(model):
    movie = add_movie(model)
    whole = find_nuclei(model, all_frames=True)
    frame = find_nuclei(model)
    movie.corner_pixels = np.insert(CROP, 0, 0, axis=1)
    crop = find_nuclei(model, visible_only=True)
    assert [session.layer for session in own_sessions(model)] == [whole, frame, crop]
    movie.corner_pixels = np.insert(CROP - 32, 0, 0, axis=1)
    other_crop = find_nuclei(model, visible_only=True)
    assert [session.layer for session in own_sessions(model)] == [whole, frame, other_crop]


def test_a_coarse_trial_leaves_the_fine_result(model):
    model.add_image([NUCLEI, NUCLEI[::2, ::2]])
    fine = find_nuclei(model)
    assert find_nuclei(model, multiscale_level=1) is not fine
    assert fine in model.layers


@pytest.mark.parametrize(("attribute", "value"), [("locked", True), ("name", "the good one")])
def test_a_trial_that_is_padlocked_or_renamed_stays(model, attribute, value):
    add_movie(model)
    trial = find_nuclei(model)
    setattr(trial, attribute, value)
    model.dims.set_point(0, 1)
    find_nuclei(model)
    assert trial in model.layers


def test_the_views_of_deleted_labels_do_not_pile_up(model):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    count = len(model.layers)
    model.layers.remove(labels)
    find_nuclei(model)
    assert len(model.layers) == count


def test_corrections_wait_for_their_image_to_be_opened_again(model):
    image = model.add_image(NUCLEI)
    labels = find_nuclei(model)
    edit_layer(model, labels, lambda array, _: editing.delete(array, centre(7)))
    model.layers.remove(image)
    assert find_nuclei(model, model.add_image(NUCLEI[::-1])) is not labels
    again = model.add_image(NUCLEI.copy())
    assert find_nuclei(model, again) is labels
    assert labels.data[centre(7)] == 0
    assert model.layers.index(labels) > model.layers.index(again)


def test_of_two_results_for_one_part_the_selected_one_is_updated(model, tmp_path):
    model.add_image(NUCLEI)
    first = find_nuclei(model)
    save_layer(model, first, tmp_path / "w.pfe")
    second = reopened(model, tmp_path / "w.pfe")
    for labels in (first, second):
        model.layers.selection.active = labels
        assert find_nuclei(model) is labels


def test_each_result_lies_above_its_own_image(model, tmp_path):
    save_layer(model, find_nuclei(model, model.add_image(NUCLEI, name="a")), tmp_path / "a.pfe")
    model.layers.clear()
    reopened(model, tmp_path / "a.pfe")
    find_nuclei(model, model.add_image(NUCLEI, name="a"))
    find_nuclei(model, model.add_image(NUCLEI[::-1], name="b"))
    endings = ("", " channel 1", " embedding", " labels")
    assert [layer.name for layer in model.layers] == [k + end for k in "ab" for end in endings]


def test_locks_hold_from_the_moment_that_work_is_opened(model, tmp_path):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    lock(model, labels, centre(7))
    save_layer(model, labels, tmp_path / "w.pfe")
    again = reopened(ViewerModel(), tmp_path / "w.pfe")
    again.paint(centre(7), 500)
    again.paint(centre(8), 500)
    assert again.data[centre(7)] == labels.data[centre(7)]
    assert again.data[centre(8)] == 500


def test_a_duplicate_is_measured_on_the_image_of_its_original(model, tmp_path):
    dapi = model.add_image(NUCLEI, name="first")
    model.add_image(NUCLEI + 5, name="second")
    labels = find_nuclei(model, dapi, spacing=(2, 2), unit="um")
    expected = exported(model, labels, tmp_path)
    copy = duplicated(model, labels)
    copy.name = "mine"
    model.layers.remove(labels)
    assert exported(model, copy, tmp_path).equals(expected.drop(columns="confidence"))


def test_other_labels_are_measured_on_a_named_image_that_can_be_changed(model, tmp_path):
    model.add_image(np.full(TRUTH.shape, 1.0), name="dapi")
    model.add_image(np.full(TRUTH.shape, 2.0), name="gfp")
    model.add_image(NUCLEI[:50], name="small")
    labels = model.add_labels(TRUTH, name="dapi masks")
    assert exported(model, labels, tmp_path).loc[0, ["image", "mean_0"]].tolist() == ["dapi", 1]
    table = exported(model, labels, tmp_path, image="gfp")
    assert table.loc[0, ["image", "mean_0"]].tolist() == ["gfp", 2]
    with pytest.raises(ValueError, match=r"\(50, 160\).*\(128, 160\)"):
        exported(model, labels, tmp_path, image="small")


def test_the_table_follows_new_data_in_the_image(model):
    image = model.add_image(NUCLEI)
    labels = find_nuclei(model)
    before = labels.features.mean_0.to_numpy()
    image.data = NUCLEI + 5
    np.testing.assert_allclose(labels.features.mean_0, before + 5)


def test_work_that_waits_hashes_each_image_once(model, tmp_path, monkeypatch):
    model.add_image(NUCLEI)
    save_layer(model, find_nuclei(model), tmp_path / "w.pfe")
    model.layers.clear()
    hashed = counted(monkeypatch, pixels, "fingerprint")
    labels = reopened(model, tmp_path / "w.pfe")
    others = [model.add_image(frame) for frame in MOVIE[1:]]
    for level in (0.2, 0.4, 0.6):
        relabel_layer(model, labels, level)
    assert len(hashed) == len(others)
    others[0].data = NUCLEI
    assert own_sessions(model)[0].image is others[0]


def test_a_run_measures_once_and_a_first_one_compares_nothing(model, monkeypatch):
    measured = counted(monkeypatch, Measurer, "table")
    commits = counted(monkeypatch, edits, "accept")
    model.add_image(NUCLEI)
    assert len(find_nuclei(model).features) == 20
    assert (len(measured), len(commits)) == (1, 0)
    find_nuclei(model, level=0.1)
    assert (len(measured), len(commits)) == (2, 1)
