"""Runs on all frames: undoing them, and those that do not get to the end."""

import numpy as np
import pytest

from napari_pfe._settings import Settings
from napari_pfe._viewer.runs.request import InputChoices, Request
from napari_pfe._viewer.runs.run_layers import SeriesFiller
from napari_pfe.viewer import save_layer

from scenes import TRUTH, add_movie, exported, find_nuclei, reopened


def stopped_after_one_frame(viewer):
    choices = InputChoices(all_frames=True)
    request = Request.of(viewer, add_movie(viewer), Settings(preset="objects"), choices)
    filler = SeriesFiller(viewer, request)
    filler.show((0,), TRUTH.astype(np.int32))
    return filler, viewer.layers["movie labels"]


def test_undo_never_empties_a_frame_and_takes_a_second_run_back_whole(model):
    add_movie(model)
    labels = find_nuclei(model, all_frames=True)
    first = labels.data.copy()
    labels.undo()
    assert np.array_equal(labels.data, first)
    find_nuclei(model, all_frames=True, max_size=1)
    assert not labels.data.any()
    labels.undo()
    assert np.array_equal(labels.data, first)
    labels.redo()
    assert not labels.data.any()


def test_frames_that_a_run_has_not_reached_are_pointed_out(model, tmp_path):
    _, labels = stopped_after_one_frame(model)
    with pytest.warns(UserWarning, match="2 of the 3 frames"):
        save_layer(model, labels, tmp_path / "w.pfe")
    model.layers.remove(labels)
    labels = reopened(model, tmp_path / "w.pfe")
    with pytest.warns(UserWarning, match="2 of the 3 frames"):
        exported(model, labels, tmp_path)
    assert find_nuclei(model, all_frames=True) is labels
    labels.undo()
    assert labels.data.any(axis=(1, 2)).all()


def test_a_run_stops_when_its_labels_are_removed(model):
    filler, labels = stopped_after_one_frame(model)
    model.layers.remove(labels)
    with pytest.raises(ValueError, match="labels were removed"):
        filler.show((1,), TRUTH)
