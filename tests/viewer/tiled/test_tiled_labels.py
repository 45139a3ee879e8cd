"""Tiled labels behave as labels in memory do, though only what an edit touches is loaded."""

import gc
import shutil

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import zarr
from napari.components import ViewerModel

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe._batch.tiling import tile_plan
from napari_pfe._io.label_store import LabelStore
from napari_pfe._io.saved_work import unsaved
from napari_pfe._viewer.canvas.canvas_tools import TOOLS
from napari_pfe._viewer.tiled.brush import paint_in_view
from napari_pfe._viewer.tiled.session import known_tiles
from napari_pfe.viewer import edit_layer, link_layer, lock, release, save_layer

from annotated import Slide, box, feature, write_features
from scenes import NUCLEI, TRUTH, centre, exported, find_nuclei, reopened

NEAR = feature(box(0, 0, 64, 96), name="near")  # 2 x 3 nuclei
FAR = feature(box(3_840, 4_800, 3_904, 4_864), name="far")  # 2 x 2
FAR_NUCLEUS = tuple(np.add(centre(1), (3_840, 4_800)))


@pytest.fixture
def small_tiles(monkeypatch):
    """So that the objects of a small image span tiles, windows and levels."""
    monkeypatch.setitem(tile_plan._DEFAULT_SIDE, 2, 80)
    monkeypatch.setattr("napari_pfe._batch.correcting.windows._FIRST_MARGIN", {2: 6})
    monkeypatch.setattr("napari_pfe._batch.tiling.pyramid._COARSEST_SIDE", 40)


def add_tiled(viewer, labels=TRUTH, **keywords):
    return viewer.add_labels([labels, labels[..., ::2, ::2]], **keywords)


def delete(viewer, layer, point):
    edit_layer(viewer, layer, lambda labels, _: editing.delete(labels, point))


def painted(labels, _):
    labels = labels.copy()
    labels[60:63, 70:90] = labels.max() + 1
    return labels


def on_a_slide(model, folder):
    image = Slide(NUCLEI, 5_000).add_to(model)
    path = write_features(folder / "a.geojson", NEAR, FAR)
    return find_nuclei(model, image, mask=path, object_size=16)


def test_edits_undo_and_the_table_are_those_of_labels_in_memory(small_tiles, tmp_path):
    viewers = ViewerModel(), ViewerModel()
    for viewer in viewers:
        viewer.add_image(NUCLEI, name="x")
    whole = viewers[0].add_labels(TRUTH.copy())
    tiled = add_tiled(viewers[1])
    exported(viewers[1], tiled, tmp_path)
    steps = [
        lambda v, a: delete(v, a, centre(3)),
        lambda v, a: edit_layer(v, a, lambda x, _: editing.merge(x, [centre(20), centre(1)])),
        lambda v, a: edit_layer(
            v, a, lambda x, g: editing.split(x, np.add(centre(8), [(0, -4), (0, 4)]), g)
        ),
        lambda v, a: edit_layer(v, a, painted),
        lambda v, a: lock(v, a, [centre(2), centre(19)]),
        lambda v, a: a.undo(),
        lambda v, a: a.undo(),
        lambda v, a: a.redo(),
        lambda v, a: delete(v, a, centre(2)),
    ]
    for step in steps:
        step(viewers[0], whole)
        step(viewers[1], tiled)
        for number, level in enumerate(tiled.data):
            assert np.array_equal(np.asarray(level), whole.data[:: 2**number, :: 2**number])
        expected = whole.features[tiled.features.columns]
        pd.testing.assert_frame_equal(tiled.features, expected, atol=1e-6)
    for viewer, layer, name in zip(viewers, (whole, tiled), "ab", strict=True):
        save_layer(viewer, layer, tmp_path / f"{name}.pfe")
    kept = [np.asarray(pfe.load_work(tmp_path / f"{name}.pfe").kept) for name in "ab"]
    assert np.array_equal(*kept)


