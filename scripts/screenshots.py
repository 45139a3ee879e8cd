"""Make the pictures in docs/images by using a real napari window.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py [FOLDER [THEME]]
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import imageio.v3 as iio
import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication

from napari_pfe._widgets.batch_tab import BatchTab
from napari_pfe._widgets.correct_tab import CorrectTab
from napari_pfe._widgets.warming import warming

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from window import (  # noqa: E402
    choose_from_menu,
    click_row,
    click_tab,
    pause,
    press,
    run,
    stroke,
    type_into,
    type_key,
    wait_until,
)

FOLDER = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "docs" / "images"
THEME = sys.argv[2] if len(sys.argv) > 2 else "dark"
COMMAND = "Segment (Piecewise Flat Embedding)"
QUALITY = 88  # of the JPEG files
STRIP_HEIGHT = 380  # pixels, of the pictures that stand side by side


def shoot(name):
    pause(0.5)
    screen = QApplication.primaryScreen().grabWindow(0)
    screen.save(str(FOLDER / f"{name}.jpg"), quality=QUALITY)


def segmented(viewer, widget, sample):
    viewer.layers.clear()
    viewer.open_sample("napari-pfe", sample)
    click_tab(widget.panel, "Segment")
    run(widget)
    return viewer.layers.selection.active


def presets(viewer, widget):
    pictures = []
    for sample in ("tissue", "nuclei", "membranes"):
        labels = segmented(viewer, widget, sample)
        labels.contour = 2
        labels.opacity = 1
        pause(0.3)
        picture = Image.fromarray(viewer.export_figure(flash=False)[..., :3])
        width = picture.width * STRIP_HEIGHT // picture.height
        pictures.append(np.asarray(picture.resize((width, STRIP_HEIGHT))))
    iio.imwrite(FOLDER / "presets.jpg", np.hstack(pictures), quality=QUALITY)


def volume(viewer, widget):
    segmented(viewer, widget, "nuclei_3d")
    viewer.layers[0].visible = False
    viewer.dims.ndisplay = 3
    viewer.scene.camera.angles = (-15, 25, 15)
    shoot("volume")
    viewer.dims.ndisplay = 2


def proofreading(viewer, widget):
    labels = segmented(viewer, widget, "membranes")
    click_tab(widget.panel, "Correct")
    type_key(viewer, "J")
    stroke(viewer, labels, (100, 100), (110, 130), (120, 160))
    type_key(viewer, "Q")
    for point in ((250, 300), (280, 320), (250, 340)):
        stroke(viewer, labels, point)
    type_key(viewer, "K")
    shoot("correct")


def classes(viewer, widget):
    segmented(viewer, widget, "tissue")
    correct = widget.panel.tab(CorrectTab)
    click_tab(widget.panel, "Correct")
    for strokes in (
        [[(60, 40), (110, 70)], [(400, 60), (330, 50)], [(220, 380), (230, 430)]],
        [[(290, 170), (280, 250)], [(400, 430), (470, 460)], [(120, 495), (200, 495)]],
    ):
        press(correct.scribble)
        for points in strokes:
            stroke(viewer, viewer.layers.selection.active, *points)
    wait_until(lambda: not correct.worker.busy)
    shoot("scribbles")


def folder_run(viewer, widget):
    segmented(viewer, widget, "nuclei")
    batch = widget.panel.tab(BatchTab)
    click_tab(widget.panel, "Batch")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("plate").mkdir()
        for number in range(3):
            well = np.roll(viewer.layers[0].data, 90 * number, axis=0)
            iio.imwrite(f"plate/well_{number}.tif", well)
        type_into(batch.inputs.line_edit, "plate")
        type_into(batch.out.line_edit, "results")
        run(batch)
    shoot("batch")


def table(viewer, widget):
    segmented(viewer, widget, "nuclei")
    click_tab(widget.panel, "Measure")
    press(widget.show_table)
    pause(0.5)
    viewer.reset_view()
    click_row(viewer.window.dock_widgets["Features table widget (napari)"].table, 2)
    shoot("measure")


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    viewer = napari.Viewer()
    viewer.theme = THEME
    viewer.window.set_geometry(0, 0, 1366, 768)
    choose_from_menu(viewer, "Layers", "Segment", COMMAND)
    widget = viewer.window.dock_widgets[COMMAND]
    wait_until(lambda: not warming().is_alive())  # the time shown is then free of start-up
    segmented(viewer, widget, "nuclei")
    shoot("panel")
    segmented(viewer, widget, "photograph")
    shoot("segment")
    for scene in (presets, volume, proofreading, classes, folder_run, table):
        scene(viewer, widget)
    viewer.close()


if __name__ == "__main__":
    main()
