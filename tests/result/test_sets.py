"""Named sets of objects: derived ones, points, columns and tracks, and their tables."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from napari_pfe._result import derived, edits, link_frames, relabelling
from napari_pfe._result.live_table import LiveTable
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._result.parts.object_sets import LabelSet, PointSet
from napari_pfe._result.parts.result_source import FixedSource
from napari_pfe._result.parts.tracks import Linking
from napari_pfe._result.result import MAIN, Result
from napari_pfe._result.table import whole_table
from napari_pfe._segmentation.source import Source
from napari_pfe._settings import Settings

FIRST = (0,)
SECOND = (1,)
HALF_MICROMETRE = PixelSize(steps=(0.5, 0.5), unit="micrometer")


def nuclei(**settings):
    """Two frames with two square nuclei each, whose ids are swapped in the second."""
    labels = np.zeros((2, 20, 40), np.int32)
    labels[:, 8:12, 8:12] = [[[1]], [[2]]]
    labels[:, 8:12, 28:32] = [[[2]], [[1]]]
    frames = {(time,): Source.of(10.0 * labels[time] + 1, None) for time in range(2)}
    source = FixedSource(name="x", pixel_size=HALF_MICROMETRE, frames=frames)
    chosen = Settings(spacing=HALF_MICROMETRE.steps, **settings)
    return Result.of(labels, "TYX", source, run_settings=chosen)


def within(pixels, labels):
    return ndimage.distance_transform_edt(labels == 0) <= pixels


def grown_in_the_background():
    result = nuclei(grow_distance=1)
    derived.check(result, [FIRST])
    return result, derived.task(result, "cells", FIRST)


def test_cells_follow_the_labels_frame_by_frame():
    result = nuclei(grow_distance=1)
    derived.update(result, [FIRST, SECOND])
    result.do(edits.paint(result, np.s_[1, 8:12, 8:12], 0))
    derived.check(result, [FIRST, SECOND])
    assert derived.outdated(result) == [("cells", SECOND)]
    derived.update(result, [SECOND])
    for cells, labels in zip(result.sets["cells"].labels, result.objects.labels, strict=True):
        assert np.array_equal(cells > 0, within(2, labels))
    table = whole_table(result)
    assert table["ring_mean_0"].tolist() == [1, 1, 1] and table["ratio_0"].tolist() == [11, 21, 11]


def test_cells_from_the_background_are_taken_while_nothing_has_changed():
    result, grow = grown_in_the_background()
    derived.take(result, grow())
    assert np.array_equal(result.sets["cells"].labels[0] > 0, within(2, result.objects.labels[0]))


@pytest.mark.parametrize("changed", ["nuclei", "distance"])
def test_cells_from_the_background_are_refused_after_a_change(changed):
    result, grow = grown_in_the_background()
    if changed == "nuclei":
        result.do(edits.paint(result, np.s_[0, 8:12, 8:12], 0))
    else:
        relabelling.regrow(result, replace(result.settings, grow_distance=2))
    derived.check(result, [FIRST])
    derived.take(result, grow())
    assert ("cells", FIRST) in derived.outdated(result)
    assert not result.sets["cells"].labels.any()


def test_cells_of_an_earlier_rule_are_cleared_from_every_frame():
    result = nuclei(grow_distance=1)
    derived.update(result, [FIRST, SECOND])
    relabelling.regrow(result, replace(result.settings, grow_distance=2))
    derived.update(result, [FIRST])
    first, second = result.sets["cells"].labels
    assert np.array_equal(first > 0, within(4, result.objects.labels[0])) and not second.any()


def test_the_live_table_has_no_numbers_for_outdated_cells():
    result, grow = grown_in_the_background()
    table = LiveTable(result)
    table.update(FIRST)
    assert np.isnan(table.columns["cell_area"]).all() and table.columns["area"].tolist() == [4, 4]
    derived.take(result, grow())
    table.update(FIRST)
    assert table.columns["cell_area"].sum() == within(2, result.objects.labels[0]).sum() / 4


def test_cells_go_when_the_settings_no_longer_ask_for_them():
    result = nuclei(grow_distance=1)
    derived.update(result, [FIRST])
    relabelling.regrow(result, Settings())
    derived.check(result, [FIRST])
    assert list(result.sets) == [MAIN] and "cell_area" not in whole_table(result)


def test_points_have_a_table_with_their_parents_and_intensities():
    result = nuclei()
    result.sets["foci"] = PointSet(parent=MAIN, points={SECOND: np.array([(9, 9.25), (1, 1)])})
    table = {name: column.tolist() for name, column in whole_table(result, "foci").items()}
    assert table == {
        "frame": [1, 1],
        "label": [1, 2],
        "centroid_y": [4.5, 0.5],
        "centroid_x": [4.625, 0.5],
        "mean_0": [21, 1],
        "sum_0": [21, 1],
        "parent": [2, 0],
    }
    assert whole_table(result)["foci_count"].tolist() == [0, 0, 0, 1]


def test_a_further_set_of_labels_has_its_own_table():
    result = nuclei()
    result.sets["wells"] = LabelSet(axes=result.axes, labels=np.full(result.axes.shape, 7))
    table = whole_table(result, "wells")
    assert (table["label"].tolist(), table["area"].tolist()) == ([7, 7], [200, 200])
    assert "cell_area" not in whole_table(result)


def test_a_column_holds_what_each_object_was_given_until_that_is_undone():
    result = nuclei()
    result.do(edits.set_column(result.objects, "class", SECOND, [2], "T"))
    result.do(edits.set_column(result.objects, "class", SECOND, [1], "tumour"))
    assert whole_table(result)["class"].tolist() == ["", "", "tumour", "T"]
    result.history.undo()
    assert whole_table(result)["class"].tolist() == ["", "", "", "T"]
    result.history.undo()
    assert "class" not in whole_table(result)


def test_tracks_that_an_edit_has_overtaken_are_not_taken():
    result = nuclei()
    link_frames.link_with(result, Linking())
    take = link_frames.task(result)()
    link_frames.outdate(result)
    take()
    assert "track" not in whole_table(result) and link_frames.is_outdated(result)
    link_frames.task(result)()()
    assert whole_table(result)["track"].tolist() == [1, 2, 2, 1]
    assert not link_frames.is_outdated(result)
