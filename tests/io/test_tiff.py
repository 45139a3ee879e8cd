"""TIFF in its kinds: sizes, pages, colours, and sets of files."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_pfe._image.axes import Axes
from napari_pfe._image.channels import channel_index
from napari_pfe._io.formats.tiff.makers import metadata_of
from napari_pfe._io.header import calibrated_header
from napari_pfe._io.images import open_image
from napari_pfe._io.truths import read_truths
from napari_pfe.viewer import segment_layer

import writers
from writers import discs, label_names, objects, planes, read, segment


def header(name="a.tif"):
    return open_image(Path(name))[1]


def ball(z_step, step=0.5, radius=4):
    z, y, x = np.ogrid[-7:7:z_step, -9:9:step, -9:9:step]
    return np.random.default_rng(0).normal(30 + 150 * (z**2 + y**2 + x**2 < radius**2), 3)


@pytest.mark.parametrize(
    ("said", "per_unit", "spacing"),
    [
        ({"unit": "micron"}, 4, (1, 0.25, 0.25)),
        ({"unit": "\\u00B5m", "spacing": -2}, 4, (2, 0.25, 0.25)),
        ({"unit": "nm", "zunit": "micron", "spacing": 0.07}, 0.125, (0.07, 0.008, 0.008)),
        ({"unit": "um", "yunit": "nm", "spacing": 3}, 2, (3, 0.0005, 0.5)),
        ({"unit": "\\u00C5", "spacing": 20}, 0.5, (0.002, 0.0002, 0.0002)),
        ({"unit": "\\u212B", "spacing": 20}, 0.5, (0.002, 0.0002, 0.0002)),
    ],
)
def test_imagejs_units(said, per_unit, spacing):
    metadata = {"axes": "ZYX", **said}
    tifffile.imwrite("a.tif", planes(5), imagej=True, resolution=[per_unit] * 2, metadata=metadata)
    assert (header().spacing, header().measuring_unit) == (spacing, "micrometer")


def test_imagejs_microns_with_a_resolution_in_centimetres():
    tags = {"resolution": (40000, 40000), "resolutionunit": "CENTIMETER", "metadata": None}
    tifffile.imwrite("a.tif", discs(), description="ImageJ=1.54f\nunit=um\n", **tags)
    assert header().spacing == (0.25, 0.25)


def test_imagejs_origin_and_time_step():
    said = {"axes": "TYX", "unit": "um", "xorigin": -10, "finterval": 2, "tunit": "min"}
    tifffile.imwrite("a.tif", planes(3), imagej=True, resolution=(2, 2), metadata=said)
    assert (header().origin, header().time_step, header().time_unit) == ({"X": 5}, 120, "second")


@pytest.mark.parametrize(
    ("said", "per_unit", "z_step"),
    [({"unit": "micron"}, 2, 1), ({"unit": "nm", "zunit": "micron", "spacing": 1.4}, 0.002, 1.4)],
)
def test_the_volume_of_a_ball_in_an_imagej_stack(said, per_unit, z_step):
    stack = ball(z_step).astype(np.uint8)
    metadata = {"axes": "ZYX", **said}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=[per_unit] * 2, metadata=metadata)
    assert segment("a.tif") == 0
    assert objects().volume.tolist() == [pytest.approx(4 / 3 * np.pi * 4**3, rel=0.15)]


def test_an_unknown_step_makes_the_unit_unknown_until_it_is_given(capsys):
    metadata = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite("a.ome.tif", ball(0.5).astype(np.uint8), metadata=metadata)
    Path("r.toml").write_text(
        'version = 2\npreset = "objects"\ncue = "classic"\nspacing = [0.5, 0.5, 0.5]'
    )
    for words in ((), ("--recipe", "r.toml")):
        assert segment("a.ome.tif", *words, "--overwrite") == 0
        assert "a.ome.tif: The file gives no step along Z" in capsys.readouterr().err
        assert objects().unit.tolist() == ["unknown"]
    assert header("out/a_labels.tif").steps == {"Y": 0.5, "X": 0.5}
    assert segment("a.ome.tif", "--spacing", "0.5,0.5,0.5", "--overwrite") == 0
    assert objects().unit.tolist() == ["micrometer"]


def test_an_aperio_slide_has_its_size_and_levels_and_no_label():
    said = "Aperio Image Library v12\r\n72x48 (32x32) RAW|AppMag = 20|MPP = 0.5040"
    rgb = np.dstack([255 - discs()] * 3)
    with tifffile.TiffWriter("a.svs") as tiff:
        tiff.write(rgb, tile=(32, 32), description=said, metadata=None)
        tiff.write(rgb[::3, ::3], description=said, metadata=None)
        tiff.write(rgb[::2, ::2], tile=(32, 32), description=said, metadata=None)
        tiff.write(rgb[:40, :40], subfiletype=1, description="Aperio\nlabel 40x40", metadata=None)
    assert [level.shape[:2] for level in read("a.svs")[""].levels] == [(48, 72), (24, 36)]
    assert segment("a.svs") == 0
    assert objects().diameter.tolist() == pytest.approx([14 * 0.504] * 2, rel=0.1)
    assert set(objects().unit) == {"micrometer"}


def test_a_hamamatsu_slide_has_its_size():
    writers.ndpi("a.ndpi", discs(), per_centimetre=40000)
    np.testing.assert_array_equal(open_image(Path("a.ndpi"))[0], discs())
    assert header("a.ndpi").spacing == (0.25, 0.25)


def test_a_ventana_slide_is_said_to_be_unstitched():
    marks = {"software": "ScanOutputManager", "extratags": [(700, "B", 8, b"<iScan/>", True)]}
    tifffile.imwrite("a.bif", discs(), description="level=0", metadata=None, **marks)
    assert "not stitched" in read("a.bif")[""].notes[0]


@pytest.mark.parametrize(("state", "spacing"), [("on", (0.5, 0.25)), ("off", None), ("<", None)])
def test_an_imagexpress_image_has_its_size_and_opens_despite_bad_metadata(state, spacing):
    said = {"state": ("bool", state), "units": ("string", "um")}
    said |= {"y": ("float", 0.5), "x": ("float", 0.25)}
    props = "".join(
        f'<prop id="spatial-calibration-{key}" type="{kind}" value="{value}"/>'
        for key, (kind, value) in said.items()
    )
    text = f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"
    tifffile.imwrite("a.tif", discs(), description=text, software="MetaSeries", metadata=None)
    assert header().spacing == spacing


def test_a_step_in_inches_is_no_ratio():
    said = {"axes": "ZYX", "unit": "inch", "spacing": 1 / 72}
    tifffile.imwrite("a.tif", planes(5), imagej=True, resolution=(72, 72), metadata=said)
    assert header().spacing is None


def test_a_planes_thickness_is_not_its_pixel_size():
    tifffile.imwrite("a.ome.tif", discs(), metadata={"PhysicalSizeZ": 2})
    assert header("a.ome.tif").spacing is None


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_pages_beyond_the_description_are_mentioned(kind):
    tifffile.imwrite("a.tif", planes(2), metadata={"axes": "ZYX"}, **{kind: True})
    assert not read("a.tif")[""].notes
    tifffile.imwrite("b.tif", planes(5), description=tifffile.tiffcomment("a.tif"), metadata=None)
    assert "3 of its 5 pages are left out" in read("b.tif")[""].notes[0]


def test_an_akoya_slide_has_its_size_and_channel_names():
    tags = {"software": "PerkinElmer-QPI", "metadata": None, "tile": (16, 16)}
    tags |= {"resolution": (20000, 20000), "resolutionunit": "CENTIMETER"}
    with tifffile.TiffWriter("a.qptiff") as tiff:
        for name, plane in zip(["DAPI", "Cy5"], planes(2), strict=True):
            tiff.write(plane, description=f"<Image><Name>{name}</Name></Image>", **tags)
        tiff.write(np.dstack([discs()[::2, ::2]] * 3), **tags)
    found = header("a.qptiff")
    assert (found.spacing, found.channel_names) == ((0.5, 0.5), ("DAPI", "Cy5"))


def test_an_akoya_slides_channels_go_by_their_markers_and_filters():
    markers = [("DAPI", "--"), ("Cy5", "CD8"), ("Cy5", "H&amp;E"), ("Cy3", "none"), ("Cy7", "none")]
    tags = {"software": "PerkinElmer-QPI", "metadata": None}
    with tifffile.TiffWriter("a.qptiff") as tiff:
        for name, marker in markers:
            said = f"<Image><Name>{name}</Name><Biomarker>{marker}</Biomarker></Image>"
            tiff.write(discs(), description=said, **tags)
    names = header("a.qptiff").channel_names
    assert names == ("DAPI", "CD8 (Cy5)", "H&E (Cy5)", "none (Cy3)", "none (Cy7)")
    asked = ["DAPI", "CD8", "H&E (Cy5)", "Cy3", "Cy7"]
    assert [channel_index("use_channels", name, names) for name in asked] == [0, 1, 2, 3, 4]
    with pytest.raises(ValueError, match="asks for the channel 'Cy5'"):
        channel_index("use_channels", "Cy5", names)


def calibrated(stored, function, offset, slope):
    said = f"ImageJ=1.54f\ncf={function}\nc0={offset}\nc1={slope}\nvunit=Gray Value\n"
    tifffile.imwrite("a.tif", stored, description=said, metadata=None)
    return read("a.tif")[""]


def test_imagejs_signed_16_bits_are_measured_with_their_sign(either_way):
    signed = discs().astype(np.int16) - 100
    image = calibrated((signed + np.int32(32768)).astype(np.uint16), 0, -32768.0, 1.0)
    np.testing.assert_array_equal(image.values(), signed, strict=True)
    assert segment("a.tif") == 0
    assert objects().mean_0.tolist() == pytest.approx([65, 65], abs=10)


def test_imagejs_straight_line_applies_to_intensities_and_not_to_labels():
    image = calibrated(discs(), 0, "-1.5E-1", 0.25)
    np.testing.assert_allclose(image.pixels(), discs() / 4 - 0.15, rtol=1e-6)
    np.testing.assert_array_equal(read_truths(Path("a.tif"))[0], discs())


def test_a_layer_with_imagejs_stored_intensities_gets_a_warning(model):
    calibrated(discs() + np.uint16(32768), 0, -32768.0, 1.0)
    model.open("a.tif")
    with pytest.warns(UserWarning, match="a has calibrated intensities in ImageJ"):
        segment_layer(model, preset="objects", cue="classic")


def test_imagejs_other_calibrations_are_mentioned():
    image = calibrated(discs(), 4, 2.0, 0.01)
    np.testing.assert_array_equal(image.pixels(), discs())
    assert "no straight line" in image.notes[0]


@pytest.mark.parametrize(
    ("stated", "times", "seconds"),
    [
        ({}, [5, 35, 65, 96], 30 * 60),
        ({"TimeIncrement": 0}, [0, 2, 4, 6], 2 * 60),
        ({"TimeIncrement": 7}, [0, 2, 4, 6], 7),
        ({}, [0, 2, 4, 60], None),
        ({}, [0, 0, 0, 0], None),
    ],
)
def test_an_ome_tiffs_time_step_from_its_planes(stated, times, seconds):
    of_planes = [time + delay for time in times for delay in (0, 0.25 * time)]
    said = {"axes": "TCYX", "Plane": {"DeltaT": of_planes, "DeltaTUnit": ["min"] * 8}, **stated}
    tifffile.imwrite("a.ome.tif", planes(8).reshape(4, 2, 48, 72), metadata=said)
    assert header("a.ome.tif").time_step == seconds


def test_an_older_zeiss_electron_micrograph_has_its_size_for_1024_columns():
    said = "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 10.00 nm\r\n"
    image = np.zeros((8, 2048), np.uint8)
    tifffile.imwrite("a.tif", image, extratags=[(34118, "s", 0, said, True)])
    assert header().spacing == (0.005, 0.005)


def test_a_zeiss_electron_micrograph_has_its_size():
    said = "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.5 nm\r\n"
    said += "AP_PIXEL_SIZE\r\nPixel Size = 10.00 nm\r\n"
    tifffile.imwrite("a.tif", discs(), extratags=[(34118, "s", 0, said, True)])
    assert header().spacing == (0.0025, 0.0025)


LSM = {"VoxelSizeZ": 2e-6, "VoxelSizeY": 5e-7, "VoxelSizeX": 5e-7, "TimeIntervall": 3}
STK = {"SpatialCalibration": 1, "CalibrationUnits": "um", "ZDistance": np.array([-2.0, -2.0])}
STK |= {"XCalibration": 0.5, "YCalibration": 0.5}


@pytest.mark.parametrize(("kind", "said"), [("lsm", LSM), ("stk", STK)])
def test_the_sizes_of_lsm_and_stk(kind, said):
    tifffile.imwrite("a.tif", discs())
    with tifffile.TiffFile("a.tif") as tiff:
        series = tiff.series[0]
        flags = {"is_lsm": False, f"is_{kind}": True}
        stand_in = SimpleNamespace(**flags, **{f"{kind}_metadata": said})  # nothing writes these
        sizes = metadata_of(stand_in, series).sizes
    assert calibrated_header(Axes("ZYX", (2, 3, 4)), sizes).spacing == (2, 0.5, 0.5)


@pytest.mark.parametrize("part", [discs(), planes(2)], ids=["planes", "channels"])
def test_what_was_appended_piece_by_piece_is_one_stack(part, either_way):
    stack = np.stack([part + number for number in range(6)])
    for piece in stack:
        tifffile.imwrite("a.tif", piece, append=True)
    np.testing.assert_array_equal(open_image(Path("a.tif"))[0], stack)


def test_a_stack_written_page_by_page_gets_labels_for_each_page():
    for plane in planes(6):
        tifffile.imwrite("a.tif", plane, append=True)
    assert segment("a.tif", "--axes", "TYX") == 0
    assert objects().frame.tolist() == sorted([*range(6)] * 2)


@pytest.mark.parametrize("name", ["a.qptiff", "a.stk", "a.dat", "a.png"])
def test_a_tiff_is_known_by_its_first_bytes(name):
    tifffile.imwrite(name, planes(5), metadata=None)
    np.testing.assert_array_equal(open_image(Path(name))[0], planes(5))


@pytest.mark.parametrize("options", [{"ome": True}, {}], ids=["ome", "plain"])
def test_a_thumbnail_is_skipped_and_changes_no_name(options):
    with tifffile.TiffWriter("a.tif", **options) as tiff:
        tiff.write(discs(), subifds=1)
        tiff.write(discs()[::2, ::2], subfiletype=1)
        tiff.write(discs()[::4, ::4], metadata={"Name": "thumbnail"})
    assert segment("a.tif") == 0
    assert (label_names(), len(objects())) == (["a_labels.tif"], 2)


def test_each_ome_image_has_its_own_name_shape_and_size(either_way):
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for name, size, image in (("wt", 0.25, discs()), ("k/o", 1, discs()[:, :36])):
            tiff.write(image, metadata={"Name": name, "PhysicalSizeX": size, "PhysicalSizeY": size})
    assert segment("a.ome.tif") == 0
    assert label_names() == ["a_k_o_labels.tif", "a_wt_labels.tif"]
    areas = objects().groupby("image").area.mean()
    assert areas["a.ome.tif/k/o"] / areas["a.ome.tif/wt"] == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("companion", [None, "set.companion.ome"])
def test_a_set_of_time_points_is_one_image(companion, either_way):
    writers.ome_set([["t0.ome.tif", "t1.ome.tif", "t2.ome.tif"]], companion)
    np.testing.assert_array_equal(open_image(Path(companion or "t2.ome.tif"))[0], planes(3))
    assert segment(".") == 0
    assert (label_names(), len(objects())) == (["t0_labels.tif"], 6)
    assert set(objects().unit) == {"micrometer"}
    tifffile.tiffcomment("t2.ome.tif", tifffile.tiffcomment("t2.ome.tif").replace("><", "> <"))
    assert segment(".") == 1  # any file of the set counts as the input


@pytest.mark.parametrize("given", [".", "*"])
def test_a_companion_binds_tiffs_that_do_not_know_of_it(given):
    names = ["a.tif", "b.tif", "c.tif"]
    writers.ome_set([names], "set.companion.ome")
    for name in names:
        tifffile.imwrite(name, discs(), metadata=None)
    assert segment(given) == 0
    assert (label_names(), objects().frame.max()) == (["a_labels.tif"], 2)


def test_a_set_with_a_file_for_each_position_is_segmented_once(capsys):
    writers.ome_set([["p0.ome.tif"], ["p1.ome.tif"], ["p2.ome.tif"]])
    assert segment("p1.ome.tif") == 0
    assert label_names() == ["p1_labels.tif"]
    Path("p2.ome.tif").unlink()
    assert segment(".") == 0
    assert "p2.ome.tif of its set cannot be found" in capsys.readouterr().err
    assert objects().image.tolist() == ["p0.ome.tif"] * 2 + ["p1.ome.tif"] * 2


@pytest.mark.parametrize("lost", ["t0.ome.tif", "t1.ome.tif", "set.companion.ome"])
def test_a_set_that_lacks_a_file_fails_by_its_name(lost, capsys):
    writers.ome_set([["t0.ome.tif", "t1.ome.tif", "t2.ome.tif"]], "set.companion.ome")
    Path(lost).unlink()
    assert segment("t2.ome.tif") == 1
    assert f"{lost} of its set cannot be found" in capsys.readouterr().err


def test_a_renamed_ome_tiff_still_opens():
    writers.ome_set([["old.ome.tif"]])
    Path("old.ome.tif").rename("new.ome.tif")
    assert header("new.ome.tif").spacing == (0.5, 0.5)


def test_the_wells_of_an_ome_tiff_are_named():
    wells = "".join(
        f'<Well Row="{row}" Column="2"><WellSample><ImageRef ID="Image:{row}"/></WellSample></Well>'
        for row in range(2)
    )
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        for plane in planes(2):
            tiff.write(plane)
    xml = tifffile.tiffcomment("a.ome.tif").replace("<Image ", f"<Plate>{wells}</Plate><Image ", 1)
    tifffile.tiffcomment("a.ome.tif", xml)
    assert list(read("a.ome.tif")) == ["A/03/0", "B/03/0"]


@pytest.mark.parametrize("axes", [(), ("--axes", "TTYX")])
def test_micromanagers_positions_are_linked_each_on_its_own(axes, either_way):
    stack = planes(6).reshape(3, 2, 48, 72)
    writers.micromanager("a_MMStack.tif", stack)
    np.testing.assert_array_equal(read("a_MMStack.tif")["1"].pixels(), stack[:, 1])
    assert segment("a_MMStack.tif", "--link", *axes) == 0
    assert objects().groupby(["image", "track"]).size().tolist() == [3] * 4


def test_the_files_of_an_ndtiff_are_segmented_once(either_way):
    stack = planes(4).reshape(2, 2, 48, 72)
    writers.ndtiff({"a_NDTiffStack.tif": stack[0], "a_NDTiffStack_1.tif": stack[1]})
    np.testing.assert_array_equal(read("a_NDTiffStack_1.tif")["1"].pixels(), stack[:, 1])
    assert segment(".") == 0
    assert (len(label_names()), len(objects())) == (2, 8)


def test_an_acquisition_that_was_stopped_early_gives_its_frames():
    writers.micromanager("a_MMStack.tif", planes(3)[:, None], frames_planned=10)
    np.testing.assert_array_equal(open_image(Path("a_MMStack.tif"))[0], planes(3))


@pytest.mark.parametrize(
    "options",
    [
        {"photometric": "minisblack", "planarconfig": "contig"},
        {"photometric": "rgb", "extrasamples": ["unspecified"]},
        {"metadata": {"axes": "YXC"}, "photometric": "rgb"},
    ],
)
def test_a_fourth_channel_counts_unless_it_is_marked_as_alpha(options):
    tifffile.imwrite("a.tif", np.dstack([np.full_like(discs(), 9)] * 3 + [discs()]), **options)
    assert segment("a.tif", "--axes", "YXC") == 0
    assert objects().mean_3.tolist() == pytest.approx([165] * 2, rel=0.1)


def test_an_alpha_that_varies_is_left_out_aloud_unless_it_is_asked_for(capsys, either_way):
    tifffile.imwrite("a.tif", np.dstack([discs()] * 4), photometric="rgb")
    assert segment("a.tif") == 0
    assert "taken for opacity" in capsys.readouterr().err
    assert "mean_3" not in objects()
    assert segment("a.tif", "--use-channels", "3", "--overwrite") == 0
    assert objects().mean_3.tolist() == pytest.approx([165] * 2, rel=0.1)


def test_a_truth_in_greys_keeps_its_values_and_deep_colours_stay_apart():
    truth = (discs() > 100).astype(np.uint8) * 2
    for mode in ("LA", "RGB", "RGBA"):
        Image.fromarray(truth).convert(mode).save("a.png")
        np.testing.assert_array_equal(read_truths(Path("a.png"))[0], truth)
    tifffile.imwrite("a.tif", np.array([[[256, 0, 0], [0, 1, 0]]] * 2, "u2"), photometric="rgb")
    assert len(np.unique(read_truths(Path("a.tif"))[0])) == 2


def test_indexed_colours_are_colours_but_a_truth_keeps_its_indices(either_way):
    colours = np.random.default_rng(0).integers(256, size=(48, 72, 3), dtype=np.uint8)
    picture = Image.fromarray(colours).quantize(50)
    for name in ("a.tif", "a.png"):
        picture.save(name)
        np.testing.assert_array_equal(open_image(Path(name))[0][..., :3], picture.convert("RGB"))
        np.testing.assert_array_equal(read_truths(Path(name))[0], picture)


@pytest.mark.parametrize("imagej", [True, False])
def test_a_lookup_table_leaves_intensities_alone(imagej):
    green = np.outer([0, 257, 0], np.arange(256))
    table = np.roll(green, 100, axis=1) if imagej else green
    tifffile.imwrite("a.tif", discs(), colormap=table.astype(np.uint16), imagej=imagej)
    np.testing.assert_array_equal(open_image(Path("a.tif"))[0], discs())


def test_channels_that_have_colours_are_all_channels():
    stack = np.moveaxis(planes(6).reshape(2, 3, 48, 72), 1, -1)
    tifffile.imwrite("a.ome.tif", stack, photometric="rgb", metadata={"axes": "CYXS"})
    pixels, found = open_image(Path("a.ome.tif"))
    assert (found.axes.letters, found.axes.guessed) == ("CYX", False)
    np.testing.assert_array_equal(pixels, planes(6))


def test_a_recipe_cannot_move_the_rows_of_a_file_that_names_them(capsys):
    Image.fromarray(np.dstack([discs()] * 3)).save("a.png")
    tifffile.imwrite("b.tif", planes(2), imagej=True, metadata={"axes": "ZYX"})
    Path("r.toml").write_text('version = 1\npreset = "objects"\naxes = "CYX"\n')
    assert segment(".", "--recipe", "r.toml") == 0
    said = capsys.readouterr().err
    assert "a.png: Using the file's axes YXC" in said
    assert "b.tif: Using the recipe's axes CYX, not the file's ZYX" in said
    assert [tifffile.imread(f"out/{name}").shape for name in label_names()] == [(48, 72)] * 2


def test_a_recipe_that_takes_a_stacks_columns_for_channels_says_so(capsys):
    tifffile.imwrite("a.tif", planes(20)[..., :9], metadata=None)
    Path("r.toml").write_text('version = 1\npreset = "objects"\naxes = "YXC"\n')
    assert segment("a.tif", "--recipe", "r.toml") == 0
    assert "(2D, 9 channels), which looks like ZYX" in capsys.readouterr().err
