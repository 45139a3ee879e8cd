"""Labels that any program has changed reach all outputs, and outlast new runs."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr

from napari_pfe._batch.records import staging
from napari_pfe._cli.main import main

from writers import CENTRES, discs, objects, planes, segment

pytestmark = pytest.mark.usefixtures("two_images")

FIXTURES = Path(__file__).parents[2] / "fixtures"
DELETED, KEPT = CENTRES
ADDED = np.s_[38:44, 63:69]
GROWING = "--grow-distance", "2"
TILED = "--tile-size", "40"


def read(name="a_labels"):
    tiles = Path(f"out/{name}.ome.zarr/0")
    return zarr.open_array(tiles)[:] if tiles.exists() else tifffile.imread(f"out/{name}.tif")


def write(labels, name="a_labels"):
    if (tiles := Path(f"out/{name}.ome.zarr/0")).exists():
        zarr.open_array(tiles, mode="r+")[:] = labels
    else:
        tifffile.imwrite(f"out/{name}.tif", labels.astype("f4"), imagej=True)  # as Fiji does


def correct(name="a_labels"):
    labels = read(name)
    labels[labels == labels[DELETED]] = 0
    labels[ADDED] = 9
    write(labels, name)
    return labels


def assert_corrected():
    labels = read()
    assert labels[DELETED] == 0 and labels[KEPT] > 0
    assert (labels[ADDED] == 9).all() and np.count_nonzero(labels == 9) == 36
    table = objects().query("output == 'a'")
    ids, pixels = np.unique(labels[labels > 0], return_counts=True)
    assert (table.label.tolist(), table.pixels.tolist()) == (ids.tolist(), pixels.tolist())
    assert set(table.state) == {"corrected"}


def summary():
    return pd.read_csv("out/summary.csv").set_index("output")


@pytest.mark.parametrize("tiles", [(), TILED])
def test_all_outputs_follow_corrected_labels(tiles, capsys):
    assert segment("in", *GROWING, *tiles, "--geojson") == 0
    others = objects().query("output == 'b'").reset_index(drop=True)
    corrected = correct()
    assert segment("in", *GROWING, *tiles) == 0
    assert "0 segmented, 1 renewed, 1 already done" in capsys.readouterr().out
    assert_corrected()
    np.testing.assert_array_equal(read(), corrected)
    cells = read("a_cells")
    assert set(np.unique(cells)) == set(np.unique(corrected)) and cells[37, 65] == 9
    features = json.loads(Path("out/a_outlines.geojson").read_text())["features"]
    assert "9" in [feature["properties"]["name"] for feature in features]
    assert summary().state.to_dict() == {"a": "corrected", "b": "automatic"}
    pd.testing.assert_frame_equal(objects().query("output == 'b'").reset_index(drop=True), others)
    assert segment("in", *GROWING, *tiles) == 0
    assert "0 segmented, 2 already done" in capsys.readouterr().out


@pytest.mark.parametrize(("first", "second"), [((), ()), (TILED, TILED), ((), TILED), (TILED, ())])
def test_overwrite_keeps_corrections_that_no_run_has_seen_yet(first, second):
    assert segment("in/a.tif", *first) == 0
    correct()
    assert segment("in/a.tif", *second, "--min-size", "30", "--overwrite") == 0
    assert np.unique(read()).tolist() == [0, 9]  # the new settings apply to the rest
    assert segment("in/a.tif", *second, *GROWING, "--overwrite") == 0
    assert_corrected()
    assert read("a_cells")[37, 65] == 9


def test_a_kill_while_labels_are_replaced_loses_no_correction(monkeypatch):
    def killed(moves, attic):
        Path("out/a_labels.tif").unlink()
        raise KeyboardInterrupt

    assert segment("in/a.tif") == 0
    correct()
    with monkeypatch.context() as patch:
        patch.setattr(staging, "exchange", killed)
        assert segment("in/a.tif", "--overwrite") == 130
    assert segment("in/a.tif") == 0
    assert_corrected()


def test_deleting_the_labels_starts_an_image_anew():
    assert segment("in/a.tif") == 0
    automatic = read()
    correct()
    assert segment("in/a.tif") == 0
    Path("out/a_labels.tif").unlink()
    assert segment("in/a.tif") == 0
    np.testing.assert_array_equal(read(), automatic)
    assert objects().label.tolist() == [1, 2] and summary().state["a"] == "automatic"


def test_painted_cells_are_measured_and_outlast_overwrite():
    assert segment("in/a.tif", *GROWING) == 0
    area = objects().cell_area.sum()
    cells = read("a_cells")
    cells[ADDED] = cells[KEPT]
    write(cells, "a_cells")
    for more in ((), ("--overwrite",)):
        assert segment("in/a.tif", *GROWING, *more) == 0
        np.testing.assert_array_equal(read("a_cells"), cells)
        assert objects().cell_area.sum() == area + 36


def test_cells_away_from_a_correction_still_leave_room_for_removed_objects():
    tifffile.imwrite("in/a.tif", np.hstack([discs(), discs(1)])[:, 18:])  # this cuts the first
    words = "in/a.tif", "--exclude-border", "--grow-distance", "30"
    assert segment(*words) == 0
    before = read("a_cells")
    labels = read()
    labels[2:5, -5:-2] = 9
    write(labels)
    assert segment(*words) == 0
    np.testing.assert_array_equal(read("a_cells")[:, :60], before[:, :60])


def test_a_corrected_frame_renews_the_tracks():
    tifffile.imwrite("in/a.tif", planes(3), imagej=True, metadata={"axes": "TYX"})
    assert segment("in/a.tif", "--link") == 0
    labels = read()
    labels[:, *ADDED] = 9
    write(labels)
    assert main(["review", "out"]) == 0
    assert len(pd.read_csv("out/a_tracks.csv")) == 3
    assert len(np.unique(read("a_linked")[:, *ADDED])) == 1 and read("a_linked")[0, 40, 65] > 0


def test_images_that_a_run_does_not_name_are_renewed_with_their_own_settings():
    assert segment("in/a.tif", *GROWING) == 0
    correct()
    assert segment("in/b.tif") == 0
    assert_corrected()
    assert read("a_cells")[37, 65] == 9


def test_review_follows_a_moved_project():
    assert segment("in", *GROWING) == 0
    correct()
    Path("moved").mkdir()
    for name in ("in", "out"):
        shutil.move(name, "moved")
    assert main(["review", "moved/out"]) == 0
    assert 9 in objects("moved/out").label.tolist()


@pytest.mark.parametrize("value", [0.5, -1, np.nan])
def test_a_file_that_holds_no_labels_is_refused_and_never_lost(value, capsys):
    assert segment("in/a.tif") == 0
    write(np.where(read() == 1, value, read()))
    mine = Path("out/a_labels.tif").read_bytes()
    assert segment("in/a.tif") == 1
    assert capsys.readouterr().err.count("holds values that are no labels") == 1
    assert segment("in/a.tif", "--overwrite") == 0
    assert "do not fit the new labels" in summary().warning["a"]
    assert Path("out/.napari-pfe/replaced/1/a_labels.tif").read_bytes() == mine


def test_a_table_of_the_users_keeps_the_join_and_is_set_aside_when_renewed():
    assert segment("in/a.tif") == 0
    table = pd.read_csv("out/a_measurements.csv").assign(image="a", note="mine")
    table.to_csv("out/a_measurements.csv", index=False)
    assert segment("in/a.tif") == 0
    assert set(objects().image) == set(summary().image) == {"a.tif"}
    correct()
    assert segment("in/a.tif") == 0
    assert_corrected()
    assert "mine" in Path("out/.napari-pfe/replaced/1/a_measurements.csv").read_text()


def test_verdicts_reach_the_tables_and_acceptance_is_of_the_labels(capsys):
    assert segment("in") == 0
    assert main(["review", "out", "--accept", "a", "--exclude", "b.tif"]) == 0
    assert set(zip(objects().output, objects().state, strict=True)) == {("a", "accepted")}
    assert segment("in", "--overwrite") == 0
    assert summary().state.to_dict() == {"a": "accepted", "b": "excluded"}
    assert segment("in", "--min-size", "30", "--overwrite") == 0
    assert summary().state.to_dict() == {"a": "automatic", "b": "excluded"}
    assert main(["review", "out", "--accept", "b", "c"]) == main(["review", "in"]) == 2
    assert "0 images named 'c'" in capsys.readouterr().err
    assert summary().state["b"] == "excluded"


def test_other_classes_renew_the_tables_and_corrections_are_classed_too(capsys):
    for limit in (1000, 100):
        rules = f"[classes.large]\narea = [{limit}, inf]"
        Path("r.toml").write_text(f'version = 3\npreset = "objects"\ncue = "classic"\n{rules}')
        assert segment("in/a.tif", "--recipe", "r.toml") == 0
    assert "0 segmented, 1 renewed" in capsys.readouterr().out
    assert summary()[["percent_large", "state"]].values.tolist() == [[100, "automatic"]]
    correct()
    assert main(["review", "out"]) == 0
    assert summary().percent_large["a"] == 50
    assert "with area from 100 were classed" in Path("out/report.html").read_text("utf-8")


def test_the_summary_has_each_images_confidence():
    assert segment("in") == 0
    means = objects().groupby("output").confidence.mean()
    assert summary().confidence.tolist() == pytest.approx(means.tolist())
    assert summary().doubtful.sum() == (objects().confidence < 0.5).sum()


@pytest.mark.parametrize("version", ["v1", "v2", "v2_learned", "v3"])
def test_a_folder_of_each_release_resumes_and_then_keeps_corrections(version, capsys):
    shutil.copytree(FIXTURES / f"batch_{version}", "out")
    (image,) = (path for path in Path("out").glob("*.tif") if "_" not in path.name)
    record = Path(f"out/.napari-pfe/{image.stem}.json")
    source = {"source": str(image.resolve())}
    record.write_text(json.dumps(json.loads(record.read_text()) | source))
    os.utime(image, ns=(0, 0))
    words = ["segment", str(image), "--preset", "objects", "--out", "out"]
    assert main(words) == 0
    printed = capsys.readouterr()
    assert "0 segmented, 1 already done" in printed.out
    assert ("network of an earlier release" in printed.err) == (version == "v2_learned")
    assert summary().state.tolist() == ["corrected" if version == "v3" else "automatic"]
    count = summary()["count"].sum()
    labels = read(f"{image.stem}_labels")
    labels[:3, :3] = 77
    write(labels, f"{image.stem}_labels")
    assert main([*words, "--cue", "classic", "--overwrite"]) == 0
    assert summary()["count"].sum() == count + 1 and read(f"{image.stem}_labels")[0, 0] == 77


@pytest.mark.parametrize("version", ["v2", "v2_learned"])  # with a summary, and with a table too
def test_labels_that_were_corrected_under_an_earlier_release_are_kept_whole(version):
    shutil.copytree(FIXTURES / f"batch_{version}", "out")
    (path,) = Path("out").glob("*_labels.tif")
    labels = tifffile.imread(path)
    labels[labels == 2] = 0
    tifffile.imwrite(path, labels)
    image = str(path).replace("_labels", "")
    assert segment(image, "--overwrite") == 0
    np.testing.assert_array_equal(tifffile.imread(path), labels)
    assert summary()[["count", "state"]].values.tolist() == [[3, "corrected"]]
