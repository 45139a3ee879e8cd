"""The confidence column, and the doubtful places with their mends."""

import numpy as np

import napari_pfe as pfe
from napari_pfe.viewer import lock, save_layer

from scenes import FADING, add_movie, centre, exported, find_nuclei, reopened


def test_the_column_is_that_of_a_script_and_trusts_corrections(model, tmp_path):
    model.add_image(FADING)
    labels = find_nuclei(model)
    tree = pfe.hierarchy(pfe.embed(FADING, "objects", cue="classic"))
    before = exported(model, labels, tmp_path).set_index("label").confidence
    np.testing.assert_allclose(before, tree.confidence(labels.data)[before.index])
    lock(model, labels, centre(3))
    after = exported(model, labels, tmp_path).set_index("label").confidence
    assert after[after != before].to_dict() == {labels.data[centre(3)]: 1}


def test_a_series_keeps_its_confidence_in_saved_work(model, tmp_path):
    add_movie(model)
    labels = find_nuclei(model, all_frames=True)
    table = exported(model, labels, tmp_path)
    assert len(table) == 60 and table.confidence.between(0.5, 1).all()
    save_layer(model, labels, tmp_path / "w.pfe")
    assert exported(model, reopened(model, tmp_path / "w.pfe"), tmp_path).equals(table)
