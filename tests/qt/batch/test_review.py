import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest

from napari_pfe._batch.review import teaching
from napari_pfe.viewer import relabel_layer

import models
from scenes import CYTOPLASM, NUCLEI
from window import (
    LEFT,
    NO_KEYS,
    click_row,
    dock,
    enter,
    pause,
    press,
    run,
    stroke,
    type_key,
    wait_until,
)
from writers import CENTRES, discs, objects, segment

FIXTURES = Path(__file__).parents[2] / "fixtures"
SHIFT = Qt.KeyboardModifier.ShiftModifier


@pytest.fixture
def batch(viewer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    return dock(viewer, "Batch")


def idle(batch):
    for _ in range(2):  # one step starts the next
        pause()
        wait_until(lambda: batch.review.is_idle and not batch.worker.busy)


def listed(batch, folder="out"):
    enter(batch.out.line_edit, folder)
    wait_until(lambda: batch.review.table.images)
    pause()
    return batch.review.table


def shown(table, column):
    return [table.model().index(row, column).data() for row in range(len(table.images))]


def double_click(batch, row):
    table = batch.review.table
    click_row(table, row)
    QTest.mouseDClick(
        table.viewport(), LEFT, NO_KEYS, table.visualRect(table.model().index(row, 1)).center()
    )
    idle(batch)
    assert batch.review.image, batch.message.value
    return batch.review.image


def delete_first_object(viewer, image):
    point = np.argwhere(image.labels.data == 1).mean(axis=0)
    type_key(viewer, "W")
    stroke(viewer, image.labels, point)
    return tuple(point.round().astype(int))


def test_review_correct_teach_and_run_again(viewer, batch, monkeypatch):
    metadata = {"axes": "CYX", "Channel": {"Name": ["GFP", "DAPI"]}, "PhysicalSizeX": 0.5}
    for name in "abcd":
        image = np.float32([CYTOPLASM, NUCLEI])[:, :32, :64] if name == "c" else [CYTOPLASM, NUCLEI]
        tifffile.imwrite(
            f"in/{name}.ome.tif", np.float32(image), metadata=metadata | {"PhysicalSizeY": 0.5}
        )
    words = "--use-channels", "DAPI", "--object-size", "8", "--grow-distance", "2"
    assert segment("in", *words) == 0
    mine = viewer.add_image(NUCLEI)
    table = listed(batch)
    assert shown(table, 1)[0] == "c.ome.tif" and shown(table, 5)[:2] == ["⚠", ""]
    click_row(table, 0)
    assert "far from the usual" in batch.review.remark.value
    assert table.model().index(0, 0).data(Qt.ItemDataRole.DecorationRole).width() > 20
    header = table.header
    QTest.mouseClick(header.viewport(), LEFT, NO_KEYS, QPoint(header.sectionPosition(1) + 15, 5))
    assert shown(table, 1) == [f"{name}.ome.tif" for name in "abcd"]

    image = double_click(batch, 0)
    assert not mine.visible and list(image.labels.scale) == [0.5, 0.5]
    point = delete_first_object(viewer, image)
    type_key(viewer, "S", SHIFT)
    idle(batch)
    assert tifffile.imread("out/a_cells.tif")[point] == 0
    assert objects().groupby("output").size()["a"] == 19 and shown(table, 2)[0] == "19"
    assert batch.review.image.name == "b" and image.labels not in viewer.layers
    type_key(viewer, "Y", SHIFT)
    idle(batch)
    type_key(viewer, "X", SHIFT)
    idle(batch)
    states = ["corrected", "accepted", "excluded", "automatic"]
    assert shown(table, 4) == pd.read_csv("out/summary.csv").state.tolist() == states
    assert set(objects().output) == set("abd")

    def teach(images, labels, **keywords):
        assert [len(np.unique(each)) - 1 for each in labels] == [19, 19]
        assert keywords["use_channels"] == ("DAPI",) and keywords["spacing"][0] == (0.5, 0.5)
        return models.untaught(channel_names=("GFP", "DAPI"), used_channels=(1,))

    monkeypatch.setattr(teaching, "teach", teach)
    delete_first_object(viewer, batch.review.image)  # and not saved
    batch.bring_forward()
    press(batch.teach)
    idle(batch)
    assert "Taught from 2 images" in batch.message.value
    assert list(viewer.layers) == [mine] and mine.visible
    run(batch)
    assert batch.message.value.startswith("4 segmented"), batch.log.value
    assert tifffile.imread("out/a_labels.tif")[point] == 0
    assert "trained further" in Path("out/report.html").read_text("utf-8")


def test_saving_keeps_what_another_program_changed_meanwhile(viewer, batch):
    tifffile.imwrite("in/a.tif", np.float32([NUCLEI] * 2), imagej=True, metadata={"axes": "TYX"})
    assert segment("in") == 0
    listed(batch)
    image = double_click(batch, 0)
    viewer.dims.set_current_step(0, 1)
    image.labels.brush_size = 3
    image.labels.paint((1, 2, 2), 77)
    labels = tifffile.imread("out/a_labels.tif")
    labels[0, :2, :2] = 88
    tifffile.imwrite("out/a_labels.tif", labels)
    press(batch.review.buttons["Save and next"])
    idle(batch)
    assert objects().query("label > 70")[["frame", "label"]].values.tolist() == [[0, 88], [1, 77]]
    assert "No other image is left" in batch.message.value


def test_settings_tried_on_an_open_image_count_only_if_it_is_saved(viewer, batch):
    tifffile.imwrite("in/a.tif", NUCLEI)
    assert segment("in") == 0
    listed(batch)
    for is_saved, count, state in ((False, 20, "automatic"), (True, 0, "corrected")):
        relabel_layer(viewer, double_click(batch, 0).labels, min_size=40)
        if is_saved:
            type_key(viewer, "S", SHIFT)
            idle(batch)
        else:
            double_click(batch, 0)
        assert pd.read_csv("out/summary.csv")[["count", "state"]].values.tolist() == [
            [count, state]
        ]
    double_click(batch, 0).session.mark(None, 0)  # Release all
    type_key(viewer, "S", SHIFT)
    idle(batch)
    assert segment("in", "--overwrite") == 0 and len(objects()) == 20


def test_tiled_labels_are_corrected_where_they_lie_and_their_cells_follow(viewer, batch):
    tifffile.imwrite("in/a.tif", discs())
    assert segment("in", "--tile-size", "40", "--grow-distance", "2") == 0
    listed(batch)
    image = double_click(batch, 0)
    type_key(viewer, "W")
    stroke(viewer, image.labels, CENTRES[0])
    type_key(viewer, "S", SHIFT)
    idle(batch)
    assert objects().state.tolist() == ["corrected"] and not viewer.layers
    cells = zarr.open_array("out/a_cells.ome.zarr/0")
    assert [bool(cells[centre]) for centre in CENTRES] == [False, True]


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_an_earlier_release_is_listed_untouched_and_corrected(viewer, batch, version):
    shutil.copytree(FIXTURES / f"batch_v{version}", "out")
    files = sorted(Path("out").rglob("*"))
    table = listed(batch)
    wait_until(lambda: table.model().index(0, 0).data(Qt.ItemDataRole.DecorationRole))
    assert shown(table, 2) == ["4"] and sorted(Path("out").rglob("*")) == files
    delete_first_object(viewer, double_click(batch, 0))
    type_key(viewer, "S", SHIFT)
    idle(batch)
    assert pd.read_csv("out/summary.csv")[["count", "state"]].values.tolist() == [[3, "corrected"]]
