"""One dock, one current result, and controls that say why they are off."""

import numpy as np
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QDockWidget

from napari_pfe._qt.panel import Panel
from napari_pfe._viewer.sessions.attaching import session_of
from napari_pfe.metrics import object_f1
from napari_pfe.viewer import save_layer

from scenes import NUCLEI, TRUTH, find_nuclei, reopened
from window import choose_from_menu, click_tab, dock, is_in_sight, pause, press, run


def our_docks(viewer):
    docks = viewer.window._qt_window.findChildren(QDockWidget)
    return [each for each in docks if each.isVisible() and each.findChild(Panel)]


def test_each_command_opens_the_one_panel_at_its_tab(viewer):
    panels = set()
    for title in ("Correct", "Batch", "Segment"):
        for _ in range(2):  # the second time, the user has turned to another tab
            choose_from_menu(viewer, "Layers", "Segment", f"{title} (Piecewise Flat Embedding)")
            (shown,) = our_docks(viewer)
            panel = shown.widget().panel
            panels.add(panel)
            assert panel.tab_bar.tabText(panel.tab_bar.currentIndex()) == title
            click_tab(panel, "Measure")
    assert len(panels) == 1
    shown.setFloating(True)
    dock(viewer, "Correct")
    pause()
    assert [each.isFloating() for each in our_docks(viewer)] == [True]


def test_run_sliders_and_progress_stay_in_sight_and_the_wheel_only_scrolls(viewer, segment):
    viewer.add_image(NUCLEI)
    run(segment)
    for section in segment.folds.sections:
        press(section.header)
    pause()
    assert viewer.window._qt_window.height() <= 768
    sliders = segment.granularity
    always = [segment.labels, segment.count, segment.controls.bar, segment.message]
    assert all(map(is_in_sight, [segment.controls.run, sliders.slider, sliders.sensitivity]))
    for native in (sliders._handle, segment.form.preset.native):
        place = QPointF(5, 5)
        wheel = QWheelEvent(
            place,
            place,
            QPoint(),
            QPoint(0, -120),
            Qt.MouseButton.NoButton,
            Qt.KeyboardModifier.NoModifier,
            Qt.ScrollPhase.NoScrollPhase,
            False,
        )
        QApplication.sendEvent(native, wheel)
        assert not wheel.isAccepted()  # so that Qt hands it on to the scroll area
    assert (sliders.slider.value, segment.form.preset.value) == (100, "objects")
    for tab in segment.tabs:
        click_tab(segment.panel, tab.title)
        assert all(map(is_in_sight, always))
        assert tab.scroll_area.horizontalScrollBar().maximum() == 0  # nothing is cut off


def test_the_first_run_needs_no_setting(viewer, segment):
    viewer.add_image(NUCLEI)
    run(segment)
    assert object_f1(segment.labels.value.data, TRUTH) > 0.9


def test_controls_that_cannot_act_say_why(viewer, segment):
    batch = segment.tabs[-1]
    for control, reason in (
        (segment.controls.run, "no image"),
        (segment.controls.cancel, "Nothing is running"),
        (segment.inspect.contours, "needs an embedding"),
        (segment.tools["Merge"], "no labels"),
        (segment.scribble, "need an embedding"),
        (segment.saves["Save work"], "no labels"),
        (batch.controls.run, "Choose the images"),
    ):
        assert not control.enabled and reason in control.tooltip
    viewer.add_labels(np.ones((9, 9), int))
    assert segment.tools["Merge"].enabled and "Drag across" in segment.tools["Merge"].tooltip
    assert not segment.scribble.enabled


def test_the_current_result_is_that_of_the_selected_layer(viewer, segment):
    first = find_nuclei(viewer, viewer.add_image(NUCLEI, name="a"))
    strokes = session_of(viewer, first).scribbles_layer(create=True)
    second = find_nuclei(viewer, viewer.add_image(NUCLEI[:64], name="b"))
    for layer, labels, count in (
        (strokes, first, "20 objects"),
        (viewer.layers["b embedding"], second, "10 objects"),
        (viewer.layers["a"], first, "20 objects"),
    ):
        viewer.layers.selection.active = layer
        assert (segment.labels.value, segment.count.value) == (labels, count)
    segment.labels.value = second
    assert segment.source.image.value.name == "b"
    viewer.add_image(NUCLEI[::-1])
    assert segment.labels.value is None


def test_work_rises_above_its_image_when_that_is_opened(viewer, segment, tmp_path):
    save_layer(viewer, find_nuclei(viewer, viewer.add_image(NUCLEI, name="x")), tmp_path / "w.pfe")
    viewer.layers.clear()
    reopened(viewer, tmp_path / "w.pfe")
    assert "x (normalised copy)" in viewer.layers
    viewer.add_image(NUCLEI, name="x")
    pause()
    assert [layer.name for layer in viewer.layers] == [
        "x",
        "x channel 1",
        "x embedding",
        "x labels",
    ]