def test_a_series_is_edited_in_the_frame_that_is_shown(model, small_tiles, tmp_path):
    labels = add_tiled(model, np.stack([TRUTH, TRUTH]), axis_labels=("t", "y", "x"))
    model.dims.set_point(0, 1)
    delete(model, labels, centre(3))
    assert exported(model, labels, tmp_path).frame.value_counts().to_dict() == {0: 20, 1: 19}
    with pytest.raises(ValueError, match="needs labels in memory"):
        link_layer(model, labels)


def test_an_edit_of_a_slide_reads_little_and_shows_at_once(model, tmp_path, monkeypatch):
    labels = on_a_slide(model, tmp_path)
    assert labels.features.annotation.value_counts().to_dict() == {"near": 6, "far": 4}
    sizes = []
    read = zarr.Array.__getitem__

    def counted(array, key):
        values = read(array, key)
        sizes.append(np.size(values))
        return values

    monkeypatch.setattr(zarr.Array, "__getitem__", counted)
    assert labels.get_value(FAR_NUCLEUS)[1]
    delete(model, labels, FAR_NUCLEUS)
    assert 0 < sum(sizes) < 5_000**2 / 10
    assert not labels.get_value(FAR_NUCLEUS)[1]
    TOOLS["Add"].apply(known_tiles(labels), np.array([FAR_NUCLEUS]))
    assert labels.features.annotation.value_counts().to_dict() == {"near": 6, "far": 4}
    assert labels.features.label.iloc[-1] == 11


def test_corrections_and_locks_survive_a_run_saving_and_reopening(model, tmp_path, unsaved_folder):
    labels = on_a_slide(model, tmp_path)
    delete(model, labels, FAR_NUCLEUS)
    edit_layer(model, labels, lambda x, _: editing.merge(x, [centre(2), centre(3)]))
    lock(model, labels, centre(1))
    labels = find_nuclei(model, "slide", mask="a", object_size=15)
    assert [layer.name for layer in model.layers][2:] == ["slide tiled labels", "slide locks"]
    assert labels.features.annotation.value_counts().to_dict() == {"near": 5, "far": 3}
    save_layer(model, labels, tmp_path / "w.pfe")
    assert not list(unsaved_folder.iterdir())
    delete(model, labels, centre(6))  # after saving
    expected = exported(model, labels, tmp_path)

    other = ViewerModel()
    Slide(NUCLEI, 5_000).add_to(other).name = "slide"
    Slide(NUCLEI[::-1], 5_000).add_to(other)
    again = reopened(other, tmp_path / "w.pfe")
    pd.testing.assert_frame_equal(exported(other, again, tmp_path), expected, atol=1e-6)
    with pytest.raises(ValueError, match="locked"):
        delete(other, again, centre(1))
    shutil.rmtree(tmp_path / "w.pfe.zarr")
    with pytest.raises(FileNotFoundError, match=r"w\.pfe\.zarr beside it"):
        pfe.load_work(tmp_path / "w.pfe")


def test_corrections_follow_as_annotations_are_added(model):
    image = Slide(NUCLEI, 5_000).add_to(model)
    shapes = model.add_shapes([[(32, 32), (63, 95)]])
    labels = find_nuclei(model, image, mask=shapes, object_size=16)
    delete(model, labels, np.subtract(centre(7), 32))
    counts = []
    for corners in ([(0, 0), (31, 31)], [(3_840, 4_800), (3_871, 4_831)]):
        shapes.add(np.array(corners))
        labels = find_nuclei(model, image, mask=shapes, object_size=16)
        counts.append(len(labels.features))
        assert [layer for layer in model.layers if "labels" in layer.name] == [labels]
    assert counts == [2, 3] and labels.multiscale


