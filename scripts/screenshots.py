"""Make the pictures in docs/images by using a real napari window.

xvfb-run -a -s "-screen 0 1366x768x24" python scripts/screenshots.py [FOLDER [THEME [SCENE ...]]]
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import imageio.v3 as iio
import napari
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps
from qtpy.QtWidgets import QApplication
from scipy import ndimage

from napari_pfe._qt.batch.batch_tab import BatchTab
from napari_pfe._qt.common.precompile import precompile_thread
from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.measure.measure_tab import MeasureTab
from napari_pfe._qt.teach.teach_tab import TeachTab
from napari_pfe.viewer import segment_layer

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

import pictures  # noqa: E402
from window import (  # noqa: E402
    choose_from_menu,
    click_row,
    click_tab,
    enter,
    pause,
    press,
    rename_item,
    run,
    stroke,
    tick,
    type_into,
    type_key,
    wait_until,
)

FOLDER = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "docs" / "images"
THEME = sys.argv[2] if len(sys.argv) > 2 else "dark"
COMMAND = "Segment (Piecewise Flat Embedding)"
QUALITY = 88  # of the JPEG files
TILE = 330  # pixels, of a picture in the gallery ...
CAPTION = 24  # ... and of the line above it
GALLERY = {
    "nuclei": "Fluorescent nuclei",
    "section": "Stained section",
    "bacteria": "Bacteria, phase contrast",
    "unstained": "Cells, DIC",
    "cells": "Cells, two channels",
    "particles": "Particles, SEM",
    "membranes": "Cell walls, as Membranes",
    "tissue": "Tissue, as Regions",
}


def shoot(name):
    pause(0.5)
    screen = QApplication.primaryScreen().grabWindow(0)
    screen.save(str(FOLDER / f"{name}.jpg"), quality=QUALITY)


def settle(widget):
    pause()
    workers = [widget.background, widget.readings.worker, *(tab.worker for tab in widget.tabs)]
    wait_until(lambda: not any(worker.busy for worker in workers))


def segmented(viewer, widget, sample):
    viewer.layers.clear()
    image = viewer.open_sample("napari-pfe", sample)[0]
    viewer.layers.selection.active = image
    click_tab(widget.panel, "Segment")
    run(widget)
    return viewer.layers.selection.active


def first_run(viewer, widget):
    segmented(viewer, widget, "nuclei")
    shoot("panel")


def other_readings(viewer, widget):
    segmented(viewer, widget, "cells")
    press(widget.readings.button)
    settle(widget)
    widget.readings.thumbnails.shown[0].click()
    settle(widget)
    shoot("readings")
    widget.form.object_size.value = ""  # so that the next pictures start with nothing set
    tick(widget.source.channels.used, "membrane")


def gallery(viewer, widget):
    """A first Run on each sample, with nothing set."""
    tiles = []
    for sample, title in GALLERY.items():
        viewer.layers.clear()
        layers = viewer.open_sample("napari-pfe", sample)
        viewer.layers.selection.active = layers[0]
        click_tab(widget.panel, "Segment")
        if len(layers) > 1:
            labels = segment_layer(viewer, layers[0], "objects", channels=layers[1:])
        else:
            run(widget)
            labels = viewer.layers.selection.active
        labels.contour = 2
        labels.opacity = 1
        pause(0.3)
        picture = Image.fromarray(viewer.export_figure(flash=False)[..., :3])
        tile = ImageOps.expand(ImageOps.fit(picture, (TILE, TILE)), (2, CAPTION, 2, 2), "white")
        ImageDraw.Draw(tile).text((4, 2), title, "black", ImageFont.load_default(CAPTION - 8))
        tiles.append(np.asarray(tile))
    rows = [np.hstack(row) for row in np.split(np.array(tiles), 2)]
    iio.imwrite(FOLDER / "gallery.jpg", np.vstack(rows), quality=QUALITY)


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
    settle(widget)
    for row, name in enumerate(("stained", "unstained")):
        rename_item(correct.classes.names, row, name)
    shoot("scribbles")
    taught(widget)
    click_tab(widget.panel, "Measure")
    shoot("teach_classes")
    forget(widget)


def in_batch(widget, wells, picture, reviewed=False):
    batch = widget.panel.tab(BatchTab)
    click_tab(widget.panel, "Batch")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("plate").mkdir()
        for number, well in enumerate(wells):
            iio.imwrite(f"plate/well_{number}.tif", well)
        type_into(batch.inputs.line_edit, "plate")
        type_into(batch.out.line_edit, "results")
        run(batch)
        review = batch.review
        wait_until(lambda: review.is_idle)
        if reviewed:
            review.open(review.table.images[0])
            wait_until(lambda: review.is_idle)
            press(review.buttons["Accept"])
            wait_until(lambda: review.is_idle)
        shoot(picture)
        review.close_image(then=lambda: enter(batch.out.line_edit, ""))
        wait_until(lambda: review.is_idle)


def folder_run(viewer, widget):
    segmented(viewer, widget, "nuclei")
    image = viewer.layers[0].data
    side = min(image.shape) // 2
    corners = [(row, column) for row in (0, side // 2, side) for column in (0, side)]
    wells = [image[row : row + side, column : column + side] for row, column in corners]
    in_batch(widget, wells, "batch", reviewed=True)


def cells_and_table(viewer, widget):
    segmented(viewer, widget, "cells")
    press(widget.folds.clean_up.header)
    enter(widget.post_processing.min_size, "6")
    widget.post_processing.growth.value = "membrane"
    settle(widget)
    shoot("cells")
    press(widget.folds.clean_up.header)
    view = widget.panel.tab(MeasureTab).view
    click_tab(widget.panel, "Measure")
    pause(1)
    view.column.value = "cell_area"
    view.colour.value = True
    click_row(view.table, 8)
    shoot("measure")
    view.colour.value = False
    widget.post_processing.growth.value = None
    enter(widget.post_processing.min_size, "")


def doubtful(viewer, widget):
    segmented(viewer, widget, "unstained")
    click_tab(widget.panel, "Correct")
    places = widget.panel.tab(CorrectTab).doubtful
    press(places.next)
    wait_until(lambda: places.accept.enabled, seconds=30)
    shoot("doubtful")


def answers(viewer, widget):
    """The tutorial's second step, on the images of its first."""
    code = (ROOT / "docs" / "tutorial.md").read_text("utf-8").split("```python")[1].split("```")[0]
    viewer.layers.clear()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec(code, {})
        viewer.layers.selection.active = viewer.open("plate/A02_1.ome.tif", plugin="napari-pfe")[0]
        click_tab(widget.panel, "Segment")
        widget.form.preset.value = "objects"
        run(widget)
    tab = widget.panel.tab(MeasureTab)
    click_tab(widget.panel, "Measure")
    enter(tab.columns.background, "auto")
    enter(tab.nesting.name, "foci")
    press(tab.nesting.find)
    settle(widget)
    tab.view.column.value = "mean_Ki67"
    press(tab.sections[0].header)
    press(tab.classes.by_threshold)
    settle(widget)
    shoot("answers")
    press(tab.sections[0].header)


