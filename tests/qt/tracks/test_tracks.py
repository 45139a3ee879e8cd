"""Linking, correcting links and plotting a track, in a real window."""

import numpy as np
from qtpy.QtCore import Qt

from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.measure.measure_tab import MeasureTab

from window import click_tab, dock, enter, pause, press, settle, stroke, type_key, wait_until

SHIFT = Qt.KeyboardModifier.ShiftModifier


def movie():
    """A square that moves and grows; one that appears far from it; and two that merge once."""
    series = np.zeros((4, 60, 120), np.int32)
    for frame, labels in enumerate(series):
        labels[4 : 14 + frame, 10 + 2 * frame : 20 + 2 * frame] = 1
        labels[4:14, 90:100] = 2 * (frame >= 2)
    series[:, 40:50, 40:50] = 3
    series[:, 40:50, 50:60] = 4
    series[1, 40:50, 50:60] = 3
    return series


def test_links_are_corrected_by_clicks_and_keys_and_a_track_is_plotted(
    viewer, choose_file, tmp_path
):
    labels = viewer.add_labels(movie(), name="m labels", axis_labels=("t", "y", "x"))
    panel = dock(viewer, "Correct").state.widget
    measure = panel.tab(MeasureTab)
    tracks = measure.tracks
    click_tab(panel, "Measure")
    press(measure.start)
    pause()
    press(tracks.form.link)
    settle(measure)
    assert "Tracks: 4; divisions: 0." in measure.message.value
    graph = lambda: viewer.layers["m tracks"].graph  # noqa: E731
    linked = viewer.layers["m linked"]

    def click(*places):
        for place in places:
            viewer.dims.set_point(0, place[0])
            stroke(viewer, labels, place)
        settle(measure)

    type_key(viewer, "H", SHIFT)
    click((1, 8, 16), (2, 8, 18), (2, 8, 95))
    assert list(graph().values()) == [[1], [1]]
    type_key(viewer, "K", SHIFT)
    click((0, 45, 45), (3, 45, 45))
    assert linked.data[0, 45, 45] != linked.data[3, 45, 45]
    type_key(viewer, "Z", Qt.KeyboardModifier.ControlModifier)
    settle(measure)
    assert linked.data[0, 45, 45] == linked.data[3, 45, 45]

    doubtful = panel.tab(CorrectTab).doubtful
    type_key(viewer, "Period")
    wait_until(lambda: doubtful.accept.enabled)
    assert viewer.dims.point[0] == 1 and doubtful.question.value.startswith("Split")
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], (44.5, 49.5))
    assert np.array_equal(labels.data, movie()) and not linked.visible
    type_key(viewer, "Y")
    wait_until(lambda: "No doubtful place" in measure.message.value)
    settle(measure)
    assert linked.data[1, 45, [42, 58]].tolist() == linked.data[0, 45, [42, 58]].tolist()
    assert linked.visible and not doubtful.accept.enabled

    click_tab(panel, "Measure")
    assert "m outlined" not in viewer.layers
    press(tracks.choices.header)
    enter(tracks.form.interval, "30")
    press(tracks.over_time.header)
    viewer.reset_view()
    click((0, 8, 14))
    tracks.plot.column.value = "area"
    settle(measure)
    wait_until(lambda: not tracks.plot.worker.busy)
    drawn = [
        line.get_xydata().tolist() for line in tracks.plot.axes.lines if line.get_marker() == "."
    ]
    assert drawn == [[[0, 100], [30, 110]], [[60, 120], [90, 130]], [[60, 100], [90, 100]]]

    enter(tracks.form.step, "far")
    assert "above 0" in measure.message.value
    enter(tracks.form.step, "0,5")
    settle(measure)
    assert linked.data[0, 8, 15] != linked.data[1, 8, 15] and len(graph()) == 2
    choose_file(tmp_path / "01_RES")
    press(tracks.export_ctc)
    assert len(list((tmp_path / "01_RES").glob("mask*.tif"))) == 4
