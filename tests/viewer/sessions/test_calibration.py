"""Pixel size, units and positions, from the image to the table and the exports."""

import numpy as np
import pytest
from napari.layers._layer_actions import _duplicate_layer, _split_stack

from napari_pfe._io.images import open_image
from napari_pfe._viewer.images import splits
from napari_pfe.viewer import save_layer

from scenes import CROP, MOVIE, NUCLEI, add_movie, exported, find_nuclei, reopened, write_calibrated


def pixel_and_unit(viewer, labels, folder):
    """The side of a pixel, as the exported table implies it."""
    table = exported(viewer, labels, folder)
    np.testing.assert_allclose(labels.features.area, table.area)
    return round(float(np.sqrt(table.area[0] / table.pixels[0])), 6), table.unit[0]


def estimate(layer, step):
    layer.scale = (step, step)
    layer.units = ("um", "um")


@pytest.mark.parametrize("which", [slice(None), slice(0, 1), slice(-1, None)])
def test_calibrating_all_layers_the_image_or_the_labels_after_the_run(model, tmp_path, which):
    model.add_image(NUCLEI)
    labels = find_nuclei(model)
    for layer in list(model.layers)[which]:
        estimate(layer, 0.5)
    assert pixel_and_unit(model, labels, tmp_path) == (0.5, "micrometer")
    assert {tuple(layer.scale) for layer in model.layers[1:]} == {(0.5, 0.5)}
    find_nuclei(model)
    save_layer(model, labels, tmp_path / "labels.tif")
    assert open_image(tmp_path / "labels.tif")[1].spacing == (0.5, 0.5)


def test_the_pixel_size_that_was_set_last_counts(model, tmp_path):
    image = model.add_image(NUCLEI)
    labels = find_nuclei(model, spacing=(250, 250), unit="nm")
    assert pixel_and_unit(model, labels, tmp_path) == (250, "nanometer")
    image.translate = (7, 7)
    assert pixel_and_unit(model, labels, tmp_path) == (250, "nanometer")
    find_nuclei(model)
    assert pixel_and_unit(model, labels, tmp_path) == (1, "pixel")
    find_nuclei(model, spacing=(3, 3))
    assert pixel_and_unit(model, labels, tmp_path) == (3, "unknown")
    estimate(image, 0.5)
    assert pixel_and_unit(model, labels, tmp_path) == (0.5, "micrometer")


@pytest.mark.parametrize("keywords", [{"unit": "um"}, {"spacing": (1, 1), "unit": "seconds"}])
def test_a_unit_must_be_a_length_and_go_with_a_spacing(model, keywords):
    model.add_image(NUCLEI)
    with pytest.raises(ValueError, match=r"^unit "):
        find_nuclei(model, **keywords)


def test_reopened_work_keeps_a_pixel_size_that_its_image_lacks(model, tmp_path):
    estimate(model.add_image(NUCLEI), 0.5)
    save_layer(model, find_nuclei(model), tmp_path / "w.pfe")
    model.layers.clear()
    model.add_image(NUCLEI)
    labels = reopened(model, tmp_path / "w.pfe")
    assert pixel_and_unit(model, labels, tmp_path) == (0.5, "micrometer")
    assert tuple(labels.scale) == (1, 1)


@pytest.mark.parametrize("action", [_split_stack, _duplicate_layer])
def test_a_split_or_duplicated_layer_keeps_its_files_pixel_size(model, tmp_path, action):
    splits.remember_splits()  # as opening the panel does
    model.open(write_calibrated(tmp_path / "a.tif", MOVIE[[0, 0]], "CYX", 0.25))
    action(model.layers)
    labels = find_nuclei(model, model.layers[-1])
    assert pixel_and_unit(model, labels, tmp_path) == (0.25, "micrometer")


def test_a_split_layer_keeps_the_units_and_axes_of_its_stack(model, tmp_path):
    splits.remember_splits()
    units = ("pixel", "pixel", "nm", "nm")
    model.add_image(np.stack([MOVIE] * 2), scale=(1, 1, 80, 80), units=units, axis_labels=[*"ctyx"])
    _split_stack(model.layers)
    labels = find_nuclei(model, model.layers[0])
    assert labels.data.shape == (1, *NUCLEI.shape)
    assert pixel_and_unit(model, labels, tmp_path) == (80, "nanometer")


def test_a_layer_split_before_the_plugin_was_loaded_is_known_by_its_pixels(
    model, tmp_path, monkeypatch
):
    write_calibrated(tmp_path / "a.tif", MOVIE, "CYX", 0.25)
    monkeypatch.setattr(splits, "get_open_history", lambda: [str(tmp_path)])
    for index, expected in ((1, (0.25, "micrometer")), (2, (1, "pixel"))):
        image = model.add_image(np.float32(MOVIE[1]), name=f"a layer {index}")
        assert pixel_and_unit(model, find_nuclei(model, image), tmp_path) == expected


@pytest.mark.parametrize("level", [0, 1])
def test_the_centroids_of_a_crop_are_those_in_the_whole_image(model, level):
    image = model.add_image([np.kron(NUCLEI, np.ones((2, 2))), NUCLEI], scale=(0.5, 0.5))
    model.scene.camera.center = (0, 64, 112)
    model.scene.camera.zoom = min(model.canvas.size) / 64
    labels = find_nuclei(model, image, visible_only=True, multiscale_level=level)
    assert 0 < labels.data.size < image.data[level].size / 2
    for _, row in labels.features.iterrows():
        in_scene = labels.data_to_world(np.argwhere(labels.data == row.label).mean(axis=0))
        np.testing.assert_allclose([row.centroid_y, row.centroid_x], in_scene)
    middle = labels.data_to_world((np.array(labels.data.shape) - 1) / 2)
    np.testing.assert_allclose(middle, (64, 112), atol=1)


def test_a_single_frame_has_its_number_in_the_movie(model, tmp_path):
    movie = add_movie(model)
    movie.corner_pixels = np.insert(CROP, 0, 0, axis=1)
    model.dims.set_point(0, 2)
    table = exported(model, find_nuclei(model, visible_only=True), tmp_path)
    assert set(table.frame) == {2}
    assert table.centroid_x.min() > CROP[0, 1]