def tracking(viewer, widget):
    shape = (240, 300)
    starts = pictures.jittered_grid(shape, 60, 8)
    steps = np.random.default_rng(0).normal(0, 1.6, starts.shape)
    turns = 4 * np.sin(np.arange(12)[:, None, None] / 2 + starts)
    places = starts + np.arange(12)[:, None, None] * steps + turns
    movie = np.stack([pictures.balls(shape, centres, 18)[0] for centres in places])
    viewer.layers.clear()
    viewer.add_image(pictures.noisy(movie, 0.05), name="movie", axis_labels=("t", "y", "x"))
    click_tab(widget.panel, "Segment")
    widget.form.preset.value = "objects"
    widget.source.all_frames.value = True
    run(widget)
    click_tab(widget.panel, "Measure")
    tracks = widget.panel.tab(MeasureTab).tracks
    press(tracks.form.link)
    settle(widget)
    viewer.dims.set_point(0, len(movie) - 1)
    press(tracks.over_time.header)
    labels = widget.state.layer
    stroke(viewer, labels, (len(movie) - 1, *places[-1, 7]))
    pause()
    wait_until(lambda: not tracks.plot.worker.busy)
    shoot("tracks")
    press(tracks.over_time.header)
    widget.source.all_frames.value = False


def two_kinds(seed):
    """Smooth and speckled nuclei, and the places of the smooth ones, which are not wanted."""
    random = np.random.default_rng(seed)
    shape = (440, 520)
    centres = pictures.jittered_grid(shape, 40, 8, seed)
    light, truth = pictures.balls(shape, centres, 23, heights=random.uniform(0.6, 1, len(centres)))
    is_wanted = random.random(len(centres)) < 0.6
    speckles = ndimage.gaussian_filter(random.normal(size=shape), 1.3)
    light *= 1 + 0.4 * np.r_[False, is_wanted][truth] * speckles / speckles.std()
    return random.poisson(120 * light.clip(0) + 8).astype(np.uint16), centres[~is_wanted]


