import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray

import napari_pfe as pfe
from napari_pfe import editing
from napari_pfe._io.images import open_image
from napari_pfe.metrics import object_f1
from napari_pfe.viewer import edit_layer, lock, relabel_layer, release, save_layer, segment_layer

import pictures

IMAGE, TRUTH = pictures.nuclei()


def merge(viewer, layer, *points):
    edit_layer(viewer, layer, lambda labels, _: editing.merge(labels, points))


def test_layers_are_added_once_and_match_the_script(model):
    image = pictures.patches()[0]
    model.add_image(image, name="x", rgb=True)
    for seed in (1, 2):
        labels = segment_layer(model, seed=seed)
    assert [layer.name for layer in model.layers] == [
        "x",
        *(f"x channel {n}" for n in "1234"),
        "x embedding",
        "x labels",
    ]
    assert np.array_equal(labels.data, pfe.segment(image, seed=2))
    assert np.array_equal(model.layers["x channel 2"].data, pfe.embed(image, seed=2).channels[1])
    segment_layer(model, n_channels=2)
    assert len(model.layers) == 5


def test_only_the_current_frame_of_a_lazy_movie_is_read(model):
    read = []

    def frame(block, block_id):
        read.append(block_id[0])
        return np.roll(IMAGE, 32 * block_id[0], 1)[None]

    movie = da.zeros((6, 128, 160), chunks=(1, -1, -1)).map_blocks(frame, meta=np.zeros(0))
    model.add_image(movie, axis_labels=("time", "y", "x"), contrast_limits=(0, 1), scale=(10, 1, 1))
    model.dims.set_point(0, 40)
    read.clear()
    labels = segment_layer(model, preset="objects")
    assert set(read) == {4}
    assert object_f1(labels.data[0], np.roll(TRUTH, 128, 1)) == 1
    assert labels.data_to_world((0, 0, 0))[0] == 40


def test_all_frames_fill_one_layer_and_keep_corrections(model):
    model.add_image(xarray.DataArray(np.stack([IMAGE, IMAGE[::-1]]), dims=("t", "y", "x")))
    labels = segment_layer(model, preset="objects", all_frames=True)
    assert np.array_equal(
        labels.data, pfe.segment_frames(np.stack([IMAGE, IMAGE[::-1]]), "objects")
    )
    labels.paint((1, 0, 0), 99)
    assert segment_layer(model, preset="objects", all_frames=True, level=0.9).data[1, 0, 0] == 99


def test_a_level_of_a_multiscale_layer_lines_up(model):
    image = model.add_image(
        [np.kron(IMAGE, np.ones((2, 2))), IMAGE, IMAGE[::2, ::2]], scale=(3, 3), translate=(5, 7)
    )
    assert segment_layer(model, preset="objects").data.shape == (256, 320)
    mask = model.add_labels(np.kron(TRUTH > 5, np.ones((2, 2), int)), scale=(3, 3))
    labels = segment_layer(
        model, image, "objects", cue="classic", multiscale_level=1, mask=mask, object_size=96
    )
    assert object_f1(labels.data, TRUTH * (TRUTH > 5)) == 1
    np.testing.assert_allclose(labels.data_to_world((10, 20)), image.data_to_world((20.5, 40.5)))


@pytest.mark.parametrize("with_channels", [False, True])
def test_results_carry_the_transform_and_units(model, with_channels):
    lead = int(with_channels)
    affine = np.eye(3 + lead)
    rotate = np.eye(2 + lead)
    shear = np.eye(2 + lead)
    affine[-3:, -3:] = [[1, 0.1, 4], [0, 1, 9], [0, 0, 1]]
    rotate[-2:, -2:] = [[0.6, -0.8], [0.8, 0.6]]
    shear[-2, -1] = 0.05
    image = model.add_image(
        np.stack([IMAGE, IMAGE**2]) if lead else IMAGE,
        scale=(1, 0.5, 0.5)[1 - lead :],
        translate=(0, 20, 30)[1 - lead :],
        rotate=rotate,
        shear=shear,
        affine=affine,
        units=("pixel", "um", "um")[1 - lead :],
        axis_labels=("c", "y", "x")[1 - lead :],
    )
    segment_layer(model, preset="objects")
    for layer in model.layers[1:]:
        np.testing.assert_allclose(
            layer.data_to_world((11, 23)), image.data_to_world((0,) * lead + (11, 23))[-2:]
        )
        assert (layer.units, layer.axis_labels) == (image.units[-2:], ("y", "x"))


