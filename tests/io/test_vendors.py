"""CZI, ND2, LIF, MRC and HDF5. benchmarks/formats.py runs files from real microscopes."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import imagecodecs
import mrcfile
import numpy as np
import pytest
import tifffile
from nd2 import structures

from napari_pfe._cli.main import main
from napari_pfe._io.images import open_image

import writers
from writers import CENTRES, discs, label_names, objects, planes, read, segment

CZI_METADATA = """
<Scaling><Items>
<Distance Id="X"><Value>5E-07</Value></Distance><Distance Id="Y"><Value>5E-07</Value></Distance>
</Items></Scaling>
<Information><Image><Dimensions>
<Channels><Channel Name="DAPI"/><Channel Name="GFP"/></Channels>
<T><Positions><Interval><Increment>30</Increment></Interval></Positions></T>
<S><Scenes>
<Scene Index="0" Name="P1"><Shape Name="B2"/></Scene><Scene Index="1" Name="P2"/>
</Scenes></S>
</Dimensions></Image></Information>
"""


def test_czi_scenes_are_put_together_from_their_tiles(either_way):
    stack = planes(8).reshape(2, 2, 2, 48, 72)
    blocks = [
        {"pixels": stack[s, t, c, :, left : left + 40], "S": s, "T": t, "C": c, "M": tile}
        | {"X": 1000 * s + left}
        for s, t, c in np.ndindex(2, 2, 2)
        for tile, left in enumerate([0, 32])
    ]
    writers.czi("a.czi", blocks, CZI_METADATA)
    images = read("a.czi")
    assert list(images) == ["B2/P1", "P2"]
    header = images["P2"].header
    assert (header.axes.letters, header.spacing, header.time_step) == ("TCYX", (0.5, 0.5), 30)
    assert header.origin == {"Y": 0, "X": 500}
    np.testing.assert_array_equal(images["P2"].pixels(), stack[1])
    assert segment("a.czi", "--use-channels", "GFP") == 0
    assert label_names() == ["a_B2_P1_labels.tif", "a_P2_labels.tif"]
    assert len(objects()) == 8


def test_a_czi_that_was_stopped_early_says_so_and_a_line_scan_is_refused():
    blocks = [{"pixels": discs(), "T": t, "Z": z} for t, z in np.ndindex(2, 5)]
    writers.czi("a.czi", blocks[:-2])
    assert "2 of its planes were not recorded" in read("a.czi")[""].notes[0]
    writers.czi("a.czi", blocks)
    assert not read("a.czi")[""].notes
    writers.czi("a.czi", [{"pixels": discs()[:1], "T": t} for t in range(9)])
    with pytest.raises(ValueError, match="scan of a line"):
        read("a.czi")


def test_a_czi_pyramid_gives_levels_and_colours_in_order():
    rgb = np.dstack(planes(3))
    bgr = rgb[..., ::-1]
    writers.czi("a.czi", [{"pixels": bgr}, {"pixels": bgr[::2, ::2], "shrinkage": 2}])
    fine, coarse = read("a.czi")[""].levels
    np.testing.assert_array_equal(fine, rgb)
    np.testing.assert_array_equal(coarse, rgb[::2, ::2])


def test_the_raw_phases_of_a_czi_are_averaged(either_way):
    stack = planes(6).reshape(2, 3, 48, 72)
    blocks = [{"pixels": stack[t, h], "T": t, "H": h} for t, h in np.ndindex(2, 3)]
    writers.czi("a.czi", blocks, CZI_METADATA)
    image = read("a.czi")[""]
    assert (image.header.axes.letters, image.header.time_step) == ("TYX", 30)
    np.testing.assert_allclose(image.pixels(), stack.mean(axis=1), rtol=1e-6)
    assert "3 raw phases" in image.notes[0]


def test_frames_that_are_not_time_are_mentioned():
    writers.czi("a.czi", [{"pixels": discs(view), "V": view} for view in range(3)])
    writers.lif("a.lif", {"turned": (planes(6).reshape(2, 3, 48, 72), "AYX")})
    tifffile.imwrite("a.tif", planes(5), metadata={"axes": "HYX"})
    for name, letter in [("a.czi", "V"), ("a.lif", "A"), ("a.tif", "H")]:
        (note,) = read(name)[""].notes
        assert f"axis {letter} is not time" in note


@pytest.mark.parametrize("grey", [0, 1])
def test_a_czi_with_a_colour_and_a_grey_channel_has_four(grey, either_way):
    rgb = planes(3)
    bgr = np.dstack(rgb[::-1])
    blocks = [{"pixels": bgr, "C": 1 - grey}, {"pixels": discs(3), "C": grey}]
    writers.czi("a.czi", blocks, CZI_METADATA)
    image = read("a.czi")[""]
    expected = {
        0: {"DAPI": discs(3), "GFP red": rgb[0], "GFP green": rgb[1], "GFP blue": rgb[2]},
        1: {"DAPI red": rgb[0], "DAPI green": rgb[1], "DAPI blue": rgb[2], "GFP": discs(3)},
    }[grey]
    assert image.header.channel_names == tuple(expected)
    np.testing.assert_array_equal(image.pixels(), list(expected.values()))


@pytest.mark.parametrize("kind", ["lzw", "jpeg-xr", "zstd", "zstd with split bytes"])
def test_czi_compressions(kind):
    pixels = discs().astype(np.uint16) * 77
    split = np.concatenate([pixels & 255, pixels >> 8]).astype(np.uint8)
    compressed = {
        "lzw": (2, imagecodecs.lzw_encode(pixels.tobytes())),
        "jpeg-xr": (4, imagecodecs.jpegxr_encode(pixels)),
        "zstd": (5, imagecodecs.zstd_encode(pixels.tobytes())),
        "zstd with split bytes": (6, b"\3\1\1" + imagecodecs.zstd_encode(split.tobytes())),
    }
    writers.czi("a.czi", [{"pixels": pixels, "compressed": compressed[kind]}])
    np.testing.assert_array_equal(open_image(Path("a.czi"))[0], pixels)


def test_lif_series_tiles_and_sections(either_way, capsys):
    both = planes(2)
    tiles = planes(4).reshape(2, 2, 48, 72)
    series = {"plain": (both, "YX"), "side": (both, "ZX"), "scan": (tiles, "MYX")}
    writers.lif("a.lif", series | {"line": (both, "TX")})
    assert segment("a.lif", "--use-channels", "Green") == 1
    assert "a.lif/line as an image: it is a scan of a line" in capsys.readouterr().err
    assert label_names() == [f"a_{n}_labels.tif" for n in ("plain", "scan_0", "scan_1", "side")]
    side = objects().query("image == 'a.lif/side'")
    expected = np.multiply(CENTRES, [1.5, 0.5])
    np.testing.assert_allclose(side[["centroid_z", "centroid_x"]], expected, atol=0.5)
    assert side.centroid_y.isna().all()
    writers.lif("b.lif", series)
    np.testing.assert_array_equal(read("b.lif")["scan/1"].pixels(), tiles[:, 1])


@pytest.mark.parametrize("padding", [0, 1])
def test_a_lif_mosaic_in_colour(padding, either_way):
    tiles = np.moveaxis(planes(6).reshape(2, 3, 48, 72), 1, -1)[:, :, :71]
    writers.lif("a.lif", {"scan": (tiles[..., ::-1], "MYXS")}, padding=padding)
    np.testing.assert_array_equal(read("a.lif")["scan/1"].pixels(), tiles[1])


@pytest.mark.parametrize(
    ("micrometres", "swapped", "overlaps"),
    [(32, 0, True), (36, 0, False), (30, 1, False), (20, 1, True), (None, 0, True)],
)
def test_lif_tiles_that_overlap_get_a_warning(micrometres, swapped, overlaps):
    """A tile is 36 micrometres wide and 24 high."""
    places = [1e-3, 1e-3 + 1e-6 * (micrometres or 0)]
    tiles = "".join(f'<Tile PosY="0.01" PosX="{place}"/>' for place in places)
    scan = f'<Attachment Name="TileScanInfo" SwapXY="{swapped}">{tiles}</Attachment>'
    series = {"scan": (planes(4).reshape(2, 2, 48, 72), "MYX")}
    writers.lif("a.lif", series, attachment=scan if micrometres else "")
    warned = ["not stitched" in "".join(image.notes) for image in read("a.lif").values()]
    assert warned == [overlaps] * 2


class Nd2:
    """Stands in for the reader, as no library writes the format. It has the reader's structures."""

    stack = planes(12).reshape(3, 2, 2, 48, 72)
    dtype = stack.dtype
    planned = 2000
    gaps = structures.PeriodDiff(avg=0, max=0, min=0)
    stage_step = 100

    def __init__(self, path):
        self.sizes = dict(zip("TPCYX", self.stack.shape, strict=True))
        self.attributes = SimpleNamespace(sequenceCount=6)
        volume = SimpleNamespace(axesCalibrated=(True, True, False))
        names = [SimpleNamespace(name=name) for name in ("DAPI", "GFP")]
        channels = [SimpleNamespace(channel=name, volume=volume) for name in names]
        self.metadata = SimpleNamespace(channels=channels)
        times = structures.TimeLoopParams(0, self.planned, 0, self.gaps)
        points = [
            structures.Position(structures.StagePosition(self.stage_step * index, 5, 0), name=name)
            for index, name in enumerate(["A1", "A2"])
        ]
        self.experiment = [
            structures.TimeLoop(3, 0, times),
            structures.XYPosLoop(2, 1, structures.XYPosLoopParams(False, points)),
        ]

    def __enter__(self):
        return self

    def __exit__(self, *error):
        pass

    def voxel_size(self):
        return 0.25, 0.25, 1

    def read_frame(self, index):
        return self.stack[divmod(index, 2)]


