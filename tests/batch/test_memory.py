"""Work is spread only as far as the free memory allows."""

import threading

import dask
import numpy as np
import pytest
import tifffile
import zarr

import napari_pfe as pfe
from napari_pfe._batch import frames
from napari_pfe._batch.tiling import tile_frame
from napari_pfe._image.limits import needed_memory

from writers import discs, objects, planes, segment


@pytest.fixture
def set_free(monkeypatch):
    return lambda free: monkeypatch.setattr(
        "napari_pfe._batch.tasks.available_memory", lambda: free
    )


@pytest.mark.parametrize("module", [frames, tile_frame])
def test_only_as_many_run_at_once_as_memory_holds(module, set_free, monkeypatch):
    threads = set()
    real = module.embed_source

    def noting_the_thread(*arguments, **keywords):
        threads.add(threading.get_ident())
        return real(*arguments, **keywords)

    monkeypatch.setattr(module, "embed_source", noting_the_thread)
    set_free(int(1.5 * needed_memory(discs().shape, 1, runs_network=False)))
    with dask.config.set(num_workers=4):
        if module is frames:
            pfe.segment_frames(planes(6), "objects", cue="classic")
        else:
            pfe.segment_tiled(np.tile(discs(), (2, 2)), (48, 72), "objects", cue="classic")
    assert len(threads) == 1


def test_an_image_beyond_the_memory_gets_tiles_that_fit(set_free, tmp_path, capsys):
    image = np.tile(discs(), (6, 4))
    tifffile.imwrite(tmp_path / "a.tif", image)
    set_free(int(0.9 * needed_memory(image.shape, 1, runs_network=False)))
    assert segment(tmp_path / "a.tif", out=tmp_path) == 0
    assert "segmented in tiles" in capsys.readouterr().err
    assert zarr.open_array(tmp_path / "a_labels.ome.zarr/0").chunks == (144, 144)
    assert len(objects(tmp_path)) == 2 * 6 * 4
