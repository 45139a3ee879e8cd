"""Labels lie where their image does."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header
from napari_pfe._io.images import open_image
from napari_pfe._io.label_files import write_tiff

from writers import axis, ome_zarr, planes, read, segment

STEPS = {"Z": 0.75, "Y": 0.25, "X": 0.5}


def written(letters, shape, steps=STEPS, **more):
    header = Header(Axes(letters, shape), steps, unit="micrometer", **more)
    labels = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
    write_tiff(Path("a.tif"), labels, header)
    np.testing.assert_array_equal(tifffile.imread("a.tif"), labels)
    with tifffile.TiffFile("a.tif") as tiff:
        return tiff.imagej_metadata, tiff.pages.first.resolution


def test_zarr_labels_keep_origin_and_time_step_and_get_levels(monkeypatch):
    monkeypatch.setattr("napari_pfe._batch.tiling.pyramid._COARSEST_SIDE", 20)
    axes = [axis("t", "time", "second"), axis("y"), axis("x")]
    ome_zarr("a.zarr", planes(2)[:, :47], axes, [30, 0.5, 0.5], [0, -700, 900])
    assert segment("a.zarr", "--tile-size", "40") == 0
    group = zarr.open_group("out/a_labels.ome.zarr", mode="r")
    (image,) = group.attrs["multiscales"]
    assert image["axes"] == axes
    assert len(image["datasets"]) == 3
    assert group["0"][:].max() == 2
    for stride, level in zip([1, 2, 4], image["datasets"], strict=True):
        scale, translation = level["coordinateTransformations"]
        assert scale["scale"] == [30, stride / 2, stride / 2]
        assert translation["translation"] == [0, -700, 900]
        np.testing.assert_array_equal(group[level["path"]], group["0"][:, ::stride, ::stride])


def test_the_command_gives_fiji_the_z_step():
    sizes = {f"PhysicalSize{letter}": step for letter, step in STEPS.items()}
    tifffile.imwrite("a.ome.tif", planes(5), metadata={"axes": "ZYX", **sizes})
    assert segment("a.ome.tif") == 0
    with tifffile.TiffFile("out/a_labels.tif") as tiff:
        assert tiff.is_ome
        assert (tiff.imagej_metadata["slices"], tiff.imagej_metadata["spacing"]) == (5, 0.75)


def test_both_descriptions_hold_frames_steps_and_origin():
    origin = {"Z": 3, "Y": -5, "X": 20}
    said, resolution = written("TZYX", (2, 3, 5, 6), origin=origin, time_step=9, time_unit="second")
    expected = {"frames": 2, "slices": 3, "hyperstack": True, "unit": "um", "spacing": 0.75}
    expected |= {"finterval": 9, "xorigin": -40, "yorigin": 20, "zorigin": -4}
    assert said == {"ImageJ": "1.54f", **expected}
    assert resolution == (20000, 40000)  # per centimetre, from which ImageJ converts
    header = open_image(Path("a.tif"))[1]
    assert (header.steps, header.origin, header.time_step) == (STEPS, origin, 9)


def test_an_unknown_step_is_not_left_to_imagejs_default():
    said, _ = written("ZYX", (3, 5, 6), {"Y": 0.25, "X": 0.5})
    assert (said["zunit"], "spacing" in said) == ("pixel", False)
    assert open_image(Path("a.tif"))[1].assumed_steps == "Z"


@pytest.mark.parametrize(("letters", "depth"), [("YZX", 0.25), ("ZXY", 0.75), ("TTZYX", 0.75)])
def test_axes_that_ome_has_no_order_for_keep_their_sizes(letters, depth):
    said, resolution = written(letters, (2, 3, 7, 5, 6)[-len(letters) :])
    assert (said["slices"], said["spacing"]) == (7, depth)
    assert resolution[0] == pytest.approx(1e4 / STEPS[letters[-1]])
    header = read("a.tif")[""].header
    assert (header.axes.letters, header.steps) == (letters, STEPS)
