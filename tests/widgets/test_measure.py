import numpy as np
import pytest

from scenes import NUCLEI, TRUTH, find_nuclei
from window import click_row, click_tab, pause, press


@pytest.mark.parametrize("from_panel", [True, False])
def test_a_row_of_the_table_selects_its_own_region_and_the_reverse(viewer, segment, from_panel):
    viewer.add_image(NUCLEI)
    labels = find_nuclei(viewer)
    labels.fill(tuple(np.argwhere(labels.data == 2)[0]), 0)
    click_tab(segment.panel, "Measure")
    if from_panel:
        press(segment.show_table)
    else:
        viewer.window.add_plugin_dock_widget("napari", "Features table widget")
    pause()
    table = viewer.window.dock_widgets["Features table widget (napari)"].table
    click_row(table, 1)
    assert labels.selected_label == 3
    assert {cell.row() for cell in table.selectedIndexes()} == {1}
    labels.selected_label = 20
    assert {cell.row() for cell in table.selectedIndexes()} == {18}


def test_the_image_that_is_measured_is_named_and_can_be_changed(viewer, segment):
    first = viewer.add_image(np.full(TRUTH.shape, 1.0), name="first")
    second = viewer.add_image(np.full(TRUTH.shape, 2.0), name="second")
    viewer.add_image(NUCLEI[:50])
    labels = viewer.add_labels(TRUTH.astype(np.uint8))
    assert segment.measured.choices == (None, first, second)
    assert segment.measured.value is second and labels.data.dtype == np.uint8
    segment.measured.value = first
    assert set(labels.features.mean_0) == {1} and segment.count.value == "20 regions"
    viewer.layers.remove(first)
    assert segment.measured.current_choice == "first (as it was)"
    segment.measured.value = None
    assert "mean_0" not in labels.features
