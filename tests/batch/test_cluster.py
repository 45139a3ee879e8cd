import logging
from unittest import mock

import numpy as np
import pytest
import tifffile
from distributed import Client, LocalCluster

import napari_pfe as pfe
from napari_pfe._cli.main import main

import pictures
import writers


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


def test_an_image_too_large_for_the_workers_is_tiled(cluster, tmp_path):
    def limit(dask_worker, size):
        dask_worker.memory_manager.memory_limit = size

    tifffile.imwrite(tmp_path / "a.tif", writers.discs())
    with Client(cluster, set_as_default=False) as client:
        before = client.run(lambda dask_worker: dask_worker.memory_manager.memory_limit)
        needed = {"return_value": 2 * 10**9}
        client.run(limit, size=2 * 10**9)
        try:
            with mock.patch("napari_pfe._batch.folders.opening.frame_memory", **needed):
                words = "--scheduler", cluster.scheduler_address
                assert writers.segment(tmp_path / "a.tif", *words, out=tmp_path / "out") == 0
        finally:
            client.run(limit, size=max(before.values()))
    assert writers.label_names(tmp_path / "out") == ["a_labels.ome.zarr"]


def test_an_image_that_kills_its_workers_fails_alone(tmp_path, capsys):
    def die_on_the_wide_image():
        import os

        from napari_pfe._batch import frames

        real = frames.embed_source
        frames.embed_source = lambda source, *others, **keywords: (
            os._exit(1) if source.layout.shape[1] > 72 else real(source, *others, **keywords)
        )

    tifffile.imwrite(tmp_path / "a.tif", writers.discs())
    tifffile.imwrite(tmp_path / "wide.tif", np.tile(writers.discs(), 2))
    where = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    once = {"scheduler_kwargs": {"allowed_failures": 0}, "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=1, threads_per_worker=1, **where, **once) as fragile:
        with Client(fragile, set_as_default=False) as client:
            client.register_worker_callbacks(die_on_the_wide_image)
        words = "--scheduler", fragile.scheduler_address
        assert writers.segment(tmp_path, *words, out=tmp_path / "out") == 1
    assert "wide.tif: The cluster's workers kept dying" in capsys.readouterr().err
    assert writers.label_names(tmp_path / "out") == ["a_labels.tif"]
