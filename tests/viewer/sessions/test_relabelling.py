"""New labels from one embedding: painted classes, and the sensitivity."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe._result.edits import propose
from napari_pfe._viewer.sessions.attaching import session_of
from napari_pfe.viewer import edit_layer, lock, relabel_layer, release, save_layer, segment_layer

from scenes import FADING, NUCLEI, centre, find_nuclei, reopened, two_classes

FIXTURES = Path(__file__).parents[2] / "fixtures"


def show_classes(viewer, labels):
    session = session_of(viewer, labels)
    classes = pfe.propagate(session.result.embedding, two_classes())
    session.show(propose(session.result, (), classes, by_scribbles=True))


def test_regions_and_painted_classes_each_keep_their_own_corrections(model, tmp_path):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    edit_layer(model, labels, lambda array, _: editing.merge(array, [centre(7), centre(8)]))
    lock(model, labels, centre(9))
    regions = labels.data.copy()
    show_classes(model, labels)
    assert np.unique(labels.data).tolist() == [1, 2]
    labels.paint(centre(12), 2)
    classes = labels.data.copy()
    save_layer(model, labels, tmp_path / "w.pfe")
    for layer in (labels, reopened(model, tmp_path / "w.pfe")):
        relabel_layer(model, layer)
        assert np.array_equal(layer.data, regions)
        show_classes(model, layer)
        assert np.array_equal(layer.data, classes)


def test_release_frees_what_the_brush_painted(model):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    automatic = labels.data.copy()
    labels.paint(centre(7), 500)
    release(model, labels)
    relabel_layer(model, labels)
    assert np.array_equal(labels.data, automatic)


def test_sensitivity_matches_the_script_and_keeps_the_level_and_corrections(model, tmp_path):
    model.add_image(FADING)
    labels = find_nuclei(model, object_size=16, level=0.3)
    save_layer(model, labels, tmp_path / "w.pfe")
    given = {"cue": "classic", "object_size": 16, "level": 0.3}
    expected = {s: pfe.segment(FADING, "objects", sensitivity=s, **given) for s in (0.05, 0.95)}
    assert expected[0.05].max() < expected[0.95].max()
    for layer in (labels, reopened(model, tmp_path / "w.pfe")):
        for sensitivity, wanted in expected.items():
            relabel_layer(model, layer, sensitivity=sensitivity)
            assert np.array_equal(layer.data, wanted)
    labels.undo()
    relabel_layer(model, labels, 0.3)
    assert np.array_equal(labels.data, expected[0.05])
    relabel_layer(model, labels, sensitivity=0.95)
    faint = tuple(np.argwhere((expected[0.95] > 0) & (expected[0.05] == 0))[0])
    lock(model, labels, faint)
    relabel_layer(model, labels, sensitivity=0.05)
    assert labels.data[faint] > 0


def test_a_preset_without_sensitivity_says_so(model):
    model.add_image(NUCLEI)
    with pytest.raises(ValueError, match="sensitivity does not apply"):
        relabel_layer(model, segment_layer(model), sensitivity=0.7)


def test_work_of_version_1_opens_whole(model):
    image = model.add_image(tifffile.imread(FIXTURES / "batch_v1" / "discs.tif"))
    work = pfe.load_work(FIXTURES / "work_v1.pfe")
    labels = reopened(model, FIXTURES / "work_v1.pfe")
    session = session_of(model, labels)
    assert session.image is image
    assert (session.settings.cue, session.settings.object_size) == ("classic", 8)
    assert (session.pixel_size.steps, session.pixel_size.unit) == ((0.5, 0.5), "micrometer")
    assert np.array_equal(labels.data, work.labels)
    assert np.array_equal(session.result.marks(()) > 0, work.kept)
    assert np.array_equal(session.scribbles_layer().data, work.scribbles)