@pytest.fixture
def nd2_image(monkeypatch):
    """Reads the second position, with these attributes of the stand-in."""

    def read_with(reader=Nd2, **attributes):
        monkeypatch.setattr("nd2.ND2File", type("Changed", (reader,), attributes))
        Path("a.nd2").write_bytes(b"stand-in")
        return read("a.nd2")["A2"]

    return read_with


def test_nd2_positions(nd2_image, either_way):
    image = nd2_image()
    header = image.header
    assert (header.axes.letters, header.steps) == ("TCYX", {"Y": 0.25, "X": 0.25})
    assert (header.channel_names, header.time_step) == (("DAPI", "GFP"), 2)
    assert header.origin == {"Y": 5, "X": 100}
    np.testing.assert_array_equal(image.pixels(), Nd2.stack[:, 1])


@pytest.mark.parametrize(
    ("planned", "average", "shortest", "longest", "seconds"),
    [
        (2000, 2500, 2400, 2600, 2.5),
        (2000, 2500, None, None, 2.5),
        (0, 1900, 9990, 10010, 10),
        (30000, 14000, 29950, 30010, 30),
        (60000, -0.1, -1, -1, 60),
        (0, 100, 1000, 9000, None),
    ],
)
def test_an_nd2s_time_step_lies_within_its_gaps(
    nd2_image, planned, average, shortest, longest, seconds
):
    gaps = structures.PeriodDiff(avg=average, max=longest, min=shortest)
    assert nd2_image(planned=planned, gaps=gaps).header.time_step == seconds