def test_a_mask_of_labels_is_saved_with_tiled_work(model, small_tiles, tmp_path):
    model.add_image(NUCLEI, name="x")
    mask = model.add_labels(da.ones(TRUTH.shape, dtype=int) * (np.arange(160) < 80))
    labels = find_nuclei(model, "x", mask=mask, tiled=True, object_size=16)
    save_layer(model, labels, tmp_path / "w.pfe")
    model.layers.remove(labels)
    assert exported(model, reopened(model, tmp_path / "w.pfe"), tmp_path).touches_border.sum() == 4


def test_the_labels_of_a_batch_are_corrected_in_place(model, small_tiles, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_pfe._viewer.files.image_reader._SIDE_WORTH_LEVELS", 40)
    given = add_tiled(model, scale=(2, 2), units=("um", "um"))
    path = tmp_path / "a_labels.ome.zarr"
    save_layer(model, given, path)
    (labels,) = model.open(path, plugin="napari-pfe")
    assert tuple(labels.scale) == (2, 2)
    delete(model, labels, centre(3))
    assert np.array_equal(zarr.open(path)["0"][:], TRUTH * (TRUTH != 3))
    assert np.array_equal(np.asarray(given.data[0]), TRUTH)


@pytest.mark.parametrize("survived", range(0, 6, 2))
def test_an_edit_that_a_kill_interrupts_is_finished_on_reopening(
    model, small_tiles, monkeypatch, survived
):
    labels = add_tiled(model, name="x labels")
    lock(model, labels, centre(1))
    writes = iter(range(survived))
    write = zarr.Array.__setitem__

    def dying(array, key, values):
        if next(writes, None) is None:
            raise KeyboardInterrupt
        write(array, key, values)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(zarr.Array, "__setitem__", dying)
        delete(model, labels, centre(3))
    assert not unsaved.left_behind()
    monkeypatch.setattr("psutil.pid_exists", lambda _: False)
    (work,) = unsaved.left_behind()
    store = LabelStore(work.with_name(f"{work.name}.zarr"))
    for number, level in enumerate(store.levels()):
        assert np.array_equal(np.asarray(level), (TRUTH * (TRUTH != 3))[:: 2**number, :: 2**number])
    assert np.array_equal(np.asarray(pfe.load_work(work).kept), np.isin(TRUTH, [1, 3]))


@pytest.mark.parametrize("is_corrected", [False, True])
def test_only_corrected_results_outlast_their_layer(small_tiles, unsaved_folder, is_corrected):
    viewer = ViewerModel()
    labels = add_tiled(viewer)
    delete(viewer, labels, centre(3))
    if not is_corrected:
        release(viewer, labels)
    viewer.layers.clear()
    del viewer, labels
    for _ in range(3):  # the layers go first, then their session, then its store
        gc.collect()
    assert len(list(unsaved_folder.iterdir())) == len(unsaved.left_behind()) == is_corrected


def test_the_brush_paints_through_and_spares_locks(model, small_tiles):
    labels = add_tiled(model)
    lock(model, labels, centre(2))
    model.scene.camera.center = (16, 24)
    model.scene.camera.zoom = 10
    brush = paint_in_view(known_tiles(labels))
    assert brush.data.size < TRUTH.size / 2 and not brush.translate.any()
    brush.brush_size = 3
    brush.paint(centre(2), 0)
    brush.paint((30, 30), 20)  # an id that lies out of sight
    now = np.asarray(labels.data[0])
    assert np.unique(now[now != TRUTH]).tolist() == [21] == [brush.data[30, 30]]
    assert brush.data[centre(2)] == 2
    brush.undo()
    assert np.array_equal(np.asarray(labels.data[0]), TRUTH) and brush.data[30, 30] == 0


def test_work_that_is_saved_in_its_unsaved_folder_stays(model, small_tiles):
    labels = add_tiled(model)
    delete(model, labels, centre(3))
    path = known_tiles(labels).work.with_name("mine.pfe")
    save_layer(model, labels, path)
    assert sorted(each.name for each in path.parent.iterdir()) == ["mine.pfe", "mine.pfe.zarr"]
