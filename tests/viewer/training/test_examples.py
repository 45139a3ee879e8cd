"""Teach's examples and models, without a window."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from napari.components import ViewerModel

from napari_pfe import editing, load_work
from napari_pfe._result.edits import propose
from napari_pfe._settings import Settings
from napari_pfe._viewer.sessions.attaching import session_of
from napari_pfe._viewer.training.teaching_state import teaching_state
from napari_pfe.viewer import edit_layer, relabel_layer, release, save_layer

import models
from scenes import CYTOPLASM, NUCLEI, TRUTH, add_movie, centre, find_nuclei, reopened, two_classes

FIXTURE = Path(__file__).parents[2] / "fixtures" / "work_v2_examples.pfe"
TOP = np.s_[0:64, 0:160]
ALL = np.s_[0:128, 0:160]


def mark(viewer, labels, box):
    teaching_state(viewer).add(session_of(viewer, labels), box, part="a part", is_strokes=False)


def delete(viewer, labels, number):
    edit_layer(viewer, labels, lambda array, _: editing.delete(array, centre(number)))


@pytest.fixture
def given(monkeypatch):
    """What `teach` would get from a viewer's examples."""

    def teach(images, labels, preset, **keywords):
        return {"images": images, "labels": labels, **keywords}

    monkeypatch.setattr("napari_pfe._viewer.training.teach_arguments.teach", teach)
    return lambda viewer, preset="objects": teaching_state(viewer).teaching_task(preset, None)(None)


def test_saved_work_brings_its_examples_back_even_without_the_image(model, given, tmp_path):
    image = np.stack([CYTOPLASM, NUCLEI])
    model.add_image(image, scale=(1, 500, 500), units=("pixel", "nm", "nm"))
    labels = find_nuclei(model, use_channels=[1])
    mark(model, labels, TOP)
    delete(model, labels, 1)
    save_layer(model, labels, tmp_path / "w.pfe")
    viewer = ViewerModel()
    again = reopened(viewer, tmp_path / "w.pfe")
    delete(viewer, again, 2)
    for _ in ("without the image", "with it"):
        metadata = given(viewer)
        assert np.array_equal(metadata["images"], [image])
        assert (metadata["spacing"], metadata["use_channels"]) == ([(0.5, 0.5)], (1,))
        assert metadata["where"][0][TOP].all() and not metadata["where"][0][64:].any()
        are_taught = [bool(metadata["labels"][0][centre(number)]) for number in range(1, 11)]
        assert are_taught == [False] * 2 + [True] * 8
        viewer.add_image(image)
        assert session_of(viewer, again).image and teaching_state(viewer).examples[0].is_followed
    session_of(model, reopened(model, tmp_path / "w.pfe"))
    assert len(teaching_state(model).examples) == 1


def test_examples_in_version_2_work(model, given):
    session_of(model, reopened(model, FIXTURE))
    metadata = given(model)
    assert metadata["images"][0].tolist() == [np.arange(48).reshape(6, 8).tolist()]
    assert metadata["labels"][0][1].tolist() == [0, 5, 5, 0, 0, 0, 0, 0]
    assert metadata["where"][0].sum(axis=1).tolist() == [4, 4, 4, 0, 0, 0]


def test_an_example_outside_its_labels_is_damage(tmp_path):
    with zipfile.ZipFile(FIXTURE) as whole, zipfile.ZipFile(tmp_path / "w.pfe", "w") as damaged:
        facts = json.loads(whole.read("work.json"))
        facts["view"]["examples"][0]["box"][0] = [5, 8]
        for name in whole.namelist():
            damaged.writestr(name, json.dumps(facts) if name == "work.json" else whole.read(name))
    with pytest.raises(ValueError, match="its example is inconsistent"):
        load_work(tmp_path / "w.pfe")


def test_an_example_keeps_a_released_correction_but_not_an_undone_one(model, given):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    mark(model, labels, ALL)
    delete(model, labels, 1)
    release(model, labels)
    delete(model, labels, 2)
    assert not given(model)["labels"][0][centre(2)]
    labels.undo()
    relabel_layer(model, labels, 0.5)
    taught = given(model)["labels"][0]
    assert labels.data[centre(1)] and not taught[centre(1)] and taught[centre(2)]


def test_a_plane_is_marked_after_a_volume_and_strokes_come_back_with_their_names(
    model, given, tmp_path
):
    model.add_image(np.zeros((5, 8, 8)))
    mark(model, model.add_labels(np.ones((5, 8, 8), int)), np.s_[0:5, 0:8, 0:8])
    model.add_image(NUCLEI)
    session = session_of(model, find_nuclei(model))
    session.scribbles_layer(create=True).data = two_classes()
    session.result.class_names = {1: "nuclei"}
    teaching_state(model).add(session, ALL, part="strokes", is_strokes=True)
    save_layer(model, session.layer, tmp_path / "w.pfe")
    viewer = ViewerModel()
    session_of(viewer, reopened(viewer, tmp_path / "w.pfe"))
    metadata = given(viewer, "classes")
    assert np.array_equal(metadata["labels"], [two_classes()])
    assert metadata["class_names"] == {1: "nuclei"}


def test_a_trial_that_is_marked_as_right_stays(model):
    add_movie(model)
    trial = find_nuclei(model)
    mark(model, trial, TOP)
    model.dims.set_point(0, 1)
    find_nuclei(model)
    assert trial in model.layers


@pytest.mark.parametrize("are_renumbered", [False, True])
def test_no_border_is_taught_where_two_parts_meet_in_an_object(model, given, are_renumbered):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    row = int(centre(1)[0])
    mark(model, labels, np.s_[0:row, 0:160])
    if are_renumbered:  # as by another Run
        session = session_of(model, labels)
        session.show(propose(session.result, (), labels.data + 50 * (labels.data > 0)))
    mark(model, labels, np.s_[row:128, 0:160])
    metadata = given(model)
    (taught,) = metadata["labels"]
    (known,) = metadata["where"]
    above, below = (taught * known)[row - 1 : row + 1]
    assert not ((above != below) & (above > 0) & (below > 0)).any()
    assert known[taught == 0].all() and known.all() != are_renumbered


def test_a_run_leaves_reopened_labels_that_were_made_elsewhere(model, tmp_path):
    model.add_image(NUCLEI)
    save_layer(model, model.add_labels(TRUTH // 2, name="theirs"), tmp_path / "w.pfe")
    model.layers.remove("theirs")
    theirs = reopened(model, tmp_path / "w.pfe")
    assert find_nuclei(model) is not theirs
    assert np.array_equal(theirs.data, TRUTH // 2)


def test_no_two_models_have_one_name(model):
    teaching = teaching_state(model)
    teaching.know(models.untaught(size=10.0), "model 3")
    teaching.know(models.untaught(size=11.0), "model 3")
    teaching.add_taught(models.untaught(size=12.0), start=None, before=Settings())
    assert [known.name for known in teaching.models.values()] == [
        "model 3",
        "model 3 (2)",
        "model 4",
    ]