def taught(widget):
    click_tab(widget.panel, "Teach")
    press(widget.panel.tab(TeachTab).controls.run)
    settle(widget)


def forget(widget):
    """So that the next pictures show no model and no examples."""
    teaching = widget.panel.tab(TeachTab).teaching
    widget.viewer.layers.clear()
    teaching.examples.clear()
    teaching.models.clear()
    widget.models.use(None)


def finding_more(viewer, widget):
    image, unwanted = two_kinds(0)
    centres = pictures.jittered_grid(image.shape, 40, 8)
    wanted = [centre for centre in centres if not (centre == unwanted).all(axis=1).any()]
    viewer.layers.clear()
    viewer.add_image(image, name="well")
    widget.form.preset.value = "objects"
    run(widget)
    labels = viewer.layers.selection.active
    labels.contour = 2
    labels.opacity = 1
    click_tab(widget.panel, "Correct")
    for key, places in (("N", wanted[20::15]), ("W", unwanted[10::12])):
        type_key(viewer, key)
        for centre in places:
            stroke(viewer, labels, centre)
    type_key(viewer, "Escape")
    press(widget.panel.tab(CorrectTab).find_more.button)
    settle(widget)
    shoot("find_more")
    forget(widget)


def teaching(viewer, widget):
    image, unwanted = two_kinds(0)
    viewer.layers.clear()
    viewer.add_image(image, name="well")
    click_tab(widget.panel, "Segment")
    widget.form.preset.value = "objects"
    run(widget)
    labels = viewer.layers.selection.active
    labels.contour = 2
    labels.opacity = 1
    shoot("teach_first")
    right = 320  # the last column of the part that is corrected
    click_tab(widget.panel, "Correct")
    type_key(viewer, "W")
    for centre in unwanted[unwanted[:, 1] < right]:
        stroke(viewer, labels, centre)
    click_tab(widget.panel, "Teach")
    press(widget.panel.tab(TeachTab).marking.rectangle)
    stroke(viewer, labels, (1, 1), (200, 200), (len(image) - 2, right))
    shoot("teach_mark")
    taught(widget)
    shoot("teach_after")
    in_batch(widget, [two_kinds(seed)[0] for seed in (1, 2, 3)], "teach_batch")
    forget(widget)


SCENES = (
    first_run,
    other_readings,
    gallery,
    volume,
    proofreading,
    doubtful,
    folder_run,
    cells_and_table,
    answers,
    tracking,
    finding_more,
    teaching,
    classes,
)


def main():
    FOLDER.mkdir(parents=True, exist_ok=True)
    viewer = napari.Viewer()
    viewer.theme = THEME
    viewer.window.set_geometry(0, 0, 1366, 768)
    choose_from_menu(viewer, "Layers", "Segment", COMMAND)
    widget = viewer.window.dock_widgets[COMMAND]
    # The time that is shown is then free of start-up.
    wait_until(lambda: not precompile_thread().is_alive())
    for scene in SCENES:
        if scene.__name__ in sys.argv[3:] or not sys.argv[3:]:
            scene(viewer, widget)
    viewer.close()


if __name__ == "__main__":
    main()
