"""How long the Measure tab keeps its user waiting, in a real window. It needs a display."""

import gc
import sys
import time
from pathlib import Path

import napari
import numpy as np

from napari_pfe import editing
from napari_pfe._qt.common.precompile import precompile_thread
from napari_pfe._qt.measure.measure_tab import MeasureTab

from datasets import header, row

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from window import click_tab, dock, pause, press, wait_until

ACROSS = 32  # objects
PITCH = 32  # pixels
REPEATS = 5


def scene():
    """1,024 discs of two brightnesses on a megapixel, each with one spot."""
    random = np.random.default_rng(0)
    rows, columns = np.indices((ACROSS * PITCH,) * 2)
    distance = np.hypot(rows % PITCH - PITCH / 2, columns % PITCH - PITCH / 2)
    labels = (1 + rows // PITCH * ACROSS + columns // PITCH) * (distance < 11)
    light = 100 + 200 * (labels % 2) + 100 * (labels > 0) + 600 * np.exp(-(distance**2) / 4)
    return labels.astype(np.int32), random.poisson(light).astype(np.uint16)


def centre(number):
    return tuple(PITCH * place + PITCH // 2 for place in divmod(number, ACROSS))


def settle(tab):
    workers = (tab.worker, tab.state.widget.background, tab.classes.learner)
    wait_until(lambda: not (any(each.busy for each in workers) or tab.view._soon.isActive()))


def report(title, tab, act):
    """`act` takes the number of the repeat. The first one is not counted."""
    seconds = []
    for number in range(REPEATS + 1):
        pause()
        start = np.array([time.thread_time(), time.process_time()])
        act(number)
        at_once = time.thread_time() - start[0]
        settle(tab)
        seconds.append([at_once, *([time.thread_time(), time.process_time()] - start)])
    row(title, *np.median(seconds[1:], axis=0).tolist())


def main():
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    labels, image = scene()
    viewer.add_image(image)
    viewer.add_labels(labels)
    widget = dock(viewer, "Segment")
    wait_until(lambda: not precompile_thread().is_alive(), seconds=900)
    tab = widget.tab(MeasureTab)
    click_tab(widget.panel, "Measure")
    press(tab.start)
    settle(tab)
    session = tab.state.session
    gc.freeze()

    def delete(number):
        session.edit(lambda array, _: editing.delete(array, centre(number)))

    header("CPU seconds", "The action", "The window's thread, until all is shown", "All threads")
    report("Delete an object", tab, delete)
    press(tab.show_table)
    report("The same with Wide table open", tab, lambda number: delete(10 + number))
    viewer.window.remove_dock_widget(viewer.window.dock_widgets["Features table widget (napari)"])
    press(tab.classes.by_examples)
    settle(tab)
    tab.view.clicked(session, centre(100))
    tab.classes.counts.choose("class 2")
    report(
        "Click an example", tab, lambda number: tab.view.clicked(session, centre(101 + 2 * number))
    )
    tab.classes.coloured.value = False
    press(tab.nesting.find)
    settle(tab)
    report(
        "Move the spots' slider",
        tab,
        lambda number: setattr(tab.nesting.sensitivity, "value", number),
    )
    viewer.close()


if __name__ == "__main__":
    main()
