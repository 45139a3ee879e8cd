"""Kills, repeats, moves and locks cost no result."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile

from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.records.staging import Target
from napari_pfe._batch.runs.target import attempt
from napari_pfe._cli.main import main
from napari_pfe._io.images import only_image
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._runtime.progress import silent
from napari_pfe._settings import Settings

from writers import discs, label_names, micromanager, objects, ome_set, planes, plate, segment

KILLED_AT_A_RENAME = """
import os, pathlib, sys
from napari_pfe._cli.main import main
method, ending, *words = sys.argv[1:]
real = getattr(pathlib.Path, method)
setattr(pathlib.Path, method, lambda a, b: os._exit(9) if b.name.endswith(ending) else real(a, b))
main(["segment", "p/in", "--preset", "objects", "--cue", "classic", "--out", "p/out", *words])
"""


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p/in").mkdir(parents=True)
    tifffile.imwrite("p/in/a.tif", discs())


def run(*words, project="p"):
    return segment(f"{project}/in", *words, out=f"{project}/out")


def killed(*words):
    return subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, *words]).returncode == 9


def contents(folder):
    files = [*Path(folder).glob("[!.]*"), *Path(folder).rglob("*.json")]
    return {path: path.read_bytes() for path in files}


def as_version_1(out="p/out"):
    for path in Path(out, ".napari-pfe").glob("*.json"):
        record = json.loads(path.read_text())
        kept = {key: record[key] for key in ("source", "signature", "outputs")}
        path.write_text(json.dumps({"version": 1, **kept}))


def test_a_kill_while_the_record_is_written_hides_nothing():
    assert killed("replace", "a.json")
    assert run() == 0
    assert [path.name for path in Path("p/out").glob("*.tif")] == ["a_labels.tif"]
    assert not [path for path in Path("p/out/.napari-pfe").iterdir() if path.is_dir()]


def test_a_kill_while_outputs_are_replaced_leaves_no_mixture():
    assert run() == 0
    new = "--max-size", "1", "--measurements"
    assert killed("rename", "a_labels.tif", *new, "--overwrite")
    assert run(*new) == 0
    assert tifffile.imread("p/out/a_labels.tif").max() == len(objects("p/out")) == 0


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_task_can_run_twice(overwrite):
    Path("out/.napari-pfe").mkdir(parents=True)
    image = only_image(Path("p/in/a.tif"))
    target = Target(image=image, out=Path("out"), name="a", overwrite=overwrite)
    job = Job(Recipe(Settings("objects", cue="classic")))
    statuses = [attempt(target, job, silent, None).status for _ in range(2)]
    assert statuses == ["done", "done" if overwrite else "skipped"]


@pytest.mark.parametrize("locked", ["a_labels.tif", "a_measurements.csv"])
def test_a_locked_output_leaves_all_as_it_was(locked, monkeypatch, capsys):
    def refusing(real):  # as Windows does for a file that is open in Excel
        def method(path, *others, **keywords):
            if path.name == locked:
                raise PermissionError(13, "used by another process", str(path))
            return real(path, *others, **keywords)

        return method

    assert run() == 0
    before = contents("p/out")
    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    assert run("--max-size", "1", "--overwrite") == 1
    assert locked in capsys.readouterr().err
    assert contents("p/out") == before


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_project_resumes(move, version, capsys):
    plate("p/in/plate.zarr", wells=["A/1"])
    assert run() == 0
    names = label_names("p/out")
    if version == 1:
        as_version_1()
    move("p", "q")
    assert run(project="q") == 0
    assert "0 segmented, 3 already done" in capsys.readouterr().out
    assert run("--min-size", "2", "--overwrite", project="q") == 0
    assert label_names("q/out") == names


def test_a_copy_with_new_times_is_known_by_its_contents(capsys):
    assert run() == 0
    shutil.copytree("p", "q")
    os.utime("q/in/a.tif", ns=(0, 0))
    assert run(project="q") == 0
    assert "1 already done" in capsys.readouterr().out


@pytest.mark.parametrize("version", [1, 2])
def test_a_renamed_folder_of_images_resumes(version, capsys):
    assert run() == 0
    if version == 1:
        as_version_1()
    Path("p/in").rename("raw")
    assert segment("raw", out="p/out") == 0
    assert "1 already done" in capsys.readouterr().out


def test_another_image_of_the_same_name_does_not_take_over_the_results():
    assert segment("p/in") == 0
    before = Path("out/a_labels.tif").read_bytes()
    Path("p").rename("q")
    tifffile.imwrite("q/in/a.tif", discs()[:, :36])
    assert segment("q/in", "--overwrite") == 0
    assert label_names() == ["a_labels.tif", "in_a_labels.tif"]
    assert Path("out/a_labels.tif").read_bytes() == before


def test_results_for_whole_files_are_not_counted_beside_those_of_their_images(monkeypatch):
    for name in ("t0.ome.tif", "t1.ome.tif"):
        tifffile.imwrite(f"p/in/{name}", discs())
    assert run() == 0
    as_version_1()
    Path("p").rename("q")
    with monkeypatch.context() as inside:
        inside.chdir("q/in")
        ome_set([["t0.ome.tif", "t1.ome.tif"]])
        micromanager("a.tif", planes(2)[None])
    assert run("--overwrite", project="q") == 0
    assert objects("q/out").groupby("output").size().to_dict() == {"a_0": 2, "a_1": 2, "t0": 4}
    assert {"a_labels.tif", "t1_labels.tif"} < set(label_names("q/out"))


@pytest.mark.parametrize("more", [(), ("--embedding",)])
def test_a_table_that_is_added_later_is_that_of_the_corrected_labels(more):
    assert main(["segment", "p/in", "--preset", "objects", "--cue", "classic", "--out", "out"]) == 0
    labels = tifffile.imread("out/a_labels.tif")
    tifffile.imwrite("out/a_labels.tif", np.float32(labels == 2) * 7, imagej=True)
    assert segment("p/in", *more) == 0
    assert objects()[["label", "area"]].values.tolist() == [[7, np.sum(labels == 2)]]
    assert pd.read_csv("out/summary.csv")["count"].tolist() == [1]
    assert Path("out/a_embedding.tif").exists() == bool(more)


def test_tiled_labels_and_cells_get_their_table_later():
    words = "--tile-size", "40", "--grow-distance", "2"
    assert segment("p/in", *words) == 0
    before = objects()
    Path("out/a_measurements.csv").unlink()
    assert segment("p/in", *words) == 0
    pd.testing.assert_frame_equal(objects(), before)


def test_the_folders_tables_are_announced_once_and_are_no_inputs(capsys):
    assert segment("p/in/*", out="p/in") == segment("p/in/*", out="p/in") == 0
    assert capsys.readouterr().err.count("would count each object twice") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="others allow only Unicode in names")
def test_a_name_in_a_legacy_code_page_costs_no_table(capfd):
    Path("p/in/a.tif").rename(os.fsdecode(b"p/in/5\xb5m.tif"))
    assert run() == 0
    assert objects("p/out").image.tolist() == ["5?m.tif"] * 2


def test_labels_beside_their_images_are_no_images_to_score(capsys):
    tifffile.imwrite("p/in/a.tif", planes(2), photometric="minisblack")
    assert segment("p/in", out="p/in") == 0
    capsys.readouterr()
    words = "--preset", "objects", "--cue", "classic", "--levels", "1"
    assert main(["evaluate", "p/in", "p/in", *words]) == 0
    assert "does not name its axes" in capsys.readouterr().err


def test_labels_from_a_wrong_reading_are_pointed_out(capsys):
    said = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite("p/in/a.tif", planes(5), imagej=True, resolution=(4, 4), metadata=said)
    assert run() == 0
    as_version_1()
    labels = tifffile.imread("p/out/a_labels.tif")
    sizes = {f"PhysicalSize{letter}": 0.25 for letter in "ZYX"}
    tifffile.imwrite("p/out/a_labels.tif", labels[0])
    assert run() == 1
    assert "now read as (5, 48, 72). Replace it with --overwrite" in capsys.readouterr().err
    tifffile.imwrite("p/out/a_labels.tif", labels, ome=True, metadata={"axes": "ZYX", **sizes})
    assert run() == 0
    assert "another pixel size" in capsys.readouterr().err


def test_evaluate_and_teach_find_the_truth_of_each_image_in_a_file(monkeypatch, capsys):
    plate("plate.zarr", wells=["A/1"])
    assert segment("plate.zarr") == 0
    words = "--preset", "objects", "--cue", "classic", "--levels", "1"
    assert main(["evaluate", "plate.zarr", "out", *words]) == 0
    assert "Object F1    1.000" in capsys.readouterr().out
    assert "plate.zarr/A/1/1" in Path("evaluation/images.csv").read_text("utf-8")

    def teach(images, labels, spacing, **keywords):
        raise ValueError(f"{np.shape(images)} {np.max(labels)} {spacing}")

    monkeypatch.setattr("napari_pfe._batch.folders.teach_files.teach", teach)
    assert main(["teach", "plate.zarr", "out", "--out", "m.pfemodel"]) == 2
    assert "(2, 1, 48, 72) 2 [(0.5, 0.5), (0.5, 0.5)]" in capsys.readouterr().err