def test_the_colours_of_an_nd2_are_in_order(nd2_image):
    rgb = np.dstack(planes(3))

    class Coloured(Nd2):
        stack = np.broadcast_to(rgb[..., ::-1], (3, 2, *rgb.shape))  # the reader gives BGR

        def __init__(self, path):
            super().__init__(path)
            self.sizes = dict(zip("TPYXS", self.stack.shape, strict=True))

    np.testing.assert_array_equal(nd2_image(Coloured).pixels()[0], rgb)


def test_a_legacy_nd2_has_the_step_of_its_stack(nd2_image):
    class Legacy(Nd2):
        def __init__(self, path):
            super().__init__(path)
            self.sizes = dict(zip("ZPCYX", self.stack.shape, strict=True))
            self.experiment[0] = structures.ZStackLoop(
                3, 0, structures.ZStackLoopParams(homeIndex=0, stepUm=-1.5, bottomToTop=False)
            )

    assert nd2_image(Legacy).header.steps == {"Z": 1.5, "Y": 0.25, "X": 0.25}


@pytest.mark.parametrize(("stage_step", "overlaps"), [(16, True), (18, False), (0, False)])
def test_stage_positions_that_overlap_get_a_warning(nd2_image, stage_step, overlaps):
    """A field is 18 micrometres wide."""
    assert ("not stitched" in "".join(nd2_image(stage_step=stage_step).notes)) == overlaps


