import shutil
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import zarr
from PIL import Image

from napari_pfe._io.images import open_image

from writers import (
    CENTRES,
    axis,
    discs,
    group,
    label_names,
    objects,
    ome_zarr,
    planes,
    plate,
    read,
    segment,
)

FIELDS = ["A/1/0", "A/1/1", "B/2/0", "B/2/1"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_plate_is_the_same_however_its_fields_are_named(version, capsys):
    plate("p.zarr", version=version)
    assert segment("p.zarr/B/2") == 0
    assert len(label_names()) == 2
    assert segment("p.zarr") == segment("p.zarr/*/*/*") == segment(".") == 0
    assert capsys.readouterr().out.count("0 segmented, 4 already done") == 2
    assert label_names() == [f"p_{field.replace('/', '_')}_labels.tif" for field in FIELDS]
    assert objects().image.tolist() == [f"p.zarr/{field}" for field in sorted(FIELDS * 2)]


def test_a_missing_well_fails_by_name_and_the_rest_go_on(capsys):
    plate("p.zarr")
    shutil.rmtree("p.zarr/A/1")
    assert segment("p.zarr") == 1
    assert "p.zarr/A/1: Cannot read" in capsys.readouterr().err
    assert len(label_names()) == 2


def test_a_plate_cannot_lead_outside_itself():
    ome_zarr("other.zarr", discs())
    group("p.zarr", {"plate": {"wells": [{"path": "../other.zarr"}]}})
    with pytest.raises(ValueError, match="does not lie inside"):
        read("p.zarr")


@pytest.mark.parametrize(("count", "names"), [(1, [""]), (11, list(map(str, range(11))))])
def test_a_converters_series_are_all_read_without_their_labels(count, names):
    group("a.zarr", {"bioformats2raw.layout": 3})
    group("a.zarr/OME", {})
    for index in range(count):
        ome_zarr(f"a.zarr/{index}", discs(index))
    ome_zarr("a.zarr/0/labels/cells", discs())
    images = read("a.zarr")
    assert list(images) == names
    np.testing.assert_array_equal(images[names[-1]].pixels(), discs(count - 1))


def test_a_converted_slide_is_read_without_its_label_and_overview():
    group("a.zarr", {"bioformats2raw.layout": 3})
    for index, name in enumerate(["a.svs", "label image", "macro image"]):
        ome_zarr(f"a.zarr/{index}", discs(index), name=name)
    np.testing.assert_array_equal(open_image(Path("a.zarr"))[0], discs(0))


@pytest.mark.parametrize("moves", [[], [{"type": "scale", "path": "steps"}]])
def test_a_unit_without_a_scale_is_no_pixel_size(moves):
    level = {"path": "0", "coordinateTransformations": moves}
    image = {"axes": [axis("y"), axis("x")], "datasets": [level]}
    group("a.zarr", {"multiscales": [image]}).create_array("0", data=discs())
    assert open_image(Path("a.zarr"))[1].unit is None


def test_an_axis_of_length_1_needs_no_unit():
    axes = [axis("t", "time", None), axis("c", "channel", None), axis("z", unit=None)]
    axes += [axis("y", unit="nanometer"), axis("x", unit="nanometer")]
    ome_zarr("a.zarr", discs()[None, None, None], axes, [1, 1, 1, 250, 250])
    assert segment("a.zarr") == 0
    assert set(objects().unit) == {"micrometer"}
    assert objects().centroid_x.tolist() == pytest.approx([18 / 4, 52 / 4], abs=0.1)


def test_axes_are_known_by_their_types():
    axes = [axis("cycle", "time", "minute"), axis("u"), axis("v"), axis("dye", "channel", None)]
    ome_zarr("a.zarr", np.zeros((2, 9, 8, 4), np.uint8) + 1, axes, [2, 1, 1, 1])
    header = open_image(Path("a.zarr"))[1]
    assert (header.axes.letters, header.axes.guessed) == ("TYXC", False)
    assert (header.axes.describe(), header.time_step) == ("2D, 4 channels, 2 frames", 120)


def test_the_images_transform_follows_its_levels():
    moves = [{"type": "scale", "scale": [2, 2]}, {"type": "translation", "translation": [1, 0]}]
    ome_zarr("a.zarr", discs(), None, [0.5, 3], [10, 20], coordinateTransformations=moves)
    header = open_image(Path("a.zarr"))[1]
    assert (header.spacing, header.origin) == ((1, 6), {"Y": 21, "X": 40})


def test_centroids_go_by_the_files_axis_names():
    ome_zarr("a.zarr", discs().T, [axis("x"), axis("y")], [2, 1])
    assert segment("a.zarr") == 0
    found = objects().sort_values("centroid_y")[["centroid_y", "centroid_x"]]
    np.testing.assert_allclose(found, np.multiply(CENTRES, [1, 2]), atol=0.5)


def test_absent_chunks_are_mentioned(either_way):
    zarr.create_array("a.zarr", data=planes(6), chunks=(1, 48, 72), dimension_names=list("tyx"))
    shutil.rmtree("a.zarr/c/5")
    image = read("a.zarr")[""]
    assert "1 of its 6 chunks are absent" in image.notes[0]
    np.testing.assert_array_equal(image.pixels()[4::-2, 3:9], planes(6)[4::-2, 3:9])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_a_16_bit_png_keeps_its_low_bytes(channels):
    pixels = np.random.default_rng(0).integers(4096, size=(9, 8, channels), dtype=np.uint16)
    Path("a.png").write_bytes(imagecodecs.png_encode(pixels))
    np.testing.assert_array_equal(open_image(Path("a.png"))[0], pixels.squeeze())


def test_an_animated_png_is_a_series():
    first, *others = map(Image.fromarray, planes(3))
    first.save("a.png", save_all=True, append_images=others)
    pixels, header = open_image(Path("a.png"))
    assert header.axes.letters == "TYX"
    np.testing.assert_array_equal(pixels, planes(3))


def test_a_stitched_png_of_200_megapixels_opens():
    picture = Image.new("L", (20000, 10000))
    picture.putpixel((19999, 9999), 7)
    picture.save("a.png", compress_level=1)
    pixels = open_image(Path("a.png"))[0]
    assert (pixels.shape, pixels[-1, -1]) == ((10000, 20000), 7)


def test_an_ome_zarrs_nulls_count_as_left_out():
    axes = [axis("y"), axis("x") | {"type": None}]
    ome_zarr("a.zarr", discs(), axes, [0.5, 0.5], coordinateTransformations=None, name=None)
    group("a.zarr", {}).attrs.update({"omero": {"channels": None}, "image-label": None})
    image = read("a.zarr")[""]
    assert (image.header.spacing, image.is_labels) == ((0.5, 0.5), False)
