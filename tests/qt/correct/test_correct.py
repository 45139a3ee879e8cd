import numpy as np
import pytest
from napari.utils.shortcuts import default_shortcuts
from qtpy.QtCore import Qt

from napari_pfe._viewer.canvas.canvas_tools import TOOLS
from napari_pfe.metrics import covering, object_f1

import pictures
from scenes import add_movie, centre, find_nuclei
from window import dock, holding_space, pause, press, run, stroke, type_key, wait_until


@pytest.fixture
def correct(viewer):
    return dock(viewer, "Correct")


def segmented(viewer, segment, preset):
    image, truth = pictures.EXAMPLES[preset]()
    viewer.add_image(image, name="x", scale=(2, 2), translate=(30, 10))
    segment.form.preset.value = preset
    segment.form.cue.value = "classic"
    run(segment)
    viewer.reset_view()
    pause()
    return viewer.layers["x labels"], truth


def undo(viewer):
    type_key(viewer, "Z", Qt.KeyboardModifier.ControlModifier)


def test_no_key_is_one_of_naparis():
    taken = {str(key).upper() for keys in default_shortcuts.values() for key in keys}
    assert "E" in taken
    assert len({tool.key for tool in TOOLS.values()} - taken) == len(TOOLS)


def test_merge_split_refine_and_coarsen(viewer, segment, correct):
    labels, truth = segmented(viewer, segment, "membranes")
    start = labels.data.copy()
    type_key(viewer, "J")
    assert (
        correct.message.value == TOOLS["Merge"].hint and correct.tools["Merge"].native.isChecked()
    )
    stroke(viewer, labels, (12, 12), (12, 36), (12, 60))
    assert labels.data[12, 12] == labels.data[12, 36] == labels.data[12, 60]
    undo(viewer)
    assert np.array_equal(labels.data, start)
    type_key(viewer, "J")
    for key, clicks in (("K", [(12, 12), (12, 36)]), ("H", [(12, 12)])):
        press(correct.tools["Merge"])
        stroke(viewer, labels, (12, 12))
        stroke(viewer, labels, (12, 36))
        assert len(np.unique(labels.data)) == truth.max() - 1
        type_key(viewer, key)
        for click in clicks:
            stroke(viewer, labels, click)
        assert object_f1(labels.data, truth) == 1
    assert np.array_equal(labels.data[40:], start[40:])
    type_key(viewer, "G")
    stroke(viewer, labels, (84, 84))
    assert len(np.unique(labels.data)) == truth.max() - 1


def test_delete_add_lock_and_release(viewer, segment, correct):
    labels, truth = segmented(viewer, segment, "objects")
    point = np.argwhere(truth == 7).mean(axis=0).round().astype(int)

    def use(key):
        type_key(viewer, key)
        stroke(viewer, labels, point)
        return labels.data[tuple(point)]

    assert use("W") == 0
    assert use("N") == 21 and object_f1(labels.data, truth) == 1
    use("Q")
    assert use("W") == 21 and "locked" in correct.message.value
    type_key(viewer, "E")
    stroke(viewer, labels, point)
    assert labels.data[tuple(point)] == 21 and not correct.tools["Delete"].native.isChecked()
    use("U")
    assert use("W") == 0


def test_tools_in_a_volume_from_another_plugin(viewer, correct):
    image, truth = pictures.balls((30, 40, 70), [(15, 20, 20), (15, 20, 40)], 24)
    viewer.add_image(image)
    labels = viewer.add_labels((truth > 0).astype(np.uint16))
    viewer.dims.set_point(0, 15)
    pause()
    type_key(viewer, "K")
    stroke(viewer, labels, (15, 20, 16), (15, 20, 30), (15, 20, 44))
    assert covering(labels.data[truth > 0], truth[truth > 0]) > 0.9
    viewer.dims.ndisplay = 3
    pause()
    type_key(viewer, "W")
    stroke(viewer, labels, (15, 20, 20))
    assert labels.data[15, 20, 20] == 0 < labels.data[15, 20, 40]


