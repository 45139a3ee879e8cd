"""Driving a real napari window as a user does. The screenshot script uses it too."""

import time

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication

LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier


def dock(viewer, name, **options):
    return viewer.window.add_plugin_dock_widget("napari-pfe", name, **options)[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        QApplication.processEvents()
        time.sleep(0.005)


def pause(seconds=0.1):
    end = time.monotonic() + seconds
    wait_until(lambda: time.monotonic() > end)


def press(button):
    assert button.enabled
    QTest.mouseClick(button.native, LEFT)


def run(widget):
    press(widget.controls.run)
    wait_until(lambda: not widget.worker.busy)


def _canvas(viewer):
    return viewer.window._qt_viewer.canvas


def type_key(viewer, key, modifier=NO_KEYS):
    QTest.keyClick(_canvas(viewer).native, getattr(Qt.Key, f"Key_{key}"), modifier)


def _on_screen(viewer, layer, point):
    shown = np.array(layer.data_to_world(point))[list(viewer.dims.displayed)][::-1]
    transform = _canvas(viewer).view.scene.node_transform(_canvas(viewer).view.canvas.scene)
    x, y, _, w = transform.map(shown)
    return QPointF(x / w, y / w)


def stroke(viewer, layer, *points):
    """A click at one point of the layer, or a drag through several."""
    places = [_on_screen(viewer, layer, point) for point in points]
    nothing = Qt.MouseButton.NoButton
    events = [(QEvent.Type.MouseButtonPress, places[0], LEFT, LEFT)]
    events += [(QEvent.Type.MouseMove, place, nothing, LEFT) for place in places[1:]]
    events += [(QEvent.Type.MouseButtonRelease, places[-1], LEFT, nothing)]
    for kind, place, button, held in events:
        QApplication.sendEvent(
            _canvas(viewer).native, QMouseEvent(kind, place, place, button, held, NO_KEYS)
        )
        pause(0.04)  # napari and vispy drop moves that come too fast