def test_channels_between_depth_and_rows_show_the_labels_on_each(model):
    volume = pictures.balls((12, 40, 40), [(6, 20, 20)], 16, (2, 1, 1))[0]
    model.add_image(np.stack([volume, volume**2], axis=1), scale=(2, 1, 1, 1))
    labels = segment_layer(model, preset="objects", object_size=16)
    assert labels.data.shape == (12, 1, 40, 40)
    assert [labels.get_value((12, channel, 20, 20), world=True) for channel in (0, 1)] == [1, 1]


def test_the_reading_of_the_axes_can_be_overridden(model):
    model.add_image(np.stack([IMAGE] * 3))
    assert segment_layer(model, preset="objects").data.shape == (128, 160)
    assert segment_layer(model, preset="objects", axes="ZYX").data.shape == (3, 128, 160)
    assert segment_layer(model, preset="objects", channel_axis=0).data.shape == (128, 160)


def test_axes_and_pixel_size_come_from_the_file(model, tmp_path):
    tifffile.imwrite(
        tmp_path / "t.tif",
        np.float32([IMAGE] * 6),
        imagej=True,
        resolution=(2, 2),
        metadata={"axes": "TYX", "unit": "um"},
    )
    model.open(tmp_path / "t.tif")
    labels = segment_layer(model, preset="objects", object_size=8)
    assert labels.data.shape == (1, 128, 160)
    assert labels.features.area.sum() == np.count_nonzero(labels.data) / 4


def test_several_layers_as_channels_and_shapes_as_a_mask(model):
    image = pictures.patches()[0]
    red, green, _ = model.add_image(image, channel_axis=2, scale=(2, 2), name=["r", "g", "b"])
    labels = segment_layer(model, red, channels=[green, "b"])
    assert np.array_equal(labels.data, pfe.segment(image))
    assert "mean_g" in labels.features
    shapes = model.add_shapes([[(20, 40), (120, 160)]], shape_type="rectangle")
    inside = np.argwhere(segment_layer(model, red, mask=shapes).data)
    np.testing.assert_allclose(
        [inside.min(axis=0), inside.max(axis=0)], [(10, 20), (60, 80)], atol=1
    )


def test_layers_of_another_shape_are_named(model):
    image = model.add_image(IMAGE)
    other = model.add_image(IMAGE[:50])
    for keywords in (
        {"channels": [other]},
        {"boundaries": other},
        {"mask": model.add_labels(TRUTH[:50])},
    ):
        with pytest.raises(ValueError, match=r"\(50, 160\).*\(128, 160\)"):
            segment_layer(model, image, **keywords)


def test_the_visible_region_alone(model):
    image = model.add_image(IMAGE)
    image.corner_pixels = np.array([[32, 64], [95, 159]])
    labels = segment_layer(model, preset="objects", visible_only=True)
    assert tuple(labels.translate) == (32, 64)
    assert object_f1(labels.data, TRUTH[32:96, 64:]) == 1


def test_tiled_results_stay_on_disk(model):
    model.add_image(IMAGE)
    labels = segment_layer(model, preset="objects", tiled=True)
    assert isinstance(labels.data, da.Array)
    assert object_f1(np.asarray(labels.data), TRUTH) == 1


