"""How quickly a real window answers. Run it under a display, or xvfb-run."""

import gc
import sys
import time
from pathlib import Path

import napari
import numpy as np
import psutil
from qtpy.QtCore import QEvent, QTimer
from qtpy.QtWidgets import QApplication
from speed import example

from napari_pfe._qt.common.precompile import precompile_thread
from napari_pfe._qt.correct.correct_tab import CorrectTab
from napari_pfe._qt.teach.teach_tab import TeachTab
from napari_pfe._viewer.canvas.canvas_tools import TOOLS
from napari_pfe._viewer.sessions.attaching import session_of

from datasets import command_line, header, mirrored, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from window import click_tab, dock, pause, press, run, wait_until

STAGES = ("Before the first step", "Training", "Running again")


def opened(viewer, widget, image, preset):
    viewer.layers.clear()
    # Without Qt's own event loop, the removed layers' controls would keep them in memory.
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    viewer.add_image(image)
    click_tab(widget.panel, "Segment")
    widget.form.preset.value = preset
    pause(1)


def milliseconds(action, *given):
    """Until the labels are updated, and until the canvas has been painted too."""
    start = time.perf_counter()
    action(*given)
    updated = time.perf_counter()
    QApplication.processEvents()
    return 1000 * (updated - start), 1000 * (time.perf_counter() - start)


def median(times):
    return "{:.0f} / {:.0f}".format(*np.median(times, axis=0))


def responses(viewer, segment, data):
    header("One megapixel, median ms: updated / painted", "Slider step", "Merge", "Split", "Stroke")
    correct = segment.panel.tab(CorrectTab)
    random = np.random.default_rng(0)
    for preset in ("regions", "objects", "membranes"):
        opened(viewer, segment, mirrored(example(data, preset), 1024), preset)
        run(segment)
        click_tab(segment.panel, "Correct")
        session = session_of(viewer, viewer.layers.selection.active)
        slider = segment.granularity._handle
        merges = []
        splits = []
        for _ in range(7):
            ids = random.choice(
                np.flatnonzero(np.bincount(session.labels.ravel())[1:] > 100) + 1, 3, False
            )
            first, second, third = (np.argwhere(session.labels == each) for each in ids)
            merges.append(
                milliseconds(TOOLS["Merge"].apply, session, np.array([first[0], second[0]]))
            )
            splits.append(milliseconds(TOOLS["Split"].apply, session, third[[10, -10]]))
        slider.setSliderDown(True)
        steps = [milliseconds(slider.setValue, value) for value in range(60, 140, 4)]
        slider.setSliderDown(False)
        strokes = []
        for number in range(8):
            press(correct.scribble)
            wait_until(lambda: not correct.worker.busy)
            layer = viewer.layers.selection.active
            point = random.integers(1024, size=2)

            def stroke(layer=layer, point=point, number=number):
                layer.paint(point, 1 + number % 2)
                wait_until(lambda: not correct.classes._soon.isActive())
                wait_until(lambda: not correct.worker.busy)

            strokes.append(milliseconds(stroke))
        row(preset, *map(median, (steps, merges, splits, strokes[1:])))


def stalls(viewer, segment, data):
    header(
        "Four megapixels: longest stall, ms",
        "While computing",
        "While adding the layers",
        "Second run",
    )
    for preset in ("regions", "objects", "membranes"):
        opened(viewer, segment, mirrored(example(data, preset), 2048), preset)
        cells = []
        for _ in range(2):
            ticks = []
            timer = QTimer()
            timer.timeout.connect(
                lambda ticks=ticks: ticks.append((time.perf_counter(), len(viewer.layers)))
            )
            timer.start(5)
            pause()
            run(segment)
            pause(0.3)
            timer.stop()
            times, layers = np.transpose(ticks)
            gaps = 1000 * np.diff(times)
            adding = layers[1:] > layers[0]
            cells += [gaps[~adding].max(), gaps[adding].max()] if adding.any() else [gaps.max()]
        row(preset, *map(round, cells))


def teaching(viewer, segment, data):
    header("Teach: longest stall in ms (seconds that the stage took)", *STAGES)
    opened(viewer, segment, mirrored(example(data, "objects"), 1024), "objects")
    run(segment)
    tab = segment.panel.tab(TeachTab)
    click_tab(segment.panel, "Teach")
    press(tab.marking.whole)
    for title in ("First, with import and compilation", "Second"):
        ticks = []
        timer = QTimer()

        def tick(ticks=ticks):
            ticks.append((time.perf_counter(), stage_of(tab)))

        timer.timeout.connect(tick)
        timer.start(5)
        pause()
        run(tab)
        wait_until(lambda: not segment.worker.busy)
        timer.stop()
        times, stages = np.transpose(ticks)
        gaps = [np.diff(times)[stages[1:] == stage] for stage in range(len(STAGES))]
        row(title, *(f"{1000 * each.max(initial=0):.0f} ({each.sum():.1f})" for each in gaps))


def stage_of(tab):
    if tab.state.widget.tabs[0].worker.busy:
        return 2
    return int(tab.controls.bar.native.format() == "Teaching")


def repeats(viewer, segment, data):
    header("Runs in one viewer, each with a new seed", "Resident MB")
    opened(viewer, segment, example(data, "regions"), "regions")
    for number in range(1, 51):
        segment.form.controls["seed"].value = number
        run(segment)
        if number in (5, 25, 50):
            gc.collect()
            row(number, round(psutil.Process().memory_info().rss / 1e6))


if __name__ == "__main__":
    folder, chosen = command_line(__doc__, responses, stalls, teaching, repeats)
    window = napari.Viewer()
    widget = dock(window, "Segment")
    wait_until(lambda: not precompile_thread().is_alive())
    for part in chosen:
        part(window, widget, folder)
    window.close()
