"""Tiles against whole images, a large mosaic, and workers on a folder."""

import shutil
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
from skimage.metrics import adapted_rand_error

import napari_pfe as pfe
from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header
from napari_pfe._io.label_files import create_zarr

from datasets import command_line, header, in_new_process, micrographs, mirrored, photographs, row


def seam_excess(labels, side):
    """How much more often borders lie on the seams than on the lines beside them."""
    rates = [np.mean(np.diff(labels, axis=axis) != 0, axis=1 - axis) for axis in (0, 1)]
    on = np.concatenate([rate[side - 1 :: side] for rate in rates])
    beside = np.concatenate(
        [rate[side - 1 + step :: side] for rate in rates for step in (-4, -3, 3, 4)]
    )
    return on.mean(), beside.mean()


def agreement(data):
    header("256-pixel tiles", "Against the whole image", "Mean", "Worst")
    for name, preset in (
        ("nuclei_dsb2018", "objects"),
        ("em_isbi2012", "membranes"),
        ("membrane_cornea", "membranes"),
    ):
        images = [m.image for m in micrographs(data, name) if max(m.image.shape) > 256]
        pairs = [
            (pfe.segment_tiled(image, 256, preset), pfe.segment(image, preset)) for image in images
        ]
        if preset == "objects":
            scores = [pfe.metrics.object_f1(*pair) for pair in pairs]
            row(name, "object F1", float(np.mean(scores)), min(scores))
        else:
            scores = [float(adapted_rand_error(*pair)[0]) for pair in pairs]
            row(name, "Rand error", float(np.mean(scores)), max(scores))
    header(
        "256-pixel tiles, regions",
        "Borders on seams",
        "Beside them",
        "Covering of the whole image's",
    )
    for name, images in (
        ("BSDS val, first 20", photographs(data, "val")[:20]),
        ("he_glas", micrographs(data, "he_glas")),
    ):
        tiled = [pfe.segment_tiled(each.image, 256) for each in images]
        covering = [
            pfe.metrics.covering(t, pfe.segment(each.image))
            for t, each in zip(tiled, images, strict=True)
        ]
        row(
            name,
            *np.mean([seam_excess(t, 256) for t in tiled], axis=0).tolist(),
            float(np.mean(covering)),
        )


COMMAND = """
from napari_pfe._cli.main import main
assert main({warm!r}) == 0
start = time.perf_counter()
assert main({arguments!r}) == 0
result = time.perf_counter() - start
"""


def timed(warm, *words):
    """Seconds and peak GB of the command, after a small run has loaded it."""
    with tempfile.TemporaryDirectory() as out:
        first, second = (
            ["segment", *map(str, warm), "--out", f"{out}/a"],
            ["segment", *map(str, words), "--out", f"{out}/b"],
        )
        return in_new_process(COMMAND.format(warm=first, arguments=second))


def mosaic(data):
    header("OME-Zarr mosaic of nuclei", "Seconds", "Microseconds a pixel", "Peak GB")
    field = next(m for m in micrographs(data, "nuclei_dsb2018") if m.image.shape == (520, 696))
    options = "--preset", "objects", "--tile-size", 1024
    for side in (2048, 16384):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "mosaic.ome.zarr")
            array = create_zarr(path, Header(Axes("YX", (side, side)), {}), (1024, 1024))
            da.from_array(mirrored(field.image, side), 1024).store(array, lock=False)
            seconds, peak = timed([field.path, *options], path, *options)
        row(f"{side} x {side}", f"{seconds:.1f}", 1e6 * seconds / side**2, f"{peak:.2f}")


def workers(data):
    header("Folder", "One worker, s", "Two, s", "Speed-up")
    for name, paths, preset in (
        ("40 photographs", [p.path for p in photographs(data, "val")[:40]], "regions"),
        ("40 nuclei images", [m.path for m in micrographs(data, "nuclei_dsb2018")], "objects"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            for path in paths:
                shutil.copy(path, folder)
            one, two = (
                timed([paths[0], "--preset", preset], folder, "--preset", preset, "--workers", n)[0]
                for n in (1, 2)
            )
        row(name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}")


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, agreement, mosaic, workers)
    for part in chosen:
        part(folder)
