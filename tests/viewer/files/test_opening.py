"""Microscopes' files in the viewer, through our reader and through those of others."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.layers import Image, Labels
from napari.layers._source import layer_source

from napari_pfe._io.images import SUFFIXES, open_image
from napari_pfe._result.parts.lengths import PixelSize
from napari_pfe._viewer.files import image_reader as opening
from napari_pfe._viewer.images.layer_channels import layers_for, names_of, places_in_file
from napari_pfe._viewer.images.layer_metadata import read_axes, read_pixel_size
from napari_pfe.viewer import save_layer, segment_layer

import pictures
import writers
from scenes import exported, find_nuclei
from writers import axis, discs, planes

SIZES = {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.25, "PhysicalSizeX": 0.25}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def size_of(layer):
    return read_pixel_size(layer, read_axes(layer))


def by_another_reader(path, data, **keywords):
    with layer_source(path=path, reader_plugin="another"):
        return Image(data, **keywords)


def test_each_image_and_channel_gets_a_named_layer_that_measures_in_micrometres(model, tmp_path):
    writers.lif("a.lif", {"wt": (planes(2), "YX"), "ko": (planes(2)[::-1].copy(), "YX")})
    layers = model.open("a.lif", plugin=None)
    names = ["a/ko Blue", "a/ko Green", "a/wt Blue", "a/wt Green"]
    assert [layer.name for layer in layers] == names
    assert [layer.visible for layer in layers] == [False, False, True, True]
    np.testing.assert_array_equal(layers[0].data, discs(1))
    table = exported(model, find_nuclei(model, layers[2]), tmp_path)
    assert table.diameter.tolist() == pytest.approx([7] * 2, rel=0.1)
    assert set(table.unit) == {"micrometer"}


def test_positions_lie_apart_and_are_all_in_view(model, monkeypatch):
    monkeypatch.setattr("napari.current_viewer", lambda: model)
    scale = '<Distance Id="X"><Value>1E-6</Value></Distance>'
    scaling = f"<Scaling><Items>{scale}{scale.replace('X', 'Y')}</Items></Scaling>"
    writers.czi("a.czi", [{"pixels": discs(), "S": s, "X": 200 * s} for s in range(2)], scaling)
    layers = model.open("a.czi", plugin="napari-pfe")
    assert [(layer.translate[1], layer.visible) for layer in layers] == [(200, True), (0, True)]
    assert model.scene.camera.center[-1] == pytest.approx(136, abs=1)


def test_a_large_plate_shares_a_layer_with_a_slider(model, monkeypatch):
    writers.plate("p.zarr")
    assert model.open("p.zarr", plugin="napari-pfe")[0].name == "p/B/2/1"
    model.layers.clear()
    monkeypatch.setattr(opening, "_MOST_LAYERS", 3)
    (layer,) = model.open("p.zarr", plugin="napari-pfe")
    assert layer.metadata["images"] == ["A/1/0", "A/1/1", "B/2/0", "B/2/1"]
    assert (read_axes(layer).letters, size_of(layer).steps) == ("TYX", (0.5, 0.5))
    np.testing.assert_array_equal(layer.data[2], discs(1))


def test_tiled_labels_lie_on_their_image_as_a_pyramid(model, monkeypatch):
    monkeypatch.setattr("napari_pfe._batch.tiling.pyramid._COARSEST_SIDE", 40)
    monkeypatch.setattr(opening, "_SIDE_WORTH_LEVELS", 40)
    writers.ome_zarr("a.zarr", discs(), scale=[0.5, 0.5], translation=[30, -70])
    assert writers.segment("a.zarr", "--tile-size", "40") == 0
    image, labels = model.open(["a.zarr", "out/a_labels.ome.zarr"], plugin="napari-pfe")
    assert isinstance(labels, Labels) and labels.multiscale
    assert list(labels.data_to_world((2, 4))) == list(image.data_to_world((2, 4))) == [31, -68]


@pytest.mark.parametrize("plugin", ["napari", "napari-pfe"])
def test_exported_labels_keep_the_files_origin_and_time_step(model, plugin):
    place = {"PositionX": [40] * 3, "PositionY": [-8] * 3}
    metadata = {"axes": "TYX", "TimeIncrement": 90, "Plane": place, **SIZES}
    tifffile.imwrite("a.ome.tif", planes(3), photometric="minisblack", metadata=metadata)
    (image,) = model.open("a.ome.tif", plugin=plugin)
    save_layer(model, find_nuclei(model, image, all_frames=True), "labels.tif")
    header = open_image(Path("labels.tif"))[1]
    assert (header.spacing, header.time_step) == ((0.25, 0.25), 90)
    assert header.origin == {"Y": -8, "X": 40}


@pytest.mark.filterwarnings("ignore:a.ome.tif gives no step")
@pytest.mark.parametrize("plugin", ["napari", "napari-pfe"])
def test_an_unknown_step_gets_no_unit_in_the_viewer_either(model, plugin):
    metadata = {"axes": "ZYX", "PhysicalSizeY": 0.25, "PhysicalSizeX": 0.25}
    tifffile.imwrite("a.ome.tif", planes(5), metadata=metadata)
    (image,) = model.open("a.ome.tif", plugin=plugin)
    assert size_of(image) == PixelSize(steps=(0.25,) * 3, unit=None)
    save_layer(model, find_nuclei(model, image), "labels.tif")
    header = open_image(Path("labels.tif"))[1]
    assert (header.steps, header.unit) == ({"Y": 0.25, "X": 0.25}, "micrometer")


def test_a_bad_field_is_mentioned_and_the_rest_open(model):
    writers.group("a.zarr", {"well": {"images": [{"path": "0"}, {"path": "1"}]}})
    writers.ome_zarr("a.zarr/0", discs(), [axis("y"), axis("x")])
    with pytest.warns(UserWarning, match="a.zarr.1"):
        assert len(model.open("a.zarr", plugin="napari-pfe")) == 1


@pytest.mark.parametrize(
    ("shape", "scale", "letters", "expected"),
    [
        ((5, 48, 72), None, "ZYX", ((2, 0.25, 0.25), "micrometer")),
        ((1, 2, 5, 48, 72), None, "TCZYX", ((2, 0.25, 0.25), "micrometer")),
        ((5, 48, 72), (2, 0.25, 0.25), "ZYX", ((2, 0.25, 0.25), "micrometer")),
        ((5, 48, 72), (2000, 250, 250), "ZYX", ((2000, 250, 250), "nanometer")),
        ((5, 48, 72), (8, 1, 1), "ZYX", ((8, 1, 1), None)),
        ((5, 24, 36), None, "ZYX", ((1, 1, 1), None)),
    ],
)
def test_another_readers_layer_gets_what_fits_it_from_its_file(shape, scale, letters, expected):
    stack = planes(10).reshape(5, 2, 48, 72)
    tifffile.imwrite("a.ome.tif", stack, metadata={"axes": "ZCYX", **SIZES})
    layer = by_another_reader("a.ome.tif", np.zeros(shape), scale=scale)
    assert read_axes(layer).letters == letters
    assert (size_of(layer).steps, size_of(layer).unit) == expected


def test_another_readers_channel_is_known_by_its_name_whatever_else_is_open():
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP", "anti GFP"]}}
    tifffile.imwrite("a.ome.tif", planes(3), photometric="minisblack", metadata=metadata)
    names = ("0 :: anti GFP", "0 :: GFP")
    layers = [by_another_reader("a.ome.tif", discs(), name=name) for name in names]
    assert places_in_file(layers, read_axes(layers[0])) == [2, 1]


def test_a_file_that_is_opened_twice_or_is_gone_keeps_its_channels(model):
    writers.lif("a.lif", {"wt": (planes(2), "YX")})
    model.open("a.lif", plugin="napari-pfe")
    second = model.open("a.lif", plugin="napari-pfe")
    Path("a.lif").unlink()
    assert layers_for(model, second[1]) == second
    assert names_of(second, read_axes(second[0])) == ("Blue", "Green")


def test_among_like_images_of_two_sizes_only_the_name_decides():
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for name, size in (("wide", 2), ("close", 0.5)):
            metadata = {"Name": name, "PhysicalSizeX": size, "PhysicalSizeY": size}
            tiff.write(discs(), metadata=metadata)
    assert size_of(by_another_reader("a.ome.tif", discs(), name="1 :: close")).steps == (0.5, 0.5)
    assert not size_of(by_another_reader("a.ome.tif", discs(), name="a")).is_known


def test_the_manifest_offers_every_format_but_the_everyday_ones():
    from npe2 import PluginManager

    (_, reader) = PluginManager.instance().get_manifest("napari-pfe").contributions.readers
    offered = {pattern.removeprefix("*") for pattern in reader.filename_patterns}
    everyday = {".tif", ".tiff", ".btf", ".tf2", ".tf8", ".png", ".jpg", ".jpeg", ".bmp"}
    assert set(SUFFIXES) - offered == everyday


def test_a_fourth_channel_is_measured_also_after_naparis_own_reader(model):
    image = np.dstack([pictures.as_bytes(pictures.nuclei()[0])] * 4)
    tifffile.imwrite("four.tif", image, photometric="minisblack", planarconfig="contig")
    model.open("four.tif", plugin="napari")
    labels = segment_layer(model, preset="objects", cue="classic")
    assert "sum_3" in labels.features


def test_centroids_follow_the_axes_letters(model):
    image = pictures.balls((40, 60, 24), [(10, 40, 12)], 14)[0]
    model.add_image(pictures.noisy(image, 0.02))
    labels = segment_layer(model, preset="objects", cue="classic", axes="YXZ", object_size=14)
    place = labels.features[["centroid_y", "centroid_x", "centroid_z"]]
    np.testing.assert_allclose(place, [[10, 40, 12]], atol=0.5)
