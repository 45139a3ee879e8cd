import gc
import tempfile

import dask.array as da
import numpy as np
import pytest
import zarr
from ome_zarr.io import parse_url
from ome_zarr.reader import Reader

import napari_pfe as pfe
from napari_pfe.metrics import covering, object_f1

import pictures


@pytest.mark.parametrize("preset", ["objects", "membranes"])
@pytest.mark.parametrize(("shape", "tile_size"), [((250, 300), 100), ((48, 72, 72), (30, 40, 72))])
def test_tiles_agree_with_the_whole(preset, shape, tile_size):
    image = pictures.EXAMPLES[preset](shape)[0]
    labels = pfe.segment_tiled(image, tile_size=tile_size, preset=preset)
    assert object_f1(labels, pfe.segment(image, preset)) >= 0.97
    assert np.array_equal(np.unique(labels[labels > 0]), np.arange(1, labels.max() + 1))


def test_regions_show_no_seam():
    image, truth = pictures.patches(240)
    labels = pfe.segment_tiled(image, 64)
    assert labels.max() == 4
    assert covering(labels, truth) > 0.97


def test_an_empty_tile_is_not_stretched_into_objects_and_masks_hold():
    image, truth = pictures.nuclei((128, 384))
    image[:, 128:], truth[:, 128:] = pictures.noisy(np.zeros((128, 256)), 0.03), 0
    mask = np.indices(truth.shape)[0] >= 64
    labels = pfe.segment_tiled(image[None, ..., None], 64, "objects", channel_axis=-1, mask=mask)
    assert object_f1(labels[0], truth * mask) == 1


@pytest.mark.parametrize(
    "lazy",
    [lambda image: da.from_array(image, 70), lambda image: zarr.array(image, chunks=(70, 70))],
)
def test_lazy_images_are_written_as_ome_zarr(tmp_path, lazy):
    image, out = pictures.nuclei()[0], tmp_path / "labels.ome.zarr"
    labels = pfe.segment_tiled(lazy(image), 64, "objects", out=out, spacing=(0.5, 0.5))
    assert np.array_equal(labels, pfe.segment_tiled(image, 64, "objects"))
    node = next(iter(Reader(parse_url(out))()))
    assert np.array_equal(node.data[0], labels)
    assert zarr.open(out).attrs["multiscales"][0]["datasets"][0]["coordinateTransformations"][0][
        "scale"
    ] == [0.5, 0.5]
    with pytest.raises(FileExistsError):
        pfe.segment_tiled(image, out=out)
    assert list(tmp_path.iterdir()) == [out]


def test_temporary_labels_last_as_long_as_they_are_used(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    part = pfe.segment_tiled(da.from_array(pictures.nuclei()[0]), 64, "objects")[:40]
    gc.collect()
    assert part.max().compute() > 0
    del part
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_a_large_image_is_calibrated_on_its_busy_parts(monkeypatch):
    monkeypatch.setattr("napari_pfe._batch.sampling._MOST_PIXELS", 60_000)
    image, truth = (np.pad(part, ((0, 500), (500, 0))) for part in pictures.nuclei())
    assert object_f1(pfe.segment_tiled(image, 256, "objects"), truth) == 1


def test_counts_over_the_whole_image_are_refused():
    with pytest.raises(ValueError, match="Give a level"):
        pfe.segment_tiled(np.zeros((50, 50)), 32, k=3)


def test_frames_share_one_normalisation():
    image, truth = pictures.nuclei()
    labels = pfe.segment_frames(np.stack([image, image[::-1], 0.002 * image]), "objects")
    assert [
        object_f1(*pair) for pair in zip(labels, (truth, truth[::-1], 0 * truth), strict=True)
    ] == [1, 1, 1]
