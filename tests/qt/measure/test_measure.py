import numpy as np
import pandas as pd
import pytest
from qtpy.QtCore import Qt

import napari_pfe as pfe
from napari_pfe._qt.measure.measure_tab import MeasureTab
from napari_pfe._viewer.canvas.canvas_tools import TOOLS

from scenes import CYTOPLASM, NUCLEI, TRUTH, centre, find_nuclei
from window import click_row, click_tab, enter, pause, press, run, settle, stroke, tick, wait_until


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
    assert segment.measured.value is None and labels.data.dtype == np.uint8  # either may be meant
    assert "'second' and 'first' lie under these labels. Choose" in segment.summary.value
    segment.measured.value = first
    settle(segment)
    assert set(labels.features.mean_0) == {1} and segment.count.value == "20 regions"
    viewer.layers.remove(first)
    assert segment.measured.current_choice == "first (as it was)"
    segment.measured.value = None
    settle(segment)
    assert "mean_0" not in labels.features


def on_screen(table):
    model = table.model()
    columns = range(model.columnCount())
    return pd.DataFrame(
        [[model.index(row, at).data() for at in columns] for row in range(model.rowCount())],
        columns=[model.headerData(at, Qt.Orientation.Horizontal) for at in columns],
    )


def drawn(view):
    background = view._tab.state.widget.background
    wait_until(lambda: not (background.busy or view._soon.isActive()))


def measuring(segment):
    click_tab(segment.panel, "Measure")
    drawn(segment.tab(MeasureTab).view)
    return segment.tab(MeasureTab)


def test_the_table_histogram_and_colours_show_a_column_and_follow_edits(viewer, segment):
    viewer.add_image(NUCLEI, scale=(0.5, 0.5), units="um")
    labels = find_nuclei(viewer)
    own_colours = labels.colormap
    view = measuring(segment).view
    areas = on_screen(view.table)["area (µm²)"].astype(float)
    np.testing.assert_allclose(areas, np.bincount(labels.data.ravel())[1:] / 4, rtol=1e-3)
    view.column.value = "mean_0"
    view.colour.value = True
    assert labels.opacity == 1
    labels.fill(centre(3), 0)
    drawn(view)
    assert len(on_screen(view.table)) == 19
    assert sum(bar.vertices[1, 1] for bar in view.histogram.axes.collections[0].get_paths()) == 19
    by_brightness = labels.features.sort_values("mean_0").label
    greens = [labels.get_color(label)[1] for label in by_brightness]
    assert greens == sorted(greens) and greens[0] < 0.1 < 0.8 < greens[-1]
    viewer.window.remove_dock_widget(segment)
    drawn(view)
    assert labels.colormap is own_colours and labels.opacity == 0.5


def test_a_sorted_row_shows_its_object_and_a_click_on_one_its_row(viewer, segment):
    viewer.add_image(NUCLEI)
    labels = find_nuclei(viewer)
    view = measuring(segment).view
    stroke(viewer, labels, centre(7))
    (row,) = {cell.row() for cell in view.table.selectedIndexes()}
    assert int(on_screen(view.table).label[row]) == labels.data[centre(7)] == labels.selected_label
    view.column.value = "centroid_x"
    for _ in range(2):
        view.table.horizontalHeader().sectionClicked.emit(1)
    view.table.scrollToTop()
    viewer.scene.camera.zoom *= 8
    click_row(view.table, 0)
    rightmost = labels.features.loc[labels.features.centroid_x.idxmax()]
    assert labels.selected_label == rightmost.label
    place = (rightmost.centroid_y, rightmost.centroid_x)
    assert viewer.scene.camera.center[1:] == pytest.approx(place, abs=1)
    assert viewer.layers["NUCLEI selected"].data[0] == pytest.approx(place, abs=1)
    click_tab(segment.panel, "Segment")
    drawn(view)
    assert "NUCLEI selected" not in viewer.layers


def test_segment_on_and_measure_are_separate_choices(viewer, nuclei):
    stack = np.stack([CYTOPLASM, NUCLEI])
    _, dna = viewer.add_image(stack, channel_axis=0, name=["GFP", "DNA"])
    viewer.add_image(NUCLEI[::-1].copy(), name="another field")
    viewer.layers.selection.active = dna
    run(nuclei)
    labels = nuclei.labels.value

    def means():
        return [name for name in on_screen(tab.view.table) if name.startswith("mean_")]

    assert np.array_equal(labels.data, pfe.segment(NUCLEI, "objects", cue="classic"))
    tab = measuring(nuclei)
    assert means() == ["mean_GFP", "mean_DNA"]
    tick(tab.channels, "DNA", "GFP", "another field")  # the last tick cannot be taken off
    drawn(tab.view)
    assert means() == ["mean_GFP", "mean_another field"]
    click_tab(nuclei.panel, "Segment")
    tick(nuclei.source.channels.used, "GFP")
    run(nuclei)
    assert np.array_equal(labels.data, pfe.segment(stack, "objects", cue="classic", channel_axis=0))


def test_clean_up_and_cells_are_live_and_an_edit_does_not_wait_for_cells(viewer, nuclei):
    image = viewer.add_image(NUCLEI[:, 16:])
    viewer.add_image(CYTOPLASM[:, 16:], name="GFP")
    viewer.layers.selection.active = image
    run(nuclei)
    labels = nuclei.labels.value
    form = nuclei.post_processing
    form.exclude_border.value = True
    assert nuclei.count.value == "16 objects"
    enter(form.min_size, "40")
    assert nuclei.count.value == "0 objects"
    labels.undo()
    assert (nuclei.count.value, form.min_size.value) == ("16 objects", "")
    nuclei.source.channels.stain_choice.value = 1
    form.growth.value = "cytoplasm"
    wait_until(lambda: not nuclei.background.busy)
    assert labels.features.ratio_GFP.median() == pytest.approx(2, rel=0.1)
    point = np.argwhere(labels.data)[:1]
    TOOLS["Delete"].apply(nuclei.session, point)
    assert nuclei.count.value == "15 objects" and len(labels.features) == 16  # not measured here
    wait_until(lambda: not nuclei.background.busy)
    cells = viewer.layers[f"{image.name} cells"]
    assert labels.features.ratio_GFP.notna().all() and cells.data[tuple(point[0])] == 0
    image.scale = (0.5, 0.5)
    enter(form.distance, "1")
    wait_until(lambda: not nuclei.background.busy)
    assert np.array_equal(cells.data > 0, pfe.grow(labels.data, 2) > 0)
    form.growth.value = None
    settle(nuclei)
    assert cells not in viewer.layers and "ratio_GFP" not in labels.features