def test_corrections_survive_the_slider_k_and_a_new_run_until_released(model):
    model.add_image(pictures.cells()[0], name="x")
    labels = segment_layer(model, preset="membranes")
    merge(model, labels, (12, 12), (12, 36))
    labels.paint((60, 60), 500)
    lock(model, labels, (108, 132))
    before = labels.data.copy()
    kept = np.isin(before, [before[12, 12], 500, before[108, 132]])
    assert model.layers["x locks"].data[before == before[108, 132]].any()
    for change in (
        lambda: relabel_layer(model, labels, 0),
        lambda: relabel_layer(model, labels, k=3),
        lambda: segment_layer(model, preset="objects"),
        lambda: segment_layer(model, preset="regions", level=1),
    ):
        change()
        assert np.array_equal(labels.data[kept], before[kept])
    assert not np.isin(labels.data[~kept], before[kept]).any()
    release(model, labels)
    relabel_layer(model, labels, 1)
    assert labels.data.max() == 1
    assert not model.layers["x locks"].data.any()


def test_corrections_to_another_frame_keep_their_layer(model):
    model.add_image(np.stack([IMAGE] * 3), axis_labels=("t", "y", "x"))
    results = []
    for frame in range(3):
        model.dims.set_point(0, frame)
        results.append(segment_layer(model, preset="objects"))
        if frame == 0:
            results[0].paint((0, 0, 0), 99)
    assert [layer in model.layers for layer in results] == [True, False, True]


@pytest.mark.parametrize("stored", [lambda labels: labels.astype(np.uint8), da.from_array])
def test_another_plugins_labels_can_be_corrected_and_measured(model, stored):
    image, truth = pictures.cells()
    model.add_image(image)
    joined = np.where(truth <= 2, 255, truth)
    labels = model.add_labels(
        stored(joined), features=pd.DataFrame({"index": [3], "kind": ["odd"]})
    )
    edit_layer(model, labels, lambda data, guide: editing.split(data, [(12, 12), (12, 36)], guide))
    assert labels.data.max() == 256
    assert object_f1(labels.data, truth) == 1
    table = labels.features.set_index("index")
    assert table.kind[3] == "odd"
    assert table.mean_0[256] == pytest.approx(image[labels.data == 256].mean())
    labels.undo()
    assert np.array_equal(labels.data, joined)
    assert 256 not in labels.features["index"].tolist()


def test_a_duplicate_of_the_labels_is_never_updated_or_removed(model):
    model.add_image(IMAGE)
    data, state, _ = segment_layer(model, preset="objects").as_layer_data_tuple()
    copy = model.add_labels(data.copy(), metadata=dict(state["metadata"]))
    segment_layer(model, preset="objects", axes="XY")
    lock(model, copy, np.argwhere(TRUTH == 1).mean(axis=0))
    assert segment_layer(model, preset="regions") is not copy
    assert copy in model.layers and np.array_equal(copy.data, data)


def test_exports(model, tmp_path):
    model.add_image(IMAGE, name="=cmd", scale=(250, 250), units="nm")
    labels = segment_layer(model, preset="objects")
    labels.paint((0, 0), 70_000)
    for name in ("l.tif", "m.csv"):
        save_layer(model, labels, tmp_path / name)
    data, header = open_image(tmp_path / "l.tif")
    assert np.array_equal(data, labels.data) and header.spacing == (0.25, 0.25)
    table = pd.read_csv(tmp_path / "m.csv")
    assert (table.image[0], table.unit[0], table.label.max()) == ("'=cmd", "nanometer", 70_000)


def test_reopened_work_joins_its_image_and_no_other(model, tmp_path):
    model.add_image(IMAGE, scale=(2, 2), units="um")
    labels = segment_layer(model, preset="objects")
    labels.paint((0, 0), 99)
    save_layer(model, labels, tmp_path / "w.pfe")
    model.layers.clear()
    other, same = (
        model.add_image(image, scale=(2, 2), units="um") for image in (IMAGE[::-1], IMAGE)
    )
    model.open(tmp_path / "w.pfe", plugin="napari-pfe")
    reopened = model.layers[-2]
    count = len(model.layers)
    assert (tuple(reopened.scale), reopened.units) == ((2, 2), labels.units)
    assert segment_layer(model, same, "objects") is reopened
    assert len(model.layers) == count and reopened.data[0, 0] == 99
    assert segment_layer(model, other, "objects") is not reopened
