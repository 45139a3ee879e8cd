"""Painted cells, spots and other layers, through a session's layers."""

from dataclasses import replace

import numpy as np
import pytest
from stained import CENTRES, FOCI, FOCI_COUNTS, IMAGE, LABELS, by_nucleus

from napari_pfe import editing
from napari_pfe._result.choices.measuring import Measuring
from napari_pfe._result.choices.steps import Segmenting, Spots
from napari_pfe._viewer.sessions.attaching import session_of
from napari_pfe._viewer.sessions.given_layers import step_for
from napari_pfe._viewer.sessions.recipe_measuring import for_files
from napari_pfe.viewer import edit_layer, save_layer

from scenes import exported, find_nuclei, reopened


def test_cells_are_painted_undone_and_saved_like_labels(model, tmp_path):
    model.add_image(IMAGE[0], name="well")
    labels = find_nuclei(model, object_size=26, grow_distance=3)
    cells = model.layers["well cells"]
    plain = by_nucleus(labels.features, "cell_area")
    cells.brush_size = 1
    cells.paint((2, 2), labels.data[24, 24])
    assert cells.editable and by_nucleus(labels.features, "cell_area")[0] == plain[0] + 1
    edit_layer(model, labels, lambda array, _: editing.delete(array, CENTRES[5]))
    edit_layer(model, cells, lambda array, _: editing.delete(array, CENTRES[1]))
    assert by_nucleus(labels.features, "ring_area")[1] == 0 and cells.data[2, 2]
    save_layer(model, labels, tmp_path / "w.pfe")
    for _ in range(3):
        cells.undo()
    assert by_nucleus(labels.features, "cell_area") == plain and not cells.data[2, 2]
    again = reopened(model, tmp_path / "w.pfe")
    assert by_nucleus(again.features, "cell_area")[0] == plain[0] + 1


def test_a_movies_spots_are_edited_in_their_own_frame(model, tmp_path):
    model.add_image(np.stack([IMAGE[2]] * 2), axis_labels=[*"tyx"])
    labels = model.add_labels(np.stack([LABELS] * 2), name="n", axis_labels=[*"tyx"])
    session = session_of(model, labels)
    session.choose(Measuring(children={"foci": Spots()}))
    session.complete()
    points = model.layers["n foci"]
    points.add((1, *CENTRES[0]))
    points.remove([0])
    counts = exported(model, labels, tmp_path).groupby("frame").foci_count.sum()
    assert counts.tolist() == [len(FOCI) - 1, len(FOCI) + 1]
    assert len(exported(model, points, tmp_path)) == 2 * len(FOCI)
    for _ in range(3):
        labels.undo()
    assert "n foci" not in model.layers and "foci_count" not in labels.features


def test_parents_are_taken_where_they_lie_and_follow_paint_and_undo(model):
    labels = model.add_labels(LABELS.copy())
    coarse = model.add_labels(np.array([[7, 9]]), scale=(48, 48), translate=(72, 72))
    session = session_of(model, labels)
    session.choose(Measuring(parents={"wells": step_for(session, coarse)}))
    assert labels.features.parent.tolist() == [0] * 5 + [7, 9] + [0] * 5
    coarse.fill((0, 1), 4)
    assert labels.features.parent[6] == 4
    coarse.undo()
    model.layers.remove(coarse)
    assert labels.features.parent[6] == 9
    with pytest.raises(ValueError, match="rotated"):
        step_for(session, model.add_labels(LABELS[:9], rotate=30))


def test_another_runs_labels_become_a_step_of_the_recipe_but_drawn_points_do_not(model):
    dapi, _, foci = model.add_image(IMAGE, channel_axis=0)
    nuclei = find_nuclei(model, dapi, object_size=26, measure=model.layers[1:3])
    blobs = find_nuclei(model, foci, object_size=4, measure=model.layers[:2])
    session = session_of(model, nuclei)
    drawn = model.add_points(FOCI)
    children = {"blobs": step_for(session, blobs), "drawn": step_for(session, drawn)}
    session.choose(replace(session.result.measuring, children=children))
    assert by_nucleus(nuclei.features, "drawn_count") == FOCI_COUNTS.tolist()
    measuring, left_out = for_files(session, pixel_width=0.5)
    step = measuring.children["blobs"]
    assert left_out == ["drawn"] and isinstance(step, Segmenting)
    assert (step.settings.use_channels, step.settings.object_size) == ((2,), 2)
