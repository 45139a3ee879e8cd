"""From the command to tables: channels, cells, tracks, classes and the folder's summary."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import roifile
import tifffile
import zarr

import napari_pfe as pfe
from napari_pfe._batch.folders.summary import outlier_flags
from napari_pfe._batch.tiling import tile_tables as tables
from napari_pfe._cli.main import main
from napari_pfe._io.images import open_image

import models
import pictures

CLASSIC = "--preset", "objects", "--cue", "classic"
FIXTURES = Path(__file__).parents[2] / "fixtures"
NUCLEI, TRUTH = pictures.nuclei()
CELLS = pfe.grow(TRUTH, 7)
REPORTER = np.where(TRUTH > 0, 200, np.where(CELLS > 0, 100, 0)).astype(np.uint8)
STACK = np.stack([REPORTER, pictures.as_bytes(NUCLEI)])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def write(name, pixels, axes="CYX", names=("GFP", "DAPI")):
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    metadata = {"axes": axes, "Channel": {"Name": list(names)}, **sizes}
    tifffile.imwrite(f"in/{name}.ome.tif", pixels, photometric="minisblack", metadata=metadata)


def segment(*words, inputs="in"):
    return main(["segment", inputs, *words, "--out", "out"])


def labels_of(name):
    (path,) = Path("out").glob(f"{name}.*")
    return np.asarray(open_image(path)[0])


@pytest.mark.parametrize("tiles", [(), ("--tile-size", "64")], ids=["whole", "tiles"])
def test_nuclei_of_one_channel_cells_and_all_measurements(tiles, monkeypatch):
    monkeypatch.setitem(tables.MEASURING_SIDE, 2, 47)  # so that objects are cut
    write("a", STACK)
    words = "--use-channels", "DAPI", "--grow-channel", "GFP", "--min-size", "4"
    extras = "--measurements", "--overlay", "--rois", "--geojson"
    assert segment(*CLASSIC, *words, *extras, *tiles) == 0
    nuclei, cells = labels_of("a_labels"), labels_of("a_cells")
    assert pfe.metrics.object_f1(nuclei, TRUTH) == pfe.metrics.object_f1(cells, CELLS) == 1
    table = pd.read_csv("out/a_measurements.csv")
    expected = pfe.measure(
        nuclei,
        STACK,
        channel_axis=0,
        spacing=(0.5, 0.5),
        channel_names=["GFP", "DAPI"],
        cells=cells,
    )
    missing = {"solidity", "median_GFP", "median_DAPI"} if tiles else set()
    assert set(expected) - set(table) == missing
    for name in set(expected) - missing:
        np.testing.assert_allclose(table[name], expected[name], atol=1e-6, err_msg=name)
    assert table.ratio_GFP.median() == pytest.approx(2, abs=0.1)
    assert table.mean_1.equals(table.mean_DAPI)
    assert len(roifile.roiread("out/a_rois.zip")) == 2 * len(table)
    assert len(json.loads(Path("out/a_outlines.geojson").read_text())["features"]) == len(table)


@pytest.mark.parametrize("tiles", [(), ("--tile-size", "96")], ids=["whole", "tiles"])
def test_linking_gives_each_nucleus_one_track(tiles, capsys):
    write("movie", np.stack([np.roll(STACK, shift, -1) for shift in (0, 2, -1)]), "TCYX")
    words = *CLASSIC, "--use-channels", "1", "--link", "--measurements", *tiles
    assert segment(*words) == 0
    table = pd.read_csv("out/movie_measurements.csv")
    assert table.groupby("track").size().tolist() == [3] * 20
    assert table.groupby("track").centroid_y.std().max() < 0.5
    assert pd.read_csv("out/movie_tracks.csv").last_frame.tolist() == [2] * 20
    times = pd.read_csv("out/movie_tracks.csv")[["duration", "time_unit"]]
    assert times.to_numpy().tolist() == [[2, "frame"]] * 20
    expected = pfe.link(labels_of("movie_labels"), (0.5, 0.5)).labels
    np.testing.assert_array_equal(labels_of("movie_linked"), expected)
    Path("out/movie_tracks.csv").unlink()
    assert segment(*words) == 0
    assert Path("out/movie_tracks.csv").exists()


def test_positions_are_not_linked_as_if_they_were_time(capsys):
    tifffile.imwrite("in/a.tif", np.stack([STACK] * 2), photometric="minisblack")
    assert segment(*CLASSIC, "--axes", "TTYX", "--link") == 1
    assert "one axis of time" in capsys.readouterr().err


def test_the_summary_covers_earlier_runs_and_flags_the_odd_image(capsys):
    words = *CLASSIC, "--use-channels", "DAPI", "--measurements"
    write("a", STACK)
    write("=b", STACK[::-1], names=("DAPI", "RFP"))
    assert segment(*words) == 0
    assert "CHECK" not in capsys.readouterr().err
    write("few", STACK[:, :32, :64])
    write("wrong", STACK, names=("GFP", "RFP"))
    assert segment(*words) == 1
    printed = capsys.readouterr()
    assert "few.ome.tif: Its count, 2, is far from the usual 20." in printed.err
    assert "1 segmented, 2 already done, 1 failed" in printed.out
    summary = pd.read_csv("out/summary.csv")
    assert summary.output.tolist()[:3] == ["'=b", "a", "few"]
    assert summary.density[1] == 20 / (64 * 80)
    assert summary.median_diameter[1] == pytest.approx(8, abs=0.5)
    assert summary.object_size[1] == pytest.approx(8, rel=0.25)
    assert summary.warning.isna().tolist() == [True, True, False, False]
    assert "0 (GFP), 1 (RFP)" in summary.warning[3]
    objects = pd.read_csv("out/objects.csv").groupby("output")
    assert objects.size().tolist() == summary["count"][:3].tolist()
    assert objects.mean_RFP.count().tolist() == [20, 0, 0]


def test_sizes_are_flagged_only_against_their_own_unit_and_spread():
    def flagged(sizes, units):
        rows = [
            {"count": 9, "object_size": s, "unit": u} for s, u in zip(sizes, units, strict=True)
        ]
        return list(outlier_flags({index: [row] for index, row in enumerate(rows)}))

    assert flagged([10, 11, 10, 25], "aaaa") == [3]
    assert flagged([10, 11, 10, 25], "aaab") == []
    assert flagged([5, 10, 15, 25], "aaaa") == []


def test_a_refused_run_leaves_the_folders_tables_alone():
    write("a", STACK)
    assert segment(*CLASSIC, "--measurements") == 0
    before = {path: path.read_bytes() for path in Path("out").glob("*.csv")}
    assert segment(*CLASSIC, "--min-size", "3") == 1
    assert {path: path.read_bytes() for path in Path("out").glob("*.csv")} == before


def test_a_table_that_the_user_changed_stays_and_an_outdated_one_goes(capsys):
    write("a", STACK)
    assert segment(*CLASSIC, "--measurements") == 0
    Path("out/summary.csv").write_text("my notes")
    assert segment(*CLASSIC) == 0
    assert "summary.csv: Not renewed" in capsys.readouterr().err
    assert Path("out/summary.csv").read_text() == "my notes"
    assert Path("out/objects.csv").exists()
    assert segment(*CLASSIC, "--max-size", "1", "--overwrite") == 0
    assert "whose unit is: micrometer" in capsys.readouterr().err
    assert "Nothing was found." in pd.read_csv("out/summary.csv").warning[0]
    assert not Path("out/objects.csv").exists()


def test_named_classes_get_areas_and_fractions():
    image = np.zeros((40, 80), np.uint8)
    image[:, 60:] = 200
    tifffile.imwrite("in/a.tif", image)
    Path("classes.toml").write_text('version = 2\nk = 2\nclass_names = ["matrix", "pore", "crack"]')
    assert segment("--recipe", "classes.toml") == 0
    row = pd.read_csv("out/summary.csv").iloc[0]
    assert (row.fraction_matrix, row.area_pore, row.fraction_crack) == (0.75, 800, 0)


def test_a_model_replaces_that_of_a_recipe_even_if_that_is_gone():
    tifffile.imwrite("in/a.tif", NUCLEI.astype("f4"))
    models.thresholding().save("new.pfemodel")
    Path("r.toml").write_text('version = 2\nmodel = "old.pfemodel"\nmodel_checksum = "0"')
    assert segment("--recipe", "r.toml", "--model", "new.pfemodel") == 0
    bright = pd.read_csv("out/summary.csv").fraction_bright[0]
    assert bright == pytest.approx(np.mean(TRUTH > 0), abs=0.05)


@pytest.mark.parametrize("version", [1, 2])
def test_records_of_each_version_give_a_summary_without_segmenting_again(version, capsys):
    shutil.copytree(FIXTURES / f"batch_v{version}", "out")
    record = Path("out/.napari-pfe/discs.json")
    source = str(Path("out/discs.tif").resolve())
    record.write_text(json.dumps(json.loads(record.read_text()) | {"source": source}))
    os.utime("out/discs.tif", ns=(0, 0))
    assert segment(*CLASSIC, inputs="out") == 0
    printed = capsys.readouterr()
    assert "1 already done" in printed.out and "CHECK" not in printed.err
    count = len(np.unique(labels_of("discs_labels"))) - 1
    assert pd.read_csv("out/summary.csv")["count"].tolist() == [count]


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["GFP", "DAPI\nexposure=2"] * 2, ("GFP", "DAPI")),
        (["well_c1.tif", "well_c2.tif"] * 2, ()),
        (["a", "b", "c", "d"], ()),
        (["1", "2"] * 2, ()),
        (["same"] * 4, ()),
    ],
)
def test_imagejs_slice_labels_count_only_if_they_name_channels(labels, names):
    metadata = {"axes": "ZCYX", "Labels": labels}
    tifffile.imwrite("a.tif", np.stack([STACK] * 2), imagej=True, metadata=metadata)
    assert open_image(Path("a.tif"))[1].channel_names == names


def test_ome_zarr_names_its_channels():
    group = zarr.open_group("a.zarr", mode="w", zarr_format=2)
    group.create_array("0", data=STACK)
    group.attrs["multiscales"] = [{"axes": list("cyx"), "datasets": [{"path": "0"}]}]
    group.attrs["omero"] = {"channels": [{"label": "GFP"}, {}]}
    assert open_image(Path("a.zarr"))[1].channel_names == ("GFP", "1")