@pytest.mark.parametrize(
    ("values", "version", "has_range"),
    [
        (np.uint8([20, 170]), 0, True),
        (np.uint8([20, 170]), 0, False),
        (np.uint8([20, 170]), 20140, True),
        (np.int8([-86, 20]), 0, True),
        (np.int8([-86, 20]), 20141, False),
        (np.uint16([20, 40000]), 0, True),
        (np.int16([-86, 20]), 0, False),
    ],
)
def test_the_sign_of_an_mrcs_integers(values, version, has_range):
    image = np.tile(values, (8, 4))
    with mrcfile.new("a.mrc", image.view(f"i{image.itemsize}")) as file:
        file.header.nversion = version
        file.header.dmin, file.header.dmax = values if has_range else (0, -1)
    np.testing.assert_array_equal(open_image(Path("a.mrc"))[0], image)


@pytest.mark.parametrize("kind", ["<f4", ">f4"])
def test_an_mrc_map_has_its_axis_order_size_and_origin(kind, either_way):
    volume = planes(5).astype(kind)
    with mrcfile.new("a.map", volume) as file:
        file.voxel_size = 10, 20, 30
        file.header.mapc, file.header.mapr, file.header.maps = 2, 3, 1
        file.header.nxstart = -4  # of the columns, which run along Y
    pixels, header = open_image(Path("a.map"))
    assert (header.axes.letters, header.spacing) == ("XZY", (0.001, 0.003, 0.002))
    assert header.origin == {"X": 0, "Y": -0.008, "Z": 0}
    np.testing.assert_array_equal(pixels, volume)


def test_an_mrc_stack_without_a_size_and_with_imods_unsigned_bytes():
    with mrcfile.new("a.mrc", planes(5).view(np.int8)) as file:
        file.set_image_stack()
        file.voxel_size = 1
    with open("a.mrc", "r+b") as file:
        file.seek(152)
        file.write(b"IMOD")
    pixels, header = open_image(Path("a.mrc"))
    assert (header.axes.letters, header.spacing) == ("TYX", None)
    np.testing.assert_array_equal(pixels, planes(5))


def test_deltavisions_microns_are_not_taken_for_angstroms():
    mrcfile.write("a.mrc", planes(5).view(np.int8), voxel_size=0.08)
    with open("a.mrc", "r+b") as file:
        file.seek(96)
        file.write(np.array(-16224, "<i2").tobytes())
    with pytest.raises(ValueError, match="DeltaVision"):
        read("a.mrc")


def ilastik(name, array, keys, resolution=0):
    with h5py.File(name, "w") as file:
        file["exported_data"] = array
        tags = [{"key": key, "resolution": resolution} for key in keys]
        file["exported_data"].attrs["axistags"] = json.dumps({"axes": tags})


