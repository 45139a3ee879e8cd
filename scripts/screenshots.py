"""Make the pictures in docs/images by using a real napari window.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py [FOLDER [THEME]]
"""

import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import napari
import numpy as np
from PIL import Image

import napari_pfe

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from window import dock, pause, press, run, stroke, type_key, wait_until  # noqa: E402

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "docs" / "images"


def shoot(viewer, name):
    pause(0.5)
    picture = viewer.window.screenshot(canvas_only=False, flash=False)
    Image.fromarray(picture[..., :3]).save(FOLDER / f"{name}.jpg", quality=88)


def segmented(viewer, widget, sample):
    viewer.layers.clear()
    viewer.open_sample("napari-pfe", sample)
    run(widget)
    return viewer.layers.selection.active


def presets(viewer, segment):
    panels = []
    for sample in ("tissue", "nuclei", "membranes"):
        segmented(viewer, segment, sample).contour = 2
        viewer.layers.selection.active.opacity = 1
        pause(0.3)
        picture = Image.fromarray(viewer.export_figure(flash=False)[..., :3])
        panels.append(np.asarray(picture.resize((picture.width * 380 // picture.height, 380))))
    iio.imwrite(FOLDER / "presets.jpg", np.hstack(panels), quality=88)


def proofreading(viewer, segment, correct, folder):
    labels = segmented(viewer, segment, "membranes")
    correct.parent().raise_()
    type_key(viewer, "J")
    stroke(viewer, labels, (100, 100), (110, 130), (120, 160))
    type_key(viewer, "Q")
    for point in ((250, 300), (280, 320), (250, 340)):
        stroke(viewer, labels, point)
    type_key(viewer, "K")
    shoot(viewer, "correct")
    napari_pfe.viewer.save_layer(viewer, labels, folder / "work.pfe")
    viewer.layers.clear()
    viewer.open(folder / "work.pfe", plugin="napari-pfe")
    assert "membranes locks" in viewer.layers
    pause(0.3)


def classes(viewer, segment, correct):
    segmented(viewer, segment, "tissue")
    for strokes in (
        [[(60, 40), (110, 70)], [(400, 60), (330, 50)], [(220, 380), (230, 430)]],
        [[(290, 170), (280, 250)], [(400, 430), (470, 460)], [(120, 495), (200, 495)]],
    ):
        press(correct.scribble)
        for points in strokes:
            stroke(viewer, viewer.layers.selection.active, *points)
    wait_until(lambda: not correct.worker.busy)
    shoot(viewer, "scribbles")


def folder_run(viewer, segment, batch, folder):
    segmented(viewer, segment, "nuclei")
    for number in range(3):
        iio.imwrite(folder / f"well_{number}.tif", np.roll(viewer.layers[0].data, 90 * number, 0))
    batch.inputs.value, batch.out.value = folder, folder / "results"
    batch.parent().raise_()
    run(batch)
    batch.inputs.line_edit.value, batch.out.line_edit.value = "plate", "results"
    shoot(viewer, "batch")


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    viewer = napari.Viewer()
    viewer.theme = sys.argv[2] if len(sys.argv) > 2 else "dark"
    viewer.window.set_geometry(0, 0, 1366, 768)
    segment = dock(viewer, "Segment")
    segmented(viewer, segment, "photograph")
    run(segment)  # the time shown is then free of start-up
    shoot(viewer, "segment")
    presets(viewer, segment)
    segmented(viewer, segment, "nuclei_3d")
    viewer.layers[0].visible, viewer.dims.ndisplay, viewer.scene.camera.angles = (
        False,
        3,
        (-15, 25, 15),
    )
    shoot(viewer, "volume")
    viewer.dims.ndisplay = 2
    correct = dock(viewer, "Correct", tabify=True)
    with tempfile.TemporaryDirectory() as folder:
        proofreading(viewer, segment, correct, Path(folder))
        classes(viewer, segment, correct)
        folder_run(viewer, segment, dock(viewer, "Batch", tabify=True), Path(folder))
    viewer.close()


if __name__ == "__main__":
    main()
