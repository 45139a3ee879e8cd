"""Corrected links: they hold through edits, undo, linking again and saving."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe._result import link_edits
from napari_pfe._viewer.sessions.session import known_session
from napari_pfe.viewer import edit_layer, link_layer, save_layer

from scenes import exported, reopened

AXES = ("t", "y", "x")


def squares(*frames):
    """Squares of 8 pixels, by their label and their left side, in one row."""
    series = np.zeros((len(frames), 12, 120), np.int32)
    for labels, lefts in zip(series, frames, strict=True):
        for label, left in lefts.items():
            labels[2:10, left : left + 8] = label
    return series


RESTING = squares(*[{1: 10, 2: 100}] * 4)
LEAPING = squares({1: 10}, {1: 10}, {7: 60}, {7: 60})


def linked_labels(model, series, **options):
    labels = model.add_labels(series.copy(), name="m labels", axis_labels=AXES)
    link_layer(model, labels, **options)
    return labels, known_session(labels).result


def ids_at(model, column):
    return model.layers["m linked"].data[:, 5, column].tolist()


def test_a_link_outlives_other_ids_linking_again_and_saving(model, tmp_path):
    labels, result = linked_labels(model, LEAPING)
    assert ids_at(model, 62) == [0, 0, 2, 2]
    result.do(link_edits.link(result, [(3, 7), (0, 1)]))  # anywhere on the tracks, in any order
    assert ids_at(model, 62) == [0, 0, 1, 1]
    model.dims.set_point(0, 2)
    edit_layer(model, labels, lambda frame, _: np.where(frame == 7, 3, frame))
    link_layer(model, labels, max_gap=0)
    assert ids_at(model, 62) == [0, 0, 1, 1]
    save_layer(model, labels, tmp_path / "w.pfe")
    labels.undo()
    labels.undo()
    assert ids_at(model, 62) == [0, 0, 2, 2]
    labels.redo()
    assert ids_at(model, 62) == [0, 0, 1, 1]
    model.layers.clear()
    again = reopened(model, tmp_path / "w.pfe")
    assert ids_at(model, 62) == [0, 0, 1, 1]
    assert known_session(again).result.tracking.linking.max_gap == 0


def test_a_link_whose_object_is_deleted_waits_for_it(model):
    labels, result = linked_labels(model, LEAPING, joined=[((1, 1), (2, 7))])
    labels.fill((2, 5, 62), 0)
    assert ids_at(model, 62) == [0, 0, 0, 2] and result.tracking.tracks.n_lost_edits == 1
    labels.undo()
    assert ids_at(model, 62) == [0, 0, 1, 1]


def test_the_later_of_two_corrections_holds(model):
    _, result = linked_labels(model, RESTING)
    result.do(link_edits.unlink(result, [(0, 1), (2, 1)]))
    assert ids_at(model, 12) == [1, 1, 3, 3]
    result.do(link_edits.link(result, [(1, 2), (2, 1)]))
    assert (ids_at(model, 12), ids_at(model, 102)) == ([1, 1, 2, 2], [2, 2, 3, 3])
    result.do(link_edits.link(result, [(1, 1), (2, 1)]))
    assert (ids_at(model, 12), ids_at(model, 102)) == ([1] * 4, [2] * 4)


def test_a_division_is_marked_where_the_second_daughter_starts_and_can_be_taken_apart(model):
    _, result = linked_labels(model, squares({1: 10}, {1: 10}, {1: 10, 2: 60}, {1: 10, 2: 60}))
    result.do(link_edits.divide(result, [(0, 1), (3, 1), (3, 2)]))
    assert ids_at(model, 12) == [1, 1, 2, 2] and model.layers["m tracks"].graph == {2: [1], 3: [1]}
    result.do(link_edits.unlink(result, [(0, 1), (3, 2)]))
    assert ids_at(model, 12) == [1] * 4 and model.layers["m tracks"].graph == {}


@pytest.mark.parametrize(
    ("tool", "places", "words"),
    [
        (link_edits.link, [(0, 1), (0, 2)], "one frame"),
        (link_edits.link, [(0, 1), (2, 1)], "already"),
        (link_edits.unlink, [(0, 1), (2, 2)], "not linked"),
        (link_edits.divide, [(0, 1), (0, 2), (1, 1)], "later frame"),
        (link_edits.divide, [(0, 1), (1, 2), (1, 2)], "twice"),
    ],
)
def test_clicks_that_make_no_sense_are_refused(model, tool, places, words):
    _, result = linked_labels(model, RESTING)
    with pytest.raises(ValueError, match=words):
        tool(result, places)


def test_saved_links_outside_the_image_are_refused(model, tmp_path):
    labels, _ = linked_labels(model, LEAPING, joined=[((1, 1), (2, 7))])
    save_layer(model, labels, tmp_path / "w.pfe")
    with zipfile.ZipFile(tmp_path / "w.pfe") as good:
        members = {name: good.read(name) for name in good.namelist()}
    facts = json.loads(members["work.json"])
    facts["tracking"]["edits"][0]["earlier"]["pixel"] = [5, 120]
    with zipfile.ZipFile(tmp_path / "bad.pfe", "w") as bad:
        for name, content in (members | {"work.json": json.dumps(facts)}).items():
            bad.writestr(name, content)
    with pytest.raises(ValueError, match="linking is inconsistent"):
        pfe.load_work(tmp_path / "bad.pfe")


def test_the_table_has_times_and_speeds_and_a_folder_gets_the_challenges_format(model, tmp_path):
    series = squares({1: 10}, {4: 12}, {}, {2: 20})
    labels = model.add_labels(
        series, axis_labels=AXES, scale=(2, 1, 0.5), units=("min", "um", "um")
    )
    linked = link_layer(model, labels)
    table = exported(model, labels, tmp_path)
    assert table.time.tolist() == [0, 120, 360] and set(table.time_unit) == {"second"}
    np.testing.assert_allclose(table.speed, [np.nan, 1 / 120, 4 / 240])
    save_layer(model, linked, tmp_path / "01_RES")
    assert np.loadtxt(tmp_path / "01_RES/res_track.txt").tolist() == [[1, 0, 1, 0], [2, 3, 3, 1]]
    assert np.array_equal(tifffile.imread(tmp_path / "01_RES/mask003.tif"), series[3])
    link_layer(model, labels, interval=10, max_gap=0)
    save_layer(model, linked, tmp_path / "tracks.csv")
    assert pd.read_csv(tmp_path / "tracks.csv").duration.tolist() == [10, 0]
