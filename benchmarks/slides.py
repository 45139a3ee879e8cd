"""Annotations on a slide, and edits of a tiled mosaic in a real window. Run it under xvfb-run."""

import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import dask.array as da
import napari
import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication

from napari_pfe._batch.tiling.copying import copy_labels
from napari_pfe._image.axes import Axes
from napari_pfe._io.header import Header
from napari_pfe._qt.common.precompile import precompile_thread
from napari_pfe._runtime.progress import silent
from napari_pfe._viewer.canvas.canvas_tools import TOOLS
from napari_pfe._viewer.files.tiled_opening import any_session_of
from napari_pfe.viewer import segment_layer

from datasets import header, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import pictures
from annotated import Slide, box, feature, write_features
from window import click_tab, dock, pause, settle

PITCH = 32  # pixels between the simulated nuclei
PATCH = 1024
MOSAIC = 16_384
SLIDE = 50_000
EDITS = 7  # of each kind
IMAGE, TRUTH = pictures.nuclei((PATCH, PATCH))


def annotations(folder):
    header("Annotations of 192 pixels", "Objects", "CPU seconds", "Peak MB")
    corners = [(960, 960), (40_000, 3_200), (20_000, 45_024)]
    for count in (1, 1, 3):  # the first compiles
        viewer = ViewerModel()
        image = Slide(IMAGE, SLIDE).add_to(viewer)
        boxes = [feature(box(y, x, y + 192, x + 192)) for y, x in corners[:count]]
        path = write_features(folder / "a.geojson", *boxes)
        start = time.process_time()
        labels = segment_layer(viewer, image, "objects", mask=path, object_size=16)
        seconds = time.process_time() - start
        tracemalloc.start()
        segment_layer(viewer, image, "objects", mask="a", object_size=16)
        row(count, len(labels.features), seconds, tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()


def write_mosaic(path):
    def numbered(block_id=None):
        number = block_id[0] * (MOSAIC // PATCH) + block_id[1]
        return np.where(TRUTH > 0, TRUTH + number * TRUTH.max(), 0).astype(np.int32)

    chunks = ((PATCH,) * (MOSAIC // PATCH),) * 2
    labels = da.map_blocks(numbered, chunks=chunks, dtype=np.int32, meta=TRUTH[:0, :0])
    copy_labels(labels, path, Header(axes=Axes("YX", labels.shape), steps={}), silent)


def milliseconds(action, *given):
    """Of this thread's CPU time and the others', until the canvas has been painted."""
    start = time.process_time()
    action(*given)
    QApplication.processEvents()
    return 1000 * (time.process_time() - start)


def edits(path):
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    widget = dock(viewer, "Segment")
    precompile_thread().join()
    levels = [Slide(IMAGE[:: 2**n, :: 2**n], MOSAIC // 2**n).lazy() for n in range(5)]
    viewer.add_image(levels, name="mosaic", contrast_limits=(0, 1))
    (labels,) = viewer.open(path, plugin="napari-pfe")
    start = time.process_time()
    session = any_session_of(viewer, labels)
    settle(widget)
    print(f"{len(labels.features):,} objects measured in {time.process_time() - start:.0f} CPU s\n")
    click_tab(widget.panel, "Correct")
    header("Edit", "Median ms", "Longest ms", "Then the table, ms")
    places = np.random.default_rng(0).integers(1, MOSAIC // PITCH - 1, (EDITS, 2)) * PITCH
    places[0] = 8 * PATCH - PITCH  # at a corner of four tiles
    centre = np.array([[PITCH // 2] * 2])
    steps = {
        "Split": lambda at: TOOLS["Split"].apply(session, np.add(at, [(0, -2), (0, 2)])),
        "Undo": lambda at: labels.undo(),
        "Merge": lambda at: TOOLS["Merge"].apply(session, np.add(at, [(0, 0), (PITCH, PITCH)])),
        "Delete": lambda at: TOOLS["Delete"].apply(session, at),
        "Add": lambda at: TOOLS["Add"].apply(session, at),
        "Lock": lambda at: TOOLS["Lock"].apply(session, at),
    }
    times = {name: [] for name in steps}
    for place in places:
        viewer.scene.camera.center = tuple(place)
        viewer.scene.camera.zoom = 1
        pause(0.5)
        for name, step in steps.items():
            times[name].append((milliseconds(step, place + centre), milliseconds(settle, widget)))
    for name, found in times.items():
        edit, table = np.transpose(found)
        row(name, np.median(edit), edit.max(), np.median(table))
    return viewer, widget


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        annotations(Path(name))
        write_mosaic(Path(name, "mosaic_labels.ome.zarr"))
        edits(Path(name, "mosaic_labels.ome.zarr"))[0].close()