def test_classes_follow_each_stroke_and_its_undo(viewer, segment, correct):
    labels, truth = segmented(viewer, segment, "objects")
    middle = np.array(centre(7))
    for points in ([(64, 10), (64, 80)], [middle - 2, middle + 2]):
        press(correct.scribble)
        stroke(viewer, viewer.layers["x scribbles"], *points)
    wait_until(lambda: labels.data.max() == 2)
    assert np.mean(labels.data == 1 + (truth > 0)) > 0.85
    press(correct.scribble)
    stroke(viewer, viewer.layers["x scribbles"], (120, 150))
    wait_until(lambda: labels.data.max() == 3)
    undo(viewer)
    wait_until(lambda: labels.data.max() == 2)
    classes = labels.data.copy()
    assert correct.count.value == "2 classes" and not correct.classes.bring_back.enabled
    segment.granularity.slider.value = 90
    assert correct.count.value == "20 objects"
    press(correct.classes.bring_back)
    wait_until(lambda: np.array_equal(labels.data, classes))


def test_space_pans_and_escape_puts_the_tool_down(viewer, segment, correct):
    labels, _ = segmented(viewer, segment, "objects")
    before = labels.data.copy()
    looked_at = viewer.scene.camera.center
    press(correct.tools["Merge"])
    with holding_space(viewer):
        stroke(viewer, labels, centre(7), (48, 64), centre(8))
    assert np.array_equal(labels.data, before) and viewer.scene.camera.center != looked_at
    stroke(viewer, labels, centre(7), centre(8))
    assert labels.data[centre(7)] == labels.data[centre(8)]
    type_key(viewer, "Escape")
    stroke(viewer, labels, centre(12), centre(13))
    assert labels.data[centre(12)] != labels.data[centre(13)]
    assert not correct.tools["Merge"].native.isChecked() and labels.mouse_pan


def test_on_another_frame_the_tools_are_off_and_say_why(viewer, correct):
    add_movie(viewer)
    labels = find_nuclei(viewer)
    before = labels.data.copy()
    press(correct.tools["Delete"])
    viewer.dims.set_point(0, 2)
    pause()
    stroke(viewer, labels, (0, *centre(7)))
    assert np.array_equal(labels.data, before) and not correct.tools["Merge"].enabled
    assert "another frame" in correct.message.value and "another frame" in correct.remark.value


def test_save_and_reopen_goes_on_without_solving(
    viewer, segment, correct, choose_file, tmp_path, monkeypatch
):
    labels, _ = segmented(viewer, segment, "membranes")
    type_key(viewer, "Q")
    stroke(viewer, labels, (12, 12))
    for name, button in correct.saves.items():
        if name in ("Export cells", "Export tracks"):
            assert not button.enabled and "There are no" in button.tooltip
        else:
            choose_file(tmp_path / ("summary" if name == "Export summary" else "work"))
            press(button)
            wait_until(lambda: not any(tab.worker.busy for tab in correct.panel.tabs), seconds=30)
    suffixes = {path.suffix for path in tmp_path.glob("work.*")}
    assert suffixes == {".pfe", ".tif", ".csv", ".zip", ".geojson"}
    viewer.layers.clear()
    viewer.add_image(np.zeros((120, 144)))
    monkeypatch.setattr("napari_pfe._cues.solving.solve", None)
    with pytest.warns(UserWarning, match="No open image matches"):
        viewer.open(tmp_path / "work.pfe", plugin="napari-pfe")
    reopened = viewer.layers["x labels"]
    assert np.array_equal(reopened.data, labels.data)
    segment.granularity.slider.value = 200
    assert len(np.unique(reopened.data)) == 2
    press(correct.show_table)
    assert any("Features" in name for name in viewer.window.dock_widgets)
