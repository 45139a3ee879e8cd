import csv
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

import napari_pfe as pfe
from napari_pfe._batch.folders.job import Job
from napari_pfe._batch.runs.segment_files import segment_files
from napari_pfe._cli.main import main
from napari_pfe._io.images import open_image
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._runtime.progress import Cancelled
from napari_pfe._settings import Settings

import pictures

IMAGE, TRUTH = pictures.as_bytes(pictures.nuclei()[0]), pictures.nuclei()[1]
OBJECTS = "--preset", "objects"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in "ab":
        tifffile.imwrite(f"in/{name}.tif", IMAGE)


def segment(*words):
    return main(["segment", *words, "--out", "out"])


def outputs():
    """Those of single inputs, without the folder's own tables."""
    return {path.name: path.stat().st_mtime_ns for path in Path("out").glob("[!.]*_*")}


def test_all_outputs_with_the_files_calibration():
    metadata = {"axes": "TCYX", "unit": "um"}
    tifffile.imwrite(
        "movie.tif",
        np.array([[IMAGE, IMAGE // 2]] * 3),
        imagej=True,
        resolution=(2, 2),
        metadata=metadata,
    )
    assert (
        segment(
            "movie.tif",
            *OBJECTS,
            "--object-size",
            "8",
            "--embedding",
            "--measurements",
            "--overlay",
        )
        == 0
    )
    labels, header = open_image(Path("out/movie_labels.tif"))
    assert (header.axes.letters, header.spacing, labels.dtype) == ("TYX", (0.5, 0.5), np.int32)
    assert pfe.metrics.object_f1(labels[2], TRUTH) == 1
    table = pd.read_csv("out/movie_measurements.csv")
    assert table.groupby("frame").area.sum().tolist() == [np.count_nonzero(f) / 4 for f in labels]
    assert set(table.unit) == {"micrometer"}
    assert tifffile.imread("out/movie_embedding.tif").shape == (3, 4, 128, 160)
    assert Image.open("out/movie_overlay.png").size == (160, 128)


def test_tiles_write_ome_zarr_that_is_an_input_too():
    assert segment("in/a.tif", *OBJECTS, "--tile-size", "64", "--measurements", "--overlay") == 0
    labels = np.asarray(open_image(Path("out/a_labels.ome.zarr"))[0])
    assert pfe.metrics.object_f1(labels, TRUTH) == 1
    np.testing.assert_allclose(
        pd.read_csv("out/a_measurements.csv").mean_0, pfe.measure(labels, IMAGE)["mean_0"]
    )
    assert main(["segment", "out/a_labels.ome.zarr", "--out", "again"]) == 0


def test_a_guess_about_axes_is_stated_and_can_be_overridden(capsys):
    tifffile.imwrite("stack.tif", np.array([IMAGE] * 2), photometric="minisblack", metadata=None)
    assert segment("stack.tif", *OBJECTS) == 0
    assert "as CYX (2D, 2 channels). Change that with --axes" in capsys.readouterr().err
    assert segment("stack.tif", *OBJECTS, "--axes", "tyx", "--overwrite") == 0
    assert tifffile.imread("out/stack_labels.tif").shape == (2, 128, 160)


def test_a_bad_file_is_reported_and_the_rest_go_on(capsys):
    Path("in/broken.tif").write_bytes(b"not an image")
    assert segment("in", "missing/*.png", *OBJECTS) == 1
    printed = capsys.readouterr()
    assert "broken.tif" in printed.err and "missing" in printed.err
    assert "2 segmented, 0 already done, 2 failed" in printed.out
    assert set(outputs()) == {"a_labels.tif", "b_labels.tif"}


def test_an_interrupted_run_resumes(capsys):
    for name in "cdefgh":
        shutil.copy("in/a.tif", f"in/{name}.tif")

    def interrupt(outcome):
        raise Cancelled

    with pytest.raises(Cancelled):
        segment_files(["in"], Path("out"), Job(Recipe(Settings("objects"))), report=interrupt)
    first = outputs()
    assert 0 < len(first) < 8
    assert segment("in", *OBJECTS) == 0
    assert f"{len(first)} already done" in capsys.readouterr().out
    assert len(outputs()) == 8 and first.items() <= outputs().items()
    assert segment("in", *OBJECTS, "--overlay") == 0
    assert len(outputs()) == 16 and first.items() <= outputs().items()


def test_changed_settings_or_input_are_not_finished_work_and_need_the_flag(capsys):
    assert segment("in", *OBJECTS, "--overlay") == 0
    before = outputs()
    assert segment("in", "--preset", "membranes") == 1
    tifffile.imwrite("in/a.tif", IMAGE[:100])
    assert segment("in/a.tif", *OBJECTS) == 1
    assert capsys.readouterr().err.count("--overwrite") == 3
    assert outputs() == before
    assert segment("in/b.tif", "--preset", "membranes", "--overwrite") == 0
    assert tifffile.imread("out/b_labels.tif").min() == 1
    assert "b_overlay.png" not in outputs()


def test_a_file_of_the_users_is_not_overwritten():
    Path("out").mkdir()
    Path("out/a_labels.tif").write_text("mine")
    assert segment("in", *OBJECTS) == 1
    assert Path("out/a_labels.tif").read_text() == "mine"


def test_inputs_of_one_name_do_not_collide_now_or_later():
    Path("other").mkdir()
    Image.fromarray(IMAGE[:64]).save("in/a.png")
    tifffile.imwrite("other/b.tif", IMAGE[:96])
    assert segment("in", *OBJECTS) == segment("other", *OBJECTS) == segment("*/?.*", *OBJECTS) == 0
    assert sorted(len(tifffile.imread(Path("out", name))) for name in outputs()) == [
        64,
        96,
        128,
        128,
    ]


def test_results_beside_the_inputs_are_not_taken_for_inputs():
    for _ in range(2):
        assert main(["segment", "in", "--out", "in", *OBJECTS]) == 0
    assert len(list(Path("in").glob("*.tif"))) == 4


def test_version_1_records_are_still_understood(capsys):
    shutil.copytree(Path(__file__).parents[2] / "fixtures" / "batch_v1", "out")
    record = Path("out/.napari-pfe/discs.json")
    record.write_text(
        record.read_text().replace("discs.tif", Path("out/discs.tif").resolve().as_posix())
    )
    os.utime("out/discs.tif", ns=(0, 0))
    assert segment("out", *OBJECTS) == 0
    assert "0 segmented, 1 already done" in capsys.readouterr().out


def test_it_needs_no_qt_or_napari():
    code = (
        "import sys; sys.modules.update(dict.fromkeys(['qtpy', 'PyQt6', 'PySide6', 'napari']));"
        "from napari_pfe._cli.main import main; sys.exit(main(['segment', 'in', '--out', 'out']))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert len(outputs()) == 2


def test_evaluate_reads_each_kind_of_truth(capsys):
    Path("truth").mkdir()
    for name in "cd":
        shutil.copy("in/a.tif", f"in/{name}.tif")
    savemat("truth/a.mat", {"groundTruth": np.array([[{"Segmentation": TRUTH}] * 2], object)})
    Image.fromarray(TRUTH.astype(np.uint16)).save("truth/b.png")
    np.savetxt("truth/c.layers.txt", TRUTH, "%d")
    np.savetxt("truth/c.regions.txt", 0 * TRUTH, "%d")
    words = ["evaluate", "in", "truth", *OBJECTS, "--levels", "3"]
    assert main(words) == 1
    printed = capsys.readouterr()
    assert "named d.*" in printed.err
    assert "Object F1    1.000   1.000" in printed.out
    with open("evaluation/images.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    expected = pfe.metrics.covering(pfe.segment(IMAGE, "objects"), TRUTH)
    assert [float(row["covering"]) for row in rows] == pytest.approx([expected] * 3)
    assert Image.open("evaluation/precision_recall.png").width > 500
    assert main(words) == 2
