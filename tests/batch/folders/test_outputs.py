"""Each set of objects in a folder's files, also when one of those files is lost."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from skimage.segmentation import find_boundaries

from napari_pfe._cli.main import main

from scenes import NUCLEI

OBJECTS = "--preset", "objects", "--cue", "classic"


@pytest.fixture(autouse=True)
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", NUCLEI)


def segment(*words):
    assert main(["segment", "a.tif", *words, "--out", "out"]) == 0


def test_the_overlay_has_yellow_nuclei_on_top_of_cyan_cells():
    segment(*OBJECTS, "--grow-distance", "1", "--overlay")
    picture = np.array(Image.open("out/a_overlay.png"))
    nuclei, cells = (
        find_boundaries(tifffile.imread(f"out/a_{name}.tif"), mode="inner")
        for name in ("labels", "cells")
    )
    assert np.array_equal((picture == (255, 255, 0)).all(axis=-1), nuclei)
    assert np.array_equal((picture == (0, 255, 255)).all(axis=-1), cells & ~nuclei)


def test_cells_that_were_deleted_are_made_again():
    words = *OBJECTS, "--grow-distance", "3"
    segment(*words)
    cells = tifffile.imread("out/a_cells.tif")
    Path("out/a_cells.tif").unlink()
    segment(*words)
    assert np.array_equal(tifffile.imread("out/a_cells.tif"), cells)


def test_the_names_of_classes_are_in_the_summary_and_the_outlines_but_not_in_the_table():
    segment(*OBJECTS, "--class-names", "first", "--measurements", "--geojson")
    assert "fraction_first" in pd.read_csv("out/summary.csv")
    assert '"name":"first"' in Path("out/a_outlines.geojson").read_text()
    assert not {"name", "fraction"} & set(pd.read_csv("out/a_measurements.csv"))


def test_tiles_drop_objects_at_the_border_of_the_image_and_not_at_a_seam():
    segment(*OBJECTS, "--tile-size", "48", "--exclude-border")
    assert pd.read_csv("out/summary.csv")["count"].tolist() == [20]
