"""Lengths that were tried in pixels keep their pixels in a file that has a pixel size."""

import numpy as np
import pytest
import tifffile

import napari_pfe as pfe
from napari_pfe._batch.folders.job import Job, Preview
from napari_pfe._batch.runs.segment_files import segment_files
from napari_pfe._io.recipe_files.recipes import Recipe
from napari_pfe._settings import Settings

from scenes import NUCLEI, write_calibrated


@pytest.mark.parametrize("micrometres", [0.25, 4])
def test_cells_and_clean_up_span_as_many_pixels_as_in_the_preview(tmp_path, micrometres):
    given = {"cue": "classic", "object_size": 16, "min_size": 8, "max_size": 32, "grow_distance": 4}
    job = Job(
        recipe=Recipe(settings=Settings(preset="objects", **given)),
        preview=Preview(n_channels=1, unit=None, is_spacing_typed=False),
    )
    path = write_calibrated(tmp_path / "a.tif", NUCLEI, "YX", micrometres)
    segment_files([str(path)], tmp_path / "out", job)
    cells = tifffile.imread(tmp_path / "out" / "a_cells.tif")
    assert cells.max() == 20
    assert np.array_equal(cells, pfe.segment(np.float32(NUCLEI), "objects", **given))
