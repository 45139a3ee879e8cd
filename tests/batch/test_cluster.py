import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster

import napari_pfe as pfe
from napari_pfe._cli.main import main

import pictures


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as started:
        yield started


def test_the_command_on_a_scheduler_gives_the_local_labels(cluster, tmp_path):
    images = [pictures.nuclei(seed=seed)[0] for seed in range(3)]
    for number, image in enumerate(images):
        tifffile.imwrite(tmp_path / f"{number}.tif", image)
    with Client(cluster, set_as_default=False) as client:
        assert (
            main(
                [
                    "segment",
                    str(tmp_path),
                    "--out",
                    str(tmp_path / "out"),
                    "--preset",
                    "objects",
                    "--scheduler",
                    cluster.scheduler_address,
                ]
            )
            == 0
        )
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= 3
    for number, image in enumerate(images):
        assert np.array_equal(
            tifffile.imread(tmp_path / "out" / f"{number}_labels.tif"),
            pfe.segment(image, "objects"),
        )


def test_tiles_survive_a_killed_worker(cluster):
    import psutil

    image, killed = pictures.cells((400, 400))[0], []
    expected = pfe.segment_tiled(image, 64, "membranes")

    def kill_midway(fraction, stage):
        if 0.1 < fraction < 0.9 and not killed:
            killed.append(cluster.workers[0].pid)
            psutil.Process(killed[0]).kill()

    with Client(cluster):
        labels = pfe.segment_tiled(image, 64, "membranes", progress=kill_midway)
    assert killed
    assert np.array_equal(labels, expected)