def test_ilastiks_pixel_size():
    ilastik("a.h5", discs(), "yx", resolution=250)
    with h5py.File("a.h5", "a") as file:
        file["exported_data"].attrs["axis_units"] = json.dumps({"y": "nm", "x": "nm"})
    assert open_image(Path("a.h5"))[1].spacing == (0.25, 0.25)


def test_one_boundary_map_is_not_used_for_several_images(capsys):
    for name in ("a", "b", "a_Probabilities"):
        tifffile.imwrite(f"{name}.tif", discs())
    assert segment(".", "--boundaries", "a_Probabilities.tif") == 2
    assert "one file, for 2 images" in capsys.readouterr().err
    assert segment(".", "--boundary-channel", "1") == 2


def test_a_tiff_keeps_its_name_beside_the_file_that_it_was_exported_from():
    writers.czi("a.czi", [{"pixels": discs()}])
    tifffile.imwrite("a.tif", discs())
    assert segment(".") == 0
    assert set(objects().query("output == 'a'").image) == {"a.tif"}
    assert len(label_names()) == 2


def test_formats_that_are_not_read_are_named(capsys):
    tifffile.imwrite("a.tif", discs())
    tifffile.imwrite("slide.vsi", discs())  # a TIFF of the thumbnail alone
    assert segment(".") == 0
    assert "Its .vsi files (1) are not read" in capsys.readouterr().err
    assert segment("slide.vsi") == 1
    assert "Convert to OME-TIFF" in capsys.readouterr().err


def test_ilastiks_probabilities_are_boundaries_and_no_input(capsys):
    walls = np.zeros((48, 72), np.float32)
    walls[:, 23:26] = 1
    tifffile.imwrite("a.tif", np.random.default_rng(0).normal(100, 1, walls.shape))
    ilastik("a_Probabilities.h5", np.stack([1 - walls.T, walls.T]), "cxy")
    words = ["segment", ".", "--preset", "membranes", "--object-size", "30", "--boundaries", "."]
    assert main([*words, "--out", "out"]) == 1
    assert "--boundary-channel, from 0 to 1" in capsys.readouterr().err
    words += ["--boundary-channel", "1", "--out", "out"]
    assert main(words) == 0
    assert label_names() == ["a_labels.tif"]
    labels = tifffile.imread("out/a_labels.tif")
    assert len(np.unique(labels[:, :22])) == len(np.unique(labels[:, 27:])) == labels.max() - 1 == 1
    ilastik("a_Probabilities.h5", np.dstack([walls, walls[:, ::-1]]), "yxc")
    assert main(words) == 1  # the map counts as part of the input


def test_each_dataset_of_an_hdf5_file_that_is_no_table_is_an_image(either_way):
    with h5py.File("a.h5", "w") as file:
        file["raw/volume"] = planes(6)
        file["raw/volume"].attrs["element_size_um"] = [2, 0.5, 0.5]
        file["plane"] = discs()
        file["centres"] = np.zeros((100, 2))
    images = read("a.h5")
    assert list(images) == ["plane", "raw/volume"]
    assert images["raw/volume"].header.spacing == (2, 0.5, 0.5)
    np.testing.assert_array_equal(images["raw/volume"].pixels(), planes(6))


@pytest.mark.parametrize("suffix", ["czi", "nd2", "lif", "mrc", "h5"])
def test_without_the_extra_the_message_says_what_to_install(suffix, monkeypatch, capsys):
    for library in ("czifile", "nd2", "liffile", "mrcfile", "h5py"):
        monkeypatch.setitem(sys.modules, library, None)
    Path(f"a.{suffix}").write_bytes(b"anything")
    assert segment(".") == 1
    assert 'pip install "napari-pfe[formats]"' in capsys.readouterr().err
