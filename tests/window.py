"""Driving a real napari window as a user does. The screenshot script uses it too."""

import time
from contextlib import contextmanager

import numpy as np
from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QLineEdit, QSlider

LEFT = Qt.MouseButton.LeftButton
NO_BUTTON = Qt.MouseButton.NoButton
NO_KEYS = Qt.KeyboardModifier.NoModifier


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


def is_in_sight(widget):
    native = widget.native
    return native.isVisible() and native.visibleRegion().boundingRect() == native.rect()


def press(button):
    assert button.enabled
    QTest.mouseClick(button.native, LEFT)


def settle(widget):
    """Wait for the tab's work, and for the cells, spots and tables in the background."""
    wait_until(lambda: not (widget.worker.busy or widget.state.widget.background.busy))


def run(widget):
    press(widget.controls.run)
    settle(widget)


def _canvas(viewer):
    return viewer.window._qt_viewer.canvas


def type_key(viewer, key, modifier=NO_KEYS):
    QTest.keyClick(_canvas(viewer).native, getattr(Qt.Key, f"Key_{key}"), modifier)


def on_screen(viewer, layer, point):
    from_the_end = np.array(viewer.dims.displayed) - viewer.dims.ndim  # layers can have fewer axes
    shown = np.array(layer.data_to_world(point))[from_the_end][::-1]
    transform = _canvas(viewer).view.scene.node_transform(_canvas(viewer).view.canvas.scene)
    x, y, _, w = transform.map(shown)
    return QPointF(x / w, y / w)


def _mouse(widget, kind, place, keys=NO_KEYS):
    button = NO_BUTTON if kind == QEvent.Type.MouseMove else LEFT
    held = NO_BUTTON if kind == QEvent.Type.MouseButtonRelease else LEFT
    QApplication.sendEvent(widget, QMouseEvent(kind, place, place, button, held, keys))
    pause(0.04)  # napari and vispy drop moves that come too fast


def stroke(viewer, layer, *points, keys=NO_KEYS):
    """A click at one point of the layer, or a drag through several."""
    places = [on_screen(viewer, layer, point) for point in points]
    canvas = _canvas(viewer).native
    _mouse(canvas, QEvent.Type.MouseButtonPress, places[0], keys)
    for place in places[1:]:
        _mouse(canvas, QEvent.Type.MouseMove, place, keys)
    _mouse(canvas, QEvent.Type.MouseButtonRelease, places[-1], keys)


def drag_slider(slider, *shares):
    """Drag the handle to each share of its way. Yields at each, while the button is held."""
    native = slider.native.findChild(QSlider)
    handle = native.height()  # about as wide as that

    def place(share):
        return QPointF(handle / 2 + share * (native.width() - handle), handle / 2)

    _mouse(native, QEvent.Type.MouseButtonPress, place(slider.value / slider.max))
    for share in shares:
        _mouse(native, QEvent.Type.MouseMove, place(share))
        yield
    _mouse(native, QEvent.Type.MouseButtonRelease, place(shares[-1]))


def drag_in_histogram(histogram, *values):
    """Press at the first value and move through the others. Yields at each, before letting go."""
    axes = histogram.axes
    canvas = axes.figure.canvas
    kinds = [QEvent.Type.MouseButtonPress, *[QEvent.Type.MouseMove] * (len(values) - 1)]
    for kind, value in zip(kinds, values, strict=True):
        across = axes.transData.transform((value, 0))[0] / canvas.devicePixelRatioF()
        place = QPointF(across, canvas.height() / 2)
        _mouse(canvas, kind, place)
        yield
    _mouse(canvas, QEvent.Type.MouseButtonRelease, place)


@contextmanager
def holding_space(viewer):
    QTest.keyPress(_canvas(viewer).native, Qt.Key.Key_Space)
    yield
    QTest.keyRelease(_canvas(viewer).native, Qt.Key.Key_Space)


def type_into(field, words):
    field.native.selectAll()
    QTest.keyClicks(field.native, words)


def enter(field, words):
    field.native.selectAll()
    QTest.keyClick(field.native, Qt.Key.Key_Delete)
    QTest.keyClicks(field.native, words)
    QTest.keyClick(field.native, Qt.Key.Key_Return)


def tick(choice, *titles):
    """Click these entries of a button's menu, one after the other."""
    for title in titles:
        (action,) = (each for each in choice.menu.actions() if each.text() == title)
        choice.menu.popup(
            choice.button.native.mapToGlobal(choice.button.native.rect().bottomLeft())
        )
        pause()
        QTest.mouseClick(choice.menu, LEFT, NO_KEYS, choice.menu.actionGeometry(action).center())


def click_item(listed, row):
    QTest.mouseClick(
        listed.viewport(), LEFT, NO_KEYS, listed.visualItemRect(listed.item(row)).center()
    )


def rename_item(listed, row, name):
    click_item(listed, row)
    place = listed.visualItemRect(listed.item(row)).center()
    QTest.mouseDClick(listed.viewport(), LEFT, NO_KEYS, place)
    editor = next(each for each in listed.findChildren(QLineEdit) if each.isVisible())
    QTest.keyClicks(editor, name)
    QTest.keyClick(editor, Qt.Key.Key_Return)
    pause()


def click_tab(panel, title):
    bar = panel.tab_bar.tabBar()
    index = [tab.title for tab in panel.tabs].index(title)
    QTest.mouseClick(bar, LEFT, NO_KEYS, bar.tabRect(index).center())
    pause()


def click_row(table, row):
    cell = table.visualRect(table.model().index(row, 1))
    QTest.mouseClick(table.viewport(), LEFT, NO_KEYS, cell.center())


def choose_from_menu(viewer, *titles):
    menu = viewer.window.main_menu
    for title in titles:
        (action,) = (each for each in menu.actions() if each.text().replace("&", "") == title)
        if menu := action.menu():
            menu.aboutToShow.emit()
    action.trigger()
    pause()
